"""Controllers, continuous and sampled."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._errors import MachineError
from .._types import Expr
from ._block import Block, Input, Parameter
from ._entries import Entry
from ._physics import Physics
from ._signals import Limited
from ._symbols import Symbols
from ._wording import numbers


class PID(Limited):
    """output = (kp + ki/s + kd·s / (filter_time·s + 1)) · (setpoint - measurement) + feedforward.

    Values are in SI units, and times in s. Positive gains raise the output while the measurement
    is below the setpoint. The output is held between `minimum` and `maximum`, and the `integral`
    then does not wind up: what was cut off is fed back to it over `tracking_time`, by default
    kp / ki, or √(kd / ki) with a derivative. With a `period` it is sampled: it reads its inputs at
    each tick, integrates by backward differences and holds its output.

        PID("speed_loop", kp=2, ki=40, minimum=-10, maximum=10, setpoint=md.step("1000 rpm"))
    """

    icon = "controller"
    _alike_in_unit = (
        ("setpoint", "measurement", "filtered_error"),
        ("output", "feedforward", "minimum", "maximum", "integral"),
    )

    setpoint = Input(None)
    measurement = Input(None)
    feedforward = Input(None, 0.0)
    kp = Parameter(None, 0.0)
    ki = Parameter(None, 0.0)
    kd = Parameter(None, 0.0)
    filter_time = Parameter("s", None, above=0)
    tracking_time = Parameter("s", None, above=0)
    period = Parameter("s", None, above=0)

    def derive(self) -> Mapping[str, Any]:
        super().derive()
        if self.kd and self.filter_time is None and self.period is None:
            raise self.error("has a derivative gain, so it needs `filter_time=`; a tenth of kd / kp is usual.")
        tracking = self.tracking_time
        if tracking is None and self.ki:
            tracking = math.sqrt(abs(self.kd / self.ki)) or abs(self.kp / self.ki)
        if tracking == 0 and (self.minimum, self.maximum) != (None, None):
            raise self.error("only integrates, so its anti-windup needs `tracking_time=`.")
        return {"tracking_time": tracking or 1.0, "filter_time": self.filter_time or 0.0}

    def _output(self, m: Physics, s: Symbols) -> Expr:
        error, period = s.setpoint - s.measurement, 0 if self.period is None else s.period
        wanted, rates = s.kp * error + s.feedforward, {}
        if self.kd:
            filtered = m.state("filtered_error")
            rates[filtered] = (error - filtered) / (s.filter_time + period)
            wanted += s.kd * rates[filtered]
        if self.ki:
            integral = m.state("integral")
            wanted += integral + period * s.ki * error
        output = self._limit(m, s, wanted)
        if self.ki:
            rates[integral] = s.ki * error + (output - wanted) / (s.tracking_time + period)
        if self.period is None:
            for state, rate in rates.items():
                m.rate(state, rate)
            return output
        held = m.state("output")
        m.sample(period, {held: output, **{state: state + period * rate for state, rate in rates.items()}})
        return held


class _System(Parameter):
    """A python-control system, kept as plain data: its matrices, its sampling time and its labels."""

    def _convert(self, value: Any, owner: str) -> Any:
        if isinstance(value, dict) and value.keys() == {"matrices", "period", "inputs", "outputs"}:
            return value
        import control

        if not isinstance(value, control.StateSpace | control.TransferFunction):
            raise MachineError(f"{owner} cannot be {value!r}: give a control.TransferFunction or a control.StateSpace.")
        if value.dt is True:
            raise MachineError(f"{owner} is discrete but has no sampling time. Give the system its `dt` in seconds.")
        matrices = (
            (value.A, value.B, value.C, value.D) if isinstance(value, control.StateSpace) else _realize(value, owner)
        )
        if not all(np.isfinite(matrix).all() for matrix in matrices):
            raise MachineError(f"{owner} has a coefficient that is not finite. Give finite ones.")
        inputs, outputs = (
            [usual] if len(labels) == 1 else [x if x.isidentifier() else f"{usual}_{k}" for k, x in enumerate(labels)]
            for usual, labels in (("input", value.input_labels), ("output", value.output_labels))
        )
        return {
            "matrices": [np.array(x, dtype=float) for x in matrices],
            "period": float(value.dt or 0),
            "inputs": inputs,
            "outputs": outputs,
        }


def _realize(system: Any, owner: str) -> tuple[Any, ...]:
    """Entry by entry, since python-control needs slycot for several inputs or outputs."""
    import control
    from scipy.linalg import block_diag

    entries = [(i, j) for i in range(system.noutputs) for j in range(system.ninputs)]
    if any(len(system.num[i][j]) > len(system.den[i][j]) for i, j in entries):
        raise MachineError(f"{owner} has more zeros than poles, so it cannot be simulated. Add a filter pole.")
    parts = [control.ss(system[i, j]) for i, j in entries]
    spread, gather = (
        np.eye(system.ninputs)[[j for _, j in entries]],
        np.eye(system.noutputs)[:, [i for i, _ in entries]],
    )
    a, b, c, d = (block_diag(*(getattr(part, name) for part in parts)) for name in "ABCD")
    return a, b @ spread, gather @ c, gather @ d @ spread


class LinearSystem(Block):
    """Any python-control transfer function or state space: dx/dt = A·x + B·input, output = C·x + D·input.

    Signals keep their signs, in SI units, and the states `x_0`, `x_1`, … start at zero. A discrete
    system is sampled at its `dt`, and holds its output. With several inputs or outputs, they go by
    the system's labels, or else `input_0`, `output_0` and so on.

        LinearSystem("lead", system=control.tf([20, 100], [0.01, 1]))
    """

    icon = "system"
    ports = ()

    system = _System()

    def _declare(self, values: Mapping[str, Any]) -> dict[str, Parameter]:
        if "system" not in values:
            return self._declared
        inputs = LinearSystem.system._convert(values["system"], f"{self.name}.system")["inputs"]
        if taken := [
            key for key in inputs if hasattr(LinearSystem, key) or key in ("name", "time", "at", "coefficients")
        ]:
            raise self.error(f"cannot have an input called {taken[0]!r}. Give the system other labels.")
        return self._declared | {key: Input(None) for key in inputs}

    def derive(self) -> Mapping[str, Any]:
        a, b, c, d = self.system["matrices"]
        matrix = np.block([[a, b], [c, d]])
        return {
            "coefficients": tuple(matrix[matrix != 0].tolist()),
            "_pattern": matrix != 0,
            "period": self.system["period"],
        }

    def _entries(self, keys: Iterable[str] | None = None) -> list[Entry]:
        matrices = dict(zip("ABCD", self.system["matrices"], strict=True))
        entries = [Entry("states", len(matrices["A"])), *[Entry("period", self.period, "s")] * bool(self.period)]
        if keys is None:
            entries += [
                Entry(name, f"{len(x)} × {x.shape[1]}", "", "; ".join(numbers(row, "") for row in x) * (x.size <= 36))
                for name, x in matrices.items()
                if x.size
            ]
        return entries + super()._entries(key for key in (self._given if keys is None else keys) if key != "system")

    def physics(self, m: Physics, s: Symbols) -> None:
        states = [m.state(f"x_{k}") for k in range(len(self.system["matrices"][0]))]
        variables, coefficients = [*states, *(getattr(s, key) for key in self.system["inputs"])], iter(s.coefficients)
        rows = [sum(next(coefficients) * variables[k] for k in np.flatnonzero(row)) for row in self._pattern]
        changes, outputs = rows[: len(states)], dict(zip(self.system["outputs"], rows[len(states) :], strict=True))
        if self.period:
            held = {m.state(name): value for name, value in outputs.items()}
            m.sample(s.period, dict(zip(states, changes, strict=True)) | held)
            return
        for state, rate in zip(states, changes, strict=True):
            m.rate(state, rate)
        for name, value in outputs.items():
            m.signal(name, value)
