"""A machine's equations in SymPy, in one set of modes, with its constraints and their forces eliminated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import symengine as se
import sympy as sp

from ..._errors import MachineError, listing
from ..._formulas import as_written
from ..._laws import Law
from ..._types import Expr
from ...blocks._block import Block, is_state_dependent
from ...blocks._statement import TIME, Role, input_symbol
from ...graph._layout import find_block
from ...graph._mobility import Ties
from ...solver._cells import symbols_in
from ...solver._plan import Mode
from ...solver._state import State

T, S = sp.symbols("t s")
_GUARD = 1e-90
"""Blocks add numbers smaller than this only to keep clear of a division by zero."""
_LARGEST = 40
"""Coordinates. Expressions for more would fill pages."""


def number(value: float) -> Any:
    return sp.Integer(int(value)) if float(value).is_integer() else sp.Float(value)


def _is_default(block: Block, key: str) -> bool:
    return key in block._declared and key not in block._given and getattr(block, key) == block._declared[key].default


def _with_sizes(expression: Expr) -> Expr:
    """With |x| in place of the solver's choice between x and -x."""
    expression = se.sympify(expression)
    choices = [x for x in expression.atoms(se.Piecewise) if len(x.args) == 4 and x.args[1] == (x.args[0] >= 0)]
    sizes = {x: abs(_with_sizes(x.args[0])) for x in choices if se.expand(x.args[0] + x.args[2]) == 0}
    return expression.xreplace(sizes) if sizes else expression


class Symbolic:
    """Translates the equations of a `state`. Settings and modes become numbers, as do parameters left at their default.

    With `exact`, switches that follow the motion stay open and tables become functions.
    Otherwise each keeps the branch or the piece that it has in the state.
    """

    def __init__(self, state: State, exact: bool, kept: Sequence[str] = ()) -> None:
        self.state, self.e, program = state, state.model.equations, state.program
        e, memory, blocks = self.e, state.memory, state.model.layout.blocks
        if len(e.motions) > _LARGEST:
            raise MachineError(
                f"A closed form takes at most {_LARGEST} shafts and bodies, and this machine has {len(e.motions)}. "
                "Lump some together, or use the numerical analyses."
            )
        self.q, self.v, self.a = ([sp.sympify(motion[k]) for motion in e.motions] for k in range(3))
        variables = [*program.positions, *program.speeds, *program.accelerations, *program.states]
        variables += [*program.forces, *program.loops]
        self.at = {sp.sympify(program.arguments[cell]): float(memory[cell]) for cell in variables} | {T: 0.0}
        """The value of each variable in the state."""
        self.values: dict[Any, float] = {}
        self.inputs: dict[Any, tuple[Any, ...]] = {}
        """The inputs that keep their names, each with its two derivatives."""
        self._known = {sp.sympify(x): number(memory[cell]) for x, cell in program.cell.items()}
        self._known |= {x: x for x in self.at} | {sp.sympify(TIME): T}
        used = symbols_in([*program.rows, *e.rates.values(), *(signal.value for signal in e.signals.values())])
        for symbol in (sp.sympify(parameter) for parameter in e.parameters if parameter in used):
            if not _is_default(*find_block(blocks, symbol.name)):
                self.values[symbol], self._known[symbol] = float(self._known[symbol]), symbol
        self.varying: set[Any] = set()
        self.switches: dict[Any, Any] = {}
        """The flags that stay symbols, each with what makes it 1 by being above zero."""
        wired = {target for target, _ in state.model.layout.wires}
        for name in e.inputs:
            block, key = find_block(blocks, name)
            value = getattr(block, key)
            follows = name in wired or name in state.inputs.follows_formula
            untouched = _is_default(block, key) and value and value == memory[state.inputs.cells[name]]
            if name in kept or not (follows or untouched):
                symbols = [sp.sympify(input_symbol(name, k)) for k in range(3)]
                self.inputs[sp.Symbol(name)] = (sp.Symbol(name), *symbols[1:])
                self.values[sp.Symbol(name)] = float(memory[state.inputs.cells[name]])
                self._known |= dict(zip(symbols, self.inputs[sp.Symbol(name)], strict=True))
                if isinstance(value, Law) and not is_state_dependent(value):
                    self.varying.add(sp.Symbol(name))
        self._exact = exact
        if exact:
            self._keep_branches()

    def _keep_branches(self) -> None:
        e = self.e
        for lookup in e.lookups:
            label = str(lookup.origin).removesuffix(" origin")
            if len(lookup.row) != 2 or any(lookup.row[1] in c.slip.free_symbols for c in e.constraints):
                raise MachineError(
                    f"The motion of {label.rpartition('.')[0]!r} is made of pieces, so it has no single equation. Its "
                    "`inertia` and `transfer_function` in one pose do have closed forms."
                )
            self._unknown_function(label, lookup.row[0], lookup.row[1:], [lookup.argument])
        for opaque in e.opaques:
            label = str(opaque.value).removesuffix(" value")
            self._unknown_function(label, opaque.value, opaque.slopes, opaque.arguments)
        forces = {sp.sympify(c.force) for c in e.constraints} | set(self.a)
        for switch in e.switches:
            argument = self(switch.argument)
            follows = argument.free_symbols & {*self.at, *self.switches, *self.varying}
            if switch.complaint is None and follows and not argument.has(*forces):
                flag = sp.sympify(switch.flag)
                self._known[flag], self.switches[flag] = flag, argument

    def _unknown_function(self, label: str, value: Expr, slopes: Sequence[Expr], arguments: Sequence[Expr]) -> None:
        self._known |= {sp.sympify(slope): sp.S.Zero for slope in slopes}
        self._known[sp.sympify(value)] = sp.Function(label.replace(" ", "_"))(*map(self, arguments))

    def __call__(self, expression: Expr) -> Any:
        expression = as_written(se.sympify(expression))
        translated = sp.sympify(_with_sizes(expression) if self._exact else expression).xreplace(self._known)
        floats = {x: float(x) for x in translated.atoms(sp.Float)}
        return translated.xreplace({x: number(y if abs(y) > _GUARD else 0) for x, y in floats.items()})

    def independent(self, constraints: Sequence[int], keep: Sequence[int] = ()) -> tuple[list[int], list[int]]:
        """The constraints that are not redundant, and the coordinate that each one removes."""
        state, e = self.state, self.e
        rows, echelon = state.model.speed_rows(state.memory), Ties()
        bodies = {i for i, name in enumerate(e.names) if name in state.model.layout.blocks}
        for j in constraints:
            echelon.add(j, rows[j], lambda i, size: (i not in keep, i not in bodies, i))
        return [j for j, _ in echelon.pivots], [i for _, i in echelon.pivots]


