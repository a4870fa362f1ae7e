"""Derives the reduced inertia, the equations of motion and transfer functions in SymPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ..._errors import MachineError
from ..._units import to_si
from ...graph._layout import Layout, find_port
from ...solver._cells import symbols_in
from ...solver._initial import assemble
from ...solver._model import model_for
from ...solver._plan import Mode
from ...solver._state import State
from ..linear._sources import effort_at, is_plain_motion, source_of
from ..steady._about import About, read_about
from ..steady._operating import operating
from ..steady._ports import translates
from ..steady._posing import place, posed_blocks
from ..steady._rigid_machine import RigidMachine
from ..steady._setup import States, formulas_in, settle_inputs
from ._symbolic import Reduced, S, Symbolic, T, number, solve

_MOST_VARIABLES = 5
"""Of a transfer function, whose number of terms grows about fivefold with each."""


def _point(layout: Layout, about: About, states: States, ruling: Sequence[str] = ()) -> tuple[State, Sequence[Mode]]:
    """The mean model at the operating point of the linear analyses, and its modes there."""
    point = operating(layout, about, states, ruling).point
    return point.state, point.modes


def _names(symbolic: Symbolic, symbols: list[Any]) -> dict[Any, str]:
    """The signal that each variable goes by: that of the block after which its shaft is called, if there is one."""
    e, names = symbolic.e, {}
    for name, signal in e.signals.items():
        symbol = sp.sympify(signal.value) if signal.value.is_Symbol else None
        if symbol in symbols and (symbol not in names or name.rpartition(".")[0] in e.names):
            names[symbol] = name
    return names


def values(layout: Layout, about: About, states: States) -> dict[Any, float]:
    symbolic = Symbolic(_point(layout, about, states)[0], exact=False)
    exact = Symbolic(_exact_state(layout, about), exact=False)
    speeds = {sp.Symbol(name): symbolic.at[v] for v, name in _names(symbolic, symbolic.v).items() if symbolic.at[v]}
    return exact.values | symbolic.values | speeds


def asked_pose(layout: Layout, about: About) -> dict[str, float]:
    """The port in `about` that poses the rigid machine, with its position. One on a mechanism comes first."""
    e = model_for(layout).equations
    shaping = symbols_in([*e.kinetic.values(), *(constraint.slip for constraint in e.constraints)])
    positions = {motion.position for motion in e.motions[: len(layout.nodes)]}
    given = {
        name: value for name, value in read_about(layout, about).given.items() if e.signal(name).value in positions
    }
    if not given or shaping.isdisjoint({motion.position for motion in e.motions}):
        return {}
    name = max(given, key=lambda name: e.signal(name).value in shaping)
    return {name.rpartition(".")[0]: to_si(given[name], e.signal(name).unit, name)}


def inertia(layout: Layout, at: str, about: About, states: States) -> Any:
    node = layout.node_of(at)
    pose = asked_pose(layout, about)
    exact = frozenset(posed_blocks(layout) if pose else ())
    rigid = RigidMachine(layout, at, read_about(layout, about).settings, states, exact=exact)
    for port, position in pose.items():
        place(rigid, port, position, "m" if translates(layout, port) else "rad")
    symbolic, e = Symbolic(rigid.state, exact=False), rigid.equations
    held = rigid.unit_motion(1.0).held
    ties, dependent = symbolic.independent([*rigid.equations.rigid, *held], [node])
    unit = {v: sp.Integer(i == node) for i, v in enumerate(symbolic.v) if i not in dependent}
    unit |= solve([symbolic(e.constraints[j].slip).xreplace(unit) for j in ties], [symbolic.v[i] for i in dependent])
    unit = {v: sp.factor(ratio) for v, ratio in unit.items()}
    total = sp.Add(*(2 * symbolic(energy).xreplace(unit) for energy in e.kinetic.values()))
    return total.xreplace({x: number(value) for x, value in symbolic.at.items()})


def _exact_state(layout: Layout, about: About) -> State:
    settings = read_about(layout, about).settings
    state = State(model_for(layout, formulas_in(settings)))
    settle_inputs(state, settings)
    assemble(state, {})
    return state


def _exact(layout: Layout, about: About, states: States) -> tuple[State, list[Mode]]:
    """The machine with its ripples and gaps, in the modes that its mean model has at the operating point."""
    mean, mean_modes = _point(layout, about, states)
    state = _exact_state(layout, about)
    e, program = state.model.equations, state.program
    by_force = {c.force: mode for c, mode in zip(mean.model.equations.constraints, mean_modes, strict=True)}
    modes = [
        Mode.HELD if j in state.model.equations.rigid else by_force.get(c.force, Mode.OFF)
        for j, c in enumerate(e.constraints)
    ]
    flags = {(s.flag, s.continuous): mean.memory[mean.program.cell[s.flag]] for s in mean.model.equations.switches}
    for switch, cell in zip(e.switches, program.flags, strict=True):
        state.memory[cell] = flags.get((switch.flag, switch.continuous), state.memory[cell])
    state.restore(state.discrete().with_modes(dict(enumerate(modes))))
    return state, modes


def equations(layout: Layout, about: About, states: States) -> list[Any]:
    state, modes = _exact(layout, about, states)
    symbolic = Symbolic(state, exact=True)
    reduced, e, q, v, a = Reduced(symbolic, modes, {}), symbolic.e, symbolic.q, symbolic.v, symbolic.a
    kept = [*reduced.free, *reduced.prescribed]

    # A dependent position follows the others in the ratio of the speeds, if that is constant.
    changing = {*symbolic.at, *symbolic.varying}
    ratios = {i: [reduced.speeds[v[i]].diff(v[k]) for k in kept] for i in reduced.dependent}
    geared = [i for i, own in ratios.items() if not any(x.free_symbols & changing for x in own)]
    places = {
        q[i]: sum(x * (q[k] - number(symbolic.at[q[k]])) for x, k in zip(ratios[i], kept, strict=True)) for i in geared
    }
    places = {x: travel + number(symbolic.at[x]) for x, travel in places.items()}
    for own in e.states:
        if own.position is not None:
            offset = state.program.interpreted([own.position - own.symbol])(state.memory)[0]
            places[sp.sympify(own.symbol)] = symbolic(own.position).xreplace(places) - number(round(offset, 13))

    functions = {x: sp.Function(name)(T) for x, name in _names(symbolic, [*q, *reduced.rates]).items()}
    for i, position in enumerate(q):
        functions |= {v[i]: functions[position].diff(T), a[i]: functions[position].diff(T, 2)}
    for symbol, own_symbols in symbolic.inputs.items():
        law = sp.Function(symbol.name)(T) if symbol in symbolic.varying else symbol
        functions |= {x: law.diff(T, k) if k else law for k, x in enumerate(own_symbols)}

    switches = {flag: reduced.eliminated(argument).xreplace(places) for flag, argument in symbolic.switches.items()}

    def written(expression: Any) -> Any:
        return _spelled_out(sp.sympify(expression).xreplace(places), switches).xreplace(functions)

    found = []
    for residual in reduced.residuals:
        residual = residual.xreplace(places)
        forces = -residual.xreplace({a[i]: sp.S.Zero for i in kept})
        inertial = sp.Add(*(_tidy(residual.diff(a[i])) * a[i] for i in kept))
        found.append(sp.Eq(written(inertial), written(_tidy(forces)), evaluate=False))
    for j in reduced.drives:
        c = e.constraints[j]
        left, right = (c.slip, c.target) if c.position is None else (c.position, 0)
        found.append(sp.Eq(written(reduced(left)), written(reduced(right)), evaluate=False))
    found += [sp.Eq(functions[v[i]], written(reduced.speeds[v[i]])) for i in reduced.dependent if i not in geared]
    return found + [sp.Eq(functions[x].diff(T), written(rate)) for x, rate in reduced.rates.items()]


def _tidy(expression: Any) -> Any:
    """A sum of terms, if that is no longer."""
    expanded = sp.expand_mul(expression) if expression.count_ops() < 300 else expression
    return expanded if expanded.count_ops() <= expression.count_ops() else expression


def _spelled_out(expression: Any, switches: Mapping[Any, Any]) -> Any:
    """With maxima, minima and unit steps in place of the solver's choices and flags."""
    if expression in switches:
        return sp.Heaviside(_spelled_out(switches[expression], switches), 0)
    if isinstance(expression, sp.Piecewise) and len(expression.args) == 2:
        (first, condition), (second, _) = expression.args
        flags = condition.free_symbols & switches.keys() if len(condition.free_symbols) == 1 else ()
        if flags:
            argument = switches[flags.pop()]
            both = [_spelled_out(x, switches) for x in (first, second)]
            for extreme, sign in ((sp.Max, 1), (sp.Min, -1)):
                if sp.expand_mul(first - second - sign * argument) == 0:
                    return extreme(*both, evaluate=False)
            return both[1] + (both[0] - both[1]) * sp.Heaviside(_spelled_out(argument, switches), 0)
    if not expression.has(sp.Piecewise, *switches):
        return expression
    return expression.func(*(_spelled_out(part, switches) for part in expression.args))


