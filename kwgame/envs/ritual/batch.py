"""The games inside the vector environment: one step of all of them, for any defender and any die.

A step is the round of `game/round.py` in two kernels.

1. `_flip` flips in every game, and lists the games in which the defender might stop. In all the
   others, which are most, a `LevelGrid` shows that she goes on.
2. `_judge` carries out her answers in the listed games, and writes what the step returns. It reads
   a built-in test's rule itself. A defender written in Python is asked between the two.

The kernels are runs of short loops over the games, with no branch on a random outcome, because
those compile to vector instructions. Counts are kept in 32 bits, of which twice as many fit in one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Bools, Floats, Ints, Observations
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.graph import require_no_memory
from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.observation import Scales, observe, observe_counts
from kwgame.game.moves import Faces, unrolled
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, UNDECIDED, verdict
from kwgame.game.rule import Boundaries, after_flip, level_at, likelier, renewal
from kwgame.simulation.level_grid import NEVER_ENOUGH, LevelGrid, column_of, level_grid
from kwgame.simulation.sfc64 import Words, as_uniform, fill, uniform

Int32s = NDArray[np.int32]
Fields = tuple[Any, ...]
"""Those of a named tuple. Numba takes a plain tuple from Python much faster."""

_NO_FLIP = -1


class State(NamedTuple):
    """What is kept of the games, with one entry for each."""

    counts: Int32s
    """By [face, game]."""
    flips: Int32s
    outcome: Int32s
    """The face that came up in this step, or `_NO_FLIP`."""
    decision: Int32s
    cell: Int32s
    """The game's cell of the `LevelGrid`, counted along its rows."""
    budget: Ints
    evidence: Floats
    survival: Floats
    """With expected rewards, the product of her chances of going on so far."""
    decided: Floats
    """By [H1 or H2, game]: the chance of her decisions that no step has paid for yet."""


class Step(NamedTuple):
    """What a step returns: new arrays, with one row for each game."""

    observations: Observations
    rewards: Floats
    terminated: Bools
    truncated: Bools
    info: dict[str, Any]


class Batch:
    """`size` games. Each begins with the first `advance` that restarts it."""

    def __init__(self, config: EnvConfig, size: int) -> None:
        self.config, hypotheses = config, config.defender.hypotheses
        self.state = State(
            counts=np.zeros((hypotheses.faces, size), np.int32),
            flips=np.zeros(size, np.int32),
            outcome=np.zeros(size, np.int32),
            decision=np.zeros(size, np.int32),
            cell=np.zeros(size, np.int32),
            budget=np.zeros(size, np.int64),
            evidence=np.zeros(size),
            survival=np.zeros(size),
            decided=np.zeros((2, size)),
        )
        require_no_memory(config.defender, config.max_flips)
        rule = config.defender.compile().rule
        self._rule = None if rule is None else tuple(rule)
        self._grid = tuple(level_grid(Ritual(config.defender, config.max_flips)))
        self._scales = tuple(config.scales)
        self._die, self._increments = unrolled(hypotheses.faces), hypotheses.llr_increments.copy()
        self._reward_of_flip = np.diff(config.objective.totals(config.max_flips), prepend=0.0)
        self._scratch = np.empty(size, np.uint64)

    def advance(self, rng: Words, restart: Bools, actions: Any = None) -> Step:
        """Start some games afresh. Given actions, flip in all others that she has not stopped."""
        config, state, size = self.config, tuple(self.state), len(restart)
        chances = np.empty(0) if actions is None else config.moves.compact(actions, size).ravel()
        rewards = np.empty(size)
        listed = _flip(
            rng, state, self._grid, self._die, self._increments, config.defender.budget,
            self._reward_of_flip, config.averaged, restart, chances, rewards, self._scratch,
        )  # fmt: skip

        if (paid_for := config.objective.decide) is not None:
            self.state.decided[:, restart] = 0.0
        asked, answers = self._scratch[:listed], None
        if self._rule is None:
            nodes = np.ascontiguousarray(self.state.counts[:, asked].T, np.int64)
            answers = config.defender.assess_many(nodes, self.state.budget[asked])

        shown, ended = np.empty((size, 3), np.float32), np.empty((2, size), bool)
        counts, columns = np.empty((size, len(self._die)), np.int64), np.empty((5, size), np.int64)
        p_continue = np.empty(size)
        _judge(
            rng, state, self._grid, self._rule, answers, asked,
            self._die, config.averaged, paid_for is not None, config.max_flips, self._scales,
            restart, shown.ravel(), ended, counts.ravel(), columns, p_continue,
        )  # fmt: skip
        if paid_for is not None and actions is not None:
            # What she decides before a game's first flip waits for the step that ends that game.
            rewards += np.where(restart, 0.0, self.state.decided[0 if paid_for == "H1" else 1])
            self.state.decided[:, ~restart] = 0.0
        info = {
            "flips": columns[0], "counts": counts, "heads": columns[1], "budget": columns[2],
            "outcome": columns[3], "decision": columns[4], "go": p_continue,
        }  # fmt: skip
        if config.observation == "counts":
            shown = observe_counts(counts, info["budget"])
        return Step(shown, rewards, ended[0], ended[1], info)


