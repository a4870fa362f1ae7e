"""What one call may ask for, so that a slip of the finger is refused before it takes all time or memory."""

from __future__ import annotations

from ._errors import MachineError

LONGEST_TEXT = 100
LARGEST, SMALLEST = 1e50, 1e-50
"""Of any value in SI, so that products of a few of them are still numbers. A smaller one counts as 0."""
MOST_ITEMS, MOST_GENERATED = 100_000_000, 1_000_000
"""In a list or an array, and from an iterator, whose length shows only by using it up."""


def check_count(count: float, most: int, what: str, remedy: str) -> None:
    """`what` has {} where the count belongs."""
    if count > most:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise MachineError(f"{what.replace('{}', shown, 1)}, and the limit is {most:,}. {remedy}")
