"""The same games for a coin and a designed test, with a whole step in one kernel.

It restates the round in loops that compile to vector instructions, and draws the same random
numbers as `Batch`. `test_the_coin_kernel_plays_the_same_games` ties the two.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Bools, Floats, Ints, Observations
from kwgame._util.jit import kernel, shared
from kwgame.compiled.boundaries import coin_nodes, levels_at
from kwgame.envs.ritual.batch import Step
from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.observation import Scales, observe
from kwgame.game.round import UNDECIDED, verdict
from kwgame.game.rule import Boundaries, after_flip, go_on, level_at, likelier, renewal
from kwgame.simulation.sfc64 import Words, as_uniform, fill, uniform

_EARLY = 512
"""Her levels are looked up in a table for this many flips."""
_NEVER = 2**62
_FLOATS = np.dtype(np.float32), np.dtype(np.float64)


class CoinBatch:
    """Holds each game's flips, heads, budget and decision, and its chance of having got so far."""

    @staticmethod
    def suits(config: EnvConfig) -> bool:
        """Whether it is a coin, no face is proof, and her budget always fits in 32 bits."""
        rule, increments = (
            config.defender.as_boundaries(),
            config.defender.hypotheses.llr_increments,
        )
        if rule is None or len(increments) != 2 or not np.isfinite(increments).all():
            return False
        farthest = config.max_flips * np.abs(increments).max() + abs(rule.offset)
        growth = farthest * max(rule.slope_below, rule.slope_above)
        return bool(max(config.defender.budget, rule.levels.max() + growth) < 2**31)

    def __init__(self, config: EnvConfig, size: int) -> None:
        defender, self.moves = config.defender, config.moves
        rule, increments = defender.as_boundaries(), defender.hypotheses.llr_increments.copy()
        assert rule is not None
        self.state, self.survival = np.zeros((4, size), np.int32), np.ones(size)
        self.words = np.empty(size, np.uint64)
        levels = levels_at(rule, *coin_nodes(increments, min(config.max_flips - 1, _EARLY)))
        # The least budget with which she is sure to go on. The last entry serves all later nodes.
        needed = np.where(rule.curtail & (levels == 0), _NEVER, rule.budgeted * levels.clip(1))
        earned = np.roll(config.rewards(), 1)  # by the number of the flip, and 0 for none
        self.terms: tuple[Any, ...] = (
            tuple(rule),  # Numba takes a plain tuple much faster
            levels, np.append(needed, _NEVER), earned, *increments.tolist(), defender.budget,
            go_on(rule, 0, 0.0, defender.budget)[0], config.averaged, *config.scales,
        )  # fmt: skip

    def advance(self, rng: Words, restart: Bools, actions: Any = None) -> Step:
        """As `Batch.advance`."""
        size, moves = len(restart), self.moves
        kind = np.float32 if moves.box is None else np.float64  # as its steps, to compile once
        biases = np.zeros(size, kind) if actions is None else self._biases(actions, size)
        seen, rewards, go = np.empty(3 * size, np.float32), np.empty(size), np.empty(size)
        numbers, counts = np.empty((5, size), np.int64), np.empty(2 * size, np.int64)
        ended = np.zeros((2, size), bool)
        if not _step(
            rng, restart, actions is not None, biases, moves.low, moves.high, self.state,
            self.survival, self.words, seen, rewards, ended, numbers, counts, go, *self.terms,
        ):  # fmt: skip
            moves.compact(actions, size)  # raises, and says what is wrong with them
        flips, heads, budget, decision, outcome = (numbers[column] for column in range(5))
        columns = flips, counts.reshape(size, 2), heads, budget, outcome, decision, go
        return Step(seen.reshape(size, 3), rewards, ended[0], ended[1], columns)

    def _biases(self, actions: Any, size: int) -> NDArray[Any]:
        """P(heads) in each game. The kernel itself checks and clips an array of floats."""
        box = self.moves.box
        if type(actions) is np.ndarray and actions.size == size:
            if box is None and actions.dtype in _FLOATS:
                return np.asarray(actions.ravel())
            if box is not None and actions.dtype.kind == "i":
                return np.asarray(box[:, 1].take(actions.ravel(), mode="clip"))
        return self.moves.compact(actions, size)[:, -1].ravel()