def solve(equations: Sequence[Any], unknowns: Sequence[Any]) -> dict[Any, Any]:
    """For equations that are linear in the unknowns."""
    if not unknowns:
        return {}
    matrix = sp.Matrix(equations).jacobian(unknowns)
    if matrix.has(*unknowns):
        blocks = [str(x).rpartition(".")[0] for x in unknowns if matrix.has(x)]
        raise MachineError(f"The force in {listing(blocks)} has no closed form, because it depends on itself.")
    rest = -sp.Matrix(equations).xreplace(dict.fromkeys(unknowns, sp.S.Zero))
    return dict(zip(unknowns, matrix.LUsolve(rest), strict=True))


class Reduced:
    """The `residuals` of the `free` coordinates and the `prescribed` ones, and the `rates` of the blocks' own states.

    Calling it writes an expression in those. Deflections and positions are left as they are.
    """

    def __init__(self, symbolic: Symbolic, modes: Sequence[Mode], applied: Mapping[int, Any]) -> None:
        self.symbolic, e, program = symbolic, symbolic.e, symbolic.state.program
        if e.clocks:
            raise MachineError("A sampled block has no closed form. Use its continuous form, with no `period`.")
        held = [j for j, mode in enumerate(modes) if mode is Mode.HELD]
        drives = [j for j in held if e.constraints[j].role is Role.DRIVE]
        rows = symbolic.state.model.speed_rows(symbolic.state.memory)
        driven = [i for j in drives for i in rows[j]]
        self.ties, self.dependent = symbolic.independent([j for j in held if j not in drives], driven)
        enforced, removed = symbolic.independent([*self.ties, *drives], driven)
        self.drives, self.prescribed = enforced[len(self.ties) :], removed[len(self.ties) :]
        self.free = [i for i in range(len(e.motions)) if i not in removed]

        q, v, a = symbolic.q, symbolic.v, symbolic.a
        speeds = solve([symbolic(e.constraints[j].slip) for j in self.ties], [v[i] for i in self.dependent])
        self.speeds = {x: sp.factor_terms(value) for x, value in speeds.items()}
        derivatives = dict(zip([*q, *v], [*v, *a], strict=True)) | {T: sp.S.One}
        derivatives |= {own[k]: own[k + 1] for own in symbolic.inputs.values() for k in (0, 1)}
        derivatives |= {sp.sympify(x): symbolic(rate) for x, rate in e.rates.items()}
        self._known = dict(self.speeds)
        for i in self.dependent:
            speed = self.speeds[v[i]]
            rate = sum(speed.diff(x) * derivatives[x] for x in speed.free_symbols & derivatives.keys())
            self._known[a[i]] = sp.sympify(rate).xreplace(self.speeds)

        sliding = [j for j in program.contacts if modes[j].slides]
        forces = [sp.sympify(c.force) for c in e.constraints]
        self._known |= {force: sp.S.Zero for j, force in enumerate(forces) if j not in (*enforced, *sliding)}
        balances = [self(balance) + applied.get(i, 0) for i, balance in enumerate(e.balances)]
        equations = [forces[j] - self(laws.sliding) for j in sliding if (laws := e.constraints[j].friction)]
        equations += [balances[i] for i in removed] + [self(loop.symbol - loop.value) for loop in e.loops]
        unknowns = [forces[j] for j in (*sliding, *enforced)] + [sp.sympify(loop.symbol) for loop in e.loops]
        solution = solve(equations, unknowns)
        self._known |= solution
        self.residuals = [-balances[i].xreplace(solution) for i in self.free]
        self.rates = {sp.sympify(own.symbol): self(e.rates[own.symbol]) for own in e.states if own.position is None}

    def __call__(self, expression: Expr) -> Any:
        return self.eliminated(self.symbolic(expression))

    def eliminated(self, translated: Any) -> Any:
        return translated.xreplace(self._known)