@kernel
def _flip(
    rng: Words, state: Fields, levels: Fields, die: Faces, increments: Floats, first_budget: int,
    reward_of_flip: Floats, averaged: bool, restart: Bools, chances: Floats,
    rewards: Floats, scratch: Words,
) -> int:  # fmt: skip
    """Restart or flip, and pay for the flips. With no `chances`, only restart.

    Returns how many games the defender must be asked about. `scratch` then lists them.
    """
    counts, flips, outcome, decision, cell, budget, evidence, survival, _ = state
    size, stepping, grid = len(restart), len(chances) > 0, LevelGrid(*levels)
    last_row, width, enough = len(grid.enough) - 1, grid.enough.shape[1], grid.enough.ravel()

    if stepping:
        fill(rng, scratch)
        _draw_faces(die, chances, scratch, outcome)
    for game in range(size):
        # A game that she stopped before its first flip has none, and only shows her answer again.
        flipping = stepping & (not restart[game]) & (decision[game] == UNDECIDED)
        outcome[game] = outcome[game] if flipping else _NO_FLIP
        flips[game] = 0 if restart[game] else flips[game] + flipping
        decision[game] = UNDECIDED if restart[game] else decision[game]
    for face in range(len(die)):
        count = counts[face]
        for game in range(size):
            count[game] = 0 if restart[game] else count[game] + (outcome[game] == face)
    for game in range(size):
        left = budget[game] if outcome[game] == _NO_FLIP else after_flip(budget[game])
        budget[game] = first_budget if restart[game] else left

    for game in range(size):  # from the counts, so that no rounding builds up
        total = 0.0
        for face in range(len(die)):
            term = counts[face, game] * increments[face]
            total += term if counts[face, game] else 0.0  # an increment may be infinite
        evidence[game] = total
    for game in range(size):
        cell[game] = min(flips[game], last_row) * width + column_of(grid, evidence[game])

    listed = 0
    for game in range(size):
        rewards[game] = reward_of_flip[unsigned(flips[game])]
        scratch[unsigned(listed)] = game  # the next game writes over it, unless the list grows
        needed = enough[unsigned(cell[game])]
        unsure = (budget[game] < needed) | (needed == NEVER_ENOUGH)
        listed += unsure & (stepping | restart[game])
    if averaged:
        for game in range(size):
            rewards[game] *= survival[game]
            survival[game] = 1.0 if restart[game] else survival[game]
    return listed


