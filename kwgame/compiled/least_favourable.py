"""Playing the least favourable distribution (LFD) from an NP-KWT's gains.

The adversary remembers z0, the probability that he gave to the sequence so far. A move divides that
among the children: playing face a with chance q(a) leaves z0(child a) = q(a) × z0. He divides it so
that the defender's best reply takes the same further flips at every child, which leaves her nothing
to learn from the flip about whether it is worth going on.

She would take j more flips where z0 lies between a node's gains j + 1 and j. So at node x he

1. finds the j with Σ_a gain(x+a, j+1) ≤ z0 ≤ Σ_a gain(x+a, j);
2. puts each child's z0 at the same fraction of its own interval, so that they sum to his;
3. plays q(a) = z0(child a) / z0.

In the code, z0 and the gains at a node are always divided by g, the cost of stopping at that node,
so that nothing underflows. A child's are brought to its parent's scale by its `share`.
"""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints, Records
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.errors import InputError
from kwgame.game.adversary import Form
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.game.ritual import Ritual
from kwgame.game.rule import first_above
from kwgame.game.strategy import GainTable, Strategy
from kwgame.game.view import Views


class LeastFavourable(Form):
    """The LFD as a playable form. Past its horizon, or at z0 = 0, it plays fair."""

    def __init__(self, hypotheses: Hypotheses, gains: GainTable) -> None:
        self._name = "lfd"
        self.hypotheses = hypotheses
        self.gains = gains
        if gains.stride > 1 or (gains.endless and hypotheses.unit is None):
            self.approximation = "its moves are interpolated, so it is only nearly least favourable"

    @property
    def depth(self) -> float:
        """The flips for which it holds gains."""
        return math.inf if self.gains.endless else len(self.gains.starts) - 1

    def against(self, ritual: Ritual) -> Form:
        if ritual.hypotheses != self.hypotheses:
            raise InputError(f"it is least favourable for {self.hypotheses}")
        return self

    def as_strategy(self) -> Strategy:
        return Strategy(gains=self.gains)

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        evidence = self.hypotheses.log_likelihood_ratios(views.counts)  # NaN where views have 0
        return split_rows(self.gains, views.flips.copy(), evidence, memory)

    def move(self, flips: int, evidence: float, z0: float) -> tuple[Floats, Floats]:
        """The face probabilities, and the z0 after each face."""
        node = np.array([flips]), np.array([evidence], float), np.array([z0], float)
        (chances,), (later_z0,) = split_rows(self.gains, *node)
        return chances, later_z0

    def thresholds(self, flips: int, evidence: Floats) -> Floats:
        """z0* / g(x) at each node: Beenish should stop above this and go on below it."""
        return _thresholds(self.gains, flips, evidence)

    def along(self, faces: list[int]) -> Floats:
        """The distribution that he plays before each of these outcomes."""
        played, evidence, z0 = [], 0.0, self.gains.first_z0
        for flips, face in enumerate(faces):
            chances, later_z0 = self.move(flips, evidence, z0)
            played.append(chances)
            evidence, z0 = evidence + float(self.hypotheses.llr_increments[face]), later_z0[face]
        return np.array(played)


CHILD = np.dtype(
    [(name, float) for name in ("chance", "z0", "share", "blend", "upper", "lower")]
    + [("node", np.int64)]
)
"""What a move works out for one face: the `chance` of playing it, and his `z0` after it. `share`
is g(child) / g(parent). The child's gains are those of `node` in the table, moved a fraction
`blend` of the way to the next node's. `upper` and `lower` are its gains j and j + 1."""


@shared
def _locate(table: GainTable, flips: int, weighted: float) -> tuple[int, float]:
    """The node at or below this evidence and the way to the next one; -1 if no flip can gain."""
    layer = 0 if table.endless else flips
    if layer >= len(table.starts) - 1 or not math.isfinite(weighted):
        return -1, 0.0
    low, high = table.starts[unsigned(layer)], table.starts[unsigned(layer + 1)]
    node = first_above(table.weighted, low, high, weighted + TIE) - 1
    past = weighted - table.weighted[unsigned(node)] if node >= low else math.inf
    if past <= TIE:
        return node, 0.0
    if not table.endless:
        return -1, 0.0
    if node < low or node == high - 1:
        return max(node, low), 0.0
    return node, past / (table.weighted[unsigned(node + 1)] - table.weighted[unsigned(node)])


