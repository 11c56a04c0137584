import gymnasium as gym
import numpy as np
import pytest

import kwgame

pytest.importorskip("stable_baselines3")

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from kwgame.envs.sb3 import SB3VecEnv


def adapted(games, **terms):
    return SB3VecEnv(gym.make_vec("kwgame/Ritual-v0", num_envs=games, **terms))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_it_steps_as_sb3s_own_vector_of_single_environments(mode, coins):
    terms = {"defender": kwgame.sprt(coins, upper=4, lower=-4), "max_flips": 6}
    ours = adapted(5, autoreset_mode=mode, **terms)
    theirs = make_vec_env(lambda: gym.make("kwgame/Ritual-v0", **terms), 5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    endings = set()
    for heads in np.random.default_rng(0).integers(2, size=(40, 5, 1)).astype(np.float32):
        got, expected = ours.step(2 * heads - 1), theirs.step(heads)
        for info in expected[3]:
            if info.pop("episode", None):
                endings.add(info["TimeLimit.truncated"])
        np.testing.assert_equal(got, expected)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    assert endings == {True, False}


def test_a_seed_repeats_the_games():
    def play(seed):
        envs = adapted(64)
        envs.seed(seed)
        envs.reset()
        return envs.step(np.zeros((64, 1)))[0].tolist()

    assert play(1) == play(1) != play(2)


@pytest.mark.parametrize("die", [False, True])
def test_a_symmetric_policy_scores_what_the_model_earns_through_the_adapter(die, coins, dice):
    defender = kwgame.sprt(dice if die else coins, upper=3, lower=-3)
    envs = VecMonitor(adapted(500, defender=defender, max_flips=30))
    assert (envs.action_space.low == -1).all()
    model = PPO("MlpPolicy", envs, gamma=1, n_steps=2, batch_size=500, n_epochs=1, seed=0)
    model.learn(1000)
    model.policy.action_net.bias.data[0] = 0.5  # far from fair, so that the scale matters
    earned, _ = evaluate_policy(model, envs, 4000)

    def match(symmetric):
        policy = kwgame.Policy(lambda x: model.predict(x, deterministic=True), symmetric=symmetric)
        return kwgame.exact(defender, policy, max_flips=30)

    margin = 4 * (match(True).variance / 4000) ** 0.5
    assert abs(earned - match(True).mean) < margin < abs(earned - match(False).mean)


def test_a_box_of_coins_stays_discrete():
    envs = adapted(2, coins=[0.0, 1.0])
    envs.reset()
    assert envs.action_space == gym.spaces.Discrete(2)
    assert [info["outcome"] for info in envs.step(np.array([1, 0]))[3]] == [1, 0]


def test_it_refuses_a_single_environment():
    with pytest.raises(kwgame.InputError, match="make_vec"):
        SB3VecEnv(gym.make("kwgame/Ritual-v0"))
