"""Compiled games of the least favourable distribution (LFD) against any defender.

Working out a move of the LFD takes many times longer than a flip. So all the games move in
lockstep, and those in the same state form a *group* that shares the work. Every game still draws
its own random numbers, for each flip and for each time that the defender randomises.

Long games seldom share a state. They gain from lockstep too: the part of a move that depends on
the node alone is worked out once a round, and the gains for that round are read from memory once.
"""

import numpy as np

from kwgame._util.arrays import Ints, Records
from kwgame._util.jit import kernel, shared, unsigned
from kwgame.compiled.least_favourable import CHILD, divide, look_ahead
from kwgame.compiled.merge import evidence_key, stake_key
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
        ("stake", float),  # the LFD's memory; see `compiled.least_favourable`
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
_HASH_BITS = 12
"""Nodes and groups are found by hashing, with no second try. A clash only costs shared work."""


def lfd_match(ritual: Ritual, gains: GainTable) -> Play:
    """Plays the LFD that has these gains against the ritual's defender."""
    rule, slots = rule_of(ritual), 2**_HASH_BITS

    def play(games: int, rng: Words, stopped: Ints) -> tuple[int, int]:
        groups, next_groups = np.empty(games + 1, _GROUP), np.empty(games + 1, _GROUP)
        groups[0] = games, 0.0, gains.stake, rule.register, rule.register
        nodes, children = np.full(slots, -1, _NODE), np.empty((slots, len(gains.p1)), CHILD)
        places, counts = np.zeros(slots, np.int64), np.empty(len(gains.p1), np.int64)
        return _play(
            rule, gains, ritual.longest, rng, stopped,
            groups, next_groups, places, nodes, children, counts,
        )  # fmt: skip

    return play


@kernel
def _play(
    rule: Rule, gains: GainTable, max_flips: int, rng: Words, stopped: Ints,
    groups: Records, next_groups: Records, places: Ints,
    nodes: Records, children: Records, counts: Ints,
) -> tuple[int, int]:  # fmt: skip
    """The games start as `groups[0]`. The later arguments are room to work in."""
    size, h1, capped = min(groups[0]["games"], 1), 0, 0
    for flips in range(max_flips + 1):
        if size == 0:
            break
        size, ended, for_h1, at_cap = _round(
            rule, gains, flips, flips == max_flips, rng,
            groups[:size], next_groups, places, nodes, children, counts,
        )  # fmt: skip
        stopped[flips] += ended
        h1, capped = h1 + for_h1, capped + at_cap
        groups, next_groups = next_groups, groups
    return h1, capped


@shared
def _round(
    rule: Rule, gains: GainTable, flips: int, at_cap: bool, rng: Words,
    groups: Records, next_groups: Records, places: Ints,
    nodes: Records, children: Records, counts: Ints,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Returns how many next groups there are, and how many games ended, chose H1 and are capped."""
    size = ended = h1 = capped = 0
    for group in groups:
        evidence, register, games = group["evidence"], group["register"], group["games"]
        key = evidence_key(evidence)
        node, move = nodes[_hash(key)], children[_hash(key)]
        if node["flips"] != flips or node["evidence_key"] != key:
            look_ahead(gains, flips, evidence, move)
            node["flips"], node["evidence_key"], node["least_j"] = flips, key, 0
            node["level"] = level_at(rule.boundaries, flips, evidence)

        if len(rule.p_continue):
            p_continue, renewed = assess(rule, flips, evidence, register)
        else:
            p_continue, renewed = renewal(rule.boundaries, node["level"], register)
        going = games
        if p_continue < 1:
            p_decide_h1 = decide(rule, evidence, register)
            for _ in range(games):
                draw = uniform(rng)
                going -= draw >= p_continue
                h1 += verdict(p_continue, p_decide_h1, draw) == H1
            ended += games - going
        if at_cap:
            capped += going
        if at_cap or going == 0:
            continue

        j = divide(gains, group["stake"], max(group["guess"], node["least_j"], 1), move)
        node["least_j"] = min(node["least_j"], j) if node["least_j"] else j
        if going == 1:
            first = _pick(move, uniform(rng))
            counts[first], last = 1, first
        else:
            first, last = 0, len(move) - 1
            for face in range(len(move)):
                counts[face] = 0
            for _ in range(going):
                counts[_pick(move, uniform(rng))] += 1
        for face in range(first, last + 1):
            if counts[face]:
                new = next_groups[size]
                new["games"], new["evidence"] = counts[face], evidence + gains.llr_increments[face]
                new["stake"], new["register"] = move[face]["stake"], spend(rule, renewed, face)
                new["guess"] = j - 1
                size += 1 if going == 1 else not _merged(next_groups, size, places)
    return size, ended, h1, capped


@shared
def _pick(move: Records, draw: float) -> int:
    """`round.pick` by each face's "chance", without a branch on the draw."""
    face, left = len(move) - 1, draw
    for above in range(len(move) - 1, 0, -1):
        left -= move[unsigned(above)]["chance"]
        face -= left >= 0
    while move[unsigned(face)]["chance"] == 0 and face < len(move) - 1:  # by rounding
        face += 1
    return face


@shared
def _merged(groups: Records, index: int, places: Ints) -> bool:
    """Add the games of this group to an earlier one in the same state, if one is found."""
    new = groups[index]
    evidence, stake = evidence_key(new["evidence"]), stake_key(new["stake"])
    slot = _hash(evidence + 31 * stake + 961 * new["register"])
    if places[slot] < index:
        old = groups[places[slot]]
        same_lfd = evidence_key(old["evidence"]) == evidence and stake_key(old["stake"]) == stake
        if same_lfd and old["register"] == new["register"]:
            old["games"] += new["games"]
            return True
    places[slot] = index
    return False


@shared
def _hash(key: int) -> unsigned:
    """Knuth's multiplicative hash."""
    return unsigned(key) * unsigned(0x9E3779B97F4A7C15) >> unsigned(64 - _HASH_BITS)
