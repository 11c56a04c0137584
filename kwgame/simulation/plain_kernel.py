"""Compiled games of a `Table` against any defender, played one after another.

This is the game written out plainly. It serves where `lockstep_kernel` does not: for a defender
who was written in Python, or whose budget is too large for it.
"""

from functools import partial

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.players import Rule, assess, decide, rule_of, spend, zone_of
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, pick, verdict
from kwgame.game.strategy import Strategy
from kwgame.simulation.sfc64 import Words, uniform
from kwgame.simulation.tally import Play


def plain_match(ritual: Ritual, table: Strategy) -> Play:
    """Plays this table against the ritual's defender."""
    adversary = table.probabilities, table.transitions, table.cuts, table.start
    return partial(_play, rule_of(ritual), *adversary, ritual.longest)


@kernel
def _play(
    rule: Rule, probabilities: Floats, transitions: Ints, cuts: Floats, start: Floats,
    max_flips: int, games: int, rng: Words, stopped: Ints,
) -> tuple[int, int]:  # fmt: skip
    """`register` is her budget, or the number of her state if she was written in Python."""
    h1 = capped = 0
    for _ in range(games):
        flips, evidence, register, state = 0, 0.0, rule.register, pick(start, uniform(rng))
        while True:
            p_continue, renewed = assess(rule, flips, evidence, register)
            draw = uniform(rng) if p_continue < 1 else 0.0
            if draw >= p_continue:
                stopped[flips] += 1
                h1 += verdict(p_continue, decide(rule, evidence, register), draw) == H1
                break
            if flips == max_flips:
                capped += 1
                break
            face = pick(probabilities[state, zone_of(cuts, evidence)], uniform(rng))
            flips += 1
            evidence += rule.llr_increments[face]
            register, state = spend(rule, renewed, face), transitions[state, face]
    return h1, capped
