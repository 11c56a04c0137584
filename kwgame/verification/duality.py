"""The duality gap: a defender's worst-case cost, against a bound that no test can beat."""

import math
from typing import NamedTuple

import numpy as np

from kwgame._util.bounds import Bounds
from kwgame.compiled.least_favourable import LeastFavourable
from kwgame.compiled.merge import distinct
from kwgame.defenders.designed import chernoff_error, chernoff_flips
from kwgame.defenders.npkwt.counterpart import counterpart
from kwgame.defenders.npkwt.design import NPKWT, npkwt
from kwgame.errors import TooLargeError
from kwgame.game.defender import Defender
from kwgame.verification.extremes import Extreme
from kwgame.verification.lfd_tree import Nodes

TOLERANCE = 1e-9
_STATES = 1_500_000


class LowerBound(NamedTuple):
    value: float | None
    method: str
    """"best response", "recursion", or "none"."""


class Gap(NamedTuple):
    cost: Bounds
    """The defender's worst-case flips + λ1 α1 + λ2 α2."""
    bound: LowerBound

    @property
    def size(self) -> Bounds:
        if self.bound.value is None:
            return Bounds(-math.inf, math.inf)
        return Bounds(self.cost.low - self.bound.value, self.cost.high - self.bound.value)

    @property
    def closed(self) -> bool | None:
        """None if the bounds cannot tell."""
        low, high = self.size
        return (
            False if low >= TOLERANCE or high <= -TOLERANCE else True if high < TOLERANCE else None
        )


def reference_test(defender: Defender) -> tuple[NPKWT, float]:
    """The NP-KWT whose LFD certifies the defender, and what a longer horizon could save on it.

    For a test with no horizon that is one so long that the saving is far below the tolerance.
    """
    test = counterpart(defender)
    if test.horizon is not None:
        return test, 0.0
    hypotheses, (cost1, cost2), smaller = test.hypotheses, test.costs, min(test.costs)
    horizon = chernoff_flips(hypotheses, test.offset, 0.05 * TOLERANCE / max(smaller, 1.0))
    try:
        long = npkwt(hypotheses, max(horizon, test.budget), cost1=cost1, cost2=cost2)
    except TooLargeError:
        return test, math.inf
    return long, smaller * chernoff_error(hypotheses, test.offset, horizon)


def duality_gap(
    worst: Extreme,
    errors: tuple[Bounds, Bounds],
    reference: NPKWT,
    beyond: float,
    lfd: LeastFavourable,
) -> Gap:
    low, high = (float(np.dot(reference.costs, ends)) for ends in zip(*errors, strict=True))
    cost = Bounds(worst.flips + low, worst.flips + high if worst.settled else math.inf)
    if math.isinf(beyond):
        return Gap(cost, LowerBound(None, "none"))
    if (value := best_response_to(lfd, reference)) is not None:
        return Gap(cost, LowerBound(value - beyond, "best response"))
    # ρ(1) = g − Σ (gain − 1) would cancel when costs are large, so take its terms apart.
    optimum = reference.budget + sum(
        weight * error.low
        for weight, error in zip(reference.costs, reference.error_bounds, strict=True)
    )
    exact = min(reference.costs) < 1e5
    return Gap(
        cost, LowerBound((float(reference.rho(1.0)) if exact else optimum) - beyond, "recursion")
    )


def best_response_to(lfd: LeastFavourable, test: NPKWT) -> float | None:
    """The least cost of any test within the horizon, when the flips follow the LFD.

    No test has a smaller worst case than this, whatever the LFD is, so it trusts nothing in the
    design. It is plain optimal stopping: V = min(g, z0 + Σ V(child)). None if too large.
    """
    assert test.horizon is not None
    if test.horizon > lfd.depth:
        return None
    nodes, layers, states = Nodes.root(lfd), [], 0
    for flips in range(test.horizon + 1):
        stopping = np.exp(nodes.log_costs(lfd, test.costs).min(axis=0))
        z0 = np.exp(nodes.log_z0)
        going = np.flatnonzero((z0 < stopping) & (flips < test.horizon))  # else stopping is cheaper
        if (states := states + len(going) * lfd.hypotheses.faces) > _STATES:
            return None
        children = nodes.take(going).branch(lfd, flips)[0]
        firsts, places = distinct(children.keys())
        layers.append((stopping, z0, going, places.reshape(-1, lfd.hypotheses.faces)))
        nodes = children.take(firsts)
    value = np.zeros(0)
    for stopping, z0, going, places in reversed(layers):
        stopping[going] = np.minimum(stopping[going], z0[going] + value[places].sum(axis=1))
        value = stopping
    return float(value[0])
