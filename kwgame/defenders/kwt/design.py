"""`kwt`: the parametric Kiefer–Weiss test, which is fastest on its worst unchanging coin.

induction.py solves it at given costs and θ, and search.py chooses those. This file checks the
request, and restates the result by evidence, as every engine plays it.
"""

import math
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from kwgame import checks, limits
from kwgame._util.progress import stage
from kwgame.compiled.boundaries import stack, step_function
from kwgame.defenders.designed import (
    Alpha,
    Costs,
    DesignedTest,
    Pair,
    cost_pair,
    one_size,
    targets,
    unreachable,
)
from kwgame.defenders.kwt.induction import KWTDesign
from kwgame.defenders.kwt.search import Search, least_favourable, theta_range
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError
from kwgame.game.defender import Figure
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.rule import Boundaries


class KWT(DesignedTest):
    """The test that minimises the mean flips on the coin θ, plus λ1 α1 + λ2 α2. Made by `kwt`.

    Attributes:
        budget: the longest game.
        costs: (λ1, λ2), what an error under H1 and under H2 costs, in flips.
        theta: P(heads) of the coin that it is fastest on.
        max_expected_flips: its largest mean on any i.i.d. coin, found by climbing from a grid of
            coins. An adversary who changes coins can force more.
    """

    kind = "kwt"
    saved_fields: ClassVar = {"costs": Costs, "theta": PositiveFloat, "max_expected_flips": float}
    costs: Pair
    theta: float
    max_expected_flips: float

    def __init__(
        self,
        hypotheses: Hypotheses,
        boundaries: Boundaries,
        budget: int,
        horizon: int | None,
        costs: Pair,
        theta: float,
        max_expected_flips: float,
    ) -> None:
        super().__init__(hypotheses, boundaries, budget, horizon)
        self._fix(costs=costs, theta=theta, max_expected_flips=max_expected_flips)

    @property
    def ends_by_itself(self) -> bool:
        """Whether its thresholds meet, so that a longer horizon would not lengthen it."""
        return (
            KWTDesign(self.hypotheses, self.budget + 100, self.costs, self.theta).longest
            <= self.budget
        )

    def figures(self) -> dict[str, Figure]:
        own = {"theta": self.theta, "max_expected_flips": self.max_expected_flips}
        return {**super().figures(), **own}

    @property
    def parameters(self) -> dict[str, float | bool | None]:
        cost1, cost2 = self.costs
        return {"horizon": self.horizon, "cost1": cost1, "cost2": cost2, "theta": self.theta}


@keeps_request
def kwt(
    hypotheses: Hypotheses,
    horizon: int | None = None,
    *,
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
    theta: float | None = None,
    alpha: Alpha | None = None,
) -> KWT:
    """The parametric Kiefer–Weiss test: few flips on the worst coin, if the coin never changes.

    Its two thresholds close in on each other, so every game ends. Give costs or target errors.

    Args:
        hypotheses: the two coins to tell apart. Dice are refused.
        horizon: the most flips. If omitted, the test ends where its thresholds meet. They never
            do for a `theta` outside the two hypotheses, and the test is then cut where going on
            would save less than a millionth of a flip.
        cost: what an error costs, in flips.
        cost1, cost2: the same under H1 and under H2, if they differ.
        theta: P(heads) of the coin to be fastest on. If omitted, it is searched between the
            hypotheses, for the coin on which the test is slowest.
        alpha: target errors, one for both hypotheses or a pair; 1e-4 if no cost is given. The
            costs are searched for the smallest worst mean, and among equals for the shortest
            longest game. The errors are always met, but a better test may exist.

    Returns:
        The test, with its `costs`, `theta` and `max_expected_flips`.

    Raises:
        InputError: for bad arguments, or errors that the horizon cannot reach.
        TooLargeError: if the design needs more than 20,000 flips.

    Example:
        >>> test = kwgame.kwt(kwgame.Hypotheses(0.8, 0.2), alpha=1e-4)
        >>> test.theta, round(test.max_expected_flips, 4), test.horizon
        (0.5, 24.3192, 37)
    """
    if require_hypotheses(hypotheses).faces != 2:
        raise InputError("kwt is for coins only; for dice use npkwt, sprt or fsst")
    costs = cost_pair(cost, cost1, cost2)
    one_size("kwt", cost=costs, alpha=alpha)
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1, limits.KWT_HORIZON)
    if theta is not None and not 0 < (theta := checks.probability("theta", theta)) < 1:
        raise InputError(f"theta must lie strictly between 0 and 1, not {theta:g}")
    goal = targets(alpha)
    middle = 0.5 if hypotheses.symmetric else sum(theta_range(hypotheses)) / 2
    design = KWTDesign(hypotheses, horizon, costs or (1 / goal[0], 1 / goal[1]), theta or middle)
    _require_fit(design)
    with stage("Designing the KWT"):
        if costs is not None:
            return _build(least_favourable(design) if theta is None else design)
        if (found := Search(design, goal, theta_is_free=theta is None).run()) is None:
            raise unreachable("kwt", goal, horizon or limits.KWT_HORIZON)
        return _build(found)


def _require_fit(design: KWTDesign) -> None:
    advice = "allow larger errors, or use sprt or fsst"
    limits.require("the horizon that this KWT needs", design.depth, limits.KWT_HORIZON, advice)


def _build(design: KWTDesign) -> KWT:
    _require_fit(design)
    # Level 1 where she goes on, and 0 at the count on either side.
    hypotheses, costs, layers = design.hypotheses, design.costs, []
    for flips, (least, most) in enumerate(design.heads.tolist()):
        heads = np.arange(max(least - 1, 0), min(most + 1, flips) + 1)
        evidence = hypotheses.log_likelihood_ratios(np.column_stack([flips - heads, heads]))
        order = np.argsort(evidence)
        order = order[np.isfinite(evidence[order])]
        inside = (least <= heads) & (heads <= most)
        layers.append(step_function(evidence[order], inside[order].astype(np.int64)))
    rule = stack(layers, math.log(costs[0] / costs[1]), curtail=True, budgeted=True)
    horizon = design.horizon or design.longest
    return KWT(hypotheses, rule, design.longest, horizon, costs, design.theta, design.worst_mean)
