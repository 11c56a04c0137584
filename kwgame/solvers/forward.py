"""The exact engine's kernel: the probability of every state of the game, one flip at a time.

It starts with all the probability, or *mass*, on the first state. In each round the adversary
splits a state's mass among the faces (`_branch`), branches that arrive at the same state are added
up (`_lay_out`, `_merge`), and the defender stops some of it (`_answer`). What stops is added to the
distribution of the flips and of the decision. Mass below the least worth following, `floor`, is
*dropped*, and counted, so that the result comes with rigorous bounds.

Games that share their evidence and the adversary's memory make one *row*. Against a defender with a
budget, a row holds a *run* of masses: one for each budget from its lowest to its highest. So the
long games of close hypotheses cost a multiply-add for each state, and a hash only for each row.

When only an error probability is wanted, the adversary flips one hypothesis's coin, the `truth`.
Mass far on the right side can then hardly become an error, so it is weighed by `_risk`, and much
more of it can be dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import TINY, Floats, Ints, Record, Records
from kwgame._util.jit import kernel, shared, unsigned
from kwgame._util.progress import stage
from kwgame.compiled.least_favourable import split_rows
from kwgame.compiled.merge import distinct, evidence_key, memory_key
from kwgame.compiled.players import Rule, assess, decide, spend, zone_of
from kwgame.game.rule import level_at
from kwgame.game.strategy import GainTable, Strategy, first_memory

_WIDEST = 4_000_000
"""The most branches out of one layer, which bounds the memory at about 600 MB."""
_RUN = 32
"""This many masses in a run cost as much as one row, which is the unit of effort."""
_BATCH = 1_000_000
"""The effort between two returns to Python, which shows progress and hears Ctrl-C."""

_ROW = np.dtype(
    [(name, float) for name in ("total", "evidence", "memory", "chance")]
    + [(name, np.int64) for name in ("register", "start", "size")]
)
"""Its masses are `masses[start : start + size]`, for the registers from `register` upwards.

The `register` is her budget. For a defender written in Python it is her place in the list of her
states, and each place has a row of its own. `memory` is the state of his table, which is -1 where
the table was not explored, or else the LFD's z0. `total` is at least the sum of the masses. It only
steers what is dropped. A branch is a row that has a `chance`.
"""


class Flow(NamedTuple):
    """Where the mass went. Sums over dropped mass m use its flips n and its budget b.

    With a `truth`, dropped mass is multiplied by its `_risk`, and capped mass counts as dropped.
    """

    stopped: Floats
    """By number of flips."""
    crowded: bool
    """Whether mass above the floor was dropped to keep within the effort."""
    h1: float
    h2: float
    other_error: float
    """With a `truth`: her chance of deciding for it when the other hypothesis holds."""
    capped: float
    capped_budget: float
    """Σ m b at the cap."""
    dropped: float
    dropped_flips: float
    """Σ m n."""
    dropped_budget: float
    """Σ m b."""
    dropped_to_come: float
    """Σ m min(b, flips left before the cap)."""


_SUMS = np.dtype([(name, float) for name in Flow._fields[2:]])


class _Terms(NamedTuple):
    max_flips: int
    floor: float
    truth: int
    """1 if the adversary plays H1 and only her errors are wanted, -1 for H2, and 0 otherwise."""


class _Moves(NamedTuple):
    """The adversary as a table, whose state is a row's memory."""

    chances: Floats
    """[state, zone, face]."""
    memories: Floats
    """[state, face]."""
    cuts: Floats


@shared
def _risk(rule: Rule, evidence: float, truth: int) -> float:
    """What dropping a unit of mass can cost.

    Under the hypothesis with sign `truth`, evidence x in its favour is ever overturned with
    probability at most exp(-x), by Ville's inequality. With `truth` = 0 all mass counts.
    """
    lead = truth * (evidence + rule.boundaries.offset)
    return math.exp(-lead) if lead > 0 else 1.0


@shared
def _cutoff(weights: Floats, rows: Records, allowed: int, tally: Ints) -> float:
    """The smallest power of two such that the rows that weigh as much take `allowed` work.

    `tally` counts the rows by their weight's exponent, which is far quicker than sorting them.
    """
    for halvings in range(len(tally)):
        tally[halvings] = 0
    for row in range(len(weights)):
        if weights[row] > 0:
            tally[max(1 - math.frexp(weights[row])[1], 0)] += 1 + rows[row]["size"] // _RUN
    for halvings in range(len(tally)):
        allowed -= tally[halvings]
        if allowed < 0:
            return math.ldexp(2.0, -halvings)
    return 0.0


