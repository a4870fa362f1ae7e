"""Duty cycles: phases, and the conditions that end them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..._errors import MachineError, listing
from ..._types import Quantity
from ..._units import positive
from ...blocks._wording import worded
from ...display._summary import Printable, Summary, Table, quantity

_MOST_REPEATS = 1_000_000


def _as_given(name: str, value: Any) -> str:
    """Only a machine knows the unit of an input or of a port."""
    return str(worded(value, None))


@dataclass(frozen=True)
class _Until:
    """The `quantity` of a `port` reaches `value`. With none, `port` is a signal that passes `above` or `below`."""

    port: str
    quantity: str
    value: Quantity
    timeout: float | None
    relative: bool = False
    is_rest: bool = False
    above: Quantity | None = None
    below: Quantity | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.port, str):
            example = "a port, such as 'motor' or 'gear.b'" if self.quantity else "a signal, such as 'shaft.torque'"
            raise MachineError(f"A phase cannot wait for {self.port!r}. Name {example}.")

    def with_levels(self, source: _Until, convert: Callable[[Any], Quantity]) -> _Until:
        """With the converted levels of the `source`."""
        if self.quantity:
            return replace(self, value=convert(source.value))
        above, below = (None if level is None else convert(level) for level in (source.above, source.below))
        return replace(self, above=above, below=below)

    def _words(self, say: Callable[[str, Any], str]) -> str:
        within = f", within {quantity(self.timeout, 's')}" if self.timeout else ""
        if not self.quantity:
            levels = {"above": self.above, "below": self.below}
            sides = [f"{side} {say(self.port, level)}" for side, level in levels.items() if level is not None]
            return f"until {self.port} is {' or '.join(sides)}{within}"
        value = say(f"{self.port.removesuffix(f'.{self.quantity}')}.{self.quantity}", self.value)
        goal = "rests" if self.is_rest else f"has moved by {value}" if self.relative else f"reaches {value}"
        subject = f"the speed of {self.port}" if self.quantity == "speed" and not self.is_rest else self.port
        return f"until {subject} {goal}{within}"


def _timeout(timeout: Quantity | None) -> float | None:
    return None if timeout is None else positive(timeout, "s", "The timeout of a phase")


def until(
    signal: str, above: Quantity | None = None, below: Quantity | None = None, *, timeout: Quantity | None = None
) -> _Until:
    """End a phase when any signal rises to the level `above`, or falls to the level `below`, with its sign.

    With both, it ends when the signal leaves the band between them. A jump across a level counts, and a signal
    that is past it already ends the phase at once. `timeout` is as for `until_rest`.
    """
    if above is None and below is None:
        raise MachineError(f"`until` needs a level for {signal!r}. Give `above=`, `below=` or both.")
    return _Until(signal, "", 0.0, _timeout(timeout), above=above, below=below)


def until_rest(port: str, *, timeout: Quantity | None = None) -> _Until:
    """End a phase when the speed of a port reaches zero.

    A phase that stops coming nearer to its end is an error. A `timeout` replaces that judgment
    with a fixed wait, after which it is an error too.
    """
    return _Until(port, "speed", 0.0, _timeout(timeout), is_rest=True)


def until_speed(port: str, speed: Quantity, *, timeout: Quantity | None = None) -> _Until:
    """End a phase when a port reaches this speed, from above or below."""
    return _Until(port, "speed", speed, _timeout(timeout))


def until_angle(port: str, angle: Quantity, *, relative: bool = False, timeout: Quantity | None = None) -> _Until:
    """End a phase when a port reaches this angle, or with `relative`, has turned by it in the phase."""
    return _Until(port, "angle", angle, _timeout(timeout), relative)


class Phase(Printable):
    """A stretch of a cycle. It lasts a time, or `until`, `until_rest`, `until_speed` or `until_angle`.

    `settings` give inputs their values, such as {"motor.speed": md.ramp("2850 rpm")}. Time laws
    count from the phase's start. A setting holds until a later phase changes it.
    """

    def __init__(self, name: str, duration: Quantity | _Until, settings: Mapping[str, Any] | None = None) -> None:
        if not isinstance(name, str):
            raise MachineError(f"A Phase cannot be called {name!r}. Its arguments are a name, a duration and settings.")
        if not isinstance(settings, Mapping | None):
            raise MachineError(f"The settings of phase {name!r} must be a dictionary, such as {{'motor.torque': 10}}.")
        self.name, self.settings = name, dict(settings or {})
        self.duration = (
            duration if isinstance(duration, _Until) else positive(duration, "s", f"The duration of phase {name!r}")
        )

    def _summary(self) -> Summary:
        return _described([self], _as_given)

    def __repr__(self) -> str:
        return f"Phase({self.name!r}, {self.duration!r}, {self.settings!r})"


class Cycle(Printable):
    """Phases in a row, run `repeat` times. Each pass goes on from the state and the settings of the last."""

    def __init__(self, *phases: Phase, repeat: int = 1) -> None:
        if not phases or not all(isinstance(phase, Phase) for phase in phases):
            raise MachineError("A Cycle takes one or more phases, one by one: md.Cycle(md.Phase('start', 2), ...).")
        names = [phase.name for phase in phases]
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise MachineError(f"The cycle has more than one phase called {listing(twice)}. Give each its own name.")
        if not hasattr(repeat, "__index__") or not 1 <= repeat <= _MOST_REPEATS:
            raise MachineError(f"A Cycle cannot have repeat={repeat!r}. Give a whole number from 1 to {_MOST_REPEATS}.")
        self.phases, self.repeat = phases, int(repeat)

    @property
    def duration(self) -> float | None:
        """Of all passes, or None if a phase ends on a condition."""
        durations = [phase.duration for phase in self.phases if not isinstance(phase.duration, _Until)]
        return self.repeat * sum(durations) if len(durations) == len(self.phases) else None

    def _summary(self, say: Callable[[str, Any], str] = _as_given) -> Summary:
        """`say` words the value of a named input or signal."""
        passes = f", run {self.repeat} times" if self.repeat > 1 else ""
        total = "" if self.duration is None else f", {quantity(self.duration, 's')} in all"
        return [
            f"Cycle of {len(self.phases)} phase{'s' * (len(self.phases) > 1)}{passes}{total}",
            *_described(self.phases, say),
        ]

    def __repr__(self) -> str:
        return f"Cycle({', '.join(map(repr, self.phases))}, repeat={self.repeat})"


def _described(phases: Sequence[Phase], say: Callable[[str, Any], str]) -> Summary:
    rows: list[list[Any]] = []
    for phase in phases:
        lasts = phase.duration._words(say) if isinstance(phase.duration, _Until) else quantity(phase.duration, "s")
        settings = [[str(name), say(name, value)] for name, value in phase.settings.items()] or [["", ""]]
        rows += [[phase.name, lasts, *settings[0]], *(["", "", *setting] for setting in settings[1:])]
    has_values = any(x.settings or (isinstance(x.duration, _Until) and not x.duration.is_rest) for x in phases)
    table = Table(("phase", "lasts", "input", "setting"), rows, most=len(rows))
    return [table, "Numbers without a unit are in SI." if has_values else None]
