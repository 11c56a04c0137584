"""The plans that are best at given costs: optimal stopping over the cells (flips, heads).

At costs λ the best plan has the least honest flips + λ1 α1 + λ2 α2, and backward induction finds
it. Those three numbers are a plan's *figures*. All three are sums over sequences of a multiple of
z1 or z2, the likelihoods under the two coins. So we give a sequence the mass z1 + z2, and keep each
cell's figures for one unit of mass. Nothing then underflows, and one pass serves both coins.

Here the first coin is always the one with fewer heads. Few heads decide for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.defenders.designed import Pair
from kwgame.game.hypotheses import Hypotheses


class Cells:
    """What a unit of mass means at each number of flips and of heads.

    Attributes:
        looks: the numbers of flips at which a plan may stop.
        weights: how much the flips under each coin count.
        p_heads: [flips][heads]: the share of the mass that goes on to heads.
        if_low, if_high: [flips][heads, figure]: the figures of stopping with that decision.
    """

    def __init__(self, coins: Hypotheses, looks: tuple[int, ...], weights: Pair) -> None:
        self.looks, self.weights = looks, weights
        self._shares = [_shares(coins, flips) for flips in range(looks[-1] + 1)]
        self.p_heads = [share @ [coins.p1[1], coins.p2[1]] for share in self._shares]
        self.if_low = {look: self._shares[look] @ [[0, 0, 0], [0, 0, 1]] for look in looks}
        self.if_high = {look: self._shares[look] @ [[0, 1, 0], [0, 0, 0]] for look in looks}

    def toll(self, flips: int) -> Floats:
        """[heads]: what one more flip adds to the honest flips."""
        return np.asarray(self._shares[flips] @ self.weights)

    def flipped(self, mass: Floats, flips: int, until: int) -> Floats:
        """Rows of mass over the heads, carried from `flips` flips to `until`."""
        for p_heads in self.p_heads[flips:until]:
            later = np.zeros((len(mass), len(p_heads) + 1))
            later[:, 1:] = mass * p_heads
            later[:, :-1] += mass * (1 - p_heads)
            mass = later
        return mass


def _shares(coins: Hypotheses, flips: int) -> Floats:
    """[heads, coin]: z1 and z2 as shares of their sum. Equal where both are 0."""
    heads = np.arange(flips + 1)
    evidence = coins.log_likelihood_ratios(np.column_stack([flips - heads, heads]))
    evidence = np.nan_to_num(evidence).clip(-600, 600)
    return np.asarray(1 / (1 + np.exp(np.column_stack([-evidence, evidence]))))


class Look(NamedTuple):
    """One look of the plans that are best at several costs.

    Attributes:
        low, high: [plan]: the thresholds.
        first: the fewest heads that `if_going` covers. It has every cell in which one of the
            plans goes on, and one more on each side.
        if_going: [heads − first, figure, plan]: the figures to come if that plan goes on.
    """

    low: Ints
    high: Ints
    first: int
    if_going: Floats


@dataclass(frozen=True)
class Optimal:
    """The plans that are best at several costs.

    Attributes:
        prices: [figure, plan]: 1, λ1 and λ2.
        figures: [figure, plan]: the honest flips and the two errors.
    """

    prices: Floats
    figures: Floats
    looks: list[Look]


def optimal_plans(cells: Cells, costs: Floats) -> Optimal:
    """Backward induction, for each row (λ1, λ2) of `costs` at once."""
    prices, horizon = np.vstack([np.ones(len(costs)), costs.T]), cells.looks[-1]
    to_come, looks = np.zeros((horizon + 1, *prices.shape)), []
    for flips in range(horizon, -1, -1):
        if flips < horizon:
            p_heads = cells.p_heads[flips][:, None, None]
            to_come = (1 - p_heads) * to_come[:-1] + p_heads * to_come[1:]
            to_come[:, 0] += cells.toll(flips)[:, None]
        if flips not in cells.if_low:
            continue
        if_low, if_high = cells.if_low[flips], cells.if_high[flips]
        cost_low, cost_high = if_low @ prices, if_high @ prices
        cost_going = np.einsum("hfp,fp->hp", to_come, prices) if flips < horizon else np.inf
        # The cost of going on is concave in the shares, so each decision takes one run of heads.
        stops = np.minimum(cost_low, cost_high) <= cost_going
        stops_low, stops_high = stops & (cost_low <= cost_high), stops & (cost_low > cost_high)
        low, high = stops_low.sum(axis=0) - 1, flips + 1 - stops_high.sum(axis=0)
        first = max(int(low.min()), 0)
        looks.append(Look(low, high, first, to_come[first : high.max() + 1].copy()))
        np.copyto(to_come, if_low[:, :, None], where=stops_low[:, None])
        np.copyto(to_come, if_high[:, :, None], where=stops_high[:, None])
    return Optimal(prices, 2 * to_come[0], looks[::-1])  # the empty sequence has z1 + z2 = 2