@shared
def _settle(rule: Rule, flips: int, row: Record, masses: Floats) -> float:
    """The defender's turn in one row. Leaves there what goes on, and returns the mass that stops.

    For a run of budgets this restates `renewal`; tests/solvers/test_exact.py ties the two.
    """
    low, start, size = row["register"], row["start"], row["size"]
    if size == 1:
        p_continue, row["register"] = assess(rule, flips, row["evidence"], low)
        stopping = masses[start] * (1 - p_continue)
        masses[start] *= p_continue
        row["size"] = p_continue > 0
        return float(stopping)
    level = level_at(rule.boundaries, flips, row["evidence"])
    stopping = raised = 0.0
    if level == 0 and rule.boundaries.curtail:  # without curtailing she spends her budget anyway
        row["size"] = 0
        return _sum(masses, start, size)
    level = max(level, 1)
    if level > low:
        # A budget b below the level goes on with chance b / level, and then holds the level. Both
        # sums are kept multiplied by the level.
        for index in range(min(level - low, size)):
            mass = masses[unsigned(start + index)]
            stopping += mass * (level - low - index)
            raised += mass * (low + index)
        passed = min(level - low, size - 1)
        already_there = masses[start + passed] if level - low < size else 0.0
        masses[start + passed] = raised / level + already_there
        row["register"], row["start"], row["size"] = level, start + passed, size - passed
    return float(stopping / level)


@shared
def _sum(masses: Floats, start: int, size: int) -> float:
    total = 0.0
    for place in range(size):
        total += masses[unsigned(start + place)]
    return total


@shared
def _answer(
    rule: Rule, terms: _Terms, flips: int, cutoff: float, rows: Records, masses: Floats,
    weights: Floats, sums: Record,
) -> tuple[int, float]:  # fmt: skip
    """Take from the rows what stops, is capped or is dropped.

    Returns how many rows are not empty, and the mass that stopped.
    """
    going, stopped, left = 0, 0.0, terms.max_flips - flips
    for index in range(len(rows)):
        row = rows[index]
        evidence = row["evidence"]
        for_h1 = decide(rule, evidence, row["register"])
        ending = _settle(rule, flips, row, masses)
        stopped += ending
        sums["h1"] += ending * for_h1
        sums["h2"] += ending * (1 - for_h1)
        right = ending * (for_h1 if terms.truth > 0 else 1 - for_h1)
        if terms.truth and right > 0:
            # The other hypothesis gives these games exp(-truth × evidence) times the mass.
            sums["other_error"] += right * math.exp(-terms.truth * evidence)
        risk, size = _risk(rule, evidence, terms.truth), row["size"]
        unexplored = row["memory"] < 0  # a table made from Python code ends at -1
        whole_row = left == 0 or weights[index] < cutoff or unexplored
        while size > 0:  # from the highest budget down
            lost = masses[unsigned(row["start"] + size - 1)] * risk
            if lost >= terms.floor and not whole_row:
                break
            size -= 1
            budget = row["register"] + size
            if left == 0 and not terms.truth:
                sums["capped"] += lost
                sums["capped_budget"] += lost * budget
            else:
                sums["dropped"] += lost
                sums["dropped_flips"] += lost * flips
                sums["dropped_budget"] += lost * budget
                sums["dropped_to_come"] += lost * min(budget, left)
        row["size"], going = size, going + (size > 0)
        if size < _RUN or flips % 16 == 0:  # a long sum is dear, and an old one is still a bound
            row["total"] = _sum(masses, row["start"], size)
    return going, stopped


@shared
def _branch(rule: Rule, moves: _Moves, rows: Records, branches: Records, keys: Ints) -> int:
    """The adversary's turn: a branch for each row and face, with the key that says which merge.

    Returns how many there are. They still point at their rows' masses.
    """
    # Budgets share a row, as a run. The states of a defender written in Python never do.
    made, by_budget = 0, rule.boundaries.budgeted
    for index in range(len(rows)):
        row, first, last = rows[index], made, (0, 0, 0)
        state, zone = unsigned(row["memory"]), unsigned(zone_of(moves.cuts, row["evidence"]))
        for face in range(len(rule.llr_increments) if row["size"] else 0):
            chance, memory = moves.chances[state, zone, face], moves.memories[state, face]
            if not chance > 0:
                continue
            evidence = row["evidence"] + rule.llr_increments[face]
            register = spend(rule, row["register"], face)
            key = 0 if by_budget else register, evidence_key(evidence), memory_key(memory)
            if made > first and key == last:  # as for the five fair faces of a loaded die
                branches[made - 1]["chance"] += chance
                continue
            branches[made], last = row, key
            keys[made, 0], keys[made, 1], keys[made, 2] = key
            branch, made = branches[made], made + 1
            branch["evidence"], branch["chance"] = evidence, chance
            branch["memory"], branch["register"] = memory, register
    return made


@shared
def _lay_out(branches: Records, firsts: Ints, places: Ints, rows: Records) -> int:
    """Give each new row a run that spans all its branches. Returns the length of all the runs."""
    for index in range(len(firsts)):
        rows[index] = branches[firsts[index]]
        rows[index]["total"] = 0.0
    for index in range(len(places)):
        row, branch = rows[places[index]], branches[index]
        end = max(row["register"] + row["size"], branch["register"] + branch["size"])
        row["register"] = min(row["register"], branch["register"])
        row["size"] = end - row["register"]
        row["total"] += branch["total"] * branch["chance"]
    length = 0
    for index in range(len(rows)):
        rows[index]["start"] = length
        length += rows[index]["size"]
    return length


