"""What one call may ask for, so that a slip of the finger is refused before it takes all time or memory."""

from __future__ import annotations

from ._errors import MachineError

LONGEST_TEXT = 100
LARGEST, SMALLEST = 1e50, 1e-50
"""Of any value in SI, so that products of a few of them are still numbers. A smaller one counts as 0."""
MOST_ITEMS, MOST_GENERATED = 100_000_000, 1_000_000
"""In a list or an array, and from a range or an iterator, which may be endless at no cost to its maker."""
MOST_BLOCKS = 200_000
MOST_EVENTS, MOST_STEPS = 10_000_000, 1_000_000_000
MOST_FREQUENCIES, MOST_HARMONICS = 1_000_000, 1000
MOST_DENSE = 5000
MOST_WORKERS, MOST_POSITIONS = 1024, 100_000
MOST_LAW_PARTS, DEEPEST_LAW = 10_000, 100
MOST_BODIES, MOST_POSE_VALUES, MOST_TURNS_POSED = 100, 20_000_000, 1000
MOST_TABLE_BYTES, MOST_TABLE_CELLS = 250_000_000, 100_000_000


def check_count(count: float, most: int, what: str, remedy: str) -> None:
    """`what` has {} where the count belongs."""
    if count > most:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}" if count < 1e300 else "countless"
        raise MachineError(f"{what.replace('{}', shown, 1)}, and the limit is {most:,}. {remedy}")


def check_dense(size: int, remedy: str) -> None:
    check_count(size, MOST_DENSE, "This takes full matrices of {} coordinates", remedy)
