"""The exact engine's kernel: push probability mass through the game, one flip at a time.

Games that share their evidence and Sabri's memory make one *row*. Against a defender with a budget
a row holds a run of masses, one for each budget from its lowest to its highest, so that the long
games of close hypotheses cost a multiply-add for each state, and a hash only for each row.
"""

import math
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import TINY, Floats, Ints
from kwgame._util.jit import kernel, shared
from kwgame._util.progress import stage
from kwgame.compiled.least_favourable import CHANCE, MEMORY, WORK_ROWS
from kwgame.compiled.merge import distinct, evidence_key
from kwgame.compiled.players import Rule, assess, decide, move, spend
from kwgame.game.rule import level_at
from kwgame.game.strategy import Strategy, first_memory

_WIDEST = 4_000_000
"""The most branches out of one layer, which bounds the memory at about 600 MB."""
_RUN = 32
"""This many masses in a run cost as much as one row, which is the unit of effort."""
_BATCH = 1_000_000
"""The effort between two returns to Python, which shows progress and hears Ctrl-C."""

# The columns of a row. Its masses are `masses[start : start + size]`, for the registers from
# `register` upwards. `total` is at least their sum, and only steers what is dropped.
_TOTAL, _EVIDENCE, _MEMORY, _REGISTER, _START, _SIZE, _CHANCE = range(_COLUMNS := 7)
# The running sums, in the order of `Flow`.
_H1, _H2, _OTHER_ERROR, _CAPPED, _CAPPED_BUDGET = range(5)
_DROPPED, _DROPPED_FLIPS, _DROPPED_BUDGET, _DROPPED_ROOM = range(5, 9)


class Flow(NamedTuple):
    """Where all the mass went. Sums over dropped mass m use its flips n and its budget b."""

    stopped: Floats
    """By number of flips."""
    crowded: bool
    """Whether mass above the floor was dropped for lack of room."""
    h1: float
    h2: float
    other_error: float
    """If Sabri plays one hypothesis: her chance of deciding for it when the other one holds."""
    capped: float
    capped_budget: float
    """Σ m b at the cap."""
    dropped: float
    dropped_flips: float
    """Σ m n."""
    dropped_budget: float
    """Σ m b."""
    dropped_room: float
    """Σ m min(b, flips left before the cap)."""


class _Terms(NamedTuple):
    max_flips: int
    floor: float
    truth: int
    """1 if Sabri plays H1 and only her errors are wanted, -1 for H2, and 0 otherwise."""


@shared
def _at_stake(rule: Rule, evidence: float, truth: int) -> float:
    """What dropping a unit of mass can cost.

    Under the hypothesis with sign `truth`, evidence x in its favour is ever overturned with
    probability at most exp(-x), by Ville's inequality. With `truth` = 0 all mass counts.
    """
    lead = truth * (evidence + rule.boundaries.offset)
    return math.exp(-lead) if lead > 0 else 1.0


@shared
def _cutoff(weights: Floats, rows: Floats, room: int, tally: Ints) -> float:
    """The smallest power of two such that the rows that weigh as much fit in `room`."""
    for halvings in range(len(tally)):
        tally[halvings] = 0
    for row in range(len(weights)):
        if weights[row] > 0:
            tally[max(1 - math.frexp(weights[row])[1], 0)] += 1 + int(rows[row, _SIZE]) // _RUN
    for halvings in range(len(tally)):
        room -= tally[halvings]
        if room < 0:
            return math.ldexp(2.0, -halvings)
    return 0.0


@shared
def _settle(rule: Rule, flips: int, row: Floats, masses: Floats) -> float:
    """Beenish's turn. Leaves in the row what goes on, and returns the mass that stops.

    For a run of budgets this restates `renewal`; tests/solvers/test_exact.py ties the two.
    """
    low, start, size = int(row[_REGISTER]), int(row[_START]), int(row[_SIZE])
    if size == 1:
        p_continue, row[_REGISTER] = assess(rule, flips, row[_EVIDENCE], low)
        stopping = masses[start] * (1 - p_continue)
        masses[start] *= p_continue
        row[_SIZE] = p_continue > 0
        return float(stopping)
    level = level_at(rule.boundaries, flips, row[_EVIDENCE])
    stopping = raised = 0.0
    if level == 0 and rule.boundaries.curtail:
        for index in range(start, start + size):
            stopping += masses[index]
        row[_SIZE] = 0
        return float(stopping)
    level = max(level, 1)
    if level > low:
        below = masses[start : start + min(level - low, size)]
        for index in range(len(below)):
            stopping += below[index] * (level - low - index)
            raised += below[index] * (low + index)
        passed = min(level - low, size - 1)
        masses[start + passed] = raised / level + masses[start + passed] * (level - low < size)
        row[_REGISTER], row[_START], row[_SIZE] = level, start + passed, size - passed
    return float(stopping / level)