@shared
def _merge(
    branches: Records, firsts: Ints, places: Ints, masses: Floats, rows: Records, after: Floats
) -> None:
    """Add each branch's masses, times its chance, to its new row's run in `after`."""
    for index in range(len(places)):
        row, branch = rows[places[index]], branches[index]
        if index == firsts[places[index]]:
            start = row["start"]
            for place in range(row["size"]):
                after[unsigned(start + place)] = 0.0
        chance, source = branch["chance"], branch["start"]
        target = row["start"] + branch["register"] - row["register"]
        for place in range(branch["size"]):
            after[unsigned(target + place)] += chance * masses[unsigned(source + place)]


@kernel
def _push(
    rule: Rule, moves: _Moves, terms: _Terms, flips: int, effort: int, pause: int, rows: Records,
    masses: Floats, spare: Floats, stopped: Floats, sums: Records, tally: Ints,
) -> tuple[int, int, Records, Floats, Floats, bool]:  # fmt: skip
    """Play rounds, each a flip and her answer, until the effort left is down to `pause`.

    The game opens with her answer alone, at `flips` = -1. Returns where it got to, and whether
    the effort ran short.
    """
    faces, crowded, going = len(rule.llr_increments), False, len(rows)
    while True:
        if flips >= 0:
            branches, keys = np.empty(going * faces, _ROW), np.empty((going * faces, 3), np.int64)
            firsts, places = distinct(keys[: _branch(rule, moves, rows, branches, keys)])
            rows = np.empty(len(firsts), _ROW)
            length = _lay_out(branches, firsts, places, rows)
            if length > len(spare):
                spare = np.empty(length + length // 2)
            _merge(branches, firsts, places, masses, rows, spare)
            masses, spare = spare, masses
        flips, weights, work = flips + 1, np.empty(len(rows)), len(rows)
        for index in range(len(rows)):
            row = rows[index]
            weights[index] = row["total"] * _risk(rule, row["evidence"], terms.truth)
            work += row["size"] // _RUN
        # A round may take a sixteenth of the effort that is left, so that some is always left.
        allowed, cutoff = min(min(effort // 16, _WIDEST // faces), work), terms.floor
        if allowed < work:
            cutoff = max(cutoff, _cutoff(weights, rows, allowed, tally))
        crowded, effort = crowded or cutoff > terms.floor, effort - allowed
        going, stopped[flips] = _answer(rule, terms, flips, cutoff, rows, masses, weights, sums[0])
        if not going or effort <= pause:
            return flips, effort, rows, masses, spare, crowded


def forward(
    rule: Rule, strategy: Strategy, max_flips: int, floor: float, effort: int, truth: int
) -> Flow:
    """Follow every state that weighs `floor` or more, up to about `effort` rows in all.

    With a `truth`, what is dropped is weighed by its `_risk`, and so is what is capped.
    """
    masses, spare = strategy.start.copy(), np.empty(0)
    rows = np.zeros(len(masses), _ROW)
    rows["total"], rows["register"] = masses, rule.register
    rows["start"], rows["size"] = np.arange(len(rows)), 1
    rows["memory"] = [first_memory(strategy, state) for state in range(len(rows))]
    moves = _Moves(strategy.probabilities, strategy.transitions.astype(float), strategy.cuts)
    stopped, sums, tally = np.zeros(max_flips + 1), np.zeros(1, _SUMS), np.empty(1100, np.int64)
    terms, flips, crowded = _Terms(max_flips, max(float(floor), TINY), truth), -1, False
    what = "Working out her errors" if truth else "Summing over every game"
    with stage(what, max_flips if rule.boundaries.budgeted else None) as progress:
        while len(rows):
            if not strategy.is_table and flips >= 0:
                moves = _as_table(strategy.gains, flips, rows)
            pause = effort - _BATCH if strategy.is_table else effort  # the LFD: after each round
            flips, effort, rows, masses, spare, short = _push(
                rule, moves, terms, flips, effort, pause, rows, masses, spare, stopped, sums, tally
            )
            rows, crowded, progress.done = rows[rows["size"] > 0], crowded or short, flips
    return Flow(stopped[: flips + 1].copy(), crowded, *sums.item())


def _as_table(gains: GainTable, flips: int, rows: Records) -> _Moves:
    """The LFD's next move, with a state for each row. So tables need not compile his code."""
    nodes = np.full(len(rows), flips), rows["evidence"].copy(), rows["memory"].copy()
    chances, memory = split_rows(gains, *nodes)
    rows["memory"] = np.arange(len(rows))
    return _Moves(chances.reshape(len(rows), 1, -1), memory, np.zeros(0))
