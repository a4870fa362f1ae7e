"""Transmissions from a rotation, at port a, to a translation, at port b."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ._block import Parameter
from ._physics import Physics
from ._symbols import Symbols
from ._transmission import Threaded, Transmission


class RotaryToLinear(Transmission):
    """The position of b is `travel` times the angle of a."""

    translating = ("b",)

    inertia = Parameter("kg m^2", 0.0, minimum=0)

    def physics(self, m: Physics, s: Symbols) -> None:
        m.inertia(s.inertia, s.a)
        force = m.constraint(s.travel * s.a.angle - s.b.position)
        self._lose(m, s, s.a.speed, force * s.travel)


class Rolling(RotaryToLinear):
    radius = Parameter("m", None, above=0, group="size")
    diameter = Parameter("m", None, above=0, group="size")

    def derive(self) -> Mapping[str, Any]:
        radius = self.radius if self._one_of("size") == "radius" else self.diameter / 2
        return {"radius": radius, "diameter": 2 * radius, "travel": radius}


class Wheel(Rolling):
    """A wheel that rolls without slip: position of b = radius · angle of a.

    Give `radius` or `diameter`, in m; `inertia` is in kg·m². Losses are those of `Gear`.
    `a.torque` and `b.force` are positive when a drives b forward.

        Wheel("wheel", diameter="600 mm", inertia=0.8)
    """

    icon = "wheel"


class Drum(Rolling):
    """A rope or conveyor drum: position of b = radius · angle of a / falls.

    Give `radius` or `diameter`, in m, to the middle of the rope, which stays taut. `falls` is the
    number of rope lengths that carry the load, and `inertia` is in kg·m². Losses are those of
    `Gear`. `a.torque` and `b.force` are positive when a drives b forward.

        Drum("drum", diameter="400 mm", falls=2)
    """

    icon = "drum"

    falls = Parameter("", 1, above=0, whole=True)

    def derive(self) -> Mapping[str, Any]:
        sizes = super().derive()
        return {**sizes, "travel": sizes["radius"] / self.falls}


class Rack(Rolling):
    """A pinion, at a, and its rack: position of b = radius · angle of a.

    Give the pitch `radius` or `diameter`, or the `module` with the pinion's `teeth`; all lengths
    are in m, and `inertia` in kg·m². Losses are those of `Gear`. `a.torque` and `b.force` are
    positive when a drives b forward.

        Rack("rack", module="2 mm", teeth=20, efficiency=0.95)
    """

    icon = "rack"

    module = Parameter("m", None, above=0, group="size")
    teeth = Parameter("", None, above=0, whole=True)

    def derive(self) -> Mapping[str, Any]:
        if (self.module is None) != (self.teeth is None):
            raise self.error("needs `module` and `teeth` together, or else a radius or a diameter.")
        if self.module is None:
            return super().derive()
        radius = self.module * self.teeth / 2
        return {"radius": radius, "diameter": 2 * radius, "travel": radius}


class LeadScrew(Threaded, RotaryToLinear):
    """A screw, at a, and its nut: position of b = lead · angle of a / 2π.

    `lead` is the travel in one turn, in m, and negative for a left-hand thread. Give the
    coefficient of `friction` with the thread's mean `diameter` (m) and `flank_angle` (rad; 15° for
    a trapezoidal thread), or an `efficiency`; it self-locks as a `WormGear` does. `inertia` is in
    kg·m². `a.torque` and `b.force` are positive when a drives b forward.

        LeadScrew("screw", lead="4 mm", diameter="18 mm", friction=0.1)
    """

    icon = "screw"

    lead = Parameter("m/turn")
    diameter = Parameter("m", None, above=0)
    flank_angle = Parameter("rad", 0.0, minimum=0, maximum=1)

    def derive(self) -> Mapping[str, Any]:
        if self.lead == 0:
            raise self.error("cannot have lead=0. Give the travel in one turn.")
        lead_angle = None if self.diameter is None else math.atan(abs(self.lead) / (math.pi * self.diameter))
        return {"travel": self.lead / (2 * math.pi), **self._efficiencies(lead_angle, self.flank_angle, "diameter")}