@shared
def _draw_faces(die: Faces, chances: Floats, words: Words, outcome: Int32s) -> None:
    """Inverse transform sampling: a face is the number of partial sums that a uniform has passed.

    The uniform is scaled by the whole sum, so that rounding never selects an impossible face.
    """
    faces = len(die)
    if faces == 2:  # `Moves.compact` gives P(heads) alone
        for game in range(len(outcome)):
            outcome[game] = as_uniform(words[game]) < chances[game]
        return
    for game in range(len(outcome)):
        total = 0.0
        for face in range(faces):
            total += chances[faces * game + face]
        draw, partial, passed = as_uniform(words[game]) * total, 0.0, 0
        for face in range(faces - 1):
            partial += chances[faces * game + face]
            passed += draw >= partial
        outcome[game] = passed


@kernel
def _judge(
    rng: Words, state: Fields, levels: Fields,
    fields: Fields | None, answers: tuple[Floats, Ints, Floats] | None, asked: Words,
    die: Faces, averaged: bool, pays_decisions: bool, max_flips: int, scales: Fields,
    restart: Bools, shown: Observations, ended: Bools, all_counts: Ints, columns: Ints,
    p_continue: Floats,
) -> None:  # fmt: skip
    """Let her stop or go on in the `asked` games, and fill in the last five arguments for all.

    It gets either the `fields` of her rule, or her `answers` from `Defender.assess_many`. With
    `averaged` she stops only where she is sure to, and the survival weighs the rest.
    """
    counts, flips, outcome, decision, cell, budget, evidence, survival, decided = state
    size, faces, grid = len(restart), len(die), LevelGrid(*levels)
    enough, constant = grid.enough.ravel(), grid.constant.ravel()
    for game in range(size):
        p_continue[game] = 1.0
    for place in range(len(asked)):
        row = asked[place]
        if fields is not None:
            rule = Boundaries(*fields)
            if constant[unsigned(cell[row])]:
                level = int(np.int64(enough[unsigned(cell[row])]))
                level = 0 if level == NEVER_ENOUGH else level
            else:
                level = level_at(rule, int(np.int64(flips[row])), evidence[row])
            going, renewed = renewal(rule, level, budget[row])
            p_decide_h1 = likelier(evidence[row] + rule.offset)
        if answers is not None:
            going, renewed, p_decide_h1 = answers[0][place], answers[1][place], answers[2][place]
        p_continue[row] = going
        was_undecided = decision[row] == UNDECIDED
        if was_undecided and (going == 0 or not averaged):
            decision[row] = verdict(going, p_decide_h1, uniform(rng))
        if pays_decisions and was_undecided and averaged:
            stopping = survival[row] * (1 - going)
            decided[0, row] += stopping * p_decide_h1
            decided[1, row] += stopping * (1 - p_decide_h1)
        elif pays_decisions and was_undecided and decision[row] != UNDECIDED:
            decided[decision[row] - H1, row] = 1.0
        survival[row] *= going if averaged else 1.0
        budget[row] = renewed if decision[row] == UNDECIDED else budget[row]

    terminated, truncated = ended[0], ended[1]
    for game in range(size):
        terminated[game] = (decision[game] != UNDECIDED) & (not restart[game])
        truncated[game] = (decision[game] == UNDECIDED) & (flips[game] >= max_flips)
    for game in range(size):
        shown[3 * game], shown[3 * game + 1], shown[3 * game + 2] = observe(
            Scales(*scales), float(flips[game]), evidence[game], float(budget[game])
        )
    for game in range(size):
        for face in range(faces):
            all_counts[faces * game + face] = counts[face, game]
    _copy(flips, columns[0])
    _copy(counts[1], columns[1])
    _copy(budget, columns[2])
    _copy(outcome, columns[3])
    _copy(decision, columns[4])


@shared
def _copy(source: NDArray[Any], target: Ints) -> None:
    """Numba runs this loop several times faster than `target[:] = source`."""
    for game in range(len(source)):
        target[game] = source[game]
