"""The compiled game at its fastest: a built-in test on a coin, against a table.

A block of games moves in lockstep, so each flip is a few short loops with no branch that depends
on chance, and the compiler turns the busiest into vector instructions. The rule of
`boundaries.go_on` is restated in terms of the *deadline*, flips plus budget, which changes only
where Beenish randomises. A flip uses 16 random bits, and draws 53 more only if those tie with the
bias, so nothing is rounded.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared
from kwgame.compiled.boundaries import coin_nodes, levels_at
from kwgame.compiled.players import rule_of
from kwgame.game.hypotheses import TIE
from kwgame.game.ritual import Ritual
from kwgame.game.round import pick
from kwgame.game.rule import likelier
from kwgame.game.strategy import Strategy
from kwgame.simulation.sfc64 import LANES, Words, as_uniform, fill, fill_from_lanes, uniform
from kwgame.simulation.shortcuts import Play

DEEPEST = 2048
"""The longest game that gets a triangle of nodes."""
_BLOCK = 2048
"""Games in lockstep: few enough to stay in the first-level cache. A multiple of `LANES`."""
_STOP = 2**32 - 1

# Unsigned, so that Numba does not test these for negative indices.
Small = NDArray[np.uint32]
Tiny = NDArray[np.uint16]


class Nodes(NamedTuple):
    """Node (flips, heads) is entry flips (flips + 1) / 2 + heads."""

    needs: Small
    """The deadline that goes on for sure: flips + max(k, 1), or `_STOP` if none does."""
    halves: Small
    """Twice the chance of deciding for H1."""
    zones: Small
    highest: Small
    """The largest need after each number of flips."""


class Biases(NamedTuple):
    """A table's entries: one for each state and zone."""

    whole: Small
    """65,536 P(heads), rounded down to 16 bits."""
    fraction: Floats
    """What that leaves."""
    following: Small
    """For each entry and face, the next state's first entry."""
    start: Floats
    zones: int


def coin_match(ritual: Ritual, table: Strategy) -> Play:
    """`_play_coin_games` for these two players."""
    rule, (nodes, evidence) = rule_of(ritual), ritual._once(_nodes)
    if len(table.cuts):  # as `zone_of`
        seen = np.where(np.isnan(evidence), 0.0, evidence) + TIE
        nodes = nodes._replace(zones=table.cuts.searchsorted(seen, "right").astype(np.uint32))
    zones = len(table.cuts) + 1
    scaled = table.probabilities[..., 1].ravel() * 65536
    whole = np.minimum(np.floor(scaled), 65535)
    fraction = scaled - whole
    following = np.repeat(table.transitions * zones, zones, axis=0).ravel()
    biases = Biases(
        whole.astype(np.uint32), fraction, following.astype(np.uint32), table.start, zones
    )
    budget = rule.register if rule.boundaries.budgeted else ritual.longest + 1

    def play(games: int, rng: Words, stopped: Ints) -> tuple[int, int]:
        words, lanes = np.empty(_BLOCK, np.uint64), np.empty(4 * LANES, np.uint64)
        deadline, entry, short = np.empty((3, _BLOCK + LANES), np.uint32)
        return _play_coin_games(
            nodes, biases, budget, games, stopped, rng, lanes, words, words.view(np.uint16),
            np.empty(_BLOCK, np.uint16), deadline, entry, short,
        )  # fmt: skip

    return play


def _nodes(ritual: Ritual) -> tuple[Nodes, Floats]:
    """The nodes, all in zone 0, and their evidence."""
    rule = rule_of(ritual)
    flips, evidence = coin_nodes(rule.llr_increments, ritual.longest)
    levels = levels_at(rule.boundaries, flips, evidence)
    needs = (flips + levels.clip(1, 2**31)).astype(np.uint32)
    needs[(levels == 0) & rule.boundaries.curtail] = _STOP
    weighted: Any = evidence + rule.boundaries.offset
    highest = np.maximum.reduceat(needs, np.cumsum(np.arange(ritual.longest + 1)))
    halves = np.asarray(2 * likelier(weighted), np.uint32)
    return Nodes(needs, halves, np.zeros(len(needs), np.uint32), highest), evidence


