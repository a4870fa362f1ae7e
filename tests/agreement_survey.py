"""Keeps the score when analyses are held to runs.

A check takes a case and a `Score`, asks the analysis through `score.ask`, and compares. The case is then

    right        every figure is within its tolerance, and no warning casts doubt on it
    rough        the analysis is a mean over a turn, and some figure is only as near as a mean can be
    warned       the analysis said that its result may be off
    refused      it raised an error with a cause that the manual gives for such a machine
    undecided    the run has no steady state, or cannot resolve the figure

Anything else is a fault. A survey fails on any fault, and unless most of its cases are right.
"""

import random
import warnings
from collections import Counter

import numpy as np
from agreement_cases import Unsettled
from helpers import LONG
from random_outcomes import patience

import machdyn as md


class Refused(Exception):
    pass


class Score:
    def __init__(self):
        self.compared, self.misses, self.roughs, self.warnings = 0, [], [], []

    def ask(self, analysis, *arguments, may_refuse=None, **options):
        """`may_refuse` has words of the one refusal that would be in order."""
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", md.MachineWarning)
            try:
                result = analysis(*arguments, **options)
            except md.MachineError as error:
                if may_refuse and may_refuse in str(error):
                    raise Refused(str(error)) from error
                raise
        self.warnings += [str(x.message) for x in said if x.category is md.MachineWarning]
        return result

    @property
    def caveats(self):
        """A warning that a machine does not start is none about its figures."""
        return [message for message in dict.fromkeys(self.warnings) if "if started from rest" not in message]

    def compare(self, what, found, expected, tolerance, rough=0.0):
        """A figure that misses its `tolerance` is never right. Within `rough`, it is no fault either."""
        if np.shape(found) != np.shape(expected):
            self.misses.append(f"{what} is {found}, but should be {expected}")
            return
        found, expected, tolerance, rough = map(np.ravel, np.broadcast_arrays(found, expected, tolerance, rough))
        self.compared += len(found)
        wrong = np.flatnonzero(~(np.abs(found - expected) <= tolerance))
        if len(wrong):
            k = wrong[np.abs(found - expected)[wrong].argmax()]
            where = f" (item {k}; {len(wrong)} of {len(found)} are off)" if len(found) > 1 else ""
            kind = self.roughs if np.all(np.abs(found - expected) <= tolerance + rough) else self.misses
            kind.append(f"{what} is {found[k]:.7g}, not {expected[k]:.7g} ± {tolerance[k]:.2g}{where}")


def verdict(check, case):
    """The word for how the case ended, the number of figures that were compared, and any remark."""
    score = Score()
    try:
        with warnings.catch_warnings(), patience():
            warnings.simplefilter("error", md.MachineWarning)
            check(case, score)
    except Refused as refusal:
        return "refused", 0, str(refusal)
    except Unsettled as reason:
        return "warned" if score.caveats else "undecided", 0, "\n".join([*score.caveats, str(reason)])
    except Exception as error:
        return "fault", 0, f"{type(error).__name__}: {error}"
    if score.caveats:
        return "warned", 0, "\n".join([*score.caveats, *score.misses])
    if score.misses:
        return "fault", 0, "\n".join(score.misses)
    if score.roughs:
        return "rough", 0, "\n".join(score.roughs)
    return "right" if score.compared else "undecided", score.compared, ""


def require(check, case, outcome="right", saying=""):
    """For one known machine."""
    word, _, remark = verdict(check, case)
    assert word == outcome and saying in remark, f"{check.__name__}: {word}. {remark}\n\n{case}"


def numbers(quick, long):
    """The same few in `make test`. In `make fuzz`, a stretch that starts anywhere."""
    first = random.SystemRandom().randrange(2**40) if LONG else 0
    return range(first, first + max(1, round(LONG * long))) if LONG else quick


def survey(check, cases, least=0.9):
    """`least` is the share of the cases that must be right. `pytest -rP` prints the counts."""
    counts, figures, remarks = Counter(), 0, {"fault": [], "other": []}
    for case in cases:
        word, compared, remark = verdict(check, case)
        counts[word] += 1
        figures += compared
        if word != "right":
            remarks["fault" if word == "fault" else "other"].append(f"# {check.__name__}: {word}\n{case}\n{remark}")
    print(f"{check.__name__}: {dict(counts)}, {figures} figures compared")
    assert not remarks["fault"], "\n\n".join(remarks["fault"])
    # In a random sample, allow for two standard deviations of the count.
    chance = 2 * (least * (1 - least) * counts.total()) ** 0.5 if LONG else 0
    assert counts["right"] >= least * counts.total() - chance, "\n\n".join([str(counts), *remarks["other"]])
