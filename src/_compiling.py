"""Numba's compiler, with a cache that is always somewhere and a word to the user when it has to work."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_numba: Any = numba
_event: Any = event


class _Notice(_event.Listener):  # type: ignore[misc]
    """Numba signals only what it does not find in its cache."""

    is_due = True

    def on_start(self, compiling: Any) -> None:
        if self.is_due and compiling.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            self.is_due = False
            if sys.stderr is not None:
                print("machdyn: compiling its solver. This takes some seconds, once after installing.", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


_event.register("numba:compile", _Notice())


def cached(decorator: Callable[..., Any], function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """`decorator` is Numba's `njit` or `cfunc`.

    Numba caches beside the source, or else in the user's cache folder. Where it can write to neither,
    a private folder among the temporary files is tried.
    """
    with contextlib.suppress(RuntimeError):
        return decorator(*arguments, cache=True, **options)(function)
    usual = _numba.config.CACHE_DIR
    try:
        _numba.config.CACHE_DIR = _private_folder()
        return decorator(*arguments, cache=True, **options)(function)
    except (RuntimeError, OSError):
        return decorator(*arguments, **options)(function)
    finally:
        _numba.config.CACHE_DIR = usual


def _private_folder() -> str:
    """What is cached is run as code, so nobody else may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"machdyn-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)
