"""Closed forms: a small machine's results as SymPy expressions in its parameters."""

from __future__ import annotations

import contextlib
import functools
import html
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import MachineError, suggestion
from ..._stored import Stored
from ...display._summary import Printable, Summary, Table, Value, as_html
from ...graph._layout import find_argument
from ...graph._machine import Machine, layout_of
from ...solver._model import model_for
from ..linear._response import frf
from ..steady._about import read_about
from ..steady._reduce import reduce
from ..steady._setup import States, checked_states

_LETTERS = {
    "inertia": "I",
    "mass": "m",
    "stiffness": "k",
    "damping": "c",
    "viscous": "c",
    "torque": "T",
    "force": "F",
    "angle": r"\varphi",
    "position": "x",
    "speed": r"\omega",
    "speed_ratio": "r",
    "efficiency": r"\eta",
    "radius": "R",
}
_PROBES_HZ = (0.137, 1.93, 27.1, 419.0)


@dataclass(frozen=True, repr=False, eq=False)
class ClosedForm(Printable, Stored):
    """What `closed_form` returns. Symbols are called "block.parameter", and `form[name]` gives one."""

    _machine: Machine
    _about: dict[str, Any] | str
    _states: dict[str, str]

    @property
    def values(self) -> dict[Any, float]:
        """The machine's own number for each symbol, in SI, ready for `subs`."""
        from . import _derivations

        return _derivations.values(layout_of(self._machine), self._about, self._states)

    def __getitem__(self, name: str) -> Any:
        symbols = {symbol.name: symbol for symbol in self.values}
        if name not in symbols:
            raise MachineError(
                f"There is no symbol {name!r}. A parameter that was not given is a number, and a block may work with "
                f"a value that it derives, as a gear does with its speed_ratio. {suggestion(name, symbols)}"
            )
        return symbols[name]

    def inertia(self, at: str) -> Any:
        """The inertia, or the mass, reduced to the port `at`, as `reduce` finds it in the pose of `about`."""
        from . import _derivations

        layout = layout_of(self._machine)
        settings, pose = read_about(layout, self._about).settings, _derivations.asked_pose(layout, self._about)
        expected = reduce(self._machine, at, position=pose or None, settings=settings, states=self._states).inertia
        inertia = _derivations.inertia(layout, at, self._about, self._states)
        self._check(f"inertia at {at!r}", [inertia], [expected])
        return inertia

    def equations(self) -> list[Any]:
        """The equations of motion in the time `t`: inertia times acceleration on the left, and forces on the right.

        After them come those of prescribed motions, of ratios that vary, and of the blocks' own states.
        """
        from . import _derivations

        return _derivations.equations(layout_of(self._machine), self._about, self._states)

    def transfer_function(self, input: str, output: str) -> Any:
        """The transfer function in `s`, between the signals that `frf` takes."""
        from . import _derivations
        from ._symbolic import S

        if not isinstance(input, str) or not isinstance(output, str):
            raise MachineError(f"A closed form takes one input and one output, not {input!r} and {output!r}.")
        expected = frf(self._machine, input, output, _PROBES_HZ, about=self._about, states=self._states)
        found = _derivations.transfer_function(layout_of(self._machine), input, output, self._about, self._states)
        points = [found.subs(S, 2j * np.pi * hz) for hz in _PROBES_HZ]
        self._check(f"transfer function from {input} to {output}", points, np.ravel(expected.frdata))
        return found

    def _check(self, what: str, expressions: list[Any], expected: Any) -> None:
        values = self.values
        numbers = [expression.xreplace(values) for expression in expressions]
        found = [complex(x) if not getattr(x, "free_symbols", None) else np.nan for x in numbers]
        if not np.allclose(found, expected, rtol=1e-6, atol=1e-9 * np.abs(expected).max() + 1e-300):
            raise MachineError(
                f"No closed form was found for the {what} that agrees with the numerical result, as happens with "
                "a linkage that keeps turning, with redundant constraints and with damping that depends on the "
                "frequency. Use the numerical analysis."
            )

    def latex(self, expression: Any) -> str:
        """An expression or a list of equations in LaTeX, with the usual letters and the blocks as subscripts."""
        import sympy as sp
        from sympy.core.function import AppliedUndef
        from sympy.printing.latex import LatexPrinter

        if isinstance(expression, list | tuple):
            lines = (self.latex(each).replace(" = ", " &= ", 1) for each in expression)
            return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
        if not isinstance(expression, sp.Basic):
            raise MachineError(f"`latex` takes a SymPy expression or a list of them, not {expression!r}.")
        letters = _letters({x.name for x in (*self.values, *expression.atoms(sp.Symbol, AppliedUndef))})
        marks = {}
        for x, name, order in _in_time(expression):
            if order < 3:
                letter, _, subscript = letters.get(name, name).partition("_{")
                dotted = ("{}", r"\dot{{{}}}", r"\ddot{{{}}}")[order].format(letter)
                marks[x] = sp.Symbol(f"~{order} {name}")
                letters[marks[x].name] = dotted + (subscript and "_{" + subscript)
        marked = expression.xreplace(marks)
        names = {x: letters[x.name] for x in marked.atoms(sp.Symbol) if x.name in letters}
        printer = LatexPrinter({"symbol_names": names})
        usual = printer._hprint_Function
        printer._hprint_Function = lambda name: letters.get(name) or usual(name)
        return str(printer.doprint(marked))

    @functools.cached_property
    def _shown(self) -> tuple[str, list[Any], Table | None]:
        """A heading, the equations and the values of their symbols. Without equations, the heading says why."""
        heading = f"Equations of motion of {self._machine.name!r}"
        try:
            equations, values = self.equations(), self.values
        except MachineError as error:
            return f"{heading}: none. {error}", [], None
        used = set().union(*(equation.free_symbols for equation in equations))
        rows = sorted([x.name, Value(value, self._unit(x.name))] for x, value in values.items() if x in used)
        return heading, equations, Table(["symbol", "value"], rows) if rows else None

    def _unit(self, name: str) -> str | None:
        layout = layout_of(self._machine)
        with contextlib.suppress(MachineError):
            if unit := find_argument(layout.blocks, name).declared().unit:
                return unit
        signal = model_for(layout).equations.signals.get(name)
        return signal.unit if signal else None

    def _summary(self) -> Summary:
        heading, equations, values = self._shown
        return [heading, *map(_plain, equations), values]

    def _repr_latex_(self) -> str | None:
        equations = self._shown[1]
        return f"$${self.latex(equations)}$$" if equations else None

    def _repr_html_(self) -> str:
        """Jupyter prefers HTML to LaTeX, and typesets the LaTeX inside it."""
        heading, _, values = self._shown
        return f"{as_html([heading])}<div>{html.escape(self._repr_latex_() or '')}</div>{as_html([values])}"


