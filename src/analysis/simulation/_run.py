"""The result of a simulation."""

from __future__ import annotations

import functools
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..._errors import MachineError, suggestion
from ..._stored import FORMAT_VERSION, check_format
from ..._types import Floats, Quantity
from ..._units import to_si
from ...display._summary import Printable, Summary, Table, Value, quantity
from ...display.files._files import write_columns
from ...graph._signals import unknown_signal
from ...solver._snapshot import Moment, Snapshot
from ...solver._ticks import SIMULTANEOUS
from ...solver._trace import Trace
from ._energy import TERMS, Energy, Ledger
from ._instant import Instant, instant_of

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Event:
    """An entry in a run's log.

    `kind` is "phase" (with the phase's name as `block`), "stick", "slip", "reverse", "release",
    "impact", or a word of the block's own, such as "on", "off", "contact" or "separation". Where
    a spell of slipping ends, `heat` is what the block dissipated during it, in J.
    """

    time: float
    block: str
    kind: str
    heat: float = 0.0


class _Events(Printable, list[Event]):
    def _summary(self) -> Summary:
        rows = [[event.time, event.block, event.kind, event.heat or None] for event in self]
        return [Table([("time", "s"), "block or phase", "event", ("heat", "J")], rows, most=60)]


class Samples(Protocol):
    @property
    def units(self) -> Mapping[str, str | None]: ...

    def time(self) -> Floats: ...

    def signal(self, name: str) -> Floats: ...


@dataclass(frozen=True)
class Traced:
    """The solver's own samples. Time counts from `origin` on the solver's clock, and `times` were asked for."""

    trace: Trace
    origin: float
    times: Floats | None

    @property
    def units(self) -> Mapping[str, str | None]:
        return self.trace.units

    def time(self) -> Floats:
        return self.trace.time() - self.origin if self.times is None else self.times[: self.trace.count].copy()

    def signal(self, name: str) -> Floats:
        return self.trace.signal(name)


@dataclass(frozen=True)
class _Stored:
    """Samples with every signal worked out: the form in which a run is pickled."""

    units: Mapping[str, str | None]
    times: Floats
    values: Mapping[str, Floats]

    def time(self) -> Floats:
        return self.times.copy()

    def signal(self, name: str) -> Floats:
        return self.values[name]


class Span(NamedTuple):
    """One pass through one phase. `held` has the margin of each contact that is stuck at its end.

    `final` is the state there. Runs that were pickled before runs could be continued have none.
    """

    phase: str
    start: float
    end: float
    first: int
    stop: int
    ledger: Ledger
    gains: Sequence[float]
    events: Sequence[tuple[float, str, str, float]]
    held: dict[str, float]
    final: Moment | Snapshot | None = None

    def snapshot(self) -> Snapshot | None:
        return self.final.snapshot() if isinstance(self.final, Moment) else self.final


class _Phases(Printable, Mapping[str, "Run"]):
    def __init__(self, runs: dict[str, Run]) -> None:
        self._runs = runs

    def __getitem__(self, name: str) -> Run:
        if name not in self._runs:
            raise _NoPhase(f"There is no phase {name!r} in this run. {suggestion(name, self._runs)}")
        return self._runs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def plot(self, *, axes: Any = None) -> Any:
        """The energy budget of each phase, as bars. Returns the axes."""
        from ...display.plots._energy_plots import energy_bars

        by_phase = {name: dict(zip(TERMS, run.energy._totals(), strict=True)) for name, run in self._runs.items()}
        return energy_bars("Energy by phase", by_phase, axes)

    def _summary(self) -> Summary:
        rows: list[list[Any]] = [[name, run.duration, *run.energy._totals()] for name, run in self._runs.items()]
        total = ["total", *np.sum([row[1:] for row in rows], axis=0).tolist()] if len(rows) > 1 else None
        return [Table(["phase", ("duration", "s"), *((term, "J") for term in TERMS)], rows, total, noise=True)]


class _NoPhase(MachineError, KeyError):
    __str__ = MachineError.__str__