@shared
def _stored(table: GainTable, node: int, j: int) -> tuple[float, float]:
    """A node's gains j and j + 1, read off the line between the two kept ones around them."""
    past, width = j - table.levels[unsigned(node)], 1 / table.stride
    step = width if past >= 0 else 0.0  # up to the level, all gains are equal
    past = max(past, 0)
    # This is past // stride, without the slow division.
    kept = past if table.stride == 1 else int((past + 0.5) * width)
    index, end = table.rows[unsigned(node)] + kept, table.rows[unsigned(node + 1)]
    below = table.values[unsigned(index)] if index < end else 0.0
    above = table.values[unsigned(index + 1)] if index + 1 < end else 0.0
    way = (past - kept * table.stride) * width
    return below * (1 - way) + above * way, below * (1 - way - step) + above * (way + step)


@shared
def _gains(table: GainTable, node: int, blend: float, j: int) -> tuple[float, float]:
    """Gains j and j + 1 at a place that `_locate` has found."""
    if node < 0:
        return 0.0, 0.0
    upper, lower = _stored(table, node, j)
    if blend == 0:
        return upper, lower
    next_upper, next_lower = _stored(table, node + 1, j)
    return upper + blend * (next_upper - upper), lower + blend * (next_lower - lower)


@shared
def look_ahead(table: GainTable, flips: int, evidence: float, children: Records) -> None:
    """Fill in what a move needs of the node alone: each child's place, and g(x+a) / g(x)."""
    weighted = evidence + table.offset
    odds = math.exp(min(abs(weighted), 700.0))
    for face in range(len(children)):
        child, p1, p2 = children[face], table.p1[face], table.p2[face]
        child["share"] = min(odds * p1, p2) if weighted >= 0 else min(p1, odds * p2)
        child["node"], child["blend"] = _locate(
            table, flips + 1, weighted + table.llr_increments[face]
        )


@shared
def divide(table: GainTable, z0: float, guess: int, children: Records) -> int:
    """After `look_ahead`, fill in the chance of each face and the z0 after it.

    Returns the j of step 1. The sums fall as j rises, so the search leaps away from `guess`, each
    time twice as far, and then bisects. With a guess of 0 it starts with long leaps.
    """
    j, leap = (guess, 1) if guess > 0 else (32, 32)
    faces, least, beyond = len(children), 1, 2**40  # j lies in [least, beyond]
    while True:
        high = low = 0.0
        for face in range(faces):
            child = children[face]
            upper, lower = _gains(table, child["node"], child["blend"], j)
            child["upper"], child["lower"] = upper, lower
            high += child["share"] * upper
            low += child["share"] * lower
        least, beyond = (j + 1, beyond) if z0 < low else (least, j)
        if low <= z0 < high or least >= beyond or not z0 > 0:
            break
        middle = (least + beyond) >> 1
        if leap == 1 and low < high:  # the first leap supposes that the sums go on falling evenly
            estimate = int(min(max(j + (high - z0) / (high - low), 0.0), j + 99.0))
            j, leap = min(max(estimate, least), beyond - 1), 2
        else:
            j, leap = min(j + leap, middle) if z0 < low else max(j - leap, middle), 2 * leap

    # Above the first sum she stops at every child. Any split that keeps it so will do, and we take
    # the one in proportion to their first gains, as if each interval began at 0.
    above_all = z0 >= high
    low = 0.0 if above_all else low
    fraction = (z0 - low) / (high - low)
    for face in range(faces):
        child = children[face]
        share, lower = child["share"], 0.0 if above_all else child["lower"]
        if z0 > 0 and high > 0:
            child["z0"] = lower + fraction * (child["upper"] - lower)
            child["chance"] = share * child["z0"] / z0
        else:  # nothing can be gained from here, so he plays fair
            child["chance"] = 1 / faces
            child["z0"] = z0 / faces / share if share > 0 and z0 > 0 else 0.0
    return j


def split_rows(
    table: GainTable, flips: Ints, evidence: Floats, later_z0: Floats
) -> tuple[Floats, Floats]:
    """[row, face]: the chance of each face, and the z0 after it."""
    children = np.empty((len(later_z0), len(table.p1)), CHILD)
    _split_rows(table, flips, evidence, later_z0, children)
    return children["chance"].copy(), children["z0"].copy()


@kernel
def _split_rows(
    table: GainTable, flips: Ints, evidence: Floats, later_z0: Floats, children: Records
) -> None:
    for row in range(len(later_z0)):
        own = children[row]
        look_ahead(table, flips[row], evidence[row], own)
        divide(table, later_z0[row], 0, own)


@kernel
def _thresholds(table: GainTable, flips: int, evidence: Floats) -> Floats:
    firsts = np.empty(len(evidence))
    for row in range(len(evidence)):
        node, blend = _locate(table, flips, evidence[row] + table.offset)
        firsts[row] = _gains(table, node, blend, 1)[0]
    return firsts
