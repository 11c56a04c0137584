"""Both players as plain arrays, and one round of the game as the kernels play it.

A kernel carries three numbers beside the flip count: the evidence, Beenish's *register* and
Sabri's *memory*. The register is her budget, or her state number if she was written in Python
and has been unrolled. The memory is his table state, or the LFD's stake.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.introspection import snapshot
from kwgame._util.jit import kernel, shared
from kwgame.compiled.boundaries import between, stack
from kwgame.compiled.graph import numbered, unroll
from kwgame.compiled.least_favourable import (
    CHANCE,
    MEMORY,
    WORK_ROWS,
    GainTable,
    LeastFavourable,
    split,
)
from kwgame.compiled.table import Table
from kwgame.errors import TooLargeError
from kwgame.game.adversary import Form
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import TIE
from kwgame.game.rule import Boundaries, after_flip, first_above, go_on, likelier

_FLOATS, _INTS = np.zeros(0), np.zeros(0, np.int64)
_NO_BOUNDARIES = stack([between(0.0, 0.0)], 0.0, curtail=False, budgeted=False)
_NO_GAINS = GainTable(
    _INTS, _FLOATS, _INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _FLOATS, 0.0, 0.0, False
)


class Rule(NamedTuple):
    """Beenish: her boundaries, or, if `p_continue` is not empty, her unrolled states."""

    llr_increments: Floats
    register: int
    boundaries: Boundaries
    p_continue: Floats = _FLOATS
    p_decide_h1: Floats = _FLOATS
    children: Ints = np.zeros((0, 0), np.int64)


class Strategy(NamedTuple):
    """Sabri: a table, or, if that is empty, the LFD. A transition to -1 leads to the unknown."""

    probabilities: Floats
    transitions: Ints
    cuts: Floats = _FLOATS
    start: Floats = np.ones(1)
    gains: GainTable = _NO_GAINS


_unrolled: WeakKeyDictionary[Defender, tuple[tuple[int, bytes], Rule | TooLargeError]]
_unrolled = WeakKeyDictionary()


def compile_rule(defender: Defender, max_flips: int) -> Rule:
    """The rule for games of up to `max_flips` flips. She is unrolled again only if she changes."""
    if (boundaries := defender.as_boundaries()) is not None:
        return Rule(defender.hypotheses.llr_increments.copy(), defender.budget, boundaries)
    hashable = type(defender).__hash__ is not None
    known, rule = _unrolled.get(defender, (None, None)) if hashable else (None, None)
    if rule is None or known != (max_flips, snapshot(defender)):
        rule = _unroll_rule(defender, max_flips)
        if hashable and (state := snapshot(defender)) is not None:
            _unrolled[defender] = (max_flips, state), rule
    if isinstance(rule, TooLargeError):
        raise rule
    return rule


def _unroll_rule(defender: Defender, max_flips: int) -> Rule | TooLargeError:
    try:
        layers = list(unroll(defender, max_flips))
    except TooLargeError as error:
        return error.with_traceback(None)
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


def compile_strategy(form: Form) -> Strategy | None:
    """None for the forms that call back into Python."""
    if isinstance(form, Table):
        return Strategy(form.probabilities, form.transitions, form.cuts, form.start)
    if isinstance(form, LeastFavourable):
        return Strategy(np.zeros((0, 0, 0)), np.zeros((0, 0), np.int64), gains=form.gains)
    return None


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
def first_memory(strategy: Strategy, state: int) -> float:
    return float(state) if len(strategy.transitions) else strategy.gains.stake


@shared
def zone_of(cuts: Floats, evidence: float) -> int:
    """Once both hypotheses are ruled out the evidence is NaN, and counts as 0."""
    return first_above(cuts, 0, len(cuts), (evidence if evidence == evidence else 0.0) + TIE)


@shared
def move(strategy: Strategy, flips: int, evidence: float, memory: float, work: Floats) -> None:
    """Fill in Sabri's chance of each face, and his memory after it."""
    if not len(strategy.transitions):
        split(strategy.gains, flips, evidence, memory, work)
        return
    state, zone = int(memory), zone_of(strategy.cuts, evidence)
    for face in range(work.shape[1]):
        work[CHANCE, face] = strategy.probabilities[state, zone, face]
        work[MEMORY, face] = strategy.transitions[state, face]


@kernel
def move_rows(
    strategy: Strategy, faces: int, flips: int, evidence: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """A compiled strategy's chances and next memories in many games, for the other paths."""
    work = np.empty((WORK_ROWS, faces))
    chances, after = np.empty((len(memory), faces)), np.empty((len(memory), faces))
    for row in range(len(memory)):
        move(strategy, flips, evidence[row], memory[row], work)
        for face in range(faces):
            chances[row, face], after[row, face] = work[CHANCE, face], work[MEMORY, face]
    return chances, after
