"""Reads `about=`: the inputs, speeds, poses and states at which an analysis takes a machine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from ..._errors import MachineError
from ...graph._layout import Layout, find_block
from ..simulation._instant import Instant
from ..simulation._run import Run
from ..simulation._settings import checked_settings

About: TypeAlias = Mapping[str, Any] | str | Instant | Run | None


class Asked(NamedTuple):
    """`settings` are checked values of inputs. `given` has the speeds, positions and states, as they were typed."""

    settings: Mapping[str, Any]
    given: Mapping[str, Any]
    at_rest: bool = False
    instant: Instant | None = None


def read_about(layout: Layout, about: About) -> Asked:
    """A speed only places the machine, even if it is a motor's input: it does not put it under speed control."""
    if about is None or isinstance(about, Mapping):
        named = about or {}
        inputs = {name: named[name] for name in named if is_input(layout, name) and not name.endswith(".speed")}
        given = {name: value for name, value in named.items() if name not in inputs}
        return Asked(checked_settings(layout, inputs, 1.0), given)
    if isinstance(about, str) and about == "rest":
        return Asked({}, {}, at_rest=True)
    if isinstance(about, Instant | Run):
        return Asked({}, {}, instant=about if isinstance(about, Instant) else about.at(about.time[-1]))
    raise MachineError(
        f"`about` cannot be {about!r}. Give speeds, angles and inputs, such as {{'motor.speed': '1450 rpm'}}, "
        "or 'rest', or an instant such as `run.at(2.5)`."
    )


def is_input(layout: Layout, name: str) -> bool:
    block, key = find_block(layout.blocks, name)
    return (key or "input") in block._inputs()
