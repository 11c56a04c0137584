"""Self-play from start to finish: rounds of learning, and exact scores as they go by."""

import contextlib
import importlib.util
import warnings
from threading import Event
from typing import NamedTuple

import numpy as np

from kwgame import checks, limits
from kwgame._util import interrupts
from kwgame._util.progress import stage
from kwgame.defenders.designed import cost_pair
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.stakes import Stakes
from kwgame.selfplay import players
from kwgame.selfplay.exploitability import exploitability
from kwgame.selfplay.regret import Learners, least_costs, play_rounds, worst_case
from kwgame.selfplay.result import SelfPlay
from kwgame.selfplay.tree import grow, require_fit

ROUNDS = {"cfr": 100_000, "ppo": 1_500}
_PPO_TARGET = 0.1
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
    rounds: int | None = None,
    learner: str = "cfr",
    seed: int = 0,
) -> SelfPlay:
    """Let Beenish and Sabri learn against each other, knowing only the rules.

    Each keeps its best play so far, as judged by its exact bound. Ctrl-C ends the learning and
    returns those players, with a warning. On one machine the same call gives the same players.

    Args:
        hypotheses: the two coins or dice.
        horizon: the most flips. At most 23 for a coin and 15 for three faces; with "ppo", 16
            and 10.
        cost: what an error costs, in flips.
        cost1: with `cost2`, the costs of an error under H1 and under H2.
        cost2: see `cost1`.
        gap: stop once the bounds are closer than this. By default 1e-5 if she has a choice at
            no more than 10,000 histories (a horizon of 14 for the paper's coins), and else 1e-3.
            By default "ppo" plays all its rounds, and has `converged` if the gap is below 0.1.
        rounds: stop after this many rounds in any case. By default 100,000, or 1,500 for "ppo".
        learner: "cfr" for predictive CFR+, which goes through all the histories in each round; or
            "ppo" for two networks that learn from sampled games, which needs `kwgame[rl]`.
        seed: for "ppo". CFR+ draws no random numbers.

    Returns:
        The learned `.defender` and `.adversary`, and their exact bounds `.upper` and `.lower`.

    Raises:
        InputError: if no cost is given, or "ppo" is asked for without torch.
        TooLargeError: at once, if the tree of histories is too large.

    Example:
        >>> run = kwgame.self_play(kwgame.Hypotheses(0.8, 0.2), horizon=9, cost=20)
        >>> round(run.lower, 4), round(run.upper, 4)
        (6.9227, 6.9227)
    """
    stakes = Stakes.of(hypotheses, horizon, cost_pair(cost, cost1, cost2))
    request, run = Request.of(stakes, learner, gap, rounds, seed), None
    try:
        with interrupts.deferred() as stop:
            run = learn(request, stop)
    except KeyboardInterrupt:
        if run is None or not run.interrupted:
            raise
        warnings.warn(f"interrupted in round {run.rounds:,}; kept the best players", stacklevel=2)
    return run


class Request(NamedTuple):
    """The arguments of `self_play`."""

    stakes: Stakes
    learner: str
    gap: float | None
    rounds: int
    seed: int

    @classmethod
    def of(
        cls, stakes: Stakes, learner: str, gap: float | None, rounds: int | None, seed: int
    ) -> "Request":
        """Check them, before any work."""
        if learner not in list(ROUNDS):
            raise checks.unknown("learner", str(learner), ROUNDS)
        if learner == "cfr":
            require_fit(stakes)
        else:
            require_fit(stakes, limits.PPO_HISTORIES // stakes.hypotheses.faces, "PPO's tree")
            if importlib.util.find_spec("torch") is None:
                raise InputError("the learner ppo needs torch: pip install 'kwgame[rl]'")
        gap = None if gap is None else checks.positive("gap", gap)
        rounds = ROUNDS[learner] if rounds is None else checks.whole("rounds", rounds, 1, 10**9)
        return cls(stakes, learner, gap, rounds, checks.whole("seed", seed))


def learn(request: Request, stop: Event) -> SelfPlay:
    """Once `stop` is set, the round in hand is the last."""
    return _by_regret(request, stop) if request.learner == "cfr" else _by_ppo(request, stop)


def _by_regret(request: Request, stop: Event) -> SelfPlay:
    stakes, rounds = request.stakes, request.rounds
    with stage("Growing the tree of histories"):
        tree = grow(stakes)
        learners, size = Learners.ignorant(tree), len(tree.parent)
    target = request.gap or (1e-5 if size <= _SMALL_TREE else 1e-3)
    curve: list[tuple[int, float, float]] = []
    done, upper, lower, interrupted = 0, np.inf, -np.inf, False
    with stage("Learning", total=1.0) as progress:
        while done < rounds and upper - lower >= target and not interrupted:
            look = min(rounds, done + 1 + done // 20)
            while done < look and not interrupted:
                until = min(look, done + 1 + _VISITS_AT_ONCE // size)
                play_rounds(tree, learners, done, until)
                done, interrupted = until, stop.is_set()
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
    return SelfPlay(
        stakes, defender, adversary, np.array(curve), target, size, interrupted=interrupted
    )


def _by_ppo(request: Request, stop: Event) -> SelfPlay:
    """The exact bounds are only reported, and used to keep each side's best network so far.

    Nothing goes back to the learner. It is cut short by the gap only if the caller names one.
    """
    with stage("Loading torch"):
        from kwgame.envs.duel import BEENISH, SABRI, Duels
        from kwgame.selfplay import ppo

    stakes, learner, gap, rounds, seed = request
    cost1, cost2 = stakes.costs
    duels = Duels(
        stakes.hypotheses, stakes.horizon, ppo.GAMES, cost1=cost1, cost2=cost2, actions="face"
    )
    curve: list[tuple[int, float, float]] = []
    look, upper, lower = 1, np.inf, -np.inf
    learning = contextlib.closing(ppo.learn(duels, rounds, seed))
    with stage("Learning", total=rounds) as progress, learning as after_each_round:
        for done, networks in enumerate(after_each_round, start=1):
            progress.done, interrupted = done, stop.is_set()
            if done < look and not interrupted:
                continue
            look = min(done + min(done, 1 + rounds // 30), rounds)
            hers = duels.as_defender(networks[BEENISH].probabilities, players.NAME)
            his = duels.as_adversary(networks[SABRI].probabilities, players.NAME)
            found = exploitability(hers, his)
            if found.upper < upper:
                defender, upper = hers, found.upper
            if found.lower > lower:
                adversary, lower = his, found.lower
            curve.append((done, upper, lower))
            progress.what = f"Round {done:,}: gap {upper - lower:.3f}"
            if interrupted or (gap is not None and upper - lower < gap):
                break
    return SelfPlay(
        stakes, defender, adversary, np.array(curve), gap or _PPO_TARGET, len(grow(stakes).parent),
        learner, seed, done * ppo.GAMES, interrupted,
    )  # fmt: skip
