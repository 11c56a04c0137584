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
        return _split_rows(self.gains, views.flips.copy(), evidence, memory)

    def move(self, flips: int, evidence: float, stake: float) -> tuple[Floats, Floats]:
        """The face probabilities, and the stake after each face."""
        node = np.array([flips]), np.array([evidence], float), np.array([stake], float)
        (chances,), (stakes,) = _split_rows(self.gains, *node)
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
def _stored(table: GainTable, node: int, j: int) -> float:
    past, end = max(j - table.levels[node], 0), table.rows[node + 1]
    if table.stride == 1:
        index = table.rows[node] + past
        return float(table.values[index]) if index < end else 0.0
    position = past / table.stride
    index = table.rows[node] + int(position)
    below = table.values[index] if index < end else 0.0
    above = table.values[index + 1] if index + 1 < end else 0.0
    return float(below + (position - int(position)) * (above - below))


@shared
def _gain(table: GainTable, node: int, blend: float, j: int) -> float:
    if node < 0:
        return 0.0
    gain = _stored(table, node, j)
    return gain if blend == 0 else gain + blend * (_stored(table, node + 1, j) - gain)


@shared
def _total(table: GainTable, work: Floats, j: int) -> float:
    """Σ_a gain(x+a, j) / g(x)."""
    total = 0.0
    for face in range(work.shape[1]):
        total += work[_SHARE, face] * _gain(table, int(work[_NODE, face]), work[_BLEND, face], j)
    return total


@shared
def split(
    table: GainTable, flips: int, evidence: float, stake: float, guess: int, work: Floats
) -> int:
    """Fill in the LFD's chance of each face, and the stake after it.

    Returns the j of his interval. The search for it starts at `guess`, unless that is 0.
    """
    faces = work.shape[1]
    weighted = evidence + table.offset
    odds = math.exp(min(abs(weighted), 700.0))
    beyond = 1  # an index past every child's last gain
    for face in range(faces):
        p1, p2 = table.p1[face], table.p2[face]
        work[_SHARE, face] = min(odds * p1, p2) if weighted >= 0 else min(p1, odds * p2)
        node, work[_BLEND, face] = _locate(table, flips + 1, weighted + table.llr_increments[face])
        work[_NODE, face] = node
        if node >= 0:
            kept = table.rows[node + 1] - table.rows[node]
            beyond = max(beyond, table.levels[node] + kept * table.stride + 1)
    first = _total(table, work, 1) if math.isfinite(weighted) else 0.0
    if not (stake > 0 and first > 0):
        for face in range(faces):
            work[CHANCE, face] = 1 / faces
            share = work[_SHARE, face]
            work[MEMORY, face] = stake / faces / share if share > 0 and stake > 0 else 0.0
        return 0

    j, fraction = 1, stake / first  # above the first sum, scale every child's first gain
    if stake < first:
        leap = 1
        while beyond - j > 1:
            middle = guess if j < guess < beyond else (j + beyond) >> 1
            if _total(table, work, middle) > stake:
                j, guess = middle, guess and middle + leap
            else:
                beyond, guess = middle, guess and middle - leap
            leap *= 2
        high, low = _total(table, work, j), _total(table, work, j + 1)
        fraction = (stake - low) / (high - low)
    for face in range(faces):
        node, blend = int(work[_NODE, face]), work[_BLEND, face]
        low = _gain(table, node, blend, j + 1) if stake < first else 0.0
        work[MEMORY, face] = low + fraction * (_gain(table, node, blend, j) - low)
        work[CHANCE, face] = work[_SHARE, face] * work[MEMORY, face] / stake
    return j


@kernel
def _split_rows(
    table: GainTable, flips: Ints, evidence: Floats, stakes: Floats
) -> tuple[Floats, Floats]:
    rows, faces = len(stakes), len(table.p1)
    work = np.empty((WORK_ROWS, faces))
    chances, after = np.empty((rows, faces)), np.empty((rows, faces))
    for row in range(rows):
        split(table, flips[row], evidence[row], stakes[row], 0, work)
        for face in range(faces):
            chances[row, face], after[row, face] = work[CHANCE, face], work[MEMORY, face]
    return chances, after


@kernel
def _thresholds(table: GainTable, flips: int, evidence: Floats) -> Floats:
    firsts = np.empty(len(evidence))
    for row in range(len(evidence)):
        node, blend = _locate(table, flips, evidence[row] + table.offset)
        firsts[row] = _gain(table, node, blend, 1)
    return firsts
