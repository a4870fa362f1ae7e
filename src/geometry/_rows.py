"""The rows of the arrays that the kernels in `_tracking` work on."""

POSITION, FIRST, SECOND, COS, SIN, RIGHT, STEP = range(7)
TAU, CLEARANCE, BRIDGED = range(3)
"""Of a knot: its parameter, how far it is from a singular pose, and 1 if one lies just before it."""
