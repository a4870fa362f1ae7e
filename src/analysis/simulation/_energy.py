"""The energy budget of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...display._summary import Printable, Summary, Table, quantity

TERMS = ("supplied", "useful", "dissipated", "stored")
_VERBS = {
    "supplied": ("supplied", "took back"),
    "useful": ("used", "gave"),
    "dissipated": ("dissipated", "gave"),
    "stored": ("stored", "released"),
}
"""For a positive and for a negative entry."""
_NOISE, _VISIBLE = 1e-5, 1e-4


@dataclass(frozen=True, repr=False)
class Energy(Printable):
    """Where the energy went, in J: supplied = useful + dissipated + stored + residual.

    Each term is integrated on its own, so the residual measures the error of the run. Each has a
    dictionary by block, which holds every block. `stored` is the gain in kinetic and potential energy.
    """

    supplied_by_block: dict[str, float]
    useful_by_block: dict[str, float]
    dissipated_by_block: dict[str, float]
    stored_by_block: dict[str, float]

    @property
    def supplied(self) -> float:
        """By motors (electrical, where they have an efficiency) and by active torques, net of what they took back."""
        return sum(self.supplied_by_block.values())

    @property
    def useful(self) -> float:
        return sum(self.useful_by_block.values())

    @property
    def dissipated(self) -> float:
        return sum(self.dissipated_by_block.values())

    @property
    def stored(self) -> float:
        return sum(self.stored_by_block.values())

    @property
    def residual(self) -> float:
        return self.supplied - self.useful - self.dissipated - self.stored

    def _columns(self) -> list[dict[str, float]]:
        return [self.supplied_by_block, self.useful_by_block, self.dissipated_by_block, self.stored_by_block]

    def _totals(self) -> list[float]:
        return [sum(column.values()) for column in self._columns()]

    def plot(self, *, axes: Any = None) -> Any:
        """A Sankey diagram, from the blocks that gave energy to those that took it. Returns the axes."""
        from ...display.plots._energy_plots import Flow, sankey

        inward: list[Flow] = []
        outward: list[Flow] = []
        largest = max((abs(energy) for column in self._columns() for energy in column.values()), default=0.0)
        if abs(self.residual) < largest / 2:
            for term, column in zip(TERMS, self._columns(), strict=True):
                for block, energy in column.items():
                    enters = (energy > 0) == (term == "supplied")
                    if abs(energy) > _NOISE * largest:
                        (inward if enters else outward).append(Flow(block, term, _VERBS[term][energy < 0], abs(energy)))
            if abs(self.residual) > _VISIBLE * largest:
                (outward if self.residual > 0 else inward).append(Flow("", "residual", "residual", abs(self.residual)))
        return sankey("Where the energy went", inward, outward, axes)

    def _summary(self) -> Summary:
        rows = [[block, *(column[block] for column in self._columns())] for block in self.stored_by_block]
        table = Table(["block", *((term, "J") for term in TERMS)], rows, ["total", *self._totals()], noise=True)
        return [table, f"residual: {quantity(self.residual, 'J', 2)}"]


class Ledger(NamedTuple):
    """The order of a list of energies: one in each of the `accounts`, then one stored in each of the `blocks`."""

    accounts: Sequence[tuple[str, str]]
    blocks: Sequence[str]

    def budget(self, gains: Sequence[float]) -> Energy:
        columns = {term: dict.fromkeys(self.blocks, 0.0) for term in TERMS[:3]}
        for (block, term), gain in zip(self.accounts, gains, strict=False):
            columns[term][block] = gain
        supplied, useful, dissipated = columns.values()
        return Energy(supplied, useful, dissipated, dict(zip(self.blocks, gains[len(self.accounts) :], strict=True)))

    @classmethod
    def of(cls, columns: Sequence[Mapping[str, float]]) -> tuple[Ledger, list[float]]:
        """For the four columns of a budget, with their energies in its order."""
        accounts = [(block, term) for term, column in zip(TERMS[:3], columns, strict=False) for block in column]
        return cls(accounts, list(columns[3])), [energy for column in columns for energy in column.values()]
