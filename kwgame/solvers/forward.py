"""The exact engine's kernel: push probability mass through the game, one flip at a time."""

import math
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared
from kwgame.compiled.least_favourable import CHANCE, MEMORY, WORK_ROWS
from kwgame.compiled.merge import distinct, evidence_key
from kwgame.compiled.players import Rule, assess, decide, move, spend
from kwgame.game.strategy import Strategy, first_memory

_WIDEST = 6_000_000
"""The most branches out of one layer, which bounds the memory at about 500 MB."""

# The columns of a layer of states, and the running sums in the order of `Flow`.
_MASS, _EVIDENCE, _REGISTER, _MEMORY = range(4)
_H1, _H2, _CAPPED, _CAPPED_BUDGET = range(4)
_DROPPED, _DROPPED_FLIPS, _DROPPED_BUDGET, _DROPPED_ROOM = range(4, 8)


class Flow(NamedTuple):
    """Where all the mass went. Sums over dropped mass m use its flips n and its budget b."""

    stopped: Floats
    """By number of flips."""
    crowded: bool
    """Whether mass above the floor was dropped for lack of room."""
    h1: float
    h2: float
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


@shared
def _weight(mass: float, weighted_evidence: float, truth: int) -> float:
    """What dropping a state can cost.

    Under the hypothesis with sign `truth`, evidence x in its favour is ever overturned with
    probability at most exp(-x), by Ville's inequality. With `truth` = 0 all mass counts.
    """
    lead = truth * weighted_evidence
    return mass * math.exp(-lead) if lead > 0 else mass


@shared
def _cutoff(weights: Floats, room: int, tally: Ints) -> float:
    """The smallest power of two with at most `room` weights at or above it."""
    for halvings in range(len(tally)):
        tally[halvings] = 0
    for state in range(len(weights)):
        if weights[state] > 0:
            tally[1 - math.frexp(weights[state])[1]] += 1
    for halvings in range(len(tally)):
        room -= tally[halvings]
        if room < 0:
            return math.ldexp(2.0, -halvings)
    return 0.0


@shared
def _branch(
    rule: Rule, strategy: Strategy, flips: int, left: int, cutoff: float, states: Floats,
    weights: Floats, branches: Floats, keys: Ints, sums: Floats, work: Floats,
) -> tuple[int, float]:  # fmt: skip
    """One round, `left` flips before the cap. Returns the branches made and the mass stopped."""
    made, stopped = 0, 0.0
    for state in range(len(states)):
        mass, evidence = states[state, _MASS], states[state, _EVIDENCE]
        register, memory = int(states[state, _REGISTER]), states[state, _MEMORY]
        p_continue, renewed = assess(rule, flips, evidence, register)
        if p_continue > 0 and left > 0 and (weights[state] < cutoff or weights[state] == 0):
            lost = weights[state]
        else:
            ending, for_h1 = mass * (1 - p_continue), decide(rule, evidence, register)
            stopped += ending
            sums[_H1] += ending * for_h1
            sums[_H2] += ending * (1 - for_h1)
            mass, register, lost = mass * p_continue, renewed, 0.0
            if left == 0:
                sums[_CAPPED] += mass
                sums[_CAPPED_BUDGET] += mass * register
            elif memory < 0:  # the table ends here
                lost = mass
            elif mass > 0:
                move(strategy, flips, evidence, memory, work)
                for face in range(len(rule.llr_increments)):
                    if work[CHANCE, face] > 0:
                        branches[made, _MASS] = mass * work[CHANCE, face]
                        branches[made, _EVIDENCE] = evidence + rule.llr_increments[face]
                        branches[made, _REGISTER] = keys[made, 0] = spend(rule, register, face)
                        branches[made, _MEMORY] = work[MEMORY, face]
                        keys[made, 1] = evidence_key(branches[made, _EVIDENCE])
                        # The last 12 bits of a stake are rounding noise.
                        keys[made, 2] = np.float64(work[MEMORY, face]).view(np.int64) >> 12
                        made += 1
        if lost:
            sums[_DROPPED] += lost
            sums[_DROPPED_FLIPS] += lost * flips
            sums[_DROPPED_BUDGET] += lost * register
            sums[_DROPPED_ROOM] += lost * min(register, left)
    return made, stopped


@shared
def _merge(branches: Floats, firsts: Ints, places: Ints, states: Floats) -> None:
    for state in range(len(firsts)):
        for column in range(4):
            states[state, column] = branches[firsts[state], column]
        states[state, _MASS] = 0.0
    for branch in range(len(places)):
        states[places[branch], _MASS] += branches[branch, _MASS]


@kernel
def _push(
    rule: Rule, strategy: Strategy, states: Floats, max_flips: int, floor: float, effort: int,
    truth: int, stopped: Floats, sums: Floats, work: Floats, tally: Ints,
) -> tuple[int, bool]:  # fmt: skip
    """Returns the most flips of any game followed, and whether room ran short."""
    faces, crowded = len(rule.llr_increments), False
    for flips in range(max_flips + 1):
        weights = np.empty(len(states))
        for state in range(len(states)):
            lead = states[state, _EVIDENCE] + rule.boundaries.offset
            weights[state] = _weight(states[state, _MASS], lead, truth)
        room = min(effort // 16, _WIDEST // faces, len(states))
        cutoff = max(floor, _cutoff(weights, room, tally)) if room < len(states) else floor
        crowded, effort = crowded or cutoff > floor, effort - room
        branches, keys = np.empty((room * faces, 4)), np.empty((room * faces, 3), np.int64)
        made, stopped[flips] = _branch(
            rule, strategy, flips, max_flips - flips, cutoff,
            states, weights, branches, keys, sums, work,
        )  # fmt: skip
        if made == 0:
            return flips, crowded
        firsts, places = distinct(keys[:made])
        states = np.empty((len(firsts), 4))
        _merge(branches, firsts, places, states)
    return max_flips, crowded


def forward(
    rule: Rule, strategy: Strategy, max_flips: int, floor: float, effort: int, truth: int
) -> Flow:
    """Follow every state that weighs `floor` or more, up to about `effort` states in all."""
    states = np.zeros((len(strategy.start), 4))
    states[:, _MASS], states[:, _REGISTER] = strategy.start, rule.register
    states[:, _MEMORY] = [first_memory(strategy, state) for state in range(len(states))]
    stopped, sums = np.zeros(max_flips + 1), np.zeros(8)
    scratch = np.empty((WORK_ROWS, len(rule.llr_increments))), np.empty(1100, np.int64)
    terms = max_flips, float(floor), effort, truth
    flips, crowded = _push(rule, strategy, states, *terms, stopped, sums, *scratch)
    return Flow(stopped[: flips + 1].copy(), crowded, *sums.tolist())
