"""Building `Boundaries`, reading them in bulk, and the defender that they describe.

Every built-in test is one `Boundaries`: for each number of flips, a step function from the evidence
to a level. `game.rule` says what she does with that level.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame._util.jit import kernel, shared
from kwgame.errors import InputError
from kwgame.game.declaration import Declaration
from kwgame.game.defender import Defender, State, derived
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.rule import Boundaries, go_on, level_at, likelier, read_only

Steps = tuple[Floats, Ints]
"""One layer: its edges and its levels."""


def stack(layers: Sequence[Steps], offset: float, curtail: bool, budgeted: bool) -> Boundaries:
    starts = np.cumsum([0] + [len(edges) for edges, _ in layers], dtype=np.int64)
    edges = np.concatenate([edges for edges, _ in layers], dtype=np.float64)
    levels = np.concatenate([levels for _, levels in layers], dtype=np.int64)
    return read_only(Boundaries(starts, edges, levels, float(offset), curtail, budgeted))


def step_function(evidence: Floats, levels: Ints) -> Steps:
    """The step function through sorted nodes. Edges lie midway, safe from rounding."""
    if not len(evidence):
        return np.array([np.inf]), np.array([0])
    last = (levels[1:] != levels[:-1]).nonzero()[0]
    edges = (evidence[last] + evidence[last + 1]) / 2
    return np.concatenate((edges, (np.inf,))), np.concatenate((levels[last], levels[-1:]))


def between(lower: float, upper: float) -> Steps:
    """Level 1 from `lower` to `upper`, and 0 outside."""
    return np.array([lower, upper, np.inf]), np.array([0, 1, 0])


@shared
def along(increments: Floats, flips: int, heads: int) -> float:
    """The sum of a coin's `increments` over a sequence. One never taken may be infinite."""
    tails = flips - heads
    return float(
        (tails * increments[0] if tails else 0.0) + (heads * increments[1] if heads else 0.0)
    )


@shared
def evidence_in(increments: Floats, counts: Ints, row: int) -> float:
    """The same for one row of counts of any die."""
    evidence = 0.0
    for face in range(len(increments)):
        term = counts[row, face] * increments[face]
        evidence += term if counts[row, face] else 0.0
    return evidence


def levels_at(rule: Boundaries, flips: int | Ints, evidence: Floats) -> Ints:
    """`level_at` for each node."""
    levels = np.full(len(evidence), flips, np.int64)
    _levels_at(rule, levels, evidence)
    return levels


@kernel
def _levels_at(rule: Boundaries, flips: Ints, evidence: Floats) -> None:
    """Overwrites `flips` with the levels."""
    for node in range(len(evidence)):
        flips[node] = level_at(rule, flips[node], evidence[node])


@kernel
def _assess_rows(
    rule: Boundaries, increments: Floats, counts: Ints, budgets: Ints
) -> tuple[Floats, Ints, Floats]:
    """`go_on` and the decision for each row."""
    rows = len(budgets)
    p_continue, renewed, p_decide_h1 = np.empty(rows), np.empty(rows, np.int64), np.empty(rows)
    for row in range(rows):
        flips, evidence = 0, evidence_in(increments, counts, row)
        for face in range(len(increments)):
            flips += counts[row, face]
        p_continue[row], renewed[row] = go_on(rule, flips, evidence, budgets[row])
        p_decide_h1[row] = likelier(evidence + rule.offset)
    return p_continue, renewed, p_decide_h1


class ReadOnlyError(InputError, AttributeError):
    """An attempt to change one part of a designed test."""


_METHODS_OF_PLAY = "stop_probability", "renew", "decide", "assess"


class BoundaryDefender(Defender):
    """A defender given by `Boundaries`. Her budget, if she has one, bounds her mean flips.

    What defines her is read-only, so she is compiled once, and her errors are worked out once.
    """

    boundaries: Boundaries
    _fixed: tuple[str, ...] = ("costs", "judged_within", "error_bounds", "alpha1", "alpha2")

    def __init__(
        self, hypotheses: Hypotheses, boundaries: Boundaries, budget: int, horizon: int | None
    ) -> None:
        self._fix(hypotheses=require_hypotheses(hypotheses), boundaries=read_only(boundaries))
        self._fix(budget=int(budget), offset=boundaries.offset)
        self._fix(horizon=None if horizon is None else int(horizon))

    def _fix(self, **attributes: object) -> None:
        """Set attributes for good."""
        vars(self).update(attributes, _fixed=(*self._fixed, *attributes))
        vars(self).pop("_declaration", None)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._fixed:
            raise ReadOnlyError(f"the {name} of a designed test is read-only; design another test")
        if name in _METHODS_OF_PLAY:
            vars(self).pop("_declaration", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_declaration"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copying and unpickling make arrays writable, so lock them again."""
        vars(self).update(state, boundaries=read_only(state["boundaries"]))

    def as_boundaries(self) -> Boundaries | None:
        """Her boundaries, unless a subclass overrides what they say."""
        for name in _METHODS_OF_PLAY:
            if getattr(getattr(self, name), "__func__", None) is not getattr(
                BoundaryDefender, name
            ):
                return None
        return self.boundaries

    def compile(self) -> Declaration:
        return self._declaration

    @cached_property
    def _declaration(self) -> Declaration:
        return super().compile()

    def _has_own_assess_many(self) -> bool:
        return False  # hers needs the boundaries

    @derived
    def error_bounds(self) -> tuple[Bounds, Bounds]:
        """Rigorous bounds on α1 and α2. They meet unless the states are too many."""
        return Defender._solve_errors(self) if self.compile().rule is None else self._errors

    @cached_property
    def _errors(self) -> tuple[Bounds, Bounds]:
        return self._solve_errors()

    def stop_probability(self, state: State) -> float:
        return 1 - go_on(self.boundaries, state.flips, state.log_likelihood_ratio, state.budget)[0]

    def renew(self, state: State) -> int:
        return go_on(self.boundaries, state.flips, state.log_likelihood_ratio, state.budget)[1]

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        if self.compile().rule is None:
            return super().assess_many(counts, budgets, wanted)
        return _assess_rows(self.boundaries, self.hypotheses.llr_increments.copy(), counts, budgets)
