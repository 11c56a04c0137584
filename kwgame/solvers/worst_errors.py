"""A test's errors when the data follow neither hypothesis, but one is still the right answer.

An error under H2 is the chance of deciding for H1. If each flip may come from any of a set of
coins, chosen anew each time, the worst such chance is the best response for "decide:H1". So
this module only says which coins are allowed.
"""

import itertools
import math

import numpy as np

from kwgame import checks
from kwgame._util.arrays import Floats
from kwgame.errors import OutOfReachError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import TIE
from kwgame.game.objective import Objective
from kwgame.solvers.best_response import best_value

_MOST_CORNERS = 256


def worst_errors(defender: DefenderLike, false_reports: float = 0.0) -> tuple[float, float]:
    """α1 and α2 at their worst, over every coin beyond the hypotheses and some false reports.

    A coin is *beyond* H1 if it is H1's coin, or lies further from H2's: for 0.8 against 0.2, any
    bias from 0.8 to 1. A die is beyond H1 if it comes from H1's die by moving probability to faces
    that favour H1 at least as much. The coin may change at every flip, knowing the flips so far.

    Args:
        defender: a `Defender`, or a spec such as "kwt".
        false_reports: the chance that each flip is replaced by whichever outcome misleads her most.

    Returns:
        The worst chance of deciding for H2 beyond H1, and for H1 beyond H2. With no false reports
        they equal her own errors if those hold beyond the hypotheses.

    Raises:
        OutOfReachError: if the states are too many, or a die has more than four distinct faces.

    Example:
        >>> [round(error, 8) for error in kwgame.worst_errors("fsst:31", false_reports=0.02)]
        [0.00022916, 0.00022916]
    """
    defender = as_defender(defender)
    false = checks.probability("false_reports", false_reports)
    hypotheses, errors = defender.hypotheses, []
    for truth, side, wrong in ((hypotheses.p1, 1, "H2"), (hypotheses.p2, -1, "H1")):
        corners = _corners(defender, truth, side * hypotheses.llr_increments, false)
        errors.append(best_value(defender, Objective.parse(f"decide:{wrong}"), corners))
    return errors[0], errors[1]


def _corners(defender: Defender, truth: Floats, favour: Floats, false: float) -> Floats:
    """Dice whose mixtures are all the allowed ones. `favour` is each face's evidence for `truth`.

    In a corner, each face's whole probability has gone to one face that favours the truth at least
    as much, and every false report shows one face.
    """
    faces = np.flatnonzero(~np.isnan(favour))
    if defender.compile().rule is not None:  # she sees only the evidence, so one such face will do
        faces = faces[np.unique(favour[faces].round(12), return_index=True)[1]]
    sources = np.flatnonzero(truth)
    targets = [faces[favour[faces] >= favour[source] - TIE] for source in sources]
    if math.prod(map(len, targets)) * (len(faces) if false else 1) > _MOST_CORNERS:
        raise OutOfReachError("the worst errors are out of reach for a die with so many faces")
    beyond = np.array(
        [np.bincount(moved, truth[sources], len(truth)) for moved in itertools.product(*targets)]
    )
    lies = np.eye(len(truth))[faces]
    mixed = (1 - false) * beyond[:, None] + false * lies
    return np.unique(mixed.reshape(-1, len(truth)), axis=0)
