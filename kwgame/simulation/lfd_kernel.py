"""Compiled games of the least favourable distribution (LFD) against any defender.

Working out a move of the LFD takes many times longer than a flip. So all the games move in
lockstep, and those in the same state form a *group* that shares the work. Every game still draws
its own random numbers, for each flip and for each time that the defender randomises.

Long games seldom share a state. They gain from lockstep too: the part of a move that depends on
the node alone is worked out once a round, and the gains for that round are read from memory once.
"""

from typing import Any, NamedTuple

import numpy as np

from kwgame._util.arrays import Ints, Records
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.least_favourable import CHILD, divide, look_ahead
from kwgame.compiled.merge import evidence_key, memory_key
from kwgame.compiled.players import Rule, assess, decide, rule_of, spend
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, verdict
from kwgame.game.rule import level_at, renewal
from kwgame.game.strategy import GainTable
from kwgame.simulation.sfc64 import Words, uniform
from kwgame.simulation.tally import Play

_GROUP = np.dtype(
    [
        ("games", np.int64),
        ("evidence", float),
        ("z0", float),  # the LFD's memory; see `compiled.least_favourable`
        ("register", np.int64),  # the defender's; see `compiled.players`
        ("guess", np.int64),  # where `divide` starts its search
    ]
)
_NODE = np.dtype(
    [
        ("flips", np.int64),
        ("evidence_key", np.int64),
        ("level", np.int64),
        ("least_j", np.int64),  # the least that `divide` has found here, or 0
    ]
)


class Common(NamedTuple):
    """What the groups of one round have in common, kept in hash tables."""

    nodes: Records
    moves: Records
    """[slot, face]: the part of a move that `look_ahead` works out from the node in that slot."""
    group_at: Ints
    """For each slot, the latest group of the next round whose state was hashed to it."""


def lfd_match(ritual: Ritual, gains: GainTable, slots: int = 4096) -> Play:
    """Plays the LFD that has these gains against the ritual's defender.

    `slots`, a power of 2, is the size of the hash tables. When two things fall in one slot the
    earlier is forgotten, which costs time and changes nothing else.
    """
    rule, faces = rule_of(ritual), len(gains.p1)

    def play(games: int, rng: Words, stopped: Ints) -> tuple[int, int]:
        groups, next_groups = np.empty((2, games + 1), _GROUP)
        groups[0] = games, 0.0, gains.first_z0, rule.register, rule.register
        nodes, moves = np.full(slots, -1, _NODE), np.empty((slots, faces), CHILD)
        common, counts = Common(nodes, moves, np.zeros(slots, np.int64)), np.zeros(faces, np.int64)
        return _play(rule, gains, ritual.longest, rng, stopped, groups, next_groups, common, counts)

    return play


@kernel
def _play(
    rule: Rule, gains: GainTable, max_flips: int, rng: Words, stopped: Ints,
    groups: Records, next_groups: Records, common: Common, counts: Ints,
) -> tuple[int, int]:  # fmt: skip
    """All the games start in `groups[0]`. `counts` has a 0 for each face."""
    in_play, h1, capped = min(groups[0]["games"], 1), 0, 0
    for flips in range(max_flips + 1):
        if in_play == 0:
            break
        made = 0
        for index in range(in_play):
            group = groups[index]
            evidence, register = group["evidence"], group["register"]
            slot = _visit_node(rule, gains, flips, evidence, common)

            # The defender stops some of the group's games.
            if len(rule.p_continue):
                p_continue, renewed = assess(rule, flips, evidence, register)
            else:
                level = common.nodes[slot]["level"]
                p_continue, renewed = renewal(rule.boundaries, level, register)
            if p_continue < 1:
                p_decide_h1 = decide(rule, evidence, register)
                ended, for_h1 = _randomise(p_continue, p_decide_h1, group["games"], rng)
                group["games"] -= ended
                stopped[flips] += ended
                h1 += for_h1

            # The others flip, and each face that came up starts a group of the next round.
            if flips == max_flips:
                capped += group["games"]
            elif group["games"]:
                made = _flip(
                    rule, gains, group, renewed, slot, rng, common, counts, next_groups, made
                )
        groups, next_groups, in_play = next_groups, groups, made
    return h1, capped