def transfer_function(layout: Layout, input: str, output: str, about: About, states: States) -> Any:
    if is_plain_motion(layout, input):
        port = input.rpartition(".")[0]
        force = f"{find_port(layout.blocks, port)}.{effort_at(layout, port)}"
        above, below = (transfer_function(layout, force, name, about, states) for name in (output, input))
        return _collected(sp.cancel(above / below))
    source, power, node = source_of(layout, input)
    ruling = [] if source is None else [source]
    mean, modes = _point(layout, about, states, ruling)
    symbolic, push = Symbolic(mean, exact=False, kept=ruling), sp.Dummy()
    reduced = Reduced(symbolic, modes, {} if node is None else {node: push})
    e, q, v, a, memory = symbolic.e, symbolic.q, symbolic.v, symbolic.a, mean.memory
    kept = [*reduced.free, *reduced.prescribed]
    if len(reduced.free) + len(reduced.rates) > _MOST_VARIABLES:
        raise MachineError(
            f"A closed-form transfer function takes at most {_MOST_VARIABLES} degrees of freedom and states, and this "
            f"machine has {len(reduced.free) + len(reduced.rates)}. Lump some together, or use md.transfer_function."
        )

    numbers = symbolic.at | symbolic.values | {push: 0.0}
    numbers |= {x: 0.0 for own in symbolic.inputs.values() for x in own[1:]} | dict.fromkeys(a, 0.0)
    for j, k in e.stiff_deflections.items():
        numbers[sp.sympify(e.states[k].symbol)] += memory[mean.program.forces[j]] * memory[mean.program.compliances[k]]
    point = {x: number(value) for x, value in numbers.items() if x not in symbolic.values}
    point |= {x: sp.Symbol(name) for x, name in _names(symbolic, v).items() if numbers[x]}

    def slope(expression: Any, x: Any) -> Any:
        branch = expression.replace(lambda c: c.is_Relational, lambda c: c.xreplace(numbers))
        return branch.diff(x).xreplace(point)

    # How each variable changes with each unknown, and lastly with the input.
    moves = {q[k]: [sp.Integer(k == other) for other in kept] for k in kept}
    moves |= {q[i]: [slope(reduced.speeds[v[i]], v[k]) for k in kept] for i in reduced.dependent}
    for own in e.states:
        if own.position is not None:
            slopes = {x: slope(symbolic(own.position), x) for x in q}
            moves[sp.sympify(own.symbol)] = [sum(slopes[x] * moves[x][k] for x in q) for k in range(len(kept))]
    columns = [
        {x: own[k] for x, own in moves.items() if own[k] != 0} | {v[i]: S, a[i]: S**2} for k, i in enumerate(kept)
    ]
    columns += [{x: sp.S.One} for x in reduced.rates]
    given = (push,) if source is None else symbolic.inputs[sp.Symbol(source)]
    columns.append({x: S**k for k, x in enumerate(given)})

    rows = [*reduced.residuals, *(reduced(mean.program.speed_rows[j]) for j in reduced.drives)]
    rows += [*(-rate for rate in reduced.rates.values()), reduced(e.signal(output).value)]
    matrix = sp.Matrix([[sum(slope(row, x) * move for x, move in own.items()) for own in columns] for row in rows])
    for k in range(len(kept), len(rows) - 1):
        matrix[k, k] += S
    return _quotient(matrix, power)


