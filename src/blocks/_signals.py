"""Blocks without ports that work on signals. Their values are in SI, with whatever units are wired in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._types import Expr
from ._block import Block, Input, Parameter
from ._physics import Physics
from ._symbols import Symbols


class SignalBlock(Block):
    """A block with the signal `output`, for which its bare name stands in `machine.wire`."""

    ports = ()

    def physics(self, m: Physics, s: Symbols) -> None:
        m.signal("output", self._output(m, s))

    def _output(self, m: Physics, s: Symbols) -> Expr:
        raise self.error("has no output. Define `_output` in its class.")


class Limited(SignalBlock):
    minimum = Parameter(None, None)
    maximum = Parameter(None, None)

    def derive(self) -> Mapping[str, Any]:
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise self.error(f"has minimum={self.minimum:g} and maximum={self.maximum:g}. Make maximum the larger.")
        return {}

    def _limit(self, m: Physics, s: Symbols, value: Expr) -> Expr:
        value = value if self.minimum is None else m.maximum(value, s.minimum)
        return value if self.maximum is None else m.minimum(value, s.maximum)


class Gain(SignalBlock):
    """output = gain · input, in SI units. The gain may have either sign.

    For example:

        Gain("to_torque", gain=-0.5)
    """

    icon = "gain"

    input = Input(None)
    gain = Parameter(None, 1.0)

    def _output(self, m: Physics, s: Symbols) -> Expr:
        return s.gain * s.input


class Sum(SignalBlock):
    """output = weights[0] · a + weights[1] · b + …, in SI units, with one input for each signed weight.

    For example:

        Sum("error", weights=(1, -1), a=md.step("100 rpm"))
    """

    icon = "sum"

    weights = Parameter(None, (1.0, 1.0), count=...)

    def _declare(self, values: Mapping[str, Any]) -> dict[str, Parameter]:
        count = len(Sum.weights._convert(values.get("weights", (1, 1)), f"{self.name}.weights"))
        if not 1 <= count <= 26:
            raise self.error(f"has {count} weights. Give from 1 to 26, one for each input from `a` on.")
        return self._declared | {chr(ord("a") + k): Input(None) for k in range(count)}

    def _output(self, m: Physics, s: Symbols) -> Expr:
        return sum(weight * getattr(s, key) for weight, key in zip(s.weights, self._inputs(), strict=True))


class Product(SignalBlock):
    """output = a · b, signs included, in SI units.

    For example:

        Product("power")
    """

    icon = "product"

    a = Input(None)
    b = Input(None)

    def _output(self, m: Physics, s: Symbols) -> Expr:
        return s.a * s.b


class Limiter(Limited):
    """output = input, held between the signed `minimum` and `maximum`, in SI units. Either may be left out.

    For example:

        Limiter("torque_limit", minimum=-10, maximum=10)
    """

    icon = "limiter"
    _alike_in_unit = (("input", "output", "minimum", "maximum"),)

    input = Input(None)

    def _output(self, m: Physics, s: Symbols) -> Expr:
        return self._limit(m, s, s.input)


class Lag(SignalBlock):
    """A first-order lag: time_constant · d(output)/dt = gain · input - output.

    `time_constant` is in s, and the signed output, in SI units, starts at `initial`.

        Lag("current_loop", time_constant="2 ms")
    """

    icon = "lag"
    _alike_in_unit = (("output", "initial"),)

    input = Input(None)
    time_constant = Parameter("s", above=0)
    gain = Parameter(None, 1.0)
    initial = Parameter(None, 0.0)

    def _output(self, m: Physics, s: Symbols) -> Expr:
        output = m.state("output", s.initial)
        m.rate(output, (s.gain * s.input - output) / s.time_constant)
        return output


class Lookup(SignalBlock):
    """output = curve(input), where `curve` is a table or a formula of the signed input, in SI units.

    For example:

        Lookup("valve", curve=md.table([0, 0.2, 1], [0, 0, 30]))
    """

    icon = "curve"

    input = Input(None)
    curve = Parameter(None, formula_of=("input",))

    def _output(self, m: Physics, s: Symbols) -> Expr:
        return s.at(input=s.input).curve


class Sampler(SignalBlock):
    """A sample and hold: output = the signed input at the last multiple of `period` (s), in SI units.

    For example:

        Sampler("encoder", period="1 ms")
    """

    icon = "sampler"
    _alike_in_unit = (("input", "output"),)

    input = Input(None)
    period = Parameter("s", above=0)

    def _output(self, m: Physics, s: Symbols) -> Expr:
        output = m.state("output")
        m.sample(s.period, {output: s.input})
        return output