@kernel
def _play_coin_games(
    nodes: Nodes, biases: Biases, budget: int, games: int, stopped: Ints,
    rng: Words, lanes: Words, words: Words, draws: Tiny,
    heads: Tiny, deadline: Small, entry: Small, short: Small,
) -> tuple[int, int]:  # fmt: skip
    """`draws` is a view of `words`. Python allocates, because that is slow to compile."""
    fill(rng, lanes)
    max_flips = len(nodes.highest) - 1
    h1 = capped = 0
    for first in range(0, games, _BLOCK):
        playing = min(_BLOCK, games - first)
        for game in range(playing):
            heads[game], deadline[game], entry[game] = 0, budget, 0
        for game in range(playing if len(biases.start) > 1 else 0):
            entry[game] = pick(biases.start, uniform(rng)) * biases.zones
        for flips in range(max_flips + 1):
            row = flips * (flips + 1) // 2
            if nodes.highest[flips] > budget:  # deadlines never fall below the first
                needs = nodes.needs[row:]
                count = _find_short(needs, heads[:playing], deadline, short)
                fill_from_lanes(lanes, words, count)
                ended, for_h1 = _randomise(
                    needs, nodes.halves[row:], flips, words, short[:count], heads, deadline
                )
                for index in range(ended - 1, -1, -1):  # the last game takes the place of each
                    game, playing = short[index], playing - 1
                    heads[game], deadline[game], entry[game] = (
                        heads[playing],
                        deadline[playing],
                        entry[playing],
                    )
                stopped[flips] += ended
                h1 += for_h1
            if playing == 0 or flips == max_flips:
                break
            fill_from_lanes(lanes, words, (playing + 3) // 4)
            if len(biases.whole) == 1:
                _flip_one_coin(biases, draws, rng, heads[:playing])
            else:
                _flip_by_table(biases, nodes.zones[row:], draws, rng, heads[:playing], entry)
        capped += playing
    return h1, capped


@shared
def _find_short(needs: Small, heads: Tiny, deadline: Small, short: Small) -> int:
    """List the games whose deadline is short of their node's need."""
    count = np.uint64(0)
    for game in range(len(heads)):
        short[count] = game
        count += np.uint64(deadline[game] < needs[heads[game]])
    return int(np.int64(count))


@shared
def _randomise(
    needs: Small, halves: Small, flips: int, words: Words,
    short: Small, heads: Tiny, deadline: Small,
) -> tuple[int, int]:  # fmt: skip
    """Go on with probability budget / level. Moves the ended games to the front of `short`."""
    ended, h1 = np.uint64(0), np.uint64(0)
    for index in range(len(short)):
        game, word = short[index], words[index]
        node = heads[game]
        need = np.int64(needs[node])
        draw = as_uniform(word)
        stops = np.uint64((draw * (need - flips) >= deadline[game] - flips) | (need == _STOP))
        h1 += stops & (halves[node] + (word & np.uint64(1))) >> np.uint64(1)
        deadline[game], short[ended] = need, game
        ended += stops
    return int(np.int64(ended)), int(np.int64(h1))


@shared
def _flip_one_coin(biases: Biases, draws: Tiny, rng: Words, heads: Tiny) -> None:
    limit, tied = np.uint16(biases.whole[0]), np.uint16(0)
    for game in range(len(heads)):
        heads[game] += np.uint16(draws[game] < limit)
        tied = np.uint16(tied + np.uint16(draws[game] == limit))
    for game in range(len(heads) if tied and biases.fraction[0] else 0):
        if draws[game] == limit:
            heads[game] += uniform(rng) < biases.fraction[0]


@shared
def _flip_by_table(
    biases: Biases, zones: Small, draws: Tiny, rng: Words, heads: Tiny, entry: Small
) -> None:
    for game in range(len(heads)):
        here = np.uint64(entry[game]) + zones[heads[game]]
        face = np.uint64(draws[game] < biases.whole[here])
        if draws[game] == biases.whole[here]:
            face = np.uint64(uniform(rng) < biases.fraction[here])
        heads[game] += face
        entry[game] = biases.following[here + here + face]
