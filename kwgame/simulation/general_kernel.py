"""The compiled game for any rule, any strategy, any length and any number of faces.

Games are played one after another, and each step first tries a shortcut: a look-up that settles
the usual case. Where it cannot, the shared functions of `compiled.players` decide. So a shortcut
changes the speed, and never the game.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared
from kwgame.compiled.least_favourable import CHANCE, MEMORY, WORK_ROWS, divide, look_ahead
from kwgame.compiled.merge import evidence_key
from kwgame.compiled.players import Rule, assess, decide, spend
from kwgame.game.hypotheses import TIE
from kwgame.game.round import H1, pick, verdict
from kwgame.game.strategy import GainTable, Strategy
from kwgame.simulation.sfc64 import Words, as_uniform, step

_Index = np.uint64
"""Unsigned, so that Numba does not test it for being negative."""
_ASK = 2**32 - 1
"""A cell that always leaves it to the rule. It is stored as -1, which no budget meets."""
_UNSURE = 255
_SLOTS = 2**15
"""How many moves of the LFD are remembered. More would fall out of the processor's cache."""
_CELLS = 2**22
"""About the most in a grid of needs."""


class Needs(NamedTuple):
    """The budget with which she is sure to go on, on a grid over flips and evidence.

    Evidence x falls in cell x × `scale` + `shift`, clipped to the grid. The last row serves all
    later flips. An entry is twice the highest need in its cell, plus 1 if they are not all equal.
    """

    grid: NDArray[np.int32]
    scale: float
    shift: float


class QuickTable(NamedTuple):
    """A table, with the face that the first bits of a draw select, or `_UNSURE`."""

    faces: NDArray[np.uint8]
    """[entry, bits], with one entry for each state and zone."""
    unused_bits: int
    probabilities: Floats
    """[entry, face]."""
    transitions: Ints
    cuts: Floats
    """Between two NaNs, at which every comparison fails."""


def general_match(
    rule: Rule, strategy: Strategy, longest: int
) -> Callable[[int, Words, Ints], tuple[int, int]]:
    """`play_games` for these two players. Only the code for this kind of strategy is compiled."""
    table, gains = (_quick(strategy), None) if strategy.is_table else (None, strategy.gains)
    return partial(play_games, rule, _needs(rule, longest), table, gains, strategy.start, longest)


