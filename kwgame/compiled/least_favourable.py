"""Playing the least favourable distribution (LFD) from an NP-KWT's gains.

Sabri tracks z0, the probability that he gave the sequence so far. At node x he finds the j with
Σ_a gain(x+a, j+1) ≤ z0 ≤ Σ_a gain(x+a, j), puts each child's z0 at the same fraction of its own
interval, and plays q(a) = z0(child a) / z0. Gains and z0 are kept relative to g(x), the cost of
stopping, so nothing underflows; we call z0 / g(x) his *stake*.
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
        if gains.stride > 1:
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

    def move(self, flips: int, evidence: float, stake: float) -> tuple[Floats, Floats]:
        """The face probabilities, and the stake after each face."""
        node = np.array([flips]), np.array([evidence], float), np.array([stake], float)
        (chances,), (stakes,) = split_rows(self.gains, *node)
        return chances, stakes

    def thresholds(self, flips: int, evidence: Floats) -> Floats:
        """z0* / g(x) at each node: Beenish should stop above this stake and go on below it."""
        return _thresholds(self.gains, flips, evidence)

    def along(self, faces: list[int]) -> Floats:
        """The distribution that he plays before each of these outcomes."""
        played, evidence, stake = [], 0.0, self.gains.stake
        for flips, face in enumerate(faces):
            chances, stakes = self.move(flips, evidence, stake)
            played.append(chances)
            evidence, stake = evidence + float(self.hypotheses.llr_increments[face]), stakes[face]
        return np.array(played)


CHILD = np.dtype(
    [("chance", float), ("stake", float), ("share", float), ("blend", float), ("node", np.int64)]
)
"""What a move works out for one face."""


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
    """A node's gains j and j + 1, which lie between the same two kept ones."""
    past, width = j - table.levels[unsigned(node)], 1 / table.stride
    step, past = width * (past >= 0), max(past, 0)
    kept = past if table.stride == 1 else int((past + 0.5) * width)
    index, end = table.rows[unsigned(node)] + kept, table.rows[unsigned(node + 1)]
    below = table.values[unsigned(index)] if index < end else 0.0
    above = table.values[unsigned(index + 1)] if index + 1 < end else 0.0
    way = (past - kept * table.stride) * width
    return below * (1 - way) + above * way, below * (1 - way - step) + above * (way + step)


@shared
def _gains(table: GainTable, node: int, blend: float, j: int) -> tuple[float, float]:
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
def divide(table: GainTable, stake: float, guess: int, children: Records) -> int:
    """After `look_ahead`, fill in the chance of each face and the stake after it.

    Returns the j of his interval. The search leaps away from `guess`, and then bisects. With no
    guess, which is 0, its leaps are long from the start.
    """
    j, leap = (guess, 1) if guess > 0 else (32, 32)
    faces, least, beyond = len(children), 1, 2**40
    while True:
        high = low = 0.0
        for face in range(faces):
            child = children[face]
            child["chance"], child["stake"] = _gains(table, child["node"], child["blend"], j)
            high += child["share"] * child["chance"]
            low += child["share"] * child["stake"]
        least, beyond = (j + 1, beyond) if stake < low else (least, j)
        if low <= stake < high or least >= beyond or not stake > 0:
            break
        middle = (least + beyond) >> 1
        if leap == 1 and low < high:  # first along the slope
            along = int(min(max(j + (high - stake) / (high - low), 0.0), j + 99.0))
            j, leap = min(max(along, least), beyond - 1), 2
        else:
            j, leap = min(j + leap, middle) if stake < low else max(j - leap, middle), 2 * leap

    inside = stake < high  # above the first sum, scale every child's first gain
    fraction = (stake - low * inside) / (high - low * inside)
    for face in range(faces):
        child = children[face]
        share, lower = child["share"], child["stake"] * inside
        if stake > 0 and high > 0:
            child["stake"] = lower + fraction * (child["chance"] - lower)
            child["chance"] = share * child["stake"] / stake
        else:
            child["chance"] = 1 / faces
            child["stake"] = stake / faces / share if share > 0 and stake > 0 else 0.0
    return j


def split_rows(
    table: GainTable, flips: Ints, evidence: Floats, stakes: Floats
) -> tuple[Floats, Floats]:
    """[row, face]: the chance of each face, and the stake after it."""
    children = np.empty((len(stakes), len(table.p1)), CHILD)
    _split_rows(table, flips, evidence, stakes, children)
    return children["chance"].copy(), children["stake"].copy()


@kernel
def _split_rows(
    table: GainTable, flips: Ints, evidence: Floats, stakes: Floats, children: Records
) -> None:
    for row in range(len(stakes)):
        own = children[row]
        look_ahead(table, flips[row], evidence[row], own)
        divide(table, stakes[row], 0, own)


@kernel
def _thresholds(table: GainTable, flips: int, evidence: Floats) -> Floats:
    firsts = np.empty(len(evidence))
    for row in range(len(evidence)):
        node, blend = _locate(table, flips, evidence[row] + table.offset)
        firsts[row] = _gains(table, node, blend, 1)[0]
    return firsts
