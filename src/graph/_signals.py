"""The signals of a machine, in the symbols of its nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .._errors import MachineError, suggestion
from .._types import Expr


class Signal(NamedTuple):
    value: Expr
    unit: str | None


class Signals(Mapping[str, Signal]):
    """A block's are worked out when one of them is first asked for: they would be half of a large machine's memory."""

    def __init__(self) -> None:
        self._makers: dict[str, Callable[[], dict[str, Signal]]] = {}
        self._made: dict[str, dict[str, Signal]] = {}
        self._finish: Callable[[dict[str, Signal]], dict[str, Signal]] = dict

    def add(self, block: str, make: Callable[[], dict[str, Signal]]) -> None:
        self._makers[block] = make

    def pass_through(self, finish: Callable[[dict[str, Signal]], dict[str, Signal]]) -> None:
        self._finish, self._made = finish, {}

    def _of(self, block: str) -> dict[str, Signal]:
        if block not in self._made:
            self._made[block] = self._finish({f"{block}.{key}": x for key, x in self._makers[block]().items()})
        return self._made[block]

    def __getitem__(self, name: str) -> Signal:
        block = name if isinstance(name, str) else ""
        while block := block.rpartition(".")[0]:
            if block in self._makers:
                return self._of(block)[name]
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (name for block in self._makers for name in self._of(block))

    def __len__(self) -> int:
        return sum(len(self._of(block)) for block in self._makers)


class Units(Mapping[str, str | None]):
    def __init__(self, signals: Signals) -> None:
        self._signals = signals

    def __getitem__(self, name: str) -> str | None:
        return self._signals[name].unit

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)


def unknown_signal(name: object, valid: Sequence[str]) -> MachineError:
    block = str(name).rpartition(".")[0] or str(name)
    own = [signal for signal in valid if signal.startswith(f"{block}.")]
    return MachineError(f"There is no signal {name!r}. {suggestion(name if name != block else '', own or valid)}")