class Run(Printable):
    """What `simulate` returns. `run["block.quantity"]` is a signal at the times in `run.time`, in SI."""

    def __init__(self, name: str, samples: Samples, spans: Sequence[Span], main: Sequence[str], nudge: bool) -> None:
        self.name = name
        self._samples, self._spans, self._main, self._nudge = samples, spans, main, nudge
        self._values: dict[str, Floats] = {}

    def _part(self, spans: Sequence[Span]) -> Run:
        return Run(self.name, self._samples, spans, self._main, self._nudge)

    def _own(self, values: Floats) -> Floats:
        """A copy of those at the samples of this run."""
        return np.concatenate([values[span.first : span.stop] for span in self._spans] or [values[:0]])

    @functools.cached_property
    def time(self) -> Floats:
        """Seconds from the start of the whole run."""
        time = self._own(self._samples.time())
        for k in np.flatnonzero(np.diff(time) <= 0)[::-1] if self._nudge else ():
            while k >= 0 and time[k] >= time[k + 1]:
                time[k], k = np.nextafter(time[k + 1], -np.inf), k - 1
        return time

    def __getitem__(self, signal: str) -> Floats:
        if signal not in self:
            raise unknown_signal(signal, self.signals)
        if signal not in self._values:
            self._values[signal] = self._own(self._samples.signal(signal))
        return self._values[signal] + 0.0  # A copy, without negative zeros.

    def __contains__(self, signal: object) -> bool:
        return isinstance(signal, str) and signal in self._samples.units

    @property
    def signals(self) -> list[str]:
        """The name of every signal."""
        return list(self._samples.units)

    @property
    def duration(self) -> float:
        return sum(span.end - span.start for span in self._spans)

    @property
    def events(self) -> _Events:
        """The log, as a list that prints as a table."""
        return _Events(Event(*event) for span in self._spans for event in span.events)

    @property
    def held_by(self) -> dict[str, float]:
        """The blocks that are stuck at the end, each with the further torque or force that it could hold."""
        return dict(self._spans[-1].held) if self._spans else {}

    @functools.cached_property
    def energy(self) -> Energy:
        ledger = self._spans[0].ledger if self._spans else Ledger((), ())
        return ledger.budget([*map(sum, zip(*[span.gains for span in self._spans], strict=True))])

    @functools.cached_property
    def phases(self) -> _Phases:
        """Each phase as a run. In a cycle that repeats, it holds all of the phase's `passes`."""
        names = dict.fromkeys(span.phase for span in self._spans)
        return _Phases({name: self._part([span for span in self._spans if span.phase == name]) for name in names})

    @property
    def passes(self) -> list[Run]:
        """Each repetition of the cycle, or of the phase, as a run."""
        count = len(self.phases)
        return [self._part(self._spans[k : k + count]) for k in range(0, len(self._spans), count or 1)]

    def at(self, time: Quantity) -> Instant:
        """The whole state at a time, just after any event there: for `about=` and for `initial=`."""
        traced, time = self._samples, to_si(time, "s", "The time of an instant")
        if not isinstance(traced, Traced):
            raise MachineError("A pickled run has only its signals. Take `run.at(time)` first, and pickle that.")
        trace, times, rounding = traced.trace, self._own(traced.time()), 1e-12 * abs(time + traced.origin)
        if not len(times) or not times[0] - rounding <= time <= times[-1] + rounding:
            covered = f"from {times[0]:g} s to {times[-1]:g} s" if len(times) else "nothing"
            raise MachineError(
                f"There is no instant at {time:g} s: the samples cover {covered}. Choose from `run.time`."
            )
        k = int(np.searchsorted(times, time + rounding, "right")) - 1
        samples = self._own(np.arange(trace.count, dtype=float))
        sample, clock = int(samples[k]), time + traced.origin
        if time <= times[k] + rounding:
            time, clock = float(times[k]), trace.samples.item(sample, 0)
        elif trace.times is not None or trace.thinning or samples[k + 1] != samples[k] + 1:
            raise MachineError(
                f"This run kept no state at {time:g} s, between its samples at {times[k]:g} s and {times[k + 1]:g} s. "
                "Give one of those, or put that time in `times=`."
            )
        span = next(span for span in self._spans if span.first <= sample < span.stop)
        assert isinstance(span.final, Moment)
        # An output time may lie a rounding error before a tick. The solver's own samples lie on both sides of it.
        is_event = trace.times is None or time == span.start
        ticked = span.final.ticked if time >= span.end - rounding else clock * (1 + SIMULTANEOUS * is_event)
        return instant_of(trace, sample, time, clock, span.final._replace(ticked=ticked))

    def _added_blocks(self) -> list[str]:
        """Those that the analysis has added to the user's machine."""
        return []

    def plot(self, *signals: str, axes: Any = None) -> Any:
        """Plot signals against time, one panel for each unit, with phases and events marked. Returns the axes.

        Without names it shows the main speeds, torques and powers.
        """
        from ...display.plots._histories import time_histories

        curves = [(name, self[name], self._samples.units[name]) for name in signals or self._main]
        phases = [(span.phase, span.start, span.end) for span in self._spans]
        events = [(event.time, event.block, event.kind) for event in self.events if event.kind != "phase"]
        return time_histories(self.name, self.time, curves, phases if len(phases) > 1 else [], events, axes)

    def _columns(self, signals: Sequence[str]) -> list[tuple[str, str | None, Floats]]:
        chosen = [(name, self[name]) for name in signals or self.signals]
        return [("time", "s", self.time), *((name, self._samples.units[name], values) for name, values in chosen)]

    def to_dataframe(self, *signals: str) -> pandas.DataFrame:
        """The time and these signals, or else all, in SI. `attrs["units"]` has the unit of each column."""
        import pandas

        columns = self._columns(signals)
        frame = pandas.DataFrame({name: values for name, _, values in columns})
        frame.attrs["units"] = {name: unit or "" for name, unit, _ in columns}
        return frame

    def to_csv(self, path: str | os.PathLike[str], *signals: str) -> None:
        """Write the time and these signals, or else all, in SI and with their units in the header."""
        write_columns(path, self._columns(signals), "The run")

    def _ranges(self, signals: Sequence[str] = ()) -> Table:
        """Of these signals, or else of the main ones. Rounding beside a signal's own peak is shown as 0."""
        rows = []
        for name, unit, values in self._columns(signals or self._main)[1:]:
            figures = np.array([values.min(), values.max(), values[-1]])
            figures[np.abs(figures) < 1e-7 * np.abs(figures).max()] = 0
            rows.append([name, *(Value(figure, unit) for figure in figures.tolist())])
        return Table(["signal", "lowest", "highest", "final"], rows)

    def _summary(self) -> Summary:
        held = (
            f"held by {block}, with a margin of {quantity(margin, self._samples.units.get(f'{block}.margin'))}"
            for block, margin in self.held_by.items()
        )
        heading = f"Run of {self.name!r}: {quantity(self.duration, 's')}, {len(self.time)} samples"
        return [heading, *self.phases._summary(), "\n".join(held)]

    def __getstate__(self) -> dict[str, Any]:
        stops = np.cumsum([span.stop - span.first for span in self._spans]).tolist()
        spans = [
            {
                **{key: getattr(span, key) for key in ("phase", "start", "end", "held")},
                "first": stop - (span.stop - span.first),
                "stop": stop,
                "energy": span.ledger.budget(span.gains)._columns(),
                "events": [tuple(event) for event in span.events],
            }
            for span, stop in zip(self._spans, stops, strict=True)
        ]
        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "time": self._own(self._samples.time()),
            "units": dict(self._samples.units),
            "values": {name: self._own(self._samples.signal(name)) for name in self.signals},
            "spans": spans,
            "finals": [None if (final := span.snapshot()) is None else final.stored() for span in self._spans],
            "main": list(self._main),
            "nudge": self._nudge,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        spans = []
        for span, final in zip(state["spans"], state.get("finals") or itertools.repeat(None), strict=False):
            ledger, gains = Ledger.of(span["energy"])
            plain = {key: span[key] for key in span if key != "energy"}
            spans.append(Span(**plain, ledger=ledger, gains=gains, final=final and Snapshot(**final)))
        Run.__init__(
            self,
            state["name"],
            _Stored(state["units"], state["time"], state["values"]),
            spans,
            state["main"],
            state["nudge"],
        )
