"""Plays the phases of a run on a driver, and makes a result of them."""

from __future__ import annotations

import functools
import itertools
import math

from ..._types import Floats
from ...blocks._statement import Role
from ...solver._driver import Driver
from ...solver._log import Change
from ...solver._plan import Mode
from ...solver._program import Program
from ...solver._snapshot import Moment
from ._effort import check_laws
from ._energy import Ledger
from ._run import Run, Span, Traced
from ._settings import Step, apply, goal_of

_AT_REST = (Mode.HELD, Mode.AT_LOWER, Mode.AT_UPPER)


class Recorder:
    """Plays phases from a state that has been assembled, and keeps what each one did even if it fails.

    `times` are the output times as they were asked for. A run that goes on from a former state `has_begun`.
    """

    def __init__(self, name: str, driver: Driver, times: Floats | None, has_begun: bool = False) -> None:
        self._name, self.driver, self._state, self._times = name, driver, driver.state, times
        self._spans: list[Span] = []
        e = driver.state.model.equations
        self._ledger = Ledger(list(e.powers), list(e.kinetic))
        self._accounts = driver.accounts() if has_begun else None
        self.phase, self.largest_energy = "", 0.0

    @property
    def time(self) -> float:
        return self._state.time - self.driver.log.origin

    @property
    def has_spans(self) -> bool:
        return bool(self._spans)

    def play(self, step: Step, last: bool, is_period: bool = False) -> None:
        driver, state = self.driver, self._state
        self.phase, start, logged = step.name, self.time, len(driver.log.changes)
        apply(state, step)
        check_laws(state, step.duration or 0.0)
        driver.settle()
        if self._accounts is None:
            self._accounts = driver.accounts()
        driver.trace.marks.append(driver.trace.count)
        finished = False
        try:
            goal = None if step.until is None else goal_of(state, step.until)
            driver.run(state.time + (step.duration or 0.0) if goal is None else goal.end, goal)
            finished = True
        finally:
            driver.close(final=last or not finished)
            if is_period and finished:
                driver.pass_breakpoint()
            events, marks = [Change(start, step.name, "phase"), *driver.log.changes[logged:]], driver.trace.marks
            bounds, final = (marks[-1], driver.trace.count), Moment.of(state, driver.ticks.taken)
            self._spans.append(
                Span(step.name, start, self.time, *bounds, self._ledger, self._gains(), events, self._held(), final)
            )

    def _gains(self) -> list[float]:
        """Since the last phase ended."""
        before, self._accounts = self._accounts or [], self.driver.accounts()
        self.largest_energy = max(self.largest_energy, *map(abs, before), *map(abs, self._accounts))
        return [gain if math.isfinite(gain := b - a) else 0.0 for a, b in zip(before, self._accounts, strict=True)]

    def _held(self) -> dict[str, float]:
        state, e = self._state, self._state.model.equations
        held = {}
        for j, (_, *rooms) in state.program.contact_guards.items():
            if state.modes[j] in _AT_REST and (laws := e.constraints[j].friction) is not None:
                limited = [
                    room for room, limit in zip(rooms, (laws.upper, laws.lower), strict=True) if limit is not None
                ]
                margin = max(0.0, min(state.memory.item(room.value) for room in limited))
                if (
                    e.constraints[j].role is Role.CONTACT
                    or abs(state.memory[state.program.forces[j]]) > 1e-9 * state.sizes[1]
                ):
                    held[e.owners[j]] = margin
        return held

    def run(self) -> Run:
        trace = self.driver.trace
        spans = list(self._spans)
        if trace.thinning:
            bounds = [*trace.marks, trace.count]
            spans = [span._replace(first=bounds[k], stop=bounds[k + 1]) for k, span in enumerate(spans)]
        samples = Traced(trace, self.driver.log.origin, self._times)
        return Run(self._name, samples, spans, _main_signals(trace.model.program), nudge=trace.times is None)


@functools.lru_cache(maxsize=16)
def _main_signals(program: Program) -> list[str]:
    """The speeds of up to four shafts, the efforts of what drives, works, grips or deflects, and the power drawn."""
    e = program.equations
    blocks = list(e.kinetic)
    by_node = {e.only_nodes[b]: b for b in reversed(blocks) if b in e.only_nodes and e.kinetic[b] != 0}
    bodies = [by_node[node] for node in range(len(e.names)) if node in by_node] or e.names
    working = [b for b in blocks if (b, "supplied") in e.powers or (b, "useful") in e.powers]
    engaging = [
        b for b, c in zip(e.owners, e.constraints, strict=True) if c.friction is not None and c.friction.engages
    ]
    elastic = [b for b in blocks if e.potential[b] != 0]
    efforts = [f"{b}.{q}" for b in (*working, *engaging, *elastic) for q in ("torque", "force")]
    groups = (
        [f"{name}.speed" for name in bodies[:3] + bodies[3:][-1:]],
        list(dict.fromkeys(efforts)),
        (f"{b}.input_power" if f"{b}.input_power" in e.signals else f"{b}.power" for b in working),
    )
    main = [name for group in groups for name in itertools.islice(filter(e.signals.__contains__, group), 4)]
    return main or list(itertools.islice(e.signals, 4))