def _quotient(matrix: Any, power: int) -> Any:
    """The response of [[P, -Q], [R, W]] is its determinant over that of P. It is written in powers of s."""
    floats = {x: sp.Rational(str(x)) for x in matrix.atoms(sp.Float)}
    exact = matrix.xreplace(floats)
    opaque = {x: sp.Dummy() for x in exact.atoms(sp.Function, sp.Pow) if not (x.is_Pow and x.exp.is_Integer)}
    field = DomainMatrix.from_Matrix(exact.xreplace(opaque)).to_field()
    scale, ring = field.clear_denoms(convert=True)
    above, below = (part.to_dense().charpoly()[-1] for part in (ring, ring[:-1, :-1]))
    if not below:
        raise MachineError("A part of the machine has neither inertia nor stiffness nor damping. Give it one of them.")
    to_sympy = ring.domain.to_sympy
    ratio = sp.cancel(-to_sympy(above) * S**power / (to_sympy(below) * scale.to_sympy()))
    return _collected(ratio, {mark: x for x, mark in opaque.items()})


def _collected(ratio: Any, restored: Mapping[Any, Any] | None = None) -> Any:
    parts = [part.xreplace(restored or {}) for part in sp.fraction(ratio)]
    top, bottom = (sp.collect(sp.expand(part), S, sp.factor_terms) for part in parts)
    return top / bottom