def _in_time(expression: Any) -> Iterator[tuple[Any, str, int]]:
    """Each function of time and each derivative of one, with the function's name and the order."""
    import sympy as sp
    from sympy.core.function import AppliedUndef

    for x in expression.atoms(sp.Derivative, AppliedUndef):
        function, order = (x.expr, x.derivative_count) if isinstance(x, sp.Derivative) else (x, 0)
        if isinstance(function, AppliedUndef) and function.args == (sp.Symbol("t"),):
            yield x, function.name, order


def _plain(equation: Any) -> str:
    """On one line, with a prime for each derivative in time."""
    import sympy as sp

    marks = {x: sp.Symbol(name + "'" * order + "(t)") for x, name, order in _in_time(equation)}
    return " = ".join(sp.sstr(side.xreplace(marks), full_prec=False) for side in equation.args)


def _text(words: str) -> str:
    return r"\mathrm{" + re.sub(r"[\\^~]", " ", re.sub(r"([_&%$#{}])", r"\\\1", words)).replace(" ", r"\,") + "}"


def _letters(names: set[str]) -> dict[str, str]:
    """A letter with its block as a subscript; the key is spelled out where it has no letter, or shares one."""
    short, spelled = {}, {}
    for name in names:
        block, dot, key = name.rpartition(".")
        if dot:
            spelled[name] = short[name] = f"{_text(key)}_{{{_text(block)}}}"
            base, _, side = key.rpartition("_")
            if key in _LETTERS:
                short[name] = f"{_LETTERS[key]}_{{{_text(block)}}}"
            elif base in _LETTERS:
                short[name] = f"{_LETTERS[base]}_{{{_text(f'{block},{side}')}}}"
    taken = list(short.values())
    return {name: letter if taken.count(letter) == 1 else spelled[name] for name, letter in short.items()}


def closed_form(machine: Machine, *, about: Mapping[str, Any] | str | None = None, states: States = None) -> ClosedForm:
    """The reduced inertia, equations of motion and transfer functions of a small machine, in SymPy.

    `about` gives speeds, angles and inputs or is "rest", and `states` those of clutches and brakes, as for `frf`.
    """
    if read_about(layout_of(machine), about).instant is not None:
        raise MachineError(
            "A closed form cannot be taken at an instant of a run. Give its speeds and angles in `about`."
        )
    kept = about if isinstance(about, str) else dict(about or {})
    return ClosedForm(machine.copy(), kept, dict(checked_states(states)))
