"""The report: every analysis that applies to a machine, on one page."""

from __future__ import annotations

import contextlib
import datetime
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import MachineError, collected_warnings, listing, warn
from .._types import Quantity
from .._units import positive
from .._version import __version__
from ..analysis.design._flywheel import size_flywheel
from ..analysis.design._motor_check import check_motor
from ..analysis.design._operating_point import operating_point
from ..analysis.design._operating_result import OperatingPoint
from ..analysis.linear._modes import modes
from ..analysis.linear._response import frf
from ..analysis.linear._transfer import poles_and_zeros
from ..analysis.linkages._linkage_range import whole_motion
from ..analysis.simulation._cycle import Cycle, Phase
from ..analysis.simulation._run import Run
from ..analysis.simulation._simulate import as_cycle, check_start, simulate
from ..analysis.simulation._start import Initial, described
from ..analysis.steady._mean_reduction import mean_reduction
from ..analysis.steady._path import NoTurn
from ..analysis.steady._reduce import reduce
from ..analysis.steady._reduction import Reduction
from ..analysis.vibration._campbell import campbell
from ..analysis.vibration._periodic import periodic
from ..blocks._linkage import Linkage
from ..blocks._linkage_block import LinkageBlock
from ..display._summary import Printable, Table, as_html, number, quantity
from ..display.files._files import replacing, target
from ..display.files._page import Section, heading, page, picture, warning
from ..geometry._cam_profiles import CamProfile
from ..geometry._gear_pairs import GearPair
from ..graph._machine import Machine, layout_of
from ._choices import cycle_summary, driven_port, is_mechanism, main_input, main_output, working_phase

_OVERSPEED = 1.25
_MOST_MODES = 30
_MARKEDLY = 0.02
"""Two figures for one torque need a word if they differ by this part."""
_RATINGS = ("rated_power", "rated_torque")


def report(
    machine: Machine,
    path: str | os.PathLike[str],
    cycle: Quantity | Phase | Cycle | None = None,
    initial: Initial = None,
    *,
    at: str | None = None,
    irregularity: Quantity | None = None,
) -> Path:
    """Write one HTML file with the diagram, the parameters and each analysis that applies. Returns its path.

    With a `cycle` or a duration, and `initial` values as for `simulate`, it has the run too, and the steady
    analyses for the phase that does the most work. `at` is the port that figures refer to, by default the motor's.
    With an `irregularity`, it sizes the flywheel that gives it there.
    An analysis that does not apply is listed at the end, with the reason. Warnings stand where they belong.
    """
    from ..display.plots._axes import offscreen

    file = target(path, "The report", (".html", ".htm"))
    with offscreen():
        sections = _Study(machine, cycle, initial, at, irregularity).sections()
    text = page(machine.name, f"Made by machdyn {__version__} on {datetime.date.today()}", sections)
    with replacing(file, "The report") as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    return file


def _shown(result: Printable) -> str:
    return as_html(result._summary())


def _drawn(axes: Any, description: str) -> str:
    """Nothing, if the figure has only empty panels."""
    panels = np.ravel(axes)
    return picture(panels[0].figure, description) if any(panel.has_data() for panel in panels) else ""


class _Condition(NamedTuple):
    title: str
    machine: Machine
    speed: float