@shared
def _visit_node(
    rule: Rule, gains: GainTable, flips: int, evidence: float, common: Common
) -> unsigned:
    """The slot of this node, filled in unless an earlier group has done so."""
    key = evidence_key(evidence)
    slot = _hash(key, len(common.nodes))
    node = common.nodes[slot]
    if node["flips"] != flips or node["evidence_key"] != key:
        look_ahead(gains, flips, evidence, common.moves[slot])
        node["flips"], node["evidence_key"], node["least_j"] = flips, key, 0
        node["level"] = level_at(rule.boundaries, flips, evidence)
    return slot


@shared
def _randomise(p_continue: float, p_decide_h1: float, games: int, rng: Words) -> tuple[int, int]:
    """How many of these games she stops, and how many of those she decides for H1."""
    ended = h1 = 0
    for _ in range(games):
        draw = uniform(rng)
        ended += draw >= p_continue
        h1 += verdict(p_continue, p_decide_h1, draw) == H1
    return ended, h1


@shared
def _flip(
    rule: Rule, gains: GainTable, group: Any, renewed: int, slot: unsigned, rng: Words,
    common: Common, counts: Ints, next_groups: Records, made: int,
) -> int:  # fmt: skip
    """Flip in each of the group's games, and add them to the `made` next groups.

    Returns how many next groups there now are.
    """
    node, move = common.nodes[slot], common.moves[slot]
    j = divide(gains, group["z0"], max(group["guess"], node["least_j"], 1), move)
    node["least_j"] = min(node["least_j"], j) if node["least_j"] else j

    lowest, highest = len(move), -1  # of the faces that come up
    for _ in range(group["games"]):
        face = _pick(move, uniform(rng))
        counts[face] += 1
        lowest, highest = min(lowest, face), max(highest, face)
    for face in range(lowest, highest + 1):
        if counts[face] == 0:
            continue
        new = next_groups[made]
        new["games"], counts[face] = counts[face], 0
        new["evidence"] = group["evidence"] + gains.llr_increments[face]
        new["z0"], new["guess"] = move[face]["z0"], j - 1
        new["register"] = spend(rule, renewed, face)
        # A game that is alone will most likely stay so, and is not worth the search.
        if group["games"] == 1 or not _merged(next_groups, made, common.group_at):
            made += 1
    return made


@shared
def _pick(move: Records, draw: float) -> int:
    """`round.pick` by each face's "chance", without a branch that depends on the draw."""
    face, left = len(move) - 1, draw
    for above in range(len(move) - 1, 0, -1):
        left -= move[unsigned(above)]["chance"]
        face -= left >= 0
    while move[unsigned(face)]["chance"] == 0 and face < len(move) - 1:  # only rounding leads here
        face += 1
    return face


@shared
def _merged(groups: Records, index: int, group_at: Ints) -> bool:
    """Add the games of group `index` to an earlier one in the same state, if one is found."""
    new = groups[index]
    evidence, z0 = evidence_key(new["evidence"]), memory_key(new["z0"])
    slot = _hash(evidence + 31 * z0 + 961 * new["register"], len(group_at))
    if group_at[slot] < index:  # it may date from another round, so the states are compared
        old = groups[group_at[slot]]
        same_lfd = evidence_key(old["evidence"]) == evidence and memory_key(old["z0"]) == z0
        if same_lfd and old["register"] == new["register"]:
            old["games"] += new["games"]
            return True
    group_at[slot] = index
    return False


@shared
def _hash(key: int, slots: int) -> unsigned:
    """Knuth's multiplicative hash."""
    return (unsigned(key) * unsigned(0x9E3779B97F4A7C15) >> unsigned(48)) & unsigned(slots - 1)
