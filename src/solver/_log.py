"""The log of a run: what changed at each event, in the words of its blocks."""

from __future__ import annotations

from typing import NamedTuple

from .._errors import MachineError, warn
from ..blocks._statement import Role
from ._plan import Mode
from ._state import Discrete, State

_KINDS = {mode: "release" if mode is Mode.OFF else "slip" if mode.slides else "stick" for mode in Mode}


class Change(NamedTuple):
    """Where a spell of slipping ends, `heat` is what its block dissipated in it."""

    time: float
    block: str
    kind: str
    heat: float = 0.0


class Log:
    """`last` has the modes as they were noted last, and is None before the run has begun."""

    def __init__(self, state: State) -> None:
        self._state, self._equations = state, state.model.equations
        self.changes: list[Change] = []
        self.last: Discrete | None = None
        self._warned: set[str] = set()
        self._slip_heat: dict[int, float] = {}
        self._is_resumed = False
        self.origin = 0.0
        """The time on the state's clock from which the times of the run count."""

    def resume(self) -> None:
        """For a run that goes on from another: the modes as they stand are no news, but a complaint still is."""
        self.last = self._state.discrete()
        self._slip_heat = dict.fromkeys(self._state.program.contacts, 0.0)
        self._is_resumed = True

    def note(self, kicked: list[int]) -> None:
        """After the modes have settled, with impulses from the constraints that were `kicked`."""
        before = self.last
        self.last = now = self._state.discrete()
        if kicked and before is not None:
            self._note_impacts(kicked)
        if before is None or self._is_resumed or now.flags != before.flags:
            self._is_resumed = False
            self._note_switches(before, now)
        if before is None or now.modes != before.modes:
            self._note_contacts(before, now)

    def _note_impacts(self, kicked: list[int]) -> None:
        e = self._equations
        for j in dict.fromkeys(kicked):
            self._add(e.owners[j], "impact")
            if e.constraints[j].friction is None:
                self._warn_once(
                    f"The speed that {e.owners[j]!r} imposes jumps, which takes an infinite torque. "
                    "The energy is counted, but no torque signal shows it. Use md.ramp for a real drive."
                )

    def _note_switches(self, before: Discrete | None, now: Discrete) -> None:
        e = self._equations
        for k, switch in enumerate(e.switches):
            if switch.events is not None and before is not None and now.flags[k] != before.flags[k]:
                self._add(e.switch_owners[k], switch.events[0 if now.flags[k] else 1])
            if switch.complaint is not None and now.flags[k]:
                complaint = f"In block {e.switch_owners[k]!r}, {switch.complaint}."
                if switch.fatal:
                    raise MachineError(complaint)
                self._warn_once(complaint)

    def _note_contacts(self, before: Discrete | None, now: Discrete) -> None:
        e, program = self._equations, self._state.program
        modes = (Mode.OFF,) * len(now.modes) if before is None else before.modes
        for j in program.contacts:
            if modes[j] is now.modes[j] or (old := _KINDS[modes[j]]) == (new := _KINDS[now.modes[j]]) == "stick":
                continue
            heat = 0.0
            if new != old:
                total = self._state.memory.item(program.heat_cells.get(e.owners[j], program.zero))
                heat = total - self._slip_heat.get(j, total) if old == "slip" else 0.0
                self._slip_heat[j] = total
            if before is not None or e.constraints[j].role is not Role.MESH_LOSS:
                self._add(e.owners[j], "reverse" if new == old else new, heat)

    def _add(self, block: str, kind: str, heat: float = 0.0) -> None:
        self.changes.append(Change(self._state.time - self.origin, block, kind, heat))

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(f"At t = {self._state.time - self.origin:.6g} s: {message}")