@shared
def _drop(row: Floats, masses: Floats, below: float, at_stake: float, flips: int, left: int,
          sums: Floats) -> None:  # fmt: skip
    """Give up the row's highest budgets, for as long as their masses weigh less than `below`."""
    while row[_SIZE] > 0:
        lost = masses[int(row[_START] + row[_SIZE]) - 1] * at_stake
        if lost >= below:
            return
        row[_SIZE] -= 1
        sums[_DROPPED] += lost
        sums[_DROPPED_FLIPS] += lost * flips
        sums[_DROPPED_BUDGET] += lost * (row[_REGISTER] + row[_SIZE])
        sums[_DROPPED_ROOM] += lost * min(row[_REGISTER] + row[_SIZE], left)


@shared
def _branch(
    rule: Rule, strategy: Strategy, terms: _Terms, flips: int, cutoff: float, rows: Floats,
    masses: Floats, weights: Floats, branches: Floats, keys: Ints, sums: Floats, work: Floats,
) -> tuple[int, float]:  # fmt: skip
    """One round. Returns the branches made and the mass stopped."""
    made, stopped, left = 0, 0.0, terms.max_flips - flips
    by_budget = rule.boundaries.budgeted and not len(rule.p_continue)
    for index in range(len(rows)):
        row = rows[index]
        evidence, memory = row[_EVIDENCE], row[_MEMORY]
        for_h1 = decide(rule, evidence, int(row[_REGISTER]))
        ending = _settle(rule, flips, row, masses)
        stopped += ending
        sums[_H1] += ending * for_h1
        sums[_H2] += ending * (1 - for_h1)
        right = ending * (for_h1 if terms.truth > 0 else 1 - for_h1)
        if terms.truth and right > 0:
            sums[_OTHER_ERROR] += right * math.exp(-terms.truth * evidence)
        at_stake = _at_stake(rule, evidence, terms.truth)
        if left == 0 and not terms.truth:
            for place in range(int(row[_SIZE])):
                mass = masses[int(row[_START]) + place]
                sums[_CAPPED] += mass
                sums[_CAPPED_BUDGET] += mass * (row[_REGISTER] + place)
            continue
        whole = left == 0 or weights[index] < cutoff or memory < 0  # a table ends at -1
        _drop(row, masses, math.inf if whole else terms.floor, at_stake, flips, left, sums)
        start, size = int(row[_START]), int(row[_SIZE])
        if not size:
            continue
        if size < _RUN or flips % 16 == 0:
            total = 0.0
            for place in range(start, start + size):
                total += masses[place]
            row[_TOTAL] = total

        move(strategy, flips, evidence, memory, work)
        first = made
        for face in range(len(rule.llr_increments)):
            if work[CHANCE, face] > 0:
                branch, register = branches[made], spend(rule, int(row[_REGISTER]), face)
                branch[_EVIDENCE] = evidence + rule.llr_increments[face]
                keys[made, 0] = 0 if by_budget else register
                keys[made, 1] = evidence_key(branch[_EVIDENCE])
                # The last 12 bits of a stake are rounding noise.
                keys[made, 2] = np.float64(work[MEMORY, face]).view(np.int64) >> 12
                same = made > first
                for column in range(3 if same else 0):
                    same &= keys[made, column] == keys[made - 1, column]
                if same:  # as for the five fair faces of a loaded die
                    branches[made - 1, _CHANCE] += work[CHANCE, face]
                    continue
                branch[_TOTAL], branch[_CHANCE] = row[_TOTAL], work[CHANCE, face]
                branch[_MEMORY], branch[_REGISTER] = work[MEMORY, face], register
                branch[_START], branch[_SIZE] = start, size
                made += 1
    return made, stopped


