"""The compiled game at its fastest: a built-in test on a coin, against a table.

It restates `boundaries.go_on` over a triangle of levels, so that a flip costs one lookup. A flip
uses 16 random bits, and draws 53 more only if those tie with the bias, so nothing is rounded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame.adversary import Table
from kwgame.arrays import Floats, Ints
from kwgame.boundaries import Boundaries, first_above, level_at
from kwgame.defender import likelier
from kwgame.engine.compiled import Rule
from kwgame.engine.game import pick
from kwgame.engine.sfc64 import Words, fill, uniform
from kwgame.jit import kernel

DEEPEST = 2048
"""The longest game that gets a triangle."""
_STOP = 2**31 - 1
"""The level of a node where she is sure to stop."""
_BUFFER = 8192
_Index = np.uint64
"""Unsigned, so that Numba does not test for negative indices."""


class CoinMatch(NamedTuple):
    """Node (flips, heads) is entry flips (flips + 1) / 2 + heads of `levels` and `zones`."""

    levels: NDArray[np.int32]
    zones: NDArray[np.uint32]
    steps: Floats
    offset: float
    budget: int
    whole: NDArray[np.uint32]
    """floor(65,536 P(heads)) for each state and zone."""
    fraction: Floats
    """What that floor leaves."""
    following: NDArray[np.uint32]
    """For each entry of `whole` and each face, the next state's first entry."""
    start: Floats
    zone_count: int


def coin_match(rule: Rule, table: Table, longest: int) -> CoinMatch:
    levels, zones = _triangle(rule.boundaries, rule.steps, table.cuts, longest)
    fraction, whole = np.modf(table.probabilities[..., 1].ravel() * 65536)
    following = np.repeat(table.transitions * table.zones, table.zones, axis=0).ravel()
    budget = rule.register if rule.boundaries.budgeted else longest + 1
    return CoinMatch(
        levels, zones, rule.steps, rule.boundaries.offset, budget, whole.astype(np.uint32),
        fraction, following.astype(np.uint32), table.start, table.zones,
    )  # fmt: skip


@kernel
def _triangle(
    rule: Boundaries, steps: Floats, cuts: Floats, longest: int
) -> tuple[NDArray[np.int32], NDArray[np.uint32]]:
    size = (longest + 1) * (longest + 2) // 2
    levels, zones, node = np.empty(size, np.int32), np.empty(size, np.uint32), 0
    for flips in range(longest + 1):
        for heads in range(flips + 1):
            evidence = heads * steps[1] if heads else 0.0
            evidence += (flips - heads) * steps[0] if heads < flips else 0.0
            level = level_at(rule, flips, evidence)
            # At least 1, so that one comparison also catches an empty budget.
            levels[node] = _STOP if level == 0 and rule.curtail else min(max(level, 1), _STOP - 1)
            zones[node] = first_above(cuts, 0, len(cuts), evidence if evidence == evidence else 0.0)
            node += 1
    return levels, zones


@kernel
def play_coin_games(
    match: CoinMatch, max_flips: int, games: int, rng: Words, stopped: Ints
) -> tuple[int, int]:
    """As `general_kernel.play_games`."""
    levels, zones, whole, following = match.levels, match.zones, match.whole, match.following
    words = np.empty((_BUFFER + max_flips) // 4 + 1, np.uint64)
    bits, used = words.view(np.uint16), _BUFFER
    one_bias, zoned = len(whole) == 1, match.zone_count > 1
    h1 = capped = 0
    for _ in range(games):
        if used >= _BUFFER:
            fill(rng, words)
            used = 0
        flips, node, budget = 0, 0, match.budget
        entry = pick(match.start, uniform(rng)) * match.zone_count if len(match.start) > 1 else 0
        while True:
            level = levels[_Index(node)]
            if budget < level:
                if level == _STOP or uniform(rng) * level >= budget:
                    heads = node - flips * (flips + 1) // 2
                    evidence = heads * match.steps[1] if heads else 0.0
                    evidence += (flips - heads) * match.steps[0] if heads < flips else 0.0
                    for_h1 = likelier(evidence + match.offset)
                    h1 += uniform(rng) < for_h1
                    stopped[flips] += 1
                    break
                budget = level
            if flips == max_flips:
                capped += 1
                break
            if zoned:
                entry += zones[_Index(node)]
            draw, limit = bits[_Index(used + flips)], whole[_Index(entry)]
            face = int(draw < limit)
            if draw == limit:
                face = int(uniform(rng) < match.fraction[entry])
            if not one_bias:
                entry = int(following[_Index(2 * entry + face)])
            flips, budget = flips + 1, budget - 1
            node += flips + face
        used += flips
    return h1, capped
