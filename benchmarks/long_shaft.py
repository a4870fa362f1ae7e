"""A line of 500 inertias beside OpenTorsion. Each run builds a line with new names and values.

modes: all undamped frequencies and shapes. The error is the largest of an elastic frequency, against the closed form.
frf: the receptance from end to end at 200 frequencies. The error is the largest of any, against Holzer's recurrence.
"""

import numpy as np
from _chain import Chain
from _harness import checked, compare, main, release

import machdyn as md

COUNT = 500
HZ = np.linspace(0.5, 100, 200)
# Both sides use direct methods, whose rounding grows with the square of the count.
ROUNDING = COUNT**2 * np.finfo(float).eps


def assembly(chain):
    import opentorsion as ot

    springs = enumerate(zip(chain.stiffnesses, chain.dampings, strict=True))
    shafts = [ot.Shaft(n, n + 1, k=k, I=0, c=c) for n, (k, c) in springs]
    return ot.Assembly(shafts, [ot.Disk(n, I=inertia) for n, inertia in enumerate(chain.inertias)])


def row(work, ours, theirs, error, target):
    def side(solve, name):
        return checked(lambda: (chain := Chain(COUNT), solve(chain)), lambda result: error(*result), name)

    peer = side(theirs, release("opentorsion"))
    compare(f"{COUNT} inertias, {work}", side(ours, "machdyn"), peer, target, rounding=ROUNDING)


def modes():
    def ours(chain):
        found = md.modes(chain.machine())
        return found.frequencies_hz, [found.shapes[name] for name in chain.names]

    def theirs(chain):
        squares, shapes = assembly(chain).undamped_modal_analysis()
        order = np.argsort(squares.real)
        return np.sqrt(np.abs(squares[order])) / (2 * np.pi), shapes[:, order]

    row("all modes", ours, theirs, lambda chain, result: np.abs(result[0][1:] / chain.exact_hz() - 1).max(), 10)


def frf():
    def ours(chain):
        return chain.frf(chain.machine(), HZ)

    def theirs(chain):
        torques = np.zeros((COUNT, len(HZ)), dtype=complex)
        torques[0] = 1
        return assembly(chain).ss_response(torques, 2 * np.pi * HZ)[0][-1]

    row("FRF", ours, theirs, lambda chain, result: np.abs(result / chain.exact_frf(HZ) - 1).max(), 100)


if __name__ == "__main__":
    main(__doc__, {"modes": modes, "frf": frf})
