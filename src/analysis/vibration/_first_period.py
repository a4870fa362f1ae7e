"""Works out what one period of a machine is, and takes it through a first one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._errors import MachineError
from ..._types import Floats
from ...graph._mobility import ratio
from ._excitation import CLOCK
from ._gearing import Gearing, common_period
from ._orbit_faults import does_not_repeat, stall
from ._period_map import HeldSpeed, PeriodMap, Shot, Span, Stalled

_TRIAL_SPEEDS = (0.0, 10.0, 100.0, 1000.0, -10.0, -100.0)
"""Where a free machine is started from, in turn, until it gets through a period. Its own way is positive."""
_HEADING_TIME = 0.1
"""Seconds that a machine is run for, to see which way it is driven."""

_MOST_TRIALS = 35
_SETTLED = 0.05
"""Near its end, a run changes by less than this part of its peaks and its travel in the later half of its time."""
_FEWEST_FOLLOWED = 32
"""Periods, before a run may count as settled: a chain of sampled blocks takes some to respond."""


class Course(NamedTuple):
    """What a machine does after running for some `time`. The `shot` is one period from there."""

    shot: Shot
    time: float
    turns: bool
    has_settled: bool


def follow(period: PeriodMap, shot: Shot, turn: Span | None, most: int, stop_if_turning: bool = False) -> Course:
    """Let the machine run from the start of the `shot`, for up to about `most` periods.

    It `turns` if it goes further than `turn` in the later half of that time.
    """
    count, time, travel, sizes, turns, has_settled = 1, 0.0, 0.0, shot.sizes, False, False
    while count <= most / 2 and not has_settled and not (turns and stop_if_turning):
        period.adopt(shot)
        shot = period.shoot(period.reached(shot), count)
        count, time, sizes = 2 * count, time + shot.duration, np.maximum(sizes, shot.sizes)
        has_settled = bool(np.all(np.abs(shot.change) <= _SETTLED * sizes)) and count >= _FEWEST_FOLLOWED
        if turn is not None and turn.node is not None:
            travel += (step := abs(shot.travel.item(turn.node)))
            turns, has_settled = step > turn.length, has_settled and step <= _SETTLED * travel
    period.forget_effort()
    period.least_sizes = sizes
    return Course(period.shoot(period.reached(shot)), time, turns, has_settled)


def _step(cycles: float) -> Fraction:
    """The fraction that it is exactly, or else a simple one that elastic parts make it miss by little, or else 0."""
    for most, tolerance in ((200, 1e-8), (12, 2e-3)):
        if abs((fraction := Fraction(cycles).limit_denominator(most)) - cycles) < tolerance:
            return fraction
    return Fraction(0)


class FirstPeriod:
    """The gearing's state is the start. Unless that `is_given`, its speeds give way to the mean ones."""

    def __init__(self, name: str, gearing: Gearing, balance: HeldSpeed | None, is_given: bool) -> None:
        self._name, self._gearing, self._balance, self._is_given = name, gearing, balance, is_given
        self._e = gearing.state.model.equations
        self._waves = [wave for wave in gearing.excitations.waves if wave.modeled]
        self._ticks = [(wave.block, wave.row[CLOCK]) for wave in gearing.excitations.modeled()[len(self._waves) :]]
        self._advances = [(wave, gearing.advance(wave.row)) for wave in self._waves]

    def timed_span(self, exact: bool = True) -> Span | None:
        """If any wave is tied to the clock. Unless it is to be `exact`, ticks do not lengthen it."""
        timed = [(wave.block, advance[CLOCK]) for wave, advance in self._advances if advance.keys() == {CLOCK}]
        if not timed:
            return None
        if exact:
            with contextlib.suppress(MachineError):
                return Span(common_period(timed + self._ticks))
        return Span(common_period(timed), fits_ticks=bool(self._ticks))

    def tick_span(self) -> Span | None:
        return Span(common_period(self._ticks)) if self._ticks and self.timed_span() is None else None

    def turning_span(self) -> Span | None:
        """The travel of the first free shaft with waves, if there is one."""
        gearing = self._gearing
        nodes = {i for wave, advance in self._advances if advance for i in wave.row if i != CLOCK}
        free = [i for i in nodes if gearing.advance({i: 1.0}).keys() - {CLOCK}]
        if (node := min(free, default=None)) is None:
            return None
        own = gearing.advance({node: 1.0})
        rates = [(wave.block, rate) for wave, advance in self._advances if (rate := ratio(advance, own))]
        if rates and self.timed_span() is not None:  # It then only has to tell turning from standing.
            rates = [min(rates, key=lambda rate: abs(rate[1]))]
        return Span(common_period(rates), node, bool(self._ticks)) if rates else None

    def nothing_repeats(self) -> MachineError:
        self._check_thresholds(None)
        return MachineError(
            f"Nothing makes {self._name!r} periodic: no block that turns has orders, and no law repeats. Give "
            "a table its `period=`, or a formula its own with md.repeating. For a steady speed or a self-excited "
            "vibration, use `simulate`."
        )

    def _check_thresholds(self, motion: dict[int, float] | None) -> None:
        for block, row in self._gearing.excitations.thresholds:
            advance = self._gearing.advance(row)
            if advance and (motion is None or advance.keys() == {CLOCK} or ratio(advance, motion)):
                raise does_not_repeat(self._name, [block])

    def first_shot(self, span: Span, may_set_off: bool = True) -> tuple[PeriodMap, Shot]:
        """Unless a free machine `may_set_off` by itself, it is only tried at speed."""
        self._check_thresholds({CLOCK: 1.0} if span.node is None else self._gearing.advance({span.node: 1.0}))
        period = PeriodMap(self._gearing, self._waves, span, self._balance)
        if span.node is None:
            shot = period.shoot(self._start(period, 0.0))
        else:
            shot = self._get_turning(period, span.node, may_set_off)
        if (count := self._periods_needed(period, shot)) > 1:
            period.span = period.span._replace(length=count * period.span.length)
            shot = period.shoot(shot.start)
        if span.node is not None and self._balance is None and not self._is_given:
            shot = self._run_up(period, shot, span.node)
        return period, shot

    def _run_up(self, period: PeriodMap, shot: Shot, node: int) -> Shot:
        """Skip ahead to about the first speed at which a period adds no momentum, if there is one."""
        advances = [self._gearing.advance({i: 1.0}) for i in range(len(self._e.motions))]
        ratios = np.array([ratio(advance, advances[node]) or 0.0 for advance in advances])
        speeds, start = period.program.speeds, shot.start

        def gaining(speed: float) -> Shot | None:
            x = start.copy()
            x[period.speeds] = np.where(ratios[period.bodies], speed * ratios[period.bodies], x[period.speeds])
            period.expected = abs(period.span.length / speed)
            try:
                trial, before = period.shoot(x), period.driver(x, np.zeros(1)).state.memory[speeds]
            except MachineError:
                return None
            momenta = [period.inertias @ (ratios * own) / speed for own in (before, trial.end.memory[speeds])]
            return trial if momenta[1] > (1 - 1e-9) * momenta[0] else None

        low, high, best = period.span.length / shot.duration, None, shot
        for _ in range(_MOST_TRIALS if period.inertias @ ratios**2 else 0):
            speed = 1.5 * low if high is None else (low + high) / 2
            if (trial := gaining(speed)) is None:
                high = speed
            else:
                low, best = speed, trial
            if high is not None and high / low < 1.005:
                return best
        return shot

    def _periods_needed(self, period: PeriodMap, shot: Shot) -> int:
        """How many periods it takes a wave behind a mechanism, such as an indexing one, to come round.

        A link that only sinks to its place may cover such a part of a turn too, but not twice in a row.
        """
        steps = {k: _step(shot.cycles(wave)) for k, wave in enumerate(self._waves) if wave not in period.phases}
        if any(step.denominator > 1 for step in steps.values()):
            with contextlib.suppress(MachineError):
                following = period.shoot(period.reached(shot))
                steps = {k: step for k, step in steps.items() if _step(following.cycles(self._waves[k])) == step}
        return math.lcm(*(step.denominator for step in steps.values()))

    def _start(self, period: PeriodMap, trial: float) -> Floats:
        """Every shaft at its mean speed, as far as that is known, and then whatever is given as `initial`."""
        gearing, home, balance = self._gearing, self._gearing.state, self._balance
        advances = [gearing.advance({i: 1.0}) for i in range(len(self._e.motions))]
        speeds = {i: advance.get(CLOCK, 0.0) for i, advance in enumerate(advances)}
        node, speed = (period.span.node, trial) if balance is None else (balance.node, balance.speed)
        sliding = self._e.translating
        if node is not None:
            for i, advance in enumerate(advances):
                if factor := ratio(advance, advances[node]):
                    speeds[i] = speed * factor
                elif balance is not None and advance and not speeds[i] and (i in sliding) == (node in sliding):
                    # It moves in no fixed ratio. Between turning and sliding, even the unit differs.
                    speeds[i] = speed
        if not self._is_given:
            return period.start(speeds)
        moving = {i: float(v) for i, v in enumerate(home.memory[home.program.speeds]) if v}
        for known, value in moving.items():
            speeds |= {i: value * x for i, row in enumerate(advances) if (x := ratio(row, advances[known]))}
        return period.start(speeds | moving)

    def _get_turning(self, period: PeriodMap, node: int, may_set_off: bool) -> Shot:
        length, balance, heading = period.span.length, self._balance, 0.0
        attempts = [(trial, 0.0) for trial in _TRIAL_SPEEDS[: 1 if self._is_given else None] if trial or may_set_off]
        if balance is not None:
            attempts = [(0.0, push) for push in (0.0, 1.0, 10.0, 100.0, 1e4)]
        for trial, push in attempts:
            heading = heading or (self._heading(period, node) if trial else 0.0)
            x = self._start(period, heading * trial)
            try:
                ahead = self._start_speed(period, x, node)
            except MachineError:
                if trial or len(attempts) == 1 or balance is not None:
                    raise
                heading = 1.0  # A law such as a power over the speed has no value at rest.
                continue
            period.expected = length / abs(ahead) if ahead else 1.0
            if balance is not None:
                x[-1] = push * period.inertia * balance.speed / period.expected
            for sense in (math.copysign(1, ahead),) if ahead else self._senses(period, x, node):
                period.span = period.span._replace(length=sense * length)
                try:
                    shot = period.shoot(x)
                    if balance is None and not ahead:
                        period.adopt(shot)
                        shot = period.shoot(x + shot.change)
                except Stalled:
                    continue
                return shot
        raise stall(self._name, self._e.names[node])

    def _heading(self, period: PeriodMap, node: int) -> float:
        """The sign of the way that the motors push a shaft from rest, or without any, of the way that it moves."""
        driver, e = period.driver(self._start(period, 0.0), np.zeros(1)), self._e
        start, own = driver.state.memory[period.program.positions[node]], self._gearing.advance({node: 1.0})
        driver.run(driver.state.time + _HEADING_TIME)
        pushes = [
            force * (ratio(self._gearing.advance({i: 1.0}), own) or 0.0)
            for name in e.prime_movers
            for i, force in e.block_forces[name].items()
        ]
        memory = driver.state.memory
        way = period.program.interpreted(pushes)(memory).sum() or memory[period.program.positions[node]] - start
        return -1.0 if way < 0 else 1.0

    @staticmethod
    def _start_speed(period: PeriodMap, x: Floats, node: int) -> float:
        state = period.driver(x, np.zeros(1)).state
        return float(state.memory[state.program.speeds[node]])

    @staticmethod
    def _senses(period: PeriodMap, x: Floats, node: int) -> Iterator[float]:
        """Which way a machine at rest sets off."""
        driver = period.driver(x, np.zeros(1))
        program, start = period.program, float(driver.state.memory[period.program.positions[node]])
        for end in 1e-2 * 2.0 ** np.arange(13):
            driver.run(period.home.time + float(end))
            travel = driver.state.memory[program.positions[node]] - start
            if abs(travel) > abs(period.span.length):
                period.expected = float(end)
                yield math.copysign(1, travel)
                return
            driver.settle()
