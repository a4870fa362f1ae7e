"""Loads a bundled model or a user's Python file."""

from __future__ import annotations

import importlib
import os
import sys
import traceback
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import MachineError, listing, suggestion, warn
from ..analysis.simulation._cycle import Cycle
from ..analysis.simulation._simulate import as_cycle
from ..graph._layout import Argument, find_argument
from ..graph._machine import Machine

_MODULE = "_machdyn_model"
_WORDS = {"true": True, "false": False, "on": True, "off": False, "none": None}


class ModelFile(NamedTuple):
    machine: Machine
    cycle: Cycle | None
    initial: Mapping[str, Any] | None

    def changed(self, texts: Mapping[str, str]) -> ModelFile:
        """With other values for parameters and inputs, as they were typed."""
        values = {name: _value(text, find_argument(self.machine.blocks, name)) for name, text in texts.items()}
        for phase in self.cycle.phases if self.cycle else ():
            for name in values.keys() & phase.settings.keys():
                warn(
                    f"Phase {phase.name!r} sets {name} itself, so from then on the value given with --set is not used."
                )
        return self._replace(machine=self.machine.replace(values))

    def lasting(self, duration: str) -> ModelFile:
        if self.cycle and any(phase.settings for phase in self.cycle.phases):
            warn("With --duration the cycle's settings are not used. Give inputs with --set, such as motor.torque=10.")
        return self._replace(cycle=as_cycle(duration))


def _value(text: str, argument: Argument) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if argument.declared().count is None:
        return text
    return [part for part in text.strip("()[]").split(";" if ";" in text else ",") if part.strip()]


def bundled() -> list[str]:
    return list(importlib.import_module("machdyn.models").__all__)


def load(name: str) -> ModelFile:
    if name.replace("-", "_") in bundled():
        names = vars(importlib.import_module(f"machdyn.models.{name.replace('-', '_')}"))
    elif Path(name).is_file():
        names = _execute(Path(name))
    else:
        if Path(f"{name}.py").is_file():
            advice = f"Did you mean {name + '.py'!r}?"
        elif name.endswith(".py"):
            advice = "Check the path."
        else:
            advice = f"{suggestion(name, bundled())} Or give the path of a .py file."
        raise MachineError(f"There is no bundled model and no file called {name!r}. {advice}")
    machine = _find(names, "machine", Machine, name)
    if machine is None:
        raise MachineError(f"{name} defines no machine. Add one at its top level: machine = md.Machine('name').")
    cycle = names["cycle"] if "cycle" in names else _find(names, "cycle", Cycle, name)
    return ModelFile(machine, None if cycle is None else as_cycle(cycle), names.get("initial"))


def _find(names: Mapping[str, Any], usual: str, kind: type, source: str) -> Any:
    """The object with the usual name, or else the only one of its kind."""
    found = {id(value): key for key, value in names.items() if isinstance(value, kind)}
    if isinstance(names.get(usual), kind):
        return names[usual]
    if len(found) > 1:
        raise MachineError(f"{source} defines {listing(found.values())}. Call the one to run `{usual}`.")
    return next((names[key] for key in found.values()), None)


def _execute(path: Path) -> dict[str, Any]:
    """Run the file as Python would, with its folder on the path, and turn its failure into one line."""
    import cloudpickle

    os.environ.setdefault("MPLBACKEND", "agg")  # A `plt.show()` in the file must not wait for a window.
    sys.path.insert(0, str(path.resolve().parent))
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    cloudpickle.register_pickle_by_value(module)  # The workers of a sweep cannot import what the file defines.
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
        return vars(module)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = error if isinstance(error, MachineError) else f"{type(error).__name__}: {error}"
        raise MachineError(f"{path}{f', line {line}' if line else ''}: {cause}") from None
    finally:
        sys.path.remove(str(path.resolve().parent))
