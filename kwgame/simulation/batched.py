"""Games side by side, for players who answer many of them in one call, as `Batched` does.

Each round asks the defender once and the adversary once, about all the games that are still going.
Small kernels do the drawing and the bookkeeping between those calls.
"""

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import evidence_in
from kwgame.errors import AdversaryError
from kwgame.game.adversary import Form
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, pick, verdict
from kwgame.game.rule import after_flip
from kwgame.game.view import Views
from kwgame.simulation.sfc64 import Words, seeded, uniform


def play_batched(
    ritual: Ritual, form: Form, games: int, seed: np.random.SeedSequence, stopped: Ints
) -> tuple[int, int]:
    """Count each game in `stopped` by its flips. Returns how many chose H1 and were capped.

    No new game takes the place of one that has ended. Stopping at so many finished games would
    then favour the short ones.
    """
    defender, hypotheses, rng = ritual.defender, ritual.hypotheses, seeded(seed)
    counts = np.zeros((games, hypotheses.faces), np.int64)
    budget = np.full(games, defender.budget, np.int64)
    memory = np.array(form.first_memories(games, np.random.default_rng(seed.spawn(1)[0])), float)
    h1 = 0
    for flips in range(ritual.longest + 1):
        going, for_h1 = _randomise(
            rng, *defender.assess_many(counts, budget), counts, budget, memory
        )
        stopped[flips] += len(counts) - going
        h1 += for_h1
        counts, budget, memory = counts[:going], budget[:going], memory[:going]
        if going == 0 or flips == ritual.longest:
            break
        chances, memory_after = form.moves(_views(hypotheses, flips, counts, budget), memory)
        chances = np.ascontiguousarray(chances, float)
        memory_after = np.ascontiguousarray(memory_after, float)
        if not chances.shape == memory_after.shape == counts.shape:  # the kernel would not notice
            raise AdversaryError(
                f"adversary {form.name} failed: moves() must return two arrays of shape "
                f"{counts.shape}, with a row for each game and a column for each face"
            )
        _flip(rng, chances, memory_after, counts, budget, memory)
    return h1, len(counts)


def _views(hypotheses: Hypotheses, flips: int, counts: Ints, budget: Ints) -> Views:
    """`Views.of` for games of equal length, in a quarter of the time."""
    all_flips, evidence = np.empty(len(budget), np.int64), np.empty(len(budget))
    all_flips.fill(flips)
    _evidence_as_seen(hypotheses.llr_increments.copy(), hypotheses.unit or 0.0, counts, evidence)
    arrays = all_flips, counts.copy(), evidence, budget.copy()
    for array in arrays:
        array.setflags(write=False)
    return Views(*arrays, hypotheses)


@kernel
def _evidence_as_seen(increments: Floats, unit: float, counts: Ints, evidence: Floats) -> None:
    """Fill in `Hypotheses.log_likelihood_ratio` of each row to the last bit, with 0 for NaN."""
    for game in range(len(evidence)):
        evidence[game] = evidence_in(increments, counts, game)
    for game in range(len(evidence)):
        if unit:
            rounded = np.rint(evidence[game] / unit) * unit
            evidence[game] = rounded if abs(rounded) > 0 else 0.0
        else:
            evidence[game] = evidence[game] if abs(evidence[game]) > TIE else 0.0


@kernel
def _randomise(
    rng: Words, p_continue: Floats, renewed: Ints, p_decide_h1: Floats,
    counts: Ints, budget: Ints, memory: Floats,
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
        budget[going], memory[going] = renewed[game], memory[game]
        going += 1
    return going, h1


@kernel
def _flip(
    rng: Words, chances: Floats, memory_after: Floats, counts: Ints, budget: Ints, memory: Floats
) -> None:
    for game in range(len(budget)):
        if counts.shape[1] == 2:  # `pick`, without a branch that no processor could predict
            face = int(uniform(rng) < chances[game, 1])
        else:
            face = pick(chances[game], uniform(rng))
        counts[game, face] += 1
        budget[game], memory[game] = after_flip(budget[game]), memory_after[game, face]
