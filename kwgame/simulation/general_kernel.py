"""The compiled game for any rule, any strategy, any length and any number of faces.

Games are played one after another. Each step first tries the look-ups of `shortcuts`, and where
those cannot tell, the shared functions of `compiled.players` decide.
"""

from functools import partial

import numpy as np

from kwgame._util.arrays import Floats, Ints, Records
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.least_favourable import CHILD, divide, look_ahead
from kwgame.compiled.merge import evidence_key, stake_key
from kwgame.compiled.players import Rule, assess, decide, rule_of, spend
from kwgame.game.hypotheses import TIE
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, pick, verdict
from kwgame.game.strategy import GainTable, Strategy
from kwgame.simulation.sfc64 import Words, as_uniform, step
from kwgame.simulation.shortcuts import UNSURE, Needs, Play, QuickTable, cell_of, needs_of, quick

_SLOTS = 2**15
"""How many moves of the LFD are remembered. More would fall out of the processor's cache."""
_MOVE = np.dtype([("chance", float), ("stake", float), ("tag", np.uint64)])


def general_match(ritual: Ritual, strategy: Strategy) -> Play:
    """`play_games` for these two players. Only the code for this kind of strategy is compiled."""
    table, gains = (quick(strategy), None) if strategy.is_table else (None, strategy.gains)
    players = rule_of(ritual), ritual._once(needs_of), table, gains, strategy.start
    return partial(play_games, *players, ritual.longest)


@shared
def pick_evenly(moves: Records, draw: float) -> unsigned:
    """`pick` by each face's "chance", without a branch on the draw."""
    face, left = len(moves) - 1, draw
    for above in range(len(moves) - 1, 0, -1):
        left -= moves[unsigned(above)]["chance"]
        face -= left >= 0
    while moves[unsigned(face)]["chance"] == 0 and face < len(moves) - 1:  # by rounding
        face += 1
    return unsigned(face)


@shared
def _tag(flips: int, evidence: float, stake: float) -> unsigned:
    """A hash of a state of the LFD, never 0."""
    mixed = unsigned(flips)
    for part in (evidence_key(evidence), stake_key(stake)):
        mixed = mixed * unsigned(0x9E3779B97F4A7C15) + unsigned(part)
        mixed *= unsigned(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> unsigned(32)
    return mixed | unsigned(2**63)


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
        children, moves = np.empty(len(gains.p1), CHILD), np.empty((_SLOTS, len(gains.p1)), _MOVE)
        tags = np.zeros(_SLOTS, np.uint64)
    last_row = len(needs.grid) - 1
    sfc, zone, h1, capped = (rng[0], rng[1], rng[2], rng[3]), 0, 0, 0
    for _ in range(games):
        word, sfc = step(sfc)
        flips, evidence, register, state = 0, 0.0, rule.register, pick(start, as_uniform(word))
        if gains is not None:
            stake, tag, j = gains.stake, _tag(0, 0.0, gains.stake), rule.register
        while True:
            cell = np.int64(needs.grid[unsigned(min(flips, last_row)), cell_of(needs, evidence)])
            if unsigned(cell >> 1) > unsigned(register):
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
                    while table.cuts[unsigned(zone + 1)] <= seen:
                        zone += 1
                    while table.cuts[unsigned(zone)] > seen:
                        zone -= 1
                    entry = state * (len(table.cuts) - 1) + zone
                bits = word >> unsigned(1) >> unsigned(63 - table.bits)
                face = unsigned(table.faces[unsigned(entry), bits])
                if face == UNSURE:
                    face = unsigned(pick(table.probabilities[entry], as_uniform(word)))
                if len(table.transitions) > 1:
                    state = table.transitions[unsigned(state), face]
            if gains is not None:
                slot = tag & unsigned(_SLOTS - 1)
                move = moves[slot]
                if tags[slot] != tag:
                    look_ahead(gains, flips, evidence, children)
                    j, tags[slot] = divide(gains, stake, max(j, 1), children), tag
                    for each in range(len(children)):
                        child, kept = children[each], move[each]
                        after = evidence + gains.llr_increments[each]
                        kept["chance"], kept["stake"] = child["chance"], child["stake"]
                        kept["tag"] = _tag(flips + 1, after, child["stake"])
                face = pick_evenly(move, as_uniform(word))
                stake, tag, j = move[face]["stake"], move[face]["tag"], j - 1
            flips, evidence = flips + 1, evidence + rule.llr_increments[face]
            register = spend(rule, register, int(np.int64(face)))
    return h1, capped
