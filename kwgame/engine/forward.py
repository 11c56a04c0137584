"""The exact engine's kernel: push probability mass through the game, one flip at a time."""

import math
from typing import NamedTuple

import numpy as np

from kwgame.arrays import Floats
from kwgame.engine.compiled import Rule, Strategy, assess, decide, first_memory, move, spend
from kwgame.engine.merge import distinct, evidence_key
from kwgame.jit import kernel, shared
from kwgame.least_favourable import CHANCE, MEMORY, WORK_ROWS

_WIDEST = 6_000_000
"""The most branches out of one layer, which bounds the memory at about 500 MB."""


class Flow(NamedTuple):
    """Where all the mass went. Sums over dropped mass m use its flips n and its budget b."""

    stopped: Floats
    """By number of flips."""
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
    crowded: bool
    """Whether mass above the floor was dropped for lack of room."""


@shared
def _weight(mass: float, weighted_evidence: float, truth: int) -> float:
    """What dropping a state can cost.

    Under the hypothesis with sign `truth`, evidence x in its favour is ever overturned with
    probability at most exp(-x), by Ville's inequality. With `truth` = 0 all mass counts.
    """
    lead = truth * weighted_evidence
    return mass * math.exp(-lead) if lead > 0 else mass


@kernel
def _cutoff(weights: Floats, room: int) -> float:
    """The smallest power of two with at most `room` weights at or above it."""
    tally = np.zeros(1100, np.int64)
    for weight in weights:
        if weight > 0:
            tally[1 - math.frexp(weight)[1]] += 1
    for halvings in range(len(tally)):
        room -= tally[halvings]
        if room < 0:
            return 2.0 ** (1 - halvings)
    return 0.0


@kernel
def forward(
    rule: Rule, strategy: Strategy, max_flips: int, floor: float, effort: int, truth: int
) -> Flow:
    """Follow every state that weighs `floor` or more, up to about `effort` states in all."""
    faces, work = len(rule.steps), np.empty((WORK_ROWS, len(rule.steps)))
    stopped = np.zeros(256)
    h1 = h2 = capped = capped_budget = 0.0
    dropped = dropped_flips = dropped_budget = dropped_room = 0.0
    crowded = False

    size = len(strategy.start)
    mass, evidence, memory = strategy.start.copy(), np.zeros(size), np.empty(size)
    register = np.full(size, rule.register)
    for state in range(size):
        memory[state] = first_memory(strategy, state)

    flips = 0
    while True:
        size = len(mass)
        weights = np.empty(size)
        for state in range(size):
            weights[state] = _weight(mass[state], evidence[state] + rule.boundaries.offset, truth)
        room = min(effort // 16, _WIDEST // faces)
        cutoff = max(floor, _cutoff(weights, room)) if size > room else floor
        crowded |= cutoff > floor

        branches, most = 0, min(size, room) * faces
        keys, values = np.empty((most, 3), np.int64), np.empty((most, 3))
        for state in range(size):
            here, held = evidence[state], register[state]
            go, renewed = assess(rule, flips, here, held)
            if go > 0 and flips < max_flips and (weights[state] < cutoff or weights[state] == 0):
                lost = weights[state]
            else:
                ending, for_h1 = mass[state] * (1 - go), decide(rule, here, held)
                stopped[flips] += ending
                h1 += ending * for_h1
                h2 += ending * (1 - for_h1)
                going, held = mass[state] * go, renewed
                if going == 0:
                    continue
                if flips == max_flips:
                    capped += going
                    capped_budget += going * held
                    continue
                if memory[state] >= 0:
                    effort -= 1
                    move(strategy, flips, here, memory[state], work)
                    for face in range(faces):
                        if work[CHANCE, face] > 0:
                            values[branches, 0] = going * work[CHANCE, face]
                            values[branches, 1] = here + rule.steps[face]
                            values[branches, 2] = work[MEMORY, face]
                            keys[branches, 0] = spend(rule, held, face)
                            keys[branches, 1] = evidence_key(values[branches, 1])
                            # The last 12 bits of a stake are rounding noise.
                            keys[branches, 2] = np.float64(work[MEMORY, face]).view(np.int64) >> 12
                            branches += 1
                    continue
                lost = going
            dropped += lost
            dropped_flips += lost * flips
            dropped_budget += lost * held
            dropped_room += lost * min(held, max_flips - flips)
        if branches == 0:
            break

        firsts, places = distinct(keys[:branches])
        size = len(firsts)
        mass, evidence, memory = np.zeros(size), np.empty(size), np.empty(size)
        register = np.empty(size, np.int64)
        for state in range(size):
            branch = firsts[state]
            evidence[state], memory[state] = values[branch, 1], values[branch, 2]
            register[state] = keys[branch, 0]
        for branch in range(branches):
            mass[places[branch]] += values[branch, 0]
        flips += 1
        if flips == len(stopped):
            stopped = np.concatenate((stopped, np.zeros(flips)))

    return Flow(
        stopped[: flips + 1].copy(), h1, h2, capped, capped_budget,
        dropped, dropped_flips, dropped_budget, dropped_room, crowded,
    )  # fmt: skip
