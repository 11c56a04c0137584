"""What the built-in tests have in common: a name, exact errors, and ways to be sized.

A test is sized by target errors, by costs or by a number of flips. Chernoff's bound, in the second
half of this file, converts roughly between the three, so that a search knows where to start.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import PositiveFloat

from kwgame import checks, limits
from kwgame.compiled.boundaries import BoundaryDefender
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses

Alpha = float | Sequence[float]
"""Target errors: one for both hypotheses, or (α1, α2)."""
Horizon = int | Literal["auto", "none"] | None
Pair = tuple[float, float]
Parameters = Mapping[str, float | bool | Pair | None]
Costs = tuple[PositiveFloat, PositiveFloat]

DEFAULT_ALPHA = 1e-4


class DesignedTest(BoundaryDefender):
    """A test that is designed once, and is then nothing but its boundaries and a few fields.

    Attributes:
        kind: its name in specs and in the entry-point group `kwgame.defenders`.
        saved_fields: the constructor's arguments after the horizon, with the types that a saved
            file's values must have.
    """

    kind: ClassVar[str]
    saved_fields: ClassVar[dict[str, Any]] = {}
    kinds: ClassVar[dict[str, type["DesignedTest"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            cls.kinds.setdefault(cls.kind, cls)

    @property
    def parameters(self) -> Parameters:
        """The keyword arguments that design this test again."""
        raise NotImplementedError

    @property
    def name(self) -> str:
        def spelled(value: float | Pair | None) -> str:
            if isinstance(value, tuple):
                return ",".join(map(spelled, value))
            return str(value).lower() if isinstance(value, bool | None) else f"{value:.10g}"

        listed = ",".join(f"{key}={spelled(value)}" for key, value in self.parameters.items())
        return self._name or f"{self.kind}:{listed}"

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    def recipe(self) -> dict[str, Any]:
        """Her own fields, which a saved file holds beside her boundaries."""
        return {name: getattr(self, name) for name in self.saved_fields}

    def check_saved(self) -> None:
        """Raise `InputError` if a rule read from a file cannot be one of this kind."""


def one_size(kind: str, **sizes: object) -> None:
    """Refuse more than one way of sizing a test."""
    given = [name for name, value in sizes.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{kind} takes only one of {' and '.join(given)}")


def targets(alpha: Alpha | None) -> Pair:
    """(α1, α2), checked."""
    alpha = DEFAULT_ALPHA if alpha is None else alpha
    pair = list(alpha) if isinstance(alpha, list | tuple | np.ndarray) else [alpha, alpha]
    if len(pair) != 2:
        raise InputError(f"alpha must be one error or two, not {len(pair)}")
    first, second = (checks.probability("alpha", error) for error in pair)
    if min(first, second) < limits.SMALLEST_ERROR:
        raise InputError(f"errors below {limits.SMALLEST_ERROR:g} are unreachable; raise alpha")
    if first + second >= 1:
        raise InputError("the two errors in alpha must sum to less than 1, which guessing achieves")
    return first, second


def honest_weights(given: Sequence[float]) -> Pair:
    """(w1, w2), checked and scaled to sum to 1."""
    pair = checks.array("weights", given)
    if pair.shape != (2,) or not (pair >= 0).all() or not 0 < pair.sum() < math.inf:
        raise InputError("weights must be two numbers from 0 up, not both 0, as in 0.5,0.5")
    return float(pair[0] / pair.sum()), float(pair[1] / pair.sum())


def meets(error: float, target: float) -> bool:
    """Allows for rounding, so that a test meets its own errors."""
    return error <= target * (1 + 1e-10)


def unreachable(kind: str, goal: Pair, horizon: int | None) -> InputError:
    return InputError(
        f"errors of {goal[0]:g} and {goal[1]:g} are unreachable for {kind} within "
        f"horizon {horizon}; raise the horizon or alpha"
    )


def cost_pair(cost: float | None, cost1: float | None, cost2: float | None) -> Pair | None:
    """(λ1, λ2), checked, or None if no cost is given."""
    if cost is None and cost1 is None and cost2 is None:
        return None
    if cost is not None and cost1 is None and cost2 is None:
        pair = (checks.positive("cost", cost),) * 2
    elif cost is None and cost1 is not None and cost2 is not None:
        pair = checks.positive("cost1", cost1), checks.positive("cost2", cost2)
    else:
        raise InputError("give either cost, or both cost1 and cost2")
    if max(pair) > 1 / limits.SMALLEST_ERROR or min(pair) < limits.SMALLEST_ERROR:
        raise InputError(f"costs must lie between {limits.SMALLEST_ERROR:g} and its reciprocal")
    return pair[0], pair[1]


_TILTS = np.linspace(0.005, 0.995, 199)


def _chernoff_rates(hypotheses: Hypotheses) -> np.ndarray:
    """-log Σ p1^s p2^(1-s) for each tilt s."""
    tilts = _TILTS[:, None]
    affinity = (hypotheses.p1**tilts * hypotheses.p2 ** (1 - tilts)).sum(axis=1)
    return np.asarray(-np.log(np.clip(affinity, 1e-300, 1 - 1e-15)))


def chernoff_error(hypotheses: Hypotheses, offset: float, flips: int) -> float:
    """A bound on the least λ1 α1 + λ2 α2 after `flips` flips, in units of min(λ1, λ2)."""
    exponent = (_TILTS * offset - min(offset, 0) - flips * _chernoff_rates(hypotheses)).min()
    return math.exp(min(max(exponent, -600), 0))


def chernoff_flips(hypotheses: Hypotheses, offset: float, error: float) -> int:
    """The number of flips at which that bound falls to `error`."""
    needed = (_TILTS * offset - min(offset, 0) - math.log(error)) / _chernoff_rates(hypotheses)
    return max(1, math.ceil(needed.min()))


def weighted(errors: Pair, offset: float) -> float:
    """λ1 α1 + λ2 α2 in units of min(λ1, λ2), where `offset` is log(λ1 / λ2)."""
    return errors[0] * math.exp(max(offset, 0)) + errors[1] * math.exp(max(-offset, 0))


def chernoff_information(hypotheses: Hypotheses) -> float:
    """The rate at which both errors of a fixed sample fall, for each flip."""
    return float(_chernoff_rates(hypotheses).max())


def typical_flips(hypotheses: Hypotheses, errors: Pair) -> int:
    """Roughly the size of a fixed sample with these errors, by the normal approximation."""
    distance = -sum(NormalDist().inv_cdf(min(max(error, 1e-300), 0.499)) for error in errors)
    return math.ceil(distance**2 / 8 / chernoff_information(hypotheses))
