"""A confidence interval for a bounded mean, whatever the distribution.

To rule out a mean of m or more, bet game by game that the payoff falls short of m. If the mean is
that large no bet is favourable, so by Markov's inequality the capital multiplies by 1 / δ with
probability at most δ. Each bet may be sized from the games before it. The games are independent, so
a tally dealt out in random order serves as well as the order in which they were played.
"""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.bounds import Bounds

MOST_GAMES = 10**9 - 1
"""NumPy deals no more."""
_MOST_AT_RISK = 0.9
"""The share of the capital that the worst possible game may cost."""
_HALVINGS = 40


def betting_interval(
    payoffs: Floats, counts: Ints, possible: Bounds, confidence: float = 0.95
) -> Bounds:
    """Where the mean lies, given how many games earned each payoff and what any game can earn."""
    if possible.low == possible.high:
        return possible
    payoffs, counts = payoffs[counts > 0], counts[counts > 0]
    goal, hands = math.log(2 / (1 - confidence)), _dealt(counts)
    # The variance of the games before each hand. An imagined first game keeps it above 0.
    before = np.cumsum(hands, axis=0) - hands
    seen = np.maximum(before.sum(axis=1), 1)
    squares = (before * (payoffs - (before @ payoffs / seen)[:, None]) ** 2).sum(axis=1)
    variance = (squares + (possible.high - possible.low) ** 2 / counts.sum()) / seen
    variance[seen < 8] = np.maximum(variance, (possible.high - possible.low) ** 2 / 64)[seen < 8]
    bets = np.sqrt(2 * goal / (counts.sum() * variance))[:, None]
    mean = float(payoffs @ counts / counts.sum())

    def far_end(sign: int, extreme: float) -> float:
        """The winnings only grow as m moves towards the extreme, so bisection finds the end."""
        near, far = mean, extreme
        for _ in range(_HALVINGS):
            if (middle := (near + far) / 2) == extreme:
                break
            sized = np.minimum(bets, _MOST_AT_RISK / abs(extreme - middle))
            won = (hands * np.log1p(sized * sign * (middle - payoffs))).sum() >= goal
            near, far = (near, middle) if won else (middle, far)
        return far

    return Bounds(far_end(-1, possible.low), far_end(1, possible.high))


def _dealt(counts: Ints) -> Ints:
    """[hand, payoff]: the games in a random order, cut into hands of 1, 2, 4, … games."""
    rng, left = np.random.default_rng(counts.tolist()), counts.copy()
    hands: list[Ints] = []
    while games := int(left.sum()):
        hands.append(rng.multivariate_hypergeometric(left, min(2 ** len(hands), games)))
        left -= hands[-1]
    return np.array(hands)
