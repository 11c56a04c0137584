"""Compiled games of a `Table` against a defender who is given by boundaries. The fastest way.

A block of games moves in lockstep: all make their first flip, then all their second, and so on.
A round is then a few short loops over arrays, with hardly a branch that depends on chance, and the
compiler turns most of them into vector instructions. One round is:

1. `_list_in_doubt` finds the few games in which her budget may be below her level.
2. `_randomise` applies her rule to those, and `_remove_ended` takes out the ones that she stops.
3. `_flip` draws a face in every other game, and `_add_evidence` adds what it says.

Her levels are read from a `LevelGrid`, with a row for the flips and a `column` for the evidence. In
each cell, `enough` is a budget with which she is sure to go on, and `constant` says whether that is
her level all over the cell. Random words come from several generators side by side, the `LANES`.

`plain_kernel` plays the same game one at a time, and is the one to read first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.players import rule_of, zone_of
from kwgame.game.hypotheses import TIE
from kwgame.game.ritual import Ritual
from kwgame.game.round import pick
from kwgame.game.rule import Boundaries, go_on, likelier
from kwgame.game.strategy import Strategy
from kwgame.simulation.level_grid import MOST_BUDGET, NEVER_ENOUGH, LevelGrid, column_of, level_grid
from kwgame.simulation.sfc64 import LANES, Words, as_uniform, fill, fill_from_lanes, uniform
from kwgame.simulation.tally import Play

_BLOCK = 4096
"""Games in lockstep: few enough to stay in the processor's cache. A multiple of `LANES`."""
_DRAWS = 2**16
"""A flip's draw is a whole number below this, so one random word serves four games."""
_LEFT_OPEN = 256
"""A face from here up is one that the draw left open. No die has as many."""
_FEW_CUTS = 12
"""Up to here, comparing the evidence with every cut of a table is faster than a binary search."""

# Narrow, so that one instruction handles many. Unsigned, so that Numba does not test an index for
# being negative.
Unsigned16 = NDArray[np.uint16]
Unsigned32 = NDArray[np.uint32]


class Block(NamedTuple):
    """The games in lockstep, one entry each, with those still playing at the front."""

    evidence: Floats
    budget: Unsigned32
    state: Unsigned32
    """The state of the adversary's table."""
    # The rest is worked out afresh in each round.
    column: Unsigned32
    listed: Unsigned32
    """The numbers of the games in doubt, and then of those that have ended."""
    table_row: Unsigned32
    cutoff: Unsigned16
    face: Unsigned16
    words: Words
    draws: Unsigned16
    """The same memory as `words`."""


def lockstep_match(ritual: Ritual, table: Strategy) -> Play:
    """Plays this table against the ritual's defender, who must pass `fits_grid`."""
    compiled, grid = rule_of(ritual), ritual._once(level_grid)
    rule, increments = compiled.boundaries, compiled.llr_increments
    budget = compiled.register if rule.budgeted else MOST_BUDGET  # which never runs out
    # A table has one row of chances for each state and each zone between its cuts of the evidence.
    chances = table.probabilities.reshape(-1, len(increments))
    if len(chances) == 1:  # neither player tells faces of equal evidence apart, so pool them
        increments, pool = np.unique(increments, return_inverse=True)
        chances = np.bincount(pool, chances[0]).astype(float)[None]
    adversary = chances, cutoffs_of(chances), table.transitions, table.cuts, table.start

    def play(games: int, rng: Words, stopped: Ints) -> tuple[int, int]:
        lanes = np.empty(4 * LANES, np.uint64)
        return _play(
            rule, grid, budget, increments, *adversary, ritual.longest,
            games, rng, stopped, lanes, empty_block(),
        )  # fmt: skip

    return play


def cutoffs_of(chances: Floats) -> Unsigned16:
    """[k, table row]: the probability of a face above k, times `_DRAWS` and rounded down."""
    above = np.cumsum(chances.T[:0:-1], axis=0)[::-1]
    return np.ascontiguousarray(np.minimum(above * _DRAWS, _DRAWS - 1), np.uint16)


