"""Both players as plain arrays, and one round of the game as the kernels play it.

A kernel carries three numbers beside the flip count: the evidence, Beenish's *register* and
Sabri's *memory*. The register is her budget, or her state number if she was written in Python
and has been unrolled. The memory is his table state, or the LFD's stake.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kwgame.adversary import Form
from kwgame.arrays import Floats, Ints
from kwgame.boundaries import Boundaries, between, boundaries_of, first_above, go_on, stack
from kwgame.defender import Defender, likelier
from kwgame.engine.graph import numbered, unroll
from kwgame.engine.held import snapshot
from kwgame.errors import TooLargeError
from kwgame.hypotheses import TIE
from kwgame.jit import shared
from kwgame.least_favourable import CHANCE, MEMORY, GainTable, LeastFavourable, split
from kwgame.table import Table

_FLOATS, _INTS = np.zeros(0), np.zeros(0, np.int64)
_NO_BOUNDARIES = stack([between(0.0, 0.0)], 0.0, curtail=False, budgeted=False)
_NO_GAINS = GainTable(
    _INTS, _FLOATS, _INTS, _INTS, _FLOATS, _FLOATS, _FLOATS, _FLOATS, 0.0, 0.0, False
)


class Rule(NamedTuple):
    """Beenish: her boundaries, or, if `go` is not empty, her unrolled states."""

    steps: Floats
    register: int
    boundaries: Boundaries
    go: Floats = _FLOATS
    h1: Floats = _FLOATS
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
    if (boundaries := boundaries_of(defender)) is not None:
        return Rule(defender.hypotheses.steps.copy(), defender.budget, boundaries)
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
    go, h1 = (np.concatenate([getattr(row, key) for row in layers]) for key in ("go", "h1"))
    children = numbered([row.children for row in layers])
    return Rule(defender.hypotheses.steps.copy(), 0, _NO_BOUNDARIES, go, h1, children)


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
    if len(rule.go):
        return rule.go[register], register
    return go_on(rule.boundaries, flips, evidence, register)


@shared
def decide(rule: Rule, evidence: float, register: int) -> float:
    return rule.h1[register] if len(rule.go) else likelier(evidence + rule.boundaries.offset)


@shared
def spend(rule: Rule, register: int, face: int) -> int:
    """The register after a flip."""
    return rule.children[register, face] if len(rule.go) else max(register - 1, 0)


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
