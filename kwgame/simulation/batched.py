"""Games side by side, for players who answer many of them in one call, as `Batched` does.

Each round asks the defender once and the adversary once, about all the games that are still going.
Small kernels do the drawing and the bookkeeping between those calls. Late rounds have few games,
so what a call costs matters as much as what a game costs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import evidence_in
from kwgame.compiled.players import rule_of
from kwgame.game.adversary import Form
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, pick, verdict
from kwgame.game.rule import Boundaries, after_flip, go_on, likelier
from kwgame.game.view import Views
from kwgame.simulation.level_grid import LevelGrid, column_of, fits_grid, level_grid
from kwgame.simulation.sfc64 import Words, seeded, uniform

Assess = Callable[[int, Ints, Floats, Ints], tuple[Floats, Ints, Floats]]
"""From the games' flips, counts, evidence and budgets to what `Defender.assess_many` returns."""


def play_batched(
    ritual: Ritual, form: Form, games: int, seed: np.random.SeedSequence, stopped: Ints
) -> tuple[int, int]:
    """Count each game in `stopped` by its flips. Returns how many chose H1 and were capped."""
    hypotheses, longest, assess = ritual.hypotheses, ritual.longest, ritual._once(_assessor)
    rng, increments = seeded(seed), hypotheses.llr_increments.copy()
    counts, evidence = np.zeros((games, hypotheses.faces), np.int64), np.zeros(games)
    budget = np.full(games, ritual.defender.budget, np.int64)
    memory = np.empty(games)
    memory[:] = form.first_memories(games, np.random.default_rng(seed.spawn(1)[0]))
    h1 = 0
    for flips in range(longest + 1):
        answers = assess(flips, counts, evidence, budget)
        going, for_h1 = _randomise(rng, *answers, counts, evidence, budget, memory)
        stopped[flips] += len(counts) - going
        h1 += for_h1
        counts, evidence = counts[:going], evidence[:going]
        budget, memory = budget[:going], memory[:going]
        if going == 0 or flips == longest:
            break
        chances, after = form.moves(views_of(hypotheses, flips, counts, evidence, budget), memory)
        chances, after = np.ascontiguousarray(chances, float), np.ascontiguousarray(after, float)
        _flip(rng, increments, chances, after, counts, evidence, budget, memory)
    return h1, len(counts)


def _assessor(ritual: Ritual) -> Assess:
    if not fits_grid(ritual):
        defender = ritual.defender
        return lambda flips, counts, evidence, budget: defender.assess_many(counts, budget)
    # As plain tuples, which Numba takes much faster than named ones.
    rule, grid = tuple(rule_of(ritual).boundaries), tuple(ritual._once(level_grid))
    return lambda flips, counts, evidence, budget: _assess(rule, grid, flips, evidence, budget)


@kernel
def _assess(
    rule_fields: tuple[Any, ...], grid_fields: tuple[Any, ...],
    flips: int, evidence: Floats, budget: Ints,
) -> tuple[Floats, Ints, Floats]:  # fmt: skip
    """Her answers, with a search of her boundaries only where the grid leaves a doubt."""
    rule, grid, games = Boundaries(*rule_fields), LevelGrid(*grid_fields), len(budget)
    enough = grid.enough[min(flips, len(grid.enough) - 1)]
    p_continue, renewed, p_decide_h1 = np.empty(games), np.empty(games, np.int64), np.empty(games)
    for game in range(games):
        if budget[game] >= enough[column_of(grid, evidence[game])]:
            p_continue[game], renewed[game] = 1.0, budget[game]
        else:
            p_continue[game], renewed[game] = go_on(rule, flips, evidence[game], budget[game])
        p_decide_h1[game] = likelier(evidence[game] + rule.offset)
    return p_continue, renewed, p_decide_h1


@kernel
def _randomise(
    rng: Words, p_continue: Floats, renewed: Ints, p_decide_h1: Floats,
    counts: Ints, evidence: Floats, budget: Ints, memory: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Move the games that go on to the front. Returns their number, and how many chose H1."""
    going = h1 = 0
    for game in range(len(budget)):
        draw = uniform(rng)
        if draw >= p_continue[game]:
            h1 += verdict(p_continue[game], p_decide_h1[game], draw) == H1
            continue
        for face in range(counts.shape[1]):
            counts[going, face] = counts[game, face]
        evidence[going], budget[going], memory[going] = evidence[game], renewed[game], memory[game]
        going += 1
    return going, h1


def views_of(
    hypotheses: Hypotheses, flips: int, counts: Ints, evidence: Floats, budget: Ints
) -> Views:
    """`Views.of`, in a fraction of the time, for games whose flips and evidence are known."""
    all_flips, seen = np.empty(len(budget), np.int64), np.empty(len(budget))
    all_flips.fill(flips)
    _round_evidence(evidence, hypotheses.unit or 0.0, seen)
    arrays = all_flips, counts.copy(), seen, budget.copy()
    for array in arrays:
        array.setflags(write=False)
    return Views(*arrays, hypotheses)


@kernel
def _round_evidence(evidence: Floats, unit: float, seen: Floats) -> None:
    """Round as `Hypotheses.log_likelihood_ratio` does. NaN fails the comparison, and becomes 0."""
    for game in range(len(evidence)):
        rounded = np.rint(evidence[game] / unit) * unit if unit else evidence[game]
        seen[game] = rounded if abs(rounded) > (0.0 if unit else TIE) else 0.0


@kernel
def _flip(
    rng: Words, increments: Floats, chances: Floats, memory_after: Floats,
    counts: Ints, evidence: Floats, budget: Ints, memory: Floats,
) -> None:  # fmt: skip
    for game in range(len(budget)):
        if counts.shape[1] == 2:  # `pick`, without a branch that no processor could predict
            face = int(uniform(rng) < chances[game, 1])
        else:
            face = pick(chances[game], uniform(rng))
        counts[game, face] += 1
        budget[game], memory[game] = after_flip(budget[game]), memory_after[game, face]
    for game in range(len(budget)):
        evidence[game] = evidence_in(increments, counts, game)
