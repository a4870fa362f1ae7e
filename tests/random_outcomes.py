"""Runs a property on random cases, counts how they end, and prints each that fails as Python to paste into a test.

A case is a script that ends in a call of its check. The check returns one of these words, or raises.
"""

import contextlib
import itertools
import math
import random
import re
import signal
import warnings
from collections import Counter

from helpers import LONG

import machdyn as md

COMPARED = "compared"
AT_REST = "at rest"
"""Right as well, but with no motion to compare."""
CHAOTIC = "compared until chaos"
"""Right for as long as the motion has one answer to that many digits."""
WARNED, REFUSED = "warned", "refused"

GAVE_UP = "gave up"
"""The solver has met one of its stated limits, and said so."""
_LIMITS = (
    "energy budget is off",
    "too many steps to keep",
    "No motion of .* balances the forces",
    "No state of .* agrees",
    "sticks and slips without end",
)
_MOST_GIVEN_UP = 0.002

_PATIENCE = 300
"""In seconds of CPU time. In the long run, a case that hangs is a fault, and the others go on."""


def survey(script_of, quick, long, least, causes=(), most_told=0.0):
    """`script_of(seed)` gives a case, or None for a seed whose case the property does not apply to.

    The share `least` of the cases must be compared in full. Up to the share `most_told` may end in a warning or a
    refusal, if that names one of the `causes`. In the long run, the solver may give up on two in a thousand, which
    are printed. Anything else is a fault.
    """
    count = max(1, round(LONG * long)) if LONG else quick
    seeds = itertools.count(random.randrange(2**48) if LONG else 0)
    outcomes, faults = Counter(), []
    for script in itertools.islice(filter(None, map(script_of, seeds)), count):
        try:
            outcomes.update(found := outcomes_of(script, causes))
            if GAVE_UP in found:
                print(f"# {GAVE_UP}\n{script}")
        except Exception as error:
            faults.append(f"# {type(error).__name__}: {str(error).partition(chr(10))[0]}\n{script}")
    print(f"{count} cases: {dict(outcomes)}, {len(faults)} faults")
    assert not faults, "\n\n".join([f"{len(faults)} of {count} cases fail.", *faults])
    total = outcomes.total()
    assert outcomes[COMPARED] >= least * total, f"too few were compared: {outcomes}"
    assert outcomes[WARNED] + outcomes[REFUSED] <= math.ceil(most_told * total), f"too many were told: {outcomes}"
    assert outcomes[GAVE_UP] <= math.ceil(_MOST_GIVEN_UP * total) * bool(LONG), f"too many were given up: {outcomes}"
    assert outcomes[CHAOTIC] <= math.ceil(0.01 * total), f"too many were chaotic: {outcomes}"


def outcomes_of(script, causes):
    """One for each thing that the script's last line checks."""
    names, (making, _, check) = {}, script.rpartition("\n")
    try:
        with patience(), warnings.catch_warnings():
            warnings.simplefilter("error", md.MachineWarning)
            warnings.simplefilter("error", RuntimeWarning)
            exec(making, names)
            found = eval(check, names)
    except (md.MachineWarning, md.MachineError) as told:
        if any(re.search(cause, str(told)) for cause in causes):
            return [WARNED if isinstance(told, md.MachineWarning) else REFUSED]
        if any(re.search(limit, str(told)) for limit in _LIMITS):
            return [GAVE_UP]
        raise
    found = found if isinstance(found, list) else [found]
    assert {*found} <= {COMPARED, AT_REST, CHAOTIC, WARNED, REFUSED}, f"the check returned {found}"
    return found


@contextlib.contextmanager
def patience():
    def give_up(*_):
        raise TimeoutError(f"no result in {_PATIENCE} s")

    if not LONG or not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
