"""The compiled game for a built-in test against a table, with any die and any length.

As in `coin_kernel`, a block of games moves in lockstep through loops that seldom branch on chance.
A game is its evidence, and what it *holds*: twice its budget plus 1, to compare with `Needs`.
`test_lockstep_has_the_exact_distribution` ties it to the rule.
"""

from functools import partial

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.players import Rule, rule_of, zone_of
from kwgame.game.lattice import longest_step
from kwgame.game.ritual import Ritual
from kwgame.game.round import pick
from kwgame.game.rule import Boundaries, go_on, likelier
from kwgame.game.strategy import Strategy
from kwgame.simulation.coin_kernel import Small, Tiny
from kwgame.simulation.sfc64 import LANES, Words, as_uniform, fill, fill_from_lanes, uniform
from kwgame.simulation.shortcuts import UNSURE, Needs, Play, QuickTable, cell_of, needs_of, quick

_BLOCK = 4096
"""Games in lockstep. A multiple of `LANES`."""
_PLENTY = 2**30
"""More than any budget here, so that what a game holds fits in 32 bits."""


def fits_lockstep(ritual: Ritual) -> bool:
    """Whether her budget stays below `_PLENTY` in every game."""
    rule = rule_of(ritual).boundaries
    farthest = abs(rule.offset) + ritual.longest * longest_step(ritual.hypotheses)
    highest = rule.levels.max() + farthest * max(rule.slope_below, rule.slope_above)
    return bool(max(ritual.defender.budget, highest) < _PLENTY)


def lockstep_match(ritual: Ritual, table: Strategy) -> Play:
    rule = rule_of(ritual)
    if table.probabilities.shape[:2] == (1, 1):  # nobody tells faces of equal evidence apart
        increments, pool = np.unique(rule.llr_increments, return_inverse=True)
        chances = np.bincount(pool, table.probabilities[0, 0]).astype(float)
        rule = rule._replace(llr_increments=increments)
        table = table._replace(probabilities=chances.reshape(1, 1, -1))
    players = rule, ritual._once(needs_of), quick(table), table.start
    return partial(play_in_lockstep, *players, ritual.longest)


