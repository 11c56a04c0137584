"""The compiled game for a built-in test against a table, with any die and any length.

As in `coin_kernel`, a block of games moves in lockstep through loops that seldom branch on chance,
and each game holds its *deadline*, flips plus budget. Here its place is its evidence.
`test_lockstep_has_the_exact_distribution` ties it to the rule.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.players import Rule, rule_of, zone_of
from kwgame.game.ritual import Ritual
from kwgame.game.round import pick
from kwgame.game.rule import Boundaries, go_on, likelier
from kwgame.game.strategy import Strategy
from kwgame.simulation.coin_kernel import Small, Tiny
from kwgame.simulation.sfc64 import LANES, Words, as_uniform, fill, fill_from_lanes, uniform
from kwgame.simulation.shortcuts import UNSURE, Needs, Play, QuickTable, cell_of, needs_of, quick

_BLOCK = 4096
"""Games in lockstep. A multiple of `LANES`."""
_NO_DEADLINE = 2**40


def lockstep_match(ritual: Ritual, table: Strategy) -> Play:
    players = rule_of(ritual), ritual._once(needs_of), quick(table), table.start
    return partial(play_in_lockstep, *players, ritual.longest)


@kernel
def play_in_lockstep(
    rule: Rule, needs: Needs, table: QuickTable, start: Floats, max_flips: int,
    games: int, rng: Words, stopped: Ints,
) -> tuple[int, int]:  # fmt: skip
    """As `general_kernel.play_games`."""
    evidence, deadline = np.empty(_BLOCK), np.empty(_BLOCK, np.int64)
    state, cells = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    short, faces = np.empty(_BLOCK + 1, np.uint32), np.empty(_BLOCK, np.uint16)
    words, lanes = np.empty(_BLOCK, np.uint64), np.empty(4 * LANES, np.uint64)
    fill(rng, lanes)
    draws, h1, capped = words.view(np.uint16), 0, 0
    budget = rule.register if rule.boundaries.budgeted else _NO_DEADLINE
    for first in range(0, games, _BLOCK):
        playing = min(_BLOCK, games - first)
        for game in range(playing):
            evidence[game], deadline[game], state[game] = 0.0, budget, 0
        for game in range(playing if len(start) > 1 else 0):
            state[game] = pick(start, uniform(rng))
        for flips in range(max_flips + 1):
            for game in range(playing):
                cells[game] = cell_of(needs, evidence[game])
            row = needs.grid[min(flips, len(needs.grid) - 1)]
            count = _find_short(row, flips, cells[:playing], deadline, short)
            fill_from_lanes(lanes, words, count)
            ended = _randomise(
                rule.boundaries, row, flips, words, short[:count], cells, evidence, deadline
            )
            for index in range(ended - 1, -1, -1):  # the last game takes the place of each
                game, playing = short[index], playing - 1
                for_h1 = likelier(evidence[game] + rule.boundaries.offset)
                h1 += uniform(rng) < for_h1
                evidence[game], deadline[game] = evidence[playing], deadline[playing]
                state[game] = state[playing]
            stopped[flips] += ended
            if playing == 0 or flips == max_flips:
                break
            fill_from_lanes(lanes, words, (playing + 3) // 4)
            if len(table.faces) == 1:
                _roll_one_die(table.probabilities[0], draws, rng, faces[:playing])
            else:
                _roll_by_table(table, evidence, state, draws, rng, faces[:playing])
            for game in range(playing):
                evidence[game] += rule.llr_increments[faces[game]]
        capped += playing
    return h1, capped


@shared
def _find_short(
    row: NDArray[np.int32], flips: int, cells: Small, deadline: Ints, short: Small
) -> int:
    """List the games whose budget may be short of their node's need."""
    count = unsigned(0)
    for game in range(len(cells)):
        short[count] = game
        need = unsigned(np.int64(row[cells[game]]) >> 1)
        count += unsigned(need > unsigned(deadline[game] - flips))
    return int(np.int64(count))


@shared
def _randomise(
    rule: Boundaries, row: NDArray[np.int32], flips: int, words: Words,
    short: Small, cells: Small, evidence: Floats, deadline: Ints,
) -> int:  # fmt: skip
    """Go on with probability budget / level. Moves the ended games to the front of `short`."""
    ended = unsigned(0)
    for index in range(len(short)):
        game, draw = short[index], as_uniform(words[index])
        cell, budget = np.int64(row[cells[game]]), deadline[game] - flips
        renewed = int(cell >> 1)
        stops = draw * renewed >= budget
        if cell & 1:
            p_continue, renewed = go_on(rule, flips, evidence[game], budget)
            stops = draw >= p_continue
        deadline[game], short[ended] = flips + renewed, game
        ended += unsigned(stops)
    return int(np.int64(ended))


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
