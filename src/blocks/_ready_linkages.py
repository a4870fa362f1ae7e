"""The two commonest linkages, given by their lengths."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence

from .._errors import MachineError, suggestion
from .._types import Quantity
from .._units import positive, to_si
from ._block import phase_angle
from ._linkage import Linkage

_ANGLE = phase_angle()


def four_bar(
    name: str,
    *,
    crank: Quantity,
    coupler: Quantity,
    rocker: Quantity,
    ground: Quantity,
    angle: Quantity | None = None,
    crossed: bool = False,
    masses: Mapping[str, Quantity] | None = None,
    gravity: Sequence[Quantity] = (0, 0),
) -> Linkage:
    """A four-bar: "crank" from O (0, 0) to A, "coupler" from A to B, and "rocker" from G (`ground`, 0) to B.

    It is drawn with the crank at `angle`, by default upright if the loop closes there. B is to the
    left of the line from A to G, or to its right if `crossed`. `masses` makes links uniform bars.
    """
    given = {"crank": crank, "coupler": coupler, "rocker": rocker, "ground": ground}
    a, b, c, d = lengths = [positive(value, "m", f"{name}.{key}") for key, value in given.items()]
    shortest, longest = max(abs(a - d), abs(b - c)), min(a + d, b + c)
    if shortest >= longest:
        raise MachineError(
            f"Linkage {name!r} cannot be assembled: a link of {max(lengths):g} m is no shorter than the other three "
            "together. Shorten it."
        )

    def crank_angle(diagonal: float) -> float:
        return math.acos(min(1.0, max(-1.0, (a**2 + d**2 - diagonal**2) / (2 * a * d))))

    low, high = crank_angle(shortest), crank_angle(longest)
    usual = math.pi / 2 if low + 0.01 < math.pi / 2 < high - 0.01 else (low + high) / 2
    turn = usual if angle is None else _ANGLE._convert(angle, f"{name}.angle")
    tip = cmath.rect(a, turn)
    diagonal = abs(d - tip)
    if not (diagonal and abs(b - c) <= diagonal * (1 + 1e-14) and diagonal <= (b + c) * (1 + 1e-14)):
        raise MachineError(
            f"Linkage {name!r} cannot be assembled with its crank at {math.degrees(turn):g}°. Give an angle from "
            f"{math.degrees(low):.6g}° to {math.degrees(high):.6g}°, above or below the ground line."
        )
    opening = math.acos(min(1.0, max(-1.0, (b**2 + diagonal**2 - c**2) / (2 * b * diagonal))))
    knee = tip + cmath.rect(b, cmath.phase(d - tip) + (-opening if crossed else opening))
    points = {"O": (0, 0), "A": (tip.real, tip.imag), "B": (knee.real, knee.imag), "G": (d, 0)}
    bars = {"crank": ("OA", a), "coupler": ("AB", b), "rocker": ("GB", c)}
    return _with_bars(Linkage(name, points, ["O", "G"], gravity), bars, _masses(name, masses, list(bars)))


def slider_crank(
    name: str,
    *,
    crank: Quantity,
    rod: Quantity,
    offset: Quantity = 0,
    direction: Quantity = 0,
    angle: Quantity | None = None,
    masses: Mapping[str, Quantity] | None = None,
    gravity: Sequence[Quantity] = (0, 0),
) -> Linkage:
    """A slider-crank: "crank" from O (0, 0) to A, "rod" from A to B, and "slider" at B.

    The guide runs from the pivot in the `direction` given, an angle, shifted `offset` to its left.
    The slider's position counts from abreast of the pivot. The crank is drawn at `angle`, by default
    in that direction. `masses` gives the slider its mass, and makes the links uniform bars.
    """
    radius, length = positive(crank, "m", f"{name}.crank"), positive(rod, "m", f"{name}.rod")
    side, heading = to_si(offset, "m", f"{name}.offset"), _ANGLE._convert(direction, f"{name}.direction")
    turn = heading if angle is None else _ANGLE._convert(angle, f"{name}.angle")
    tip, axis = cmath.rect(radius, turn - heading), cmath.rect(1, heading)
    if abs(side - tip.imag) >= length:
        raise MachineError(
            f"Linkage {name!r} cannot be assembled with its crank at {math.degrees(turn):g}°: a rod of {length:g} m "
            "does not reach past the guide. Lengthen it, or give another `angle` or `offset`."
        )
    end = complex(tip.real + math.sqrt(length**2 - (side - tip.imag) ** 2), side)
    points = {key: ((place * axis).real, (place * axis).imag) for key, place in {"O": 0j, "A": tip, "B": end}.items()}
    bars = {"crank": ("OA", radius), "rod": ("AB", length)}
    weights = _masses(name, masses, [*bars, "slider"])
    linkage = _with_bars(Linkage(name, points, ["O"], gravity), bars, weights)
    return linkage.slider("slider", "B", along=(axis.real, axis.imag), mass=weights["slider"])


def _masses(name: str, masses: Mapping[str, Quantity] | None, bodies: list[str]) -> dict[str, float]:
    if not isinstance(masses, Mapping | None):
        raise MachineError(f"{name}.masses cannot be {masses!r}. Give a dictionary, such as {{'crank': 2}}.")
    for body in masses or ():
        if body not in bodies:
            raise MachineError(f"Linkage {name!r} has no body {body!r} to give a mass. {suggestion(body, bodies)}")
    return {body: to_si((masses or {}).get(body, 0), "kg", f"{name}.{body}.mass") for body in bodies}


def _with_bars(linkage: Linkage, bars: Mapping[str, tuple[str, float]], masses: Mapping[str, float]) -> Linkage:
    for name, (ends, length) in bars.items():
        linkage.link(name, list(ends), length=length, mass=masses[name], inertia=masses[name] * length**2 / 12)
        linkage._drawing.parts[name].values["uniform"] = True
    return linkage
