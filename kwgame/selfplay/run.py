"""Self-play from start to finish."""

import numpy as np

from kwgame import checks
from kwgame._util.progress import stage
from kwgame.defenders.designed import cost_pair
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.stakes import Stakes
from kwgame.selfplay import players
from kwgame.selfplay.regret import Learners, least_costs, play_rounds, worst_case
from kwgame.selfplay.result import SelfPlay
from kwgame.selfplay.tree import grow

ROUNDS = 100_000
_SMALL_TREE = 10_000
_VISITS_AT_ONCE = 20_000_000
"""Histories that one call of the kernel goes through, so that progress and Ctrl-C get a turn."""


def self_play(
    hypotheses: Hypotheses,
    horizon: int,
    *,
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
    gap: float | None = None,
    rounds: int = ROUNDS,
) -> SelfPlay:
    """Let Beenish and Sabri learn against each other, knowing only the rules.

    They use predictive CFR+, a form of regret matching. It draws no random numbers, so the same
    call gives the same players.

    Args:
        hypotheses: the two coins or dice.
        horizon: the most flips. At most 23 for a coin, and 15 for three faces.
        cost: what an error costs, in flips.
        cost1: with `cost2`, the costs of an error under H1 and under H2.
        cost2: see `cost1`.
        gap: stop once the bounds are closer than this. By default 1e-5 if she has a choice at
            no more than 10,000 histories (a horizon of 14 for the paper's coins), and else 1e-3.
        rounds: stop after this many rounds in any case.

    Returns:
        The learned `.defender` and `.adversary`, and their exact bounds `.upper` and `.lower`.

    Raises:
        InputError: if no cost is given.
        TooLargeError: at once, if the tree of histories is too large.

    Example:
        >>> run = kwgame.self_play(kwgame.Hypotheses(0.8, 0.2), horizon=9, cost=20)
        >>> round(run.lower, 4), round(run.upper, 4)
        (6.9227, 6.9227)
    """
    stakes = Stakes.of(hypotheses, horizon, cost_pair(cost, cost1, cost2))
    target, rounds = when_to_stop(gap, rounds)
    with stage("Growing the tree of histories"):
        tree = grow(stakes)
        learners, size = Learners.ignorant(tree), len(tree.parent)
    target = target or (1e-5 if size <= _SMALL_TREE else 1e-3)
    curve: list[tuple[int, float, float]] = []
    done, upper, lower = 0, np.inf, -np.inf
    with stage("Learning", total=1.0) as progress:
        while done < rounds and upper - lower >= target:
            look = min(rounds, done + 1 + done // 20)
            while done < look:
                until = min(look, done + 1 + _VISITS_AT_ONCE // size)
                play_rounds(tree, learners, done, until)
                done = until
                if curve:
                    progress.what = f"Round {done:,}: gap {upper - lower:.1e}, aiming at {target:g}"
            # The bounds swing on their way, so each player keeps its best average so far.
            hers, his = learners.averages()
            if (cost_to_her := worst_case(tree, hers)) < upper:
                survival, upper = hers, cost_to_her
            if (won_by_him := float(least_costs(tree, his)[0])) > lower:
                z0, lower = his, won_by_him
            curve.append((done, upper, lower))
            # The gap falls about as the square of the rounds.
            likely = (target / max(upper - lower, target)) ** 0.5
            progress.done = max(progress.done, likely, done / rounds)
    with stage("Writing down the players"):
        spare = max(target - (upper - lower), 0.0)
        survival = players.without_traces(tree, survival, upper + spare / 100)
        curve[-1] = done, worst_case(tree, survival), lower
        defender = players.as_defender(stakes, tree, survival)
        adversary = players.as_adversary(stakes, tree, z0)
    return SelfPlay(stakes, defender, adversary, np.array(curve), target, size)


def when_to_stop(gap: float | None, rounds: int) -> tuple[float | None, int]:
    """Both, checked."""
    target = None if gap is None else checks.positive("gap", gap)
    return target, checks.whole("rounds", rounds, 1, 10**9)
