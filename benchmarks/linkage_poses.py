"""3,600 poses of a four-bar and of a Jansen leg, with velocities and accelerations, beside pylinkage's Numba path.

Both give the place, the velocity and the acceleration of every moving point, and are checked against the closed form.
A "warm" row is a further call on the same linkage; a "new" one builds the linkage first.
"""

import functools
import math

import numpy as np
from _harness import Side, checked, compare, main, peak_error, release

import machdyn as md

POSES, SPEED = 3600, 10.0
FOUR_BAR = {"O": (0, 0), "G": (0.3, 0), "A": (0.05, 0.087), "B": (0.364, 0.242)}
JANSEN = {"O": (0, 0), "G": (-38, -7.8), "A": (9.61, 11.52), "B": (-35.24, 33.61), "C": (-20.1, -42.79)}
JANSEN |= {"D": (-77.75, -2.54), "E": (-56.05, -35.42), "F": (-22.22, -91.74)}
# The points, the links by their points, and for pylinkage each point with the two that it hangs on.
CASES = {
    "four-bar": (FOUR_BAR, ["OA", "AB", "GB"], ["BAG"]),
    "Jansen leg": (JANSEN, ["OA", "AB", "AC", "GBD", "GC", "DE", "CEF"], ["BAG", "CAG", "DBG", "EDC", "FEC"]),
}


def with_machdyn(points, links, _):
    linkage = md.Linkage("linkage", points, ground=["O", "G"])
    for link in links:
        linkage.link(link, list(link))
    angles = math.atan2(*points["A"][::-1]) + math.tau * np.arange(1, POSES + 1) / POSES

    def solve():
        motion = md.kinematics(linkage, drive="OA", angle=angles, speed=SPEED)
        return [[[motion[f"{p}.{rate}{axis}"] for axis in "xy"] for p in list(points)[2:]] for rate in ("", "v", "a")]

    return solve


def with_pylinkage(points, _, dyads):
    from pylinkage.actuators import Crank
    from pylinkage.components import Ground
    from pylinkage.dyads import RRRDyad
    from pylinkage.simulation import Linkage

    parts = {name: Ground(*points[name]) for name in "OG"}
    crank = Crank(parts["O"], math.hypot(*points["A"]), math.tau / POSES, math.atan2(*points["A"][::-1]))
    joints = parts | {"A": crank.output}
    parts["A"] = crank
    for name, *anchors in dyads:
        lengths = (math.dist(points[name], points[anchor]) for anchor in anchors)
        joints[name] = parts[name] = RRRDyad(*(joints[anchor] for anchor in anchors), *lengths, *points[name])
    linkage = Linkage(parts.values())
    linkage.set_input_velocity(crank, SPEED)
    return lambda: linkage.step_fast_with_kinematics(POSES)


def exact(points, _, dyads):
    """Each point is where two circles cross. Its rates follow from the two radii staying constant."""
    place = {name: complex(*xy) for name, xy in points.items()}
    crank = place["A"] * np.exp(1j * math.tau * np.arange(1, POSES + 1) / POSES)
    motion = {name: (place[name], 0, 0) for name in "OG"} | {"A": (crank, 1j * SPEED * crank, -(SPEED**2) * crank)}

    def dot(a, b):
        return (np.conj(a) * b).real

    def with_projections(a, b, on_a, on_b):
        return 1j * (on_b * a - on_a * b) / (np.conj(a) * b).imag

    for name, first, second in dyads:
        (p, vp, ap), (q, vq, aq) = motion[first], motion[second]
        r, s, d = abs(place[name] - place[first]), abs(place[name] - place[second]), abs(q - p)
        side = np.sign(((place[name] - place[first]) / (place[second] - place[first])).imag)
        along = (r**2 - s**2 + d**2) / (2 * d)
        z = p + (along + 1j * side * np.sqrt(r**2 - along**2)) * (q - p) / d
        a, b = z - p, z - q
        v = with_projections(a, b, dot(a, vp), dot(b, vq))
        motion[name] = z, v, with_projections(a, b, dot(a, ap) - abs(v - vp) ** 2, dot(b, aq) - abs(v - vq) ** 2)
    return [[[motion[p][rate].real, motion[p][rate].imag] for p in list(points)[2:]] for rate in range(3)]


def row(title, *case):
    expected = np.reshape(exact(*case), (3, -1))

    def error(result):
        return peak_error(np.reshape(result, (3, -1)), expected)

    def peer_error(result):
        return error(np.array(result)[:, :, 2:].transpose(0, 2, 3, 1))

    name = f"{release('pylinkage')} with Numba"
    ours, theirs = checked(with_machdyn(*case), error), checked(with_pylinkage(*case), peer_error, name)
    compare(f"3,600 poses of a {title}, warm", ours, theirs, 2)
    ours = Side(lambda: with_machdyn(*case)(), ours.error)
    theirs = Side(lambda: with_pylinkage(*case)(), theirs.error, name)
    compare(f"3,600 poses of a new {title}", ours, theirs, None, budget=1)


if __name__ == "__main__":
    main(__doc__, {title.split()[0].lower(): functools.partial(row, title, *case) for title, case in CASES.items()})