def empty_block() -> Block:
    """Made in Python, because allocating is slow to compile."""
    budget, state, column, listed, table_row = np.zeros((5, _BLOCK + LANES), np.uint32)
    cutoff, face = np.empty((2, _BLOCK + LANES), np.uint16)
    evidence, words = np.empty(_BLOCK), np.empty(_BLOCK, np.uint64)
    draws = words.view(np.uint16)
    return Block(evidence, budget, state, column, listed, table_row, cutoff, face, words, draws)


@kernel
def _play(
    rule: Boundaries, grid: LevelGrid, budget: int, increments: Floats,
    chances: Floats, cutoffs: Unsigned16, transitions: Ints, cuts: Floats, start: Floats,
    max_flips: int, games: int, rng: Words, stopped: Ints, lanes: Words, block: Block,
) -> tuple[int, int]:  # fmt: skip
    fill(rng, lanes)
    table_row = block.table_row if len(cuts) else block.state  # with one zone, a row is a state
    h1 = capped = 0
    for first in range(0, games, _BLOCK):
        playing = min(_BLOCK, games - first)
        for game in range(playing):
            block.evidence[game], block.budget[game], block.state[game] = 0.0, budget, 0
            block.column[game] = column_of(grid, 0.0)
        if len(start) > 1:
            for game in range(playing):
                block.state[game] = pick(start, uniform(rng))
        for flips in range(max_flips + 1):
            in_doubt = _list_in_doubt(grid, flips, block, playing)
            fill_from_lanes(lanes, block.words, in_doubt)  # for stopping
            ended = _randomise(rule, grid, flips, block, in_doubt)
            fill_from_lanes(lanes, block.words, ended)  # for deciding
            h1 += _remove_ended(rule, block, ended, playing)
            stopped[flips] += ended
            playing -= ended
            if playing == 0 or flips == max_flips:
                break
            fill_from_lanes(lanes, block.words, (playing + 3) // 4)  # for flipping
            if len(cuts):
                _find_table_rows(cuts, block, playing)
            _flip(chances, cutoffs, table_row, rng, block, playing)
            _add_evidence(increments, grid, block, playing)
            for game in range(playing):
                block.budget[game] -= 1
            if len(transitions) > 1:
                for game in range(playing):
                    block.state[game] = transitions[block.state[game], block.face[game]]
        capped += playing
    return h1, capped


@shared
def _list_in_doubt(grid: LevelGrid, flips: int, block: Block, playing: int) -> int:
    """List, from the last, the games in which the grid does not show that she goes on.

    A branch for each game would often be mispredicted. So the answers for 64 games are first
    gathered as the bits of one word, and then only the bits that are set are visited.
    """
    enough, count = grid.enough[min(flips, len(grid.enough) - 1)], 0
    for first in range((playing - 1) // 64 * 64, -1, -64):
        last, bits = min(first + 64, playing) - 1, unsigned(0)
        column, budget = block.column[first : last + 1], block.budget[first:]
        for game in range(len(column)):
            bits += bits + unsigned(budget[game] < enough[column[game]])
        while bits:
            place, bits = _take_lowest(bits)
            block.listed[unsigned(count)] = last - place
            count += 1
    return count


@shared
def _take_lowest(bits: np.uint64) -> tuple[int, np.uint64]:
    """The place of the lowest bit that is set, and the other bits."""
    others = bits & (bits - unsigned(1))
    power_of_two = np.int64(bits - others)  # as a float, its exponent is the place plus 1023
    return int(np.float64(power_of_two).view(np.int64) >> 52 & 2047) - 1023, others


@shared
def _randomise(rule: Boundaries, grid: LevelGrid, flips: int, block: Block, in_doubt: int) -> int:
    """Apply her rule to the listed games. Leave listed those that she stops, and count them.

    Again the answers are gathered as bits, 64 at a time.
    """
    row, ended = min(flips, len(grid.enough) - 1), 0
    enough, constant = grid.enough[row], grid.constant[row]
    for first in range(0, in_doubt, 64):
        games, words = block.listed[first : min(first + 64, in_doubt)], block.words[first:]
        bits = unsigned(0)
        for place in range(len(games)):
            game, draw = games[place], as_uniform(words[place])
            column, budget = block.column[game], int(np.int64(block.budget[game]))
            if constant[column]:  # she goes on with probability budget / level, if at all
                renewed = int(np.int64(enough[column]))
                stops = (draw * renewed >= budget) | (renewed == NEVER_ENOUGH)
            else:
                p_continue, renewed = go_on(rule, flips, block.evidence[game], budget)
                stops = draw >= p_continue
            block.budget[game] = renewed
            bits |= unsigned(stops) << unsigned(place)
        while bits:
            lowest, bits = _take_lowest(bits)
            block.listed[unsigned(ended)] = games[unsigned(lowest)]
            ended += 1
    return ended


@shared
def _remove_ended(rule: Boundaries, block: Block, ended: int, playing: int) -> int:
    """Put the last game in the place of each listed one. Returns how many she decided for H1.

    The list runs from the back, so a game that is moved is never one that is still to be removed.
    Its `column` need not move with it, since that is worked out again after the flip.
    """
    h1 = 0
    for index in range(ended):
        game, last = block.listed[index], unsigned(playing - 1 - index)
        h1 += as_uniform(block.words[index]) < likelier(block.evidence[game] + rule.offset)
        block.evidence[game] = block.evidence[last]
        block.budget[game] = block.budget[last]
        block.state[game] = block.state[last]
    return h1


@shared
def _find_table_rows(cuts: Floats, block: Block, playing: int) -> None:
    """The row of the table that each game plays."""
    table_row, evidence = block.table_row, block.evidence
    for game in range(playing):
        table_row[game] = block.state[game] * (len(cuts) + 1)
    if len(cuts) > _FEW_CUTS:
        for game in range(playing):
            table_row[game] += zone_of(cuts, evidence[game])
        return
    for cut in cuts:
        for game in range(playing):
            # It is NaN once both hypotheses are ruled out, and a table then sees 0.
            seen = 0.0 if math.isnan(evidence[game]) else evidence[game]
            table_row[game] += cut <= seen + TIE


@shared
def _flip(
    chances: Floats,
    cutoffs: Unsigned16,
    table_row: Unsigned32,
    rng: Words,
    block: Block,
    playing: int,
) -> None:
    """Draw a face in each game: it is the number of its row's cutoffs above its draw.

    So low draws give high faces, as in `pick`.

    The cutoffs were rounded down, so a draw that equals one leaves the face open. More random bits
    then settle it from the probabilities themselves, and so the rounding does not bias the game.
    """
    face, draws, all_bits = block.face, block.draws, np.uint16(0)
    for game in range(playing):
        face[game] = 0
    for k in range(len(cutoffs)):
        if len(chances) == 1:  # the same loop as below, but this one needs no look-up
            cutoff = cutoffs[k, 0]
            for game in range(playing):
                face[game] = _counted(face[game], draws[game], cutoff)
        else:
            for game in range(playing):
                block.cutoff[game] = cutoffs[k, table_row[game]]
            for game in range(playing):
                face[game] = _counted(face[game], draws[game], block.cutoff[game])
    for game in range(playing):
        all_bits = np.uint16(all_bits | face[game])
    if all_bits >= _LEFT_OPEN:
        for game in range(playing):
            if face[game] >= _LEFT_OPEN:
                face[game] = pick(chances[table_row[game]], (draws[game] + uniform(rng)) / _DRAWS)


@shared
def _counted(face: np.uint16, draw: np.uint16, cutoff: np.uint16) -> np.uint16:
    """The face so far, after one more cutoff."""
    return np.uint16(_LEFT_OPEN if draw == cutoff else face + np.uint16(draw < cutoff))


@shared
def _add_evidence(increments: Floats, grid: LevelGrid, block: Block, playing: int) -> None:
    """Add each game's face to its evidence, and find its new column of the grid."""
    evidence, column, last = block.evidence, block.column, len(increments) - 1
    if last >= 4:
        for game in range(playing):
            evidence[game] += increments[block.face[game]]
        for game in range(playing):
            column[game] = column_of(grid, evidence[game])
        return
    if last == 1:
        tails, heads = increments[0], increments[1]
        for game in range(playing):
            evidence[game] += heads if block.face[game] else tails
            column[game] = column_of(grid, evidence[game])
        return
    # Vector instructions choose among four values faster than they look one up.
    a, b, c, d = increments[0], increments[min(1, last)], increments[min(2, last)], increments[last]
    for game in range(playing):
        face = block.face[game]
        evidence[game] += (a if face == 0 else b) if face < 2 else (c if face == 2 else d)
        column[game] = column_of(grid, evidence[game])