class _Study:
    """`conditions` has the machine as it is defined and, after a run, as it is in its working phase."""

    def __init__(
        self,
        machine: Machine,
        cycle: Any,
        initial: Initial,
        at: str | None,
        irregularity: Quantity | None = None,
    ) -> None:
        if cycle is None and initial is not None and initial != {}:
            raise MachineError("`initial` values belong to a run. Give the report a `cycle` or a duration too.")
        self.machine, self.initial = machine, initial
        self.irregularity = None if irregularity is None else positive(irregularity, "", "`irregularity`")
        self.cycle = None if cycle is None else as_cycle(cycle)
        self.conditions = [_Condition("As defined", machine, 0.0)]
        self.run: Run | None = None
        self._points: dict[str, tuple[OperatingPoint, list[str]]] = {}
        self.top_speed, self.has_elastic_modes = 0.0, False
        with collected_warnings() as self.warnings:
            self.at = driven_port(machine) if at is None else at
            self.node = layout_of(machine).node_of(self.at)
            if self.cycle is not None:
                self.run = simulate(machine, self.cycle, initial)
                phase, working = working_phase(machine, self.cycle, self.run)
                speeds = self.run.phases[phase][self._speed]
                self.conditions.append(_Condition(f"In phase {phase!r}", working, speeds[np.abs(speeds).argmax()]))
                angle = self._speed.removesuffix("speed") + "angle"
                if angle in self.run and np.ptp(self.run[angle]) > math.tau:
                    self.top_speed = float(np.abs(self.run[self._speed]).max())
        for message in dict.fromkeys(self.warnings):
            warn(message)

    @property
    def _speed(self) -> str:
        return f"{layout_of(self.machine).node_name(self.node)}.speed"

    def sections(self) -> list[Section]:
        makers: dict[str, Callable[[], Iterator[str]]] = {
            "Diagram": self._diagram,
            "Parameters": self._parameters,
            "Mechanisms": self._mechanisms,
            "Reduction": self._reduction,
            "Operating point": lambda: self._in_each_condition(self._operating_point),
            "Duty cycle": self._duty_cycle,
            "Energy": self._energy,
            "Motor check": self._motor_check,
            "Modes": lambda: self._in_each_condition(self._modes),
            "Frequency response": self._response,
            "Critical speeds": self._critical_speeds,
            "Periodic steady state": self._periodic,
            "Flywheel": self._flywheel,
        }
        sections = [Section("Warnings", list(map(warning, dict.fromkeys(self.warnings))))] if self.warnings else []
        left_out = []
        for title, maker in makers.items():
            parts: list[str] = []
            with collected_warnings() as messages:
                try:
                    parts.extend(filter(None, maker()))
                except MachineError as error:
                    if parts:
                        messages.append(f"This section is not complete. {error}")
                    else:
                        left_out.append([title, str(error)])
            if parts:
                own = [message for message in dict.fromkeys(messages) if message not in self.warnings]
                sections.append(Section(title, [*map(warning, own), *parts]))
        if self.run is None and {section.title for section in sections} <= {"Warnings", "Diagram", "Parameters"}:
            check_start(self.machine, None, None)
        if left_out:
            sections.append(Section("Not included", [as_html([Table(["analysis", "reason"], left_out)])]))
        return sections

    def _in_each_condition(self, analysis: Callable[[_Condition], Printable]) -> Iterator[str]:
        """A result with the same figures as the one before is not repeated."""
        results: dict[str, tuple[str, Any]] = {}
        refusals = []
        for condition in self.conditions:
            try:
                result = analysis(condition)
                tables = as_html([part for part in result._summary() if isinstance(part, Table)])
                results.setdefault(tables, (condition.title, result))
            except MachineError as error:
                refusals.append(error)
        if not results:
            raise refusals[-1]
        for name, result in results.values():
            yield heading(name) if len(results) + len(refusals) > 1 else ""
            yield _shown(result)
            yield _drawn(result.plot(), name)

    def _diagram(self) -> Iterator[str]:
        yield _drawn(self.machine.plot(), "Block diagram")

    def _parameters(self) -> Iterator[str]:
        yield _shown(self.machine)

    def _mechanisms(self) -> Iterator[str]:
        for name, block in self.machine.blocks.items():
            if isinstance(block, LinkageBlock):
                linkage = Linkage._of(block)
                drawing = whole_motion(linkage).plot() if linkage.mobility.dof == 1 else linkage.plot()
                yield from (heading(name), _drawn(drawing, name), _shown(linkage.mobility))
            for part in block._given.values():
                if isinstance(part, CamProfile | GearPair):
                    yield from (heading(name), _shown(part), _drawn(part.plot(), name))
                if isinstance(part, CamProfile):
                    yield from (_drawn(part.plot_motion(), "Lift"), _drawn(part.plot_contact(), "Contact"))

    def _reduction(self) -> Iterator[str]:
        notes: dict[str, None] = {}
        yield from self._in_each_condition(lambda condition: self._reduced(condition, notes))
        yield as_html(list(notes)) if notes else ""

    def _reduced(self, condition: _Condition, notes: dict[str, None]) -> Printable:
        """At the steady speed if there is one, since a fan or a viscous loss shows nothing at rest."""
        with collected_warnings(), contextlib.suppress(MachineError):
            self._point(condition)
        point, _ = self._points.get(condition.title, (None, None))
        speed = condition.speed if point is None else point[self._speed] or condition.speed
        try:
            if (mean := mean_reduction(condition.machine, self.at, speed)) is not None:
                notes["A mean over a turn is for a steady speed. A whisker in its plot spans the range."] = None
                self._compare(mean, point)
                return mean
        except NoTurn:
            notes["Figures that are no mean over a turn are for the pose as drawn, and change with it."] = None
        return reduce(condition.machine, self.at, speed)

    def _compare(self, mean: Reduction, point: OperatingPoint | None) -> None:
        """A reduction takes all swings of torque to `at`. In the running machine, the flywheels take their share."""
        if point is not None and not point._doubts and list(point._drives) == [self.at] and point[self._speed]:
            running, held = point._drives[self.at][1] * np.sign(mean.speed), mean._mean(mean.total_resistance)
            if held and abs(running - held) > _MARKEDLY * abs(held):
                warn(
                    f"The mean under load is with {self.at!r} held at a steady speed, so that all swings of torque "
                    "pass through the gears, and add to their losses. Running freely, it takes "
                    f"{quantity(running, 'N·m', 4)}."
                )

    def _point(self, condition: _Condition) -> OperatingPoint:
        """Found once, but with its warnings each time. A mean over a turn that a run contradicts is left out."""
        if condition.title not in self._points:
            with collected_warnings() as messages:
                self._points[condition.title] = operating_point(condition.machine), messages
        point, messages = self._points[condition.title]
        if point._doubts:
            raise MachineError(point._doubts[0])
        for message in messages:
            warn(message)
        return point

    def _operating_point(self, condition: _Condition) -> Printable:
        point = self._point(condition)
        self.top_speed = max(self.top_speed, abs(point[self._speed]))
        if not point.input_power:
            raise MachineError("No power flows in its steady state.")
        return point

    def _needed_run(self) -> tuple[Cycle, Run]:
        if self.cycle is None or self.run is None:
            raise MachineError("It needs a run. Give the report a cycle or a duration.")
        return self.cycle, self.run

    def _duty_cycle(self) -> Iterator[str]:
        cycle, run = self._needed_run()
        yield as_html(cycle_summary(self.machine, cycle))
        if self.initial is not None and self.initial != {}:
            yield as_html([f"It starts from {described(self.initial)}."])
        yield _drawn(run.plot(), "Time histories")
        forces = [name for name in run.signals if name.endswith(".contact_force") and name not in run._main]
        yield as_html([run._ranges([*run._main, *forces])])
        if any(event.kind != "phase" for event in run.events):
            yield from (heading("Events"), _shown(run.events))

    def _energy(self) -> Iterator[str]:
        run = self._needed_run()[1]
        yield from (_shown(run.energy), _drawn(run.energy.plot(), "Sankey diagram"))
        if len(run.phases) > 1:
            yield from (_shown(run.phases), _drawn(run.phases.plot(), "Energy by phase"))

    def _motor_check(self) -> Iterator[str]:
        cycle = self._needed_run()[0]
        motors = [name for name, block in self.machine.blocks.items() if block.prime_mover]
        rated = [name for name in motors if any(getattr(self.machine[name], key, None) for key in _RATINGS)]
        for motor in rated:
            check = check_motor(self.machine, cycle, motor, initial=self.initial)
            yield from (_shown(check), _drawn(check.plot(), "Motor check"))
        if not motors:
            raise MachineError("The machine has no motor.")
        if unrated := [name for name in motors if name not in rated]:
            raise MachineError(f"There is no continuous rating of {listing(unrated)}. Give one to `md.check_motor`.")

    def _modes(self, condition: _Condition) -> Printable:
        machine = condition.machine
        found = modes(machine, _MOST_MODES if len(layout_of(machine).nodes) > _MOST_MODES else None)
        if not found.frequencies_hz.any():
            raise MachineError("The machine is rigid: it has no shaft or spring that could vibrate.")
        self.has_elastic_modes = True
        return found

    def _response(self) -> Iterator[str]:
        """As the machine is defined or, if a brake or an open clutch is then in the way, as it works."""
        # A mechanism under its working load has only a rough mean response.
        has_mechanism = any(map(is_mechanism, self.machine.blocks.values()))
        for title, machine, _ in self.conditions[: 1 if has_mechanism else None]:
            channel = machine, main_input(machine), main_output(machine)
            if (response := frf(*channel)).frdata.any():
                yield heading(title) if len(self.conditions) > 1 else ""
                break
        else:
            raise MachineError(f"{channel[1]} does not reach {channel[2]}: a brake or a clutch may be in the way.")
        yield _drawn(response.plot(), "Bode plot")
        if len(layout_of(self.machine).nodes) <= _MOST_MODES:
            yield _shown(poles_and_zeros(*channel))

    def _working(self) -> tuple[str, Machine]:
        name, machine, _ = self.conditions[-1]
        return heading(name) if len(self.conditions) > 1 else "", machine

    def _critical_speeds(self) -> Iterator[str]:
        if not self.has_elastic_modes or not self.top_speed:
            raise MachineError("They need an elastic mode, and a shaft that turns at an operating point or in a run.")
        title, machine = self._working()
        diagram = campbell(machine, self.at, [0.05 * self.top_speed, _OVERSPEED * self.top_speed])
        yield from (title, _shown(diagram), _drawn(diagram.plot(), "Campbell diagram"))

    def _periodic(self) -> Iterator[str]:
        title, machine = self._working()
        state = periodic(machine)
        yield from (title, _shown(state))
        lowest, highest = state.extremes(self._speed)
        if lowest * highest > 0 and (irregularity := state.irregularity(self.at)) > 1e-9:
            yield as_html([f"The speed of {self.at!r} has an irregularity of {number(irregularity, 3)}."])
        yield _drawn(state.plot(), "One period")

    def _flywheel(self) -> Iterator[str]:
        if self.irregularity is None:
            raise MachineError("It needs a target. Give the report an `irregularity`, such as '2 %'.")
        title, machine = self._working()
        sizing = size_flywheel(machine, self.at, self.irregularity)
        yield from (title, _shown(sizing), _drawn(sizing.plot(), "Flywheel diagram"))
