"""Inputs that share their name with a signal, but are another quantity.

A fan's input `torque` is its torque at the rated speed, and its signal `torque` is the real one. A response to the
input is then not the response to the torque that its name suggests.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._errors import warn
from ...graph._layout import find_block
from ..steady._point import Point
from ..steady._slopes import functions_of

_SAME_SIZE = 0.01
"""A signal that follows its input to within this part is that input, for all that a response is read for."""
_EFFORTS = {"N·m": "torque", "N": "force"}


def warn_of_namesakes(poses: Sequence[Point], inputs: Sequence[str]) -> None:
    """`poses` is the operating point, or the poses of a turn."""
    signals = poses[0].model.equations.signals
    for name in dict.fromkeys(name for name in inputs if name in signals):
        gains = np.array([_gain(pose, name) for pose in poses])
        # A load on a part that goes to and fro resists both ways, and its signal changes sign with the stroke.
        gain = np.abs(gains).mean() if gains.min() < 0 < gains.max() else gains.mean()
        if abs(gain - 1) > _SAME_SIZE:
            warn(
                f"The input {name!r} is not the signal of that name: at this operating point the signal changes by "
                f"{gain + 0.0:.4g} for each unit of the input, and the response is that to the input. "
                + _remedy(poses[0], name)
            )


def _gain(point: Point, name: str) -> float:
    """The change of the signal for each unit of the input, with the motion held and the block itself settled."""
    memory, cell, owner = point.memory, point.state.inputs.cells[name], name.rpartition(".")[0]
    signal = functions_of(point.program, [point.model.equations.signal(name).value]).slopes(memory).toarray()[0]
    if signal[point.program.speeds].any() or signal[point.program.positions].any():
        drives = [c for c, block in zip(point.constraints, point.owners, strict=True) if block == owner]
        targets = [x for c in drives for x in (c.target, c.position) if x is not None]
        if any(point.program.arguments[cell] in target.free_symbols for target in targets):
            return 1.0  # The signal is the motion that the input prescribes.

    # The block's sliding forces follow their laws, and its states come to rest.
    sliding = [j for j in point.law_rows if point.owners[j] == owner and point.modes[j].slides]
    states = {k: own for k, (own, label) in enumerate(point.own_states.items()) if label.rpartition(".")[0] == owner}
    following = [*point.program.forces[sliding], *states.values()]
    if not signal[following].any():
        return float(signal[cell])
    laws = functions_of(point.program, [point.program.rows[point.law_rows[j]] for j in sliding]).slopes(memory)
    rows = np.vstack([laws.toarray(), point.rates.slopes(memory)[list(states)].toarray()])
    changes = -np.linalg.lstsq(rows[:, following], rows[:, cell])[0]
    return float(signal[cell] + signal[following] @ changes)


def _remedy(point: Point, name: str) -> str:
    block = find_block(point.layout.blocks, name)[0]
    effort = _EFFORTS.get(point.model.equations.signal(name).unit or "")
    ports = [port for port in block.ports if (port in block.translating) == (effort == "force")]
    if effort is None or not ports:
        return "Divide by that factor for the response to the signal."
    return f"For a {effort} that pushes the port forward, use '{block.name}.{ports[0]}.{effort}' as the input."