def _needs(rule: Rule, longest: int) -> Needs:
    if len(rule.p_continue):
        return Needs(np.full((1, 1), -1, np.int32), 0.0, 0.0)
    boundaries, increments = rule.boundaries, rule.llr_increments
    starts = boundaries.starts[: longest + 2]
    edges, levels = boundaries.edges[: starts[-1]], boundaries.levels[: starts[-1]]
    needs = 2 * levels.clip(min=1) * boundaries.budgeted
    needs[((levels == 0) & boundaries.curtail) | (needs >= 2**31)] = _ASK
    inner = np.delete(np.arange(len(edges)), starts[1:] - 1)
    reach = min(np.abs(edges[inner]).max(initial=0.0), 50.0) + 1
    layers, most_steps = len(starts) - 1, np.diff(starts).max()
    width = int(np.clip(16 * most_steps, 1024, max(_CELLS // layers, 64)))
    scale, shift = width / (2 * reach), width / 2

    def cell(evidence: Floats) -> Ints:
        return np.asarray((evidence * scale + shift).clip(0, width - 1), np.int64)

    ends = np.repeat(np.arange(layers) * width, np.diff(starts)) + cell(edges)
    cells = np.repeat(needs.astype(np.uint32), np.diff(ends, prepend=-1))
    np.maximum.at(cells, ends[inner], needs[inner + 1].astype(np.uint32))
    cells[ends[inner]] |= 1
    grid = cells.reshape(layers, width)
    if math.isfinite(boundaries.reach) or not np.isfinite(increments).all():
        low, high = cell(np.array([-boundaries.reach, boundaries.reach]) - boundaries.offset)
        grid[:, : low + 1] = grid[:, high:] = _ASK
    return Needs(grid.view(np.int32), scale, shift)


def _quick(table: Strategy) -> QuickTable:
    chances = table.probabilities.reshape(-1, table.probabilities.shape[2])
    bits = int(np.clip(15 - len(chances).bit_length(), 0, 11))
    starts = np.arange(2**bits) / 2**bits
    faces = np.full((len(chances), 2**bits), chances.shape[1] - 1, np.uint8)
    unsure = np.zeros(faces.shape, bool)
    for passed in np.cumsum(chances[:, :0:-1], axis=1).T:  # `pick` takes the highest face first
        faces -= passed[:, None] <= starts
        unsure |= (starts < passed[:, None]) & (passed[:, None] < starts + 2.0**-bits)
    faces[unsure] = _UNSURE
    cuts = np.pad(table.cuts, 1, constant_values=np.nan)
    return QuickTable(faces, 63 - bits, chances, table.transitions, cuts)


@shared
def pick_evenly(chances: Floats, draw: float) -> int:
    """`pick`, without a branch on chance."""
    face, left = len(chances) - 1, draw
    for above in range(len(chances) - 1, 0, -1):
        left -= chances[_Index(above)]
        face -= left >= 0
    return face if chances[_Index(face)] > 0 else pick(chances, draw)


@shared
def _tag(flips: int, evidence: float, stake: float) -> _Index:
    """A hash of a state of the LFD, never 0. The last 12 bits of a stake are rounding noise."""
    mixed = _Index(flips)
    for part in (evidence_key(evidence), np.float64(stake).view(np.int64) >> 12):
        mixed = (mixed * _Index(0x9E3779B97F4A7C15) + _Index(part)) * _Index(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> _Index(32)
    return mixed | _Index(2**63)


@kernel
def play_games(
    rule: Rule, needs: Needs, table: QuickTable | None, gains: GainTable | None, start: Floats,
    max_flips: int, games: int, rng: Words, stopped: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Count each game in `stopped` by its flips. Returns how many chose H1 and were capped.

    Numba drops the code for whichever of `table` and `gains` is None. The LFD's stake starts afresh
    wherever she randomises, so few of its states are common, and their moves are kept by `_tag`.
    """
    if gains is not None:
        faces = len(gains.p1)
        work, moves = np.empty((WORK_ROWS, faces)), np.empty((_SLOTS, 2, faces))
        tags, next_tags = np.zeros(_SLOTS, np.uint64), np.empty((_SLOTS, faces), np.uint64)
    last_row, last_cell = needs.grid.shape[0] - 1, needs.grid.shape[1] - 1.0
    sfc, zone, h1, capped = (rng[0], rng[1], rng[2], rng[3]), 0, 0, 0
    for _ in range(games):
        word, sfc = step(sfc)
        flips, evidence, register, state = 0, 0.0, rule.register, pick(start, as_uniform(word))
        if gains is not None:
            stake, tag, j = gains.stake, _tag(0, 0.0, gains.stake), rule.register
        while True:
            place = evidence * needs.scale + needs.shift
            place = place if place > 0 else 0.0
            place = place if place < last_cell else last_cell
            cell = np.int64(needs.grid[_Index(min(flips, last_row)), _Index(np.int64(place))])
            if _Index(cell >> 1) > _Index(register):
                if cell & 1:
                    p_continue, renewed = assess(rule, flips, evidence, register)
                else:
                    p_continue, renewed = register / int(cell >> 1), int(cell >> 1)
                if p_continue < 1:
                    word, sfc = step(sfc)
                    if as_uniform(word) >= p_continue:
                        for_h1 = decide(rule, evidence, register)
                        stopped[flips] += 1
                        h1 += verdict(p_continue, for_h1, as_uniform(word)) == H1
                        break
                register = renewed
            if flips == max_flips:
                capped += 1
                break
            word, sfc = step(sfc)
            if table is not None:
                entry = state
                if len(table.cuts) > 2:  # `zone_of`, by steps that the processor can predict
                    seen = (evidence if evidence == evidence else 0.0) + TIE
                    while table.cuts[_Index(zone + 1)] <= seen:
                        zone += 1
                    while table.cuts[_Index(zone)] > seen:
                        zone -= 1
                    entry = state * (len(table.cuts) - 1) + zone
                bits = word >> _Index(1) >> _Index(table.unused_bits)
                face = _Index(table.faces[_Index(entry), bits])
                if face == _UNSURE:
                    face = _Index(pick(table.probabilities[entry], as_uniform(word)))
                if len(table.transitions) > 1:
                    state = table.transitions[_Index(state), face]
            if gains is not None:
                slot = tag & _Index(_SLOTS - 1)
                if tags[slot] != tag:
                    look_ahead(gains, flips, evidence, work)
                    j = divide(gains, stake, max(j, 1), work)
                    tags[slot] = tag
                    for each in range(faces):
                        after = evidence + gains.llr_increments[each]
                        next_tags[slot, each] = _tag(flips + 1, after, work[MEMORY, each])
                        moves[slot, 0, each] = work[CHANCE, each]
                        moves[slot, 1, each] = work[MEMORY, each]
                face = _Index(pick_evenly(moves[slot, 0], as_uniform(word)))
                stake, tag, j = moves[slot, 1, face], next_tags[slot, face], j - 1
            flips, evidence = flips + 1, evidence + rule.llr_increments[face]
            register = spend(rule, register, int(np.int64(face)))
    return h1, capped
