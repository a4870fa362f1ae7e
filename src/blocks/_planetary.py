"""Transmissions between three shafts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ._block import Parameter
from ._physics import Physics
from ._symbols import Symbols
from ._transmission import Transmission


class Planetary(Transmission):
    """A simple planetary set: sun + r · ring = (1 + r) · carrier, with r = ring teeth / sun teeth.

    `sun` and `ring` are tooth counts, and also ports, with `carrier`. Any of them may be driven,
    held or free; join sets to make a compound train. Torques are positive going in, and without
    losses are in the proportion 1 : r : -(1 + r).

    The losses of `Gear` apply as seen from the carrier, with the sun as side a, so a set that turns
    as a whole loses nothing. Inertias are in kg·m²: `inertia_planet` is that of each of the
    `planets` about its own axis, and `inertia_carrier` includes their orbit. The `planet` teeth
    default to (ring - sun) / 2.

        Planetary("stage", sun=27, ring=77, efficiency=0.97)
    """

    icon = "planetary"
    ports = ("sun", "ring", "carrier")

    sun = Parameter("", above=0, whole=True)
    ring = Parameter("", above=0, whole=True)
    planet = Parameter("", None, above=0, whole=True)
    planets = Parameter("", 3, above=0, whole=True)
    inertia_sun = Parameter("kg m^2", 0.0, minimum=0)
    inertia_ring = Parameter("kg m^2", 0.0, minimum=0)
    inertia_carrier = Parameter("kg m^2", 0.0, minimum=0)
    inertia_planet = Parameter("kg m^2", 0.0, minimum=0)

    def derive(self) -> Mapping[str, Any]:
        if self.ring <= self.sun:
            raise self.error(f"has a ring of {self.ring} teeth around a sun of {self.sun}. The ring must have more.")
        planet = (self.ring - self.sun) / 2 if self.planet is None else self.planet
        ratios = {"ring_over_sun": self.ring / self.sun, "sun_over_planet": self.sun / planet}
        return {"planet": planet, "sun_teeth": self.sun, **ratios}

    def physics(self, m: Physics, s: Symbols) -> None:
        for port in self.ports:
            m.inertia(getattr(s, f"inertia_{port}"), getattr(s, port))
        rolled = s.sun.angle - s.carrier.angle
        m.excites(rolled, [s.sun_teeth], modeled=False)
        if self.inertia_planet:
            planet = m.coordinate("planet")
            m.inertia(s.planets * s.inertia_planet, planet)
            m.constraint(planet.angle - s.carrier.angle + s.sun_over_planet * rolled)
        load = m.constraint(rolled + s.ring_over_sun * (s.ring.angle - s.carrier.angle))
        self._lose(m, s, s.sun.speed - s.carrier.speed, load)


class Differential(Transmission):
    """An open differential with its final drive: input = reduction · (left + right) / 2.

    Both outputs get the same torque. Torque is positive going in at `input`, and coming out at
    `left` and `right`. The losses of `Gear` apply to the final drive, with `input` as side a.
    For a limited slip, join `left` and `right` by a `TorqueLimiter` or a `Clutch`.

        Differential("axle", reduction=3.9, efficiency=0.96)
    """

    icon = "differential"
    ports = ("input", "left", "right")
    outlets = ("left", "right")

    reduction = Parameter("", 1.0)

    def derive(self) -> Mapping[str, Any]:
        if self.reduction == 0:
            raise self.error("cannot have reduction=0. To hold its input, connect it to 'ground'.")
        return {}

    def physics(self, m: Physics, s: Symbols) -> None:
        load = m.constraint(s.input.angle - s.reduction * (s.left.angle + s.right.angle) / 2)
        self._lose(m, s, s.input.speed, load)