@shared
def _node(flips: int, heads: int) -> np.uint64:
    """The entry of `coin_nodes`. An unsigned index needs no check for counting from the end."""
    return np.uint64((flips * (flips + 1) >> 1) + heads)


@kernel
def _step(
    rng: Words, restart: Bools, stepping: bool, biases: NDArray[Any], low: float, high: float,
    state: NDArray[np.int32], survival: Floats, words: Words,
    seen: Observations, rewards: Floats, ended: Bools, numbers: Ints, counts: Ints, go: Floats,
    fields: tuple[Any, ...], levels: Ints, needed: Ints, earned: Floats, tail: float, head: float,
    first_budget: int, at_start: float, averaged: bool, flips_scale: float, evidence_scale: float,
) -> bool:  # fmt: skip
    """Fill in the results. If a bias is not finite, change nothing and return False."""
    size, rule, finite = len(restart), Boundaries(*fields), True
    for row in range(size):
        finite &= abs(biases[row]) < np.inf
    if not finite:
        return False
    flips, heads, budget, decision, outcome = state[0], state[1], state[2], state[3], numbers[4]

    # Sabri flips. A game that she stopped before its first flip only shows her answer again.
    fill(rng, words)
    for row in range(size):
        flipped = stepping & (not restart[row]) & (decision[row] == UNDECIDED)
        came_up = as_uniform(words[row]) < min(max(biases[row], low), high)
        outcome[row] = came_up if flipped else -1
        go[row] = 1.0 if flipped | restart[row] else at_start
    for row in range(size):
        kept, flipped = not restart[row], outcome[row] >= 0
        flips[row] = flips[row] + flipped if kept else 0
        heads[row] = heads[row] + (outcome[row] > 0) if kept else 0
        left = after_flip(budget[row]) if flipped else budget[row]
        budget[row] = left if kept else first_budget
        decision[row] = decision[row] if kept else UNDECIDED

    # Beenish answers. Most games are sure to go on, so the few others are listed first.
    unsure, count, later = words, np.uint64(0), np.uint64(len(levels))
    for row in range(size):
        rewards[row] = earned[np.uint64(flips[row])]
        unsure[count] = row
        count += np.uint64(budget[row] < needed[min(_node(flips[row], heads[row]), later)])
    for row in range(size):
        rewards[row] = rewards[row] if outcome[row] >= 0 else 0.0
    if averaged:
        for row in range(size):
            rewards[row] *= survival[row]
            survival[row] = 1.0 if restart[row] else survival[row]
    for row in unsure[:count]:
        if restart[row] or outcome[row] >= 0:
            number, held = int(np.int64(flips[row])), int(np.int64(budget[row]))
            evidence = (number - heads[row]) * tail + heads[row] * head
            node = _node(flips[row], heads[row])
            level = levels[node] if node < later else level_at(rule, number, evidence)
            go[row], renewed = renewal(rule, level, held)
            survival[row] *= go[row] if averaged else 1.0
            if go[row] == 0 or (go[row] < 1 and not averaged):
                decision[row] = verdict(go[row], likelier(evidence + rule.offset), uniform(rng))
            budget[row] = renewed if decision[row] == UNDECIDED else budget[row]
        stopped = (not restart[row]) & (decision[row] != UNDECIDED)
        ended[0, row], ended[1, row] = stopped, (not stopped) & (flips[row] >= len(earned) - 1)

    scales = Scales(flips_scale, evidence_scale)
    for row in range(size):
        total, ups = float(flips[row]), float(heads[row])  # quicker than converting a difference
        observed = observe(scales, total, (total - ups) * tail + ups * head, float(budget[row]))
        seen[3 * row], seen[3 * row + 1], seen[3 * row + 2] = observed
    for row in range(size):
        counts[2 * row], counts[2 * row + 1] = flips[row] - heads[row], heads[row]
    for column in range(4):
        copy, original = numbers[column], state[column]
        for row in range(size):
            copy[row] = original[row]
    return True
