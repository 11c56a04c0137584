"""The compiled game against an LFD whose gains are far too many for the processor's cache.

One game after another would wait for memory at every flip. Here all the games move in lockstep,
so each layer of gains is fetched once, and the games at one node share the work of finding it.
"""

import numpy as np

from kwgame._util.arrays import Ints
from kwgame._util.jit import kernel
from kwgame.compiled.least_favourable import CHILD, divide, look_ahead
from kwgame.compiled.merge import evidence_key
from kwgame.compiled.players import Rule, assess, decide, spend
from kwgame.game.round import H1, verdict
from kwgame.game.rule import level_at, renewal
from kwgame.game.strategy import GainTable
from kwgame.simulation.general_kernel import pick_evenly
from kwgame.simulation.sfc64 import Words, uniform

_SLOT_BITS = 11


@kernel
def play_lfd_games(
    rule: Rule, gains: GainTable, max_flips: int, games: int, rng: Words, stopped: Ints
) -> tuple[int, int]:
    """As `general_kernel.play_games`."""
    works = np.empty((2**_SLOT_BITS, len(gains.p1)), CHILD)
    nodes = np.full((2**_SLOT_BITS, 4), -1)  # flips, evidence, her level, and his least j there
    evidences, stakes = np.zeros(games), np.full(games, gains.stake)
    registers, guesses = np.full(games, rule.register), np.full(games, rule.register)
    playing, h1 = games, 0
    for flips in range(max_flips + 1):
        kept = 0
        for game in range(playing):
            evidence, register = evidences[game], registers[game]
            key = evidence_key(evidence)
            slot = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _SLOT_BITS)
            node, work = nodes[slot], works[slot]
            if node[0] != flips or node[1] != key:
                look_ahead(gains, flips, evidence, work)
                node[0], node[1], node[3] = flips, key, 0
                node[2] = level_at(rule.boundaries, flips, evidence)
            if len(rule.p_continue):
                p_continue, renewed = assess(rule, flips, evidence, register)
            else:
                p_continue, renewed = renewal(rule.boundaries, node[2], register)
            draw = uniform(rng)
            if draw >= p_continue:
                stopped[flips] += 1
                h1 += verdict(p_continue, decide(rule, evidence, register), draw) == H1
                continue
            j = divide(gains, stakes[game], max(guesses[game], node[3], 1), work)
            node[3] = min(node[3], j) if node[3] else j
            face = int(np.int64(pick_evenly(work, uniform(rng))))
            evidences[kept], stakes[kept] = (
                evidence + gains.llr_increments[face],
                work[face]["stake"],
            )
            registers[kept], guesses[kept] = spend(rule, renewed, face), j - 1
            kept += 1
        playing = kept
        if not playing:
            break
    return h1, playing
