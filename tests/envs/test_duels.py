"""Many duels at once, and policies scored in batches: against the AEC game and exact values."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import softmax

import kwgame
from kwgame import Hypotheses
from kwgame.envs import duel

COINS = Hypotheses(0.7, 0.35)
DIE = Hypotheses([0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4])
COSTS = {"cost1": 6, "cost2": 11}
GAMES = [(COINS, "bias"), (COINS, "face"), (COINS, "shared"), (DIE, "bias"), (DIE, "shared")]


def arbitrary(duels, agent):
    """A policy for one observation or many, which reads the order and ignores the mask."""
    space, interface = duels.interface.action_space(agent), duels.interface
    shape = duels.stakes.horizon, interface.faces, getattr(space, "n", None) or space.shape[0]
    weights = np.random.default_rng(len(agent)).normal(size=shape)

    def policy(seen):
        scores = np.einsum("...ij,ijk->...k", seen["observation"], weights)
        if "action_mask" not in seen:
            return 0.5 + scores / 3  # often outside [0, 1]
        scores[..., 0] += 2
        return softmax(scores, axis=-1)

    return policy


def draw(answers, rng):
    return (rng.random((len(answers), 1)) > answers.cumsum(axis=1)[:, :-1]).sum(axis=1)


def agrees(sample, mean):
    return abs(np.mean(sample) - mean) <= 4 * np.std(sample) / len(sample) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("hypotheses", "actions"), GAMES)
def test_sampled_games_agree_with_exact_values(hypotheses, actions):
    duels = duel.Duels(hypotheses, 4, 200_000, actions=actions, **COSTS)
    policies = {agent: arbitrary(duels, agent) for agent in ("beenish", "sabri")}
    duels.reset(seed=0)
    rng = np.random.default_rng(1)
    while len(duels.playing):
        assert (duels.worlds[duels.playing] == -1).all()
        assert not duels.losses[duels.playing].any()
        answers = policies[duels.turn](seen := duels.observe())
        duels.step(draw(answers, rng) if "action_mask" in seen else answers)
    test = duels.as_defender(policies["beenish"])
    flips = kwgame.exact(test, duels.as_adversary(policies["sabri"])).mean
    assert agrees(duels.flips[duels.worlds == 2], flips)
    assert agrees(duels.decisions[duels.worlds == 0] == 2, test.alpha1)
    assert agrees(duels.decisions[duels.worlds == 1] == 1, test.alpha2)
    assert agrees(duels.losses, flips + 6 * test.alpha1 + 11 * test.alpha2)


@pytest.mark.slow
@pytest.mark.parametrize(("hypotheses", "actions"), GAMES)
def test_batches_score_as_single_observations_do(hypotheses, actions):
    pytest.importorskip("pettingzoo")
    env = duel.env(hypotheses, 4, actions=actions, **COSTS)
    duels = duel.Duels(hypotheses, 4, 1, actions=actions, **COSTS)
    hers, his = arbitrary(duels, "beenish"), arbitrary(duels, "sabri")
    one = kwgame.exploitability(env.as_defender(hers), env.as_adversary(his))
    many = kwgame.exploitability(
        env.as_defender(hers, batched=True), env.as_adversary(his, batched=True)
    )
    assert (many.upper, many.lower) == pytest.approx((one.upper, one.lower), rel=1e-12)


def test_a_batched_majority_of_three_has_its_closed_form():
    def majority(seen):
        tails, heads = seen["observation"].sum(axis=1).T
        return np.where(tails + heads < 3, 0, np.where(heads > tails, 1, 2))

    duels = duel.Duels(Hypotheses(0.8, 0.2), 40, 1, cost=20)
    assert kwgame.exploitability(duels.as_defender(majority), "h1", horizon=3).upper == (
        pytest.approx(3 + 40 * 0.104)
    )


def test_each_of_many_games_is_a_game_of_the_aec_environment():
    """With sure coins, the world and the actions settle a game, so it can be replayed."""
    pytest.importorskip("pettingzoo")
    coins, rng = Hypotheses(1.0, 0.0), np.random.default_rng(0)
    duels = duel.Duels(coins, 4, 60, actions="face", **COSTS)
    duels.reset(seed=0)
    turns = [[] for _ in range(60)]
    while len(duels.playing):
        seen = duels.observe()
        weights = seen["action_mask"] * ([6, 1, 1] if duels.turn == "beenish" else [1, 1])
        actions = draw(weights / weights.sum(axis=1, keepdims=True), rng)
        for row, game in enumerate(duels.playing):
            turns[game].append((duels.turn, {key: seen[key][row] for key in seen}, actions[row]))
        duels.step(actions)

    env, seeds = duel.env(coins, 4, actions="face", **COSTS), {}
    for seed in range(20):
        env.reset(seed=seed)
        env.step(duel.DECIDE_H1)
        seeds[env.last()[4]["world"]] = seed
    for game in range(60):
        env.reset(seed=seeds[duel.WORLDS[duels.worlds[game]]])
        for agent, seen, action in turns[game]:
            assert env.agent_selection == agent
            np.testing.assert_equal(env.last()[0], seen)
            env.step(action)
        assert env.rewards["sabri"] == duels.losses[game]
        assert env.infos["sabri"]["flips"] == duels.flips[game]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [([0, 1], "each of 3 games"), ([0, 3, 1], "not 3"), ([0, np.nan, 1], "not nan"), (0, "each")],
)
def test_bad_actions_are_refused_and_cost_no_turn(actions, cause):
    duels = duel.Duels(COINS, 4, 3, cost=20)
    with pytest.raises(kwgame.InputError, match=cause):
        duels.step(actions)
    duels.step([1, 2, 1])
    with pytest.raises(kwgame.InputError, match="reset"):
        duels.step([])


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda seen: np.random.dirichlet([1, 1, 1], len(seen["observation"])), "two answers"),
        (lambda seen: np.ones((len(seen["observation"]), 3)), "beenish's policy"),
        (lambda seen: [0.5, 0.25, 0.25], "2 row"),
        (lambda seen: seen["history"], "KeyError"),
    ],
)
def test_a_bad_policy_is_refused_with_the_cause(policy, cause):
    with pytest.raises(kwgame.InputError, match=cause):
        duel.Duels(COINS, 4, 1, cost=20).as_defender(policy)


def test_sizes_are_limited():
    with pytest.raises(kwgame.TooLargeError, match="fewer games"):
        duel.Duels(COINS, 10_000, 1_000_000, cost=20)
    with pytest.raises(kwgame.TooLargeError, match="lower the horizon"):
        duel.Duels(COINS, 25, 1, cost=20).as_adversary(
            lambda s: s["observation"][:, 0, 0] * 0 + 0.5
        )


@pytest.mark.slow
def test_it_needs_no_pettingzoo():
    code = "import sys; sys.modules['pettingzoo'] = None; from kwgame.envs.duel import Duels"
    subprocess.run([sys.executable, "-c", code], check=True)
