"""Playing the least favourable distribution (LFD) from an NP-KWT's gains.

Sabri tracks z0, the probability that he gave the sequence so far. At node x he finds the j with
Σ_a gain(x+a, j+1) ≤ z0 ≤ Σ_a gain(x+a, j), puts each child's z0 at the same fraction of its own
interval, and plays q(a) = z0(child a) / z0. Gains and z0 are kept relative to g(x), the cost of
stopping, so nothing underflows; we call z0 / g(x) his *stake*.
"""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared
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


# The rows of the work array that a move fills in, with one column for each face.
CHANCE, MEMORY, _SHARE, _NODE, _BLEND = range(WORK_ROWS := 5)


@shared
def _locate(table: GainTable, flips: int, weighted: float) -> tuple[int, float]:
    """The node at or below this evidence and the way to the next one; -1 if no flip can gain."""
    layer = 0 if table.endless else flips
    if layer >= len(table.starts) - 1 or not math.isfinite(weighted):
        return -1, 0.0
    low, high = table.starts[layer], table.starts[layer + 1]
    node = first_above(table.weighted, low, high, weighted + TIE) - 1
    if node >= low and weighted - table.weighted[node] <= TIE:
        return node, 0.0
    if not table.endless:
        return -1, 0.0
    if node < low or node == high - 1:
        return max(node, low), 0.0
    below = table.weighted[node]
    return node, (weighted - below) / (table.weighted[node + 1] - below)


@shared
def _stored(table: GainTable, node: int, j: int) -> tuple[float, float]:
    """A node's gains j and j + 1, which lie between the same two kept ones."""
    past, width = j - table.levels[np.uint64(node)], 1 / table.stride
    step, past = width * (past >= 0), max(past, 0)
    kept = past if table.stride == 1 else int((past + 0.5) * width)
    index, end = table.rows[np.uint64(node)] + kept, table.rows[np.uint64(node + 1)]
    below = table.values[np.uint64(index)] if index < end else 0.0
    above = table.values[np.uint64(index + 1)] if index + 1 < end else 0.0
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
def look_ahead(table: GainTable, flips: int, evidence: float, work: Floats) -> None:
    """Fill in what a move needs of the node alone: each child's place, and g(x+a) / g(x)."""
    weighted = evidence + table.offset
    odds = math.exp(min(abs(weighted), 700.0))
    for face in range(work.shape[1]):
        p1, p2 = table.p1[face], table.p2[face]
        work[_SHARE, face] = min(odds * p1, p2) if weighted >= 0 else min(p1, odds * p2)
        work[_NODE, face], work[_BLEND, face] = _locate(
            table, flips + 1, weighted + table.llr_increments[face]
        )


@shared
def divide(table: GainTable, stake: float, guess: int, work: Floats) -> int:
    """After `look_ahead`, fill in the chance of each face and the stake after it.

    Returns the j of his interval. The search leaps away from `guess`, and then bisects. With no
    guess, which is 0, its leaps are long from the start.
    """
    j, leap = (guess, 1) if guess > 0 else (32, 32)
    faces, least, beyond = work.shape[1], 1, 2**40
    while True:
        high = low = 0.0
        for face in range(faces):
            upper, lower = _gains(table, int(work[_NODE, face]), work[_BLEND, face], j)
            work[CHANCE, face], work[MEMORY, face] = upper, lower
            high += work[_SHARE, face] * upper
            low += work[_SHARE, face] * lower
        least, beyond = (j + 1, beyond) if stake < low else (least, j)
        if low <= stake < high or least >= beyond or not stake > 0:
            break
        middle = (least + beyond) >> 1
        if leap == 1 and low < high:  # first along the slope
            j, leap = int(min(max(j + (high - stake) / (high - low), least), beyond - 1, j + 99)), 2
        else:
            j, leap = min(j + leap, middle) if stake < low else max(j - leap, middle), 2 * leap

    inside = stake < high  # above the first sum, scale every child's first gain
    fraction = (stake - low * inside) / (high - low * inside)
    for face in range(faces):
        share, lower = work[_SHARE, face], work[MEMORY, face] * inside
        if stake > 0 and high > 0:
            work[MEMORY, face] = lower + fraction * (work[CHANCE, face] - lower)
            work[CHANCE, face] = share * work[MEMORY, face] / stake
        else:
            work[CHANCE, face] = 1 / faces
            work[MEMORY, face] = stake / faces / share if share > 0 and stake > 0 else 0.0
    return j


@kernel
def split_rows(
    table: GainTable, flips: Ints, evidence: Floats, stakes: Floats
) -> tuple[Floats, Floats]:
    rows, faces = len(stakes), len(table.p1)
    work = np.empty((WORK_ROWS, faces))
    chances, after = np.empty((rows, faces)), np.empty((rows, faces))
    for row in range(rows):
        look_ahead(table, flips[row], evidence[row], work)
        divide(table, stakes[row], 0, work)
        for face in range(faces):
            chances[row, face], after[row, face] = work[CHANCE, face], work[MEMORY, face]
    return chances, after


@kernel
def _thresholds(table: GainTable, flips: int, evidence: Floats) -> Floats:
    firsts = np.empty(len(evidence))
    for row in range(len(evidence)):
        node, blend = _locate(table, flips, evidence[row] + table.offset)
        firsts[row] = _gains(table, node, blend, 1)[0]
    return firsts