@kernel
def play_in_lockstep(
    rule: Rule, needs: Needs, table: QuickTable, start: Floats, max_flips: int,
    games: int, rng: Words, stopped: Ints,
) -> tuple[int, int]:  # fmt: skip
    """As `general_kernel.play_games`."""
    evidence, held = np.empty(_BLOCK), np.empty(_BLOCK, np.uint32)
    state, cells = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    short, faces = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint16)
    words, lanes = np.empty(_BLOCK, np.uint64), np.empty(4 * LANES, np.uint64)
    fill(rng, lanes)
    draws, h1, capped = words.view(np.uint16), 0, 0
    budget = rule.register if rule.boundaries.budgeted else _PLENTY
    for first in range(0, games, _BLOCK):
        playing = min(_BLOCK, games - first)
        for game in range(playing):
            evidence[game], held[game], state[game] = 0.0, 2 * budget + 1, 0
        for game in range(playing if len(start) > 1 else 0):
            state[game] = pick(start, uniform(rng))
        for flips in range(max_flips + 1):
            for game in range(playing):
                cells[game] = cell_of(needs, evidence[game])
            row = needs.grid[min(flips, len(needs.grid) - 1)]
            count = _find_short(row, cells[:playing], held, short)
            fill_from_lanes(lanes, words, count)
            ended = _randomise(
                rule.boundaries, row, flips, words, short[:count], cells, evidence, held
            )
            for index in range(ended):  # the last game takes the place of each
                game, playing = short[index], playing - 1
                for_h1 = likelier(evidence[game] + rule.boundaries.offset)
                h1 += uniform(rng) < 0.5 if for_h1 == 0.5 else for_h1 == 1
                evidence[game], held[game] = evidence[playing], held[playing]
                state[game] = state[playing]
            stopped[flips] += ended
            if playing == 0 or flips == max_flips:
                break
            fill_from_lanes(lanes, words, (playing + 3) // 4)
            if len(table.faces) == 1:
                _roll_one_die(table.probabilities[0], draws, rng, faces[:playing])
            else:
                _roll_by_table(table, evidence, state, draws, rng, faces[:playing])
            _add_evidence(rule.llr_increments, faces[:playing], evidence)
            for game in range(playing):
                held[game] -= 2
        capped += playing
    return h1, capped


@shared
def _find_short(row: NDArray[np.int32], cells: Small, held: Small, short: Small) -> int:
    """List, from the last, the games whose budget may be short of their node's need.

    Few are, so 64 answers are first gathered as the bits of one word.
    """
    count = 0
    for first in range((len(cells) - 1) // 64 * 64, -1, -64):
        found, some, holding = unsigned(0), cells[first : first + 64], held[first:]
        for game in range(len(some)):
            found += found + unsigned(holding[game] < np.uint32(row[some[game]]))
        while found:
            short[unsigned(count)] = first + len(some) - 1 - np.int64(trailing_zeros(found))
            found, count = found & (found - unsigned(1)), count + 1
    return count


@shared
def _randomise(
    rule: Boundaries, row: NDArray[np.int32], flips: int, words: Words,
    short: Small, cells: Small, evidence: Floats, held: Small,
) -> int:  # fmt: skip
    """Go on with probability budget / level. Moves the ended games to the front of `short`."""
    ended = unsigned(0)
    for index in range(len(short)):
        game, draw = short[index], as_uniform(words[index])
        cell, budget = np.int64(row[cells[game]]), int(np.int64(held[game]) >> 1)
        renewed = int(cell >> 1)
        stops = draw * renewed >= budget
        if cell & 1:
            p_continue, renewed = go_on(rule, flips, evidence[game], budget)
            stops = draw >= p_continue
        held[game], short[ended] = 2 * renewed + 1, game
        ended += unsigned(stops)
    return int(np.int64(ended))


@shared
def _add_evidence(increments: Floats, faces: Tiny, evidence: Floats) -> None:
    """Vector instructions choose among four values faster than they look one up."""
    last = len(increments) - 1
    if last >= 4:
        for game in range(len(faces)):
            evidence[game] += increments[faces[game]]
        return
    a, b, c, d = increments[0], increments[min(1, last)], increments[min(2, last)], increments[last]
    for game in range(len(faces)):
        face = faces[game]
        evidence[game] += (a if face == 0 else b) if face < 2 else (c if face == 2 else d)


@shared
def _exactly(chances: Floats, draw: np.uint16, rng: Words) -> int:
    """The face where 16 random bits may leave it open. It takes 53 more, so nothing is rounded."""
    return pick(chances, (draw + uniform(rng)) / 65536)


@shared
def _roll_one_die(chances: Floats, draws: Tiny, rng: Words, faces: Tiny) -> None:
    """`pick` in vector instructions: a face is the number of limits above its draw."""
    for game in range(len(faces)):
        faces[game] = 0
    passed = 0.0
    for above in range(len(chances) - 1, 0, -1):
        passed += chances[above]
        limit, tied = np.uint16(min(passed * 65536, 65535.0)), np.uint16(0)
        for game in range(len(faces)):
            faces[game] += np.uint16(draws[game] < limit)
            tied = np.uint16(tied + np.uint16(draws[game] == limit))
        for game in range(len(faces) if tied else 0):
            if draws[game] == limit:  # each later limit adds 1, or ties and comes here again
                faces[game] = _exactly(chances, limit, rng) - (above - 1)


@shared
def _roll_by_table(
    table: QuickTable, evidence: Floats, state: Small, draws: Tiny, rng: Words, faces: Tiny
) -> None:
    cuts, unused = table.cuts[1:-1], unsigned(16 - table.bits)
    for game in range(len(faces)):
        entry = unsigned(state[game] * (len(cuts) + 1) + zone_of(cuts, evidence[game]))
        face = unsigned(table.faces[entry, unsigned(draws[game]) >> unused])
        if face == UNSURE:
            face = unsigned(_exactly(table.probabilities[entry], draws[game], rng))
        faces[game], state[game] = face, table.transitions[state[game], face]
