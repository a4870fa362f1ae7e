"""Works out what one period of a machine is, and takes it through a first one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from ..._errors import MachineError
from ..._types import Floats, Quantity
from ...solver._initial import initialize
from ...solver._state import State
from ._excitation import CLOCK
from ._gearing import Gearing, common_period, ratio
from ._orbit_faults import does_not_repeat, stall
from ._period_map import HeldSpeed, PeriodMap, Shot, Span, Stalled

_TRIAL_SPEEDS = (0.0, 10.0, 100.0, 1000.0, -10.0, -100.0)
"""Where a free machine is started from, in turn, until it gets through a period."""

_MOST_TRIALS = 35


class FirstPeriod:
    def __init__(
        self, name: str, gearing: Gearing, balance: HeldSpeed | None, initial: Mapping[str, Quantity] | None
    ) -> None:
        self._name, self._gearing, self._balance, self._initial = name, gearing, balance, initial
        self._e, self._waves = gearing.state.model.equations, gearing.excitations.modeled()

    def _span(self) -> Span:
        """In time if anything is tied to the clock, or else in the travel of the first free shaft with waves."""
        gearing = self._gearing
        advances = [(wave, gearing.advance(wave.row)) for wave in self._waves]
        timed = [(wave.block, advance[CLOCK]) for wave, advance in advances if advance.keys() == {CLOCK}]
        if timed:
            self._check_thresholds({CLOCK: 1.0})
            return Span(common_period(timed))
        nodes = {i for wave, advance in advances if advance for i in wave.row if i != CLOCK}
        if (node := min((i for i in nodes if gearing.advance({i: 1.0})), default=None)) is not None:
            own = gearing.advance({node: 1.0})
            rates = [(wave.block, rate) for wave, advance in advances if (rate := ratio(advance, own))]
            if rates:
                self._check_thresholds(own)
                return Span(common_period(rates), node)
        self._check_thresholds(None)
        raise MachineError(
            f"Nothing makes {self._name!r} periodic: no block that turns has orders, and no law repeats. Give "
            "a table its `period=`, or a formula its own with md.repeating. For a steady speed or a self-excited "
            "vibration, use `simulate`."
        )

    def _check_thresholds(self, motion: dict[int, float] | None) -> None:
        for block, row in self._gearing.excitations.thresholds:
            advance = self._gearing.advance(row)
            if advance and (motion is None or advance.keys() == {CLOCK} or ratio(advance, motion)):
                raise does_not_repeat(self._name, [block])

    def first_shot(self) -> tuple[PeriodMap, Shot]:
        span = self._span()
        period = PeriodMap(self._gearing, self._waves, span, self._balance)
        shot = period.shoot(self._start(period, 0.0)) if span.node is None else self._get_turning(period, span.node)
        if (count := self._periods_needed(period, shot)) > 1:
            period.span = period.span._replace(length=count * period.span.length)
            shot = period.shoot(shot.start)
        if span.node is not None and self._balance is None and self._initial is None:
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
        """How many periods it takes a wave behind a mechanism, such as an indexing one, to come round."""
        count = 1
        for wave in self._waves:
            cycles = shot.cycles(wave)
            for most, tolerance in ((200, 1e-8), (12, 2e-3)) if wave not in period.phases else ():
                if abs((fraction := Fraction(cycles).limit_denominator(most)) - cycles) < tolerance:
                    count = math.lcm(count, fraction.denominator)
                    break
        return count

    def _start(self, period: PeriodMap, trial: float) -> Floats:
        """Every shaft at its mean speed, as far as that is known, and then whatever is given as `initial`."""
        gearing, home, balance = self._gearing, self._gearing.state, self._balance
        advances = [gearing.advance({i: 1.0}) for i in range(len(self._e.motions))]
        speeds = {i: advance.get(CLOCK, 0.0) for i, advance in enumerate(advances)}
        node, speed = (period.span.node, trial) if balance is None else (balance.node, balance.speed)
        if node is not None:
            for i, advance in enumerate(advances):
                if factor := ratio(advance, advances[node]):
                    speeds[i] = speed * factor
                elif balance is not None and advance and not speeds[i]:  # It turns in no fixed ratio.
                    speeds[i] = speed
        if self._initial is None:
            return period.start(speeds)
        given = State(home.model)
        given.inputs.profiles.update(home.inputs.profiles)
        given.load_inputs()
        initialize(given, self._initial)
        moving = {i: float(v) for i, v in enumerate(given.memory[given.program.speeds]) if v}
        for known, value in moving.items():
            speeds |= {i: value * x for i, row in enumerate(advances) if (x := ratio(row, advances[known]))}
        return period.start(speeds | moving, given.memory[: given.program.length])

    def _get_turning(self, period: PeriodMap, node: int) -> Shot:
        length, balance = period.span.length, self._balance
        attempts = [(trial, 0.0) for trial in _TRIAL_SPEEDS[: None if self._initial is None else 1]]
        if balance is not None:
            attempts = [(0.0, push) for push in (0.0, 1.0, 10.0, 100.0, 1e4)]
        for trial, push in attempts:
            x = self._start(period, trial)
            ahead = self._start_speed(period, x, node)
            period.expected = length / abs(ahead) if ahead else 1.0
            if balance is not None:
                x[-1] = push * period.inertia * balance.speed / period.expected
            for sense in (math.copysign(1, ahead),) if ahead else self._senses(period, x, node):
                period.span = Span(sense * length, node)
                try:
                    shot = period.shoot(x)
                    if balance is None and not ahead:
                        period.adopt(shot)
                        shot = period.shoot(x + shot.change)
                except Stalled:
                    continue
                return shot
        raise stall(self._name, self._e.names[node])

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
            driver.run(float(end))
            travel = driver.state.memory[program.positions[node]] - start
            if abs(travel) > abs(period.span.length):
                period.expected = float(end)
                yield math.copysign(1, travel)
                return
            driver.settle()