@shared
def _lay_out(branches: Floats, firsts: Ints, places: Ints, rows: Floats) -> int:
    """Give each new row a run that spans all its branches. Returns the length of all the runs."""
    for index in range(len(firsts)):
        for column in range(_COLUMNS):
            rows[index, column] = branches[firsts[index], column]
        rows[index, _TOTAL] = 0.0
    for index in range(len(places)):
        row, branch = rows[places[index]], branches[index]
        end = max(row[_REGISTER] + row[_SIZE], branch[_REGISTER] + branch[_SIZE])
        row[_REGISTER] = min(row[_REGISTER], branch[_REGISTER])
        row[_SIZE] = end - row[_REGISTER]
        row[_TOTAL] += branch[_TOTAL] * branch[_CHANCE]
    length = 0
    for index in range(len(rows)):
        rows[index, _START] = length
        length += int(rows[index, _SIZE])
    return length


@shared
def _merge(
    branches: Floats, firsts: Ints, places: Ints, masses: Floats, rows: Floats, after: Floats
) -> None:
    for index in range(len(places)):
        row, branch = rows[places[index]], branches[index]
        run = after[int(row[_START]) : int(row[_START] + row[_SIZE])]
        source = masses[int(branch[_START]) : int(branch[_START] + branch[_SIZE])]
        chance, skip = branch[_CHANCE], int(branch[_REGISTER] - row[_REGISTER])
        target, rest = run[skip:], run[skip + len(source) :]
        if index == firsts[places[index]]:
            for place in range(skip):
                run[place] = 0.0
            for place in range(len(source)):
                target[place] = chance * source[place]
            for place in range(len(rest)):
                rest[place] = 0.0
        else:
            for place in range(len(source)):
                target[place] += chance * source[place]


@kernel
def _push(
    rule: Rule, strategy: Strategy, terms: _Terms, flips: int, effort: int, rows: Floats,
    masses: Floats, spare: Floats, stopped: Floats, sums: Floats, work: Floats, tally: Ints,
) -> tuple[int, int, Floats, Floats, Floats, bool]:  # fmt: skip
    """A batch of rounds. Returns where it got to, and whether room ran short."""
    faces, crowded, pause = len(rule.llr_increments), False, effort - _BATCH
    while len(rows) and effort > pause:
        weights, size = np.empty(len(rows)), len(rows)
        for row in range(len(rows)):
            weights[row] = rows[row, _TOTAL] * _at_stake(rule, rows[row, _EVIDENCE], terms.truth)
            size += int(rows[row, _SIZE]) // _RUN
        room = min(effort // 16, _WIDEST // faces, size)
        cutoff = terms.floor
        if room < size:
            cutoff = max(cutoff, _cutoff(weights, rows, room, tally))
        crowded, effort = crowded or cutoff > terms.floor, effort - room
        most = min(room, len(rows)) * faces
        branches, keys = np.empty((most, _COLUMNS)), np.empty((most, 3), np.int64)
        made, stopped[flips] = _branch(
            rule, strategy, terms, flips, cutoff, rows, masses, weights, branches, keys, sums, work
        )
        firsts, places = distinct(keys[:made])
        rows = np.empty((len(firsts), _COLUMNS))
        length = _lay_out(branches, firsts, places, rows)
        if length > len(spare):
            spare = np.empty(length + length // 2)
        _merge(branches, firsts, places, masses, rows, spare)
        masses, spare, flips = spare, masses, flips + 1
    return flips, effort, rows, masses, spare, crowded


def forward(
    rule: Rule, strategy: Strategy, max_flips: int, floor: float, effort: int, truth: int
) -> Flow:
    """Follow every state that weighs `floor` or more, up to about `effort` rows in all.

    With a `truth`, what is dropped is weighed by the error at stake, and so is what is capped.
    """
    masses, spare = strategy.start.copy(), np.empty(0)
    rows = np.zeros((len(masses), _COLUMNS))
    rows[:, _TOTAL], rows[:, _REGISTER] = masses, rule.register
    rows[:, _START], rows[:, _SIZE] = np.arange(len(rows)), 1
    rows[:, _MEMORY] = [first_memory(strategy, state) for state in range(len(rows))]
    stopped, sums = np.zeros(max_flips + 1), np.zeros(9)
    scratch = np.empty((WORK_ROWS, len(rule.llr_increments))), np.empty(1100, np.int64)
    terms, flips, crowded = _Terms(max_flips, max(float(floor), TINY), truth), 0, False
    what = "Working out her errors" if truth else "Summing over every game"
    with stage(what, max_flips if rule.boundaries.budgeted else None) as progress:
        while len(rows):
            flips, effort, rows, masses, spare, short = _push(
                rule, strategy, terms, flips, effort, rows, masses, spare, stopped, sums, *scratch
            )
            crowded, progress.done = crowded or short, flips
    return Flow(stopped[:flips].copy(), crowded, *sums.tolist())
