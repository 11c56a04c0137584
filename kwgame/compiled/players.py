"""Any defender as plain arrays, and her part of a round as the kernels play it.

A built-in test is her `Boundaries`. One written in Python is *unrolled*: every state that she can
reach is numbered, and her answers are listed. Beside the flips and the evidence, a kernel carries
one whole number for her, the *register*. It is her budget in the first case, and her state's number
in the second. `assess`, `decide` and `spend` hide the difference.
"""

from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import shared
from kwgame._util.progress import stage
from kwgame.compiled.boundaries import between, stack
from kwgame.compiled.graph import unroll
from kwgame.compiled.successors import numbered
from kwgame.errors import TooLargeError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import TIE
from kwgame.game.ritual import Ritual
from kwgame.game.rule import Boundaries, after_flip, first_above, go_on, likelier

_FLOATS = np.zeros(0)
_NO_BOUNDARIES = stack([between(0.0, 0.0)], 0.0, curtail=False, budgeted=False)


class Rule(NamedTuple):
    """A defender: her boundaries, or, if `p_continue` is not empty, her unrolled states."""

    llr_increments: Floats
    register: int
    boundaries: Boundaries
    p_continue: Floats = _FLOATS
    p_decide_h1: Floats = _FLOATS
    children: Ints = np.zeros((0, 0), np.int64)


def rule_of(ritual: Ritual) -> Rule:
    """`compile_rule`, once for all the work that shares these terms."""
    if isinstance(rule := ritual._once(_rule_or_refusal), TooLargeError):
        raise rule
    return rule


def _rule_or_refusal(ritual: Ritual) -> Rule | TooLargeError:
    try:
        return compile_rule(ritual.defender, ritual.max_flips)
    except TooLargeError as error:
        return error.with_traceback(None)


def compile_rule(defender: Defender, max_flips: int) -> Rule:
    """The rule for games of up to `max_flips` flips. A Python defender is asked afresh."""
    if (boundaries := defender.compile().rule) is not None:
        return Rule(defender.hypotheses.llr_increments.copy(), defender.budget, boundaries)
    with stage(f"Asking {defender.name} what she does in each state"):
        layers = list(unroll(defender, max_flips))
    p_continue, p_decide_h1 = (
        np.concatenate([getattr(row, key) for row in layers])
        for key in ("p_continue", "p_decide_h1")
    )
    children = numbered([row.children for row in layers])
    return Rule(
        defender.hypotheses.llr_increments.copy(),
        0,
        _NO_BOUNDARIES,
        p_continue,
        p_decide_h1,
        children,
    )


@shared
def assess(rule: Rule, flips: int, evidence: float, register: int) -> tuple[float, int]:
    """The probability of another flip, and the register if there is one."""
    if len(rule.p_continue):
        return rule.p_continue[register], register
    return go_on(rule.boundaries, flips, evidence, register)


@shared
def decide(rule: Rule, evidence: float, register: int) -> float:
    return (
        rule.p_decide_h1[register]
        if len(rule.p_continue)
        else likelier(evidence + rule.boundaries.offset)
    )


@shared
def spend(rule: Rule, register: int, face: int) -> int:
    """The register after a flip."""
    return rule.children[register, face] if len(rule.p_continue) else after_flip(register)


@shared
def zone_of(cuts: Floats, evidence: float) -> int:
    """Once both hypotheses are ruled out the evidence is NaN, and counts as 0."""
    return first_above(cuts, 0, len(cuts), (evidence if evidence == evidence else 0.0) + TIE)
