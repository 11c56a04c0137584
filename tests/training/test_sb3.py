import csv
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

import kwgame

pytest.importorskip("stable_baselines3")

from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from kwgame.envs.sb3 import ExactScoreCallback, SB3VecEnv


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "deterministic"), [({"bias": (0.2, 1)}, True), ({"coins": [0.1, 0.9]}, False)]
)
def test_from_model_scores_what_a_normalised_model_earns(terms, deterministic, tmp_path):
    games = adapted(500, defender="sprt:upper=4", max_flips=30, observation="counts", **terms)
    envs = VecNormalize(VecMonitor(games), norm_reward=False)
    linear = {"policy_kwargs": {"net_arch": []}, "n_epochs": 1, "seed": 0}
    model = PPO("MlpPolicy", envs, gamma=1, n_steps=8, batch_size=4000, **linear).learn(4000)
    model.policy.action_net.weight.data[-1, 0] = 1  # heads if tails are above their running mean
    envs.training = False
    earned, spread = evaluate_policy(model, envs, 4000, deterministic=deterministic)
    right = kwgame.score_model(model, envs, deterministic=deterministic)
    raw = kwgame.score_model(model.policy, games, deterministic=deterministic)
    with pytest.raises(kwgame.InputError, match="VecNormalize"):
        kwgame.score_model(model, games)
    assert abs(earned - right.value) < 4 * spread / 4000**0.5 < abs(earned - raw.value)
    sent = pickle.loads(
        pickle.dumps(kwgame.Policy.from_model(model, envs, deterministic=deterministic))
    )
    assert kwgame.exact("sprt:upper=4", sent, max_flips=30).mean == right.value


def test_a_model_is_refused_with_another_environment_than_its_own():
    model = PPO("MlpPolicy", adapted(2))
    with pytest.raises(kwgame.InputError, match="trained on"):
        kwgame.Policy.from_model(model, gym.make("kwgame/Ritual-v0"))
    with pytest.raises(kwgame.InputError, match="from_model"):
        kwgame.Policy(model)


COUNTS = {"defender": "sprt:upper=4", "max_flips": 12, "observation": "counts", "coins": [0.1, 0.9]}


def saved_and_loaded(envs, folder, learner=PPO):
    settings = {"n_steps": 8, "batch_size": 128, "n_epochs": 1} if learner is PPO else {}
    model = learner("MlpPolicy", envs, policy_kwargs={"net_arch": []}, seed=0, **settings)
    model.learn(128).save(folder / "model.zip")
    return model, learner.load(folder / "model.zip")


def quiet_score(model, envs):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return kwgame.score_model(model, envs)


@pytest.mark.parametrize("learner", [PPO, DQN])
def test_a_loaded_model_needs_the_statistics_that_it_was_trained_with(learner, tmp_path):
    envs = VecNormalize(adapted(16, **COUNTS))
    model, loaded = saved_and_loaded(envs, tmp_path, learner)
    envs.save(statistics := tmp_path / "statistics.pkl")
    bare = adapted(16, **COUNTS)
    assert quiet_score(loaded, VecNormalize.load(statistics, bare)) == quiet_score(model, envs)
    for wrong in (bare, gym.make("kwgame/Ritual-v0", **COUNTS), VecNormalize(bare, norm_obs=False)):
        with pytest.raises(kwgame.InputError, match=r"VecNormalize\.load"):
            kwgame.score_model(loaded, wrong)
    if learner is PPO:
        with pytest.warns(UserWarning, match="has none"):  # this load forgets the last observation
            kwgame.score_model(PPO.load(tmp_path / "model.zip", bare), bare)
    for training in (True, False):
        with pytest.warns(UserWarning, match="128 steps.*statistics of 0"):
            kwgame.score_model(loaded, VecNormalize(bare, training=training))
    other = VecNormalize.load(statistics, adapted(16, **COUNTS | {"observation": "evidence"}))
    for wrong in (other, VecMonitor(other)):
        with pytest.raises(kwgame.InputError, match='observation="evidence"'):
            kwgame.score_model(loaded, wrong)


@pytest.mark.parametrize("learner", [PPO, DQN])
def test_the_evidence_too_is_refused_without_its_normalisation(learner, tmp_path):
    bare = adapted(16, **COUNTS | {"observation": "evidence"})
    model, loaded = saved_and_loaded(bare, tmp_path, learner)
    assert quiet_score(loaded, bare) == quiet_score(model, bare)
    with pytest.raises(kwgame.InputError, match="trained in a VecNormalize"):
        kwgame.score_model(saved_and_loaded(VecNormalize(bare), tmp_path, learner)[1], bare)


def test_a_loaded_model_needs_gymnasiums_statistics_too(tmp_path):
    def made():
        return gym.wrappers.NormalizeObservation(gym.make("kwgame/Ritual-v0", **COUNTS))

    model, loaded = saved_and_loaded(env := made(), tmp_path, DQN)
    assert quiet_score(loaded, env) == quiet_score(model, env)
    with pytest.warns(UserWarning, match="128 steps.*statistics of 0"):
        kwgame.score_model(loaded, made())


def test_a_model_whose_rewards_alone_were_normalised_is_still_scored(tmp_path):
    envs, bare = VecNormalize(adapted(16, **COUNTS), norm_obs=False), adapted(16, **COUNTS)
    model, loaded = saved_and_loaded(envs, tmp_path)
    with pytest.warns(UserWarning, match="left observations alone"):
        score = kwgame.score_model(loaded, bare)
    assert score == quiet_score(loaded, envs) == quiet_score(model, bare)


def test_a_loaded_model_knows_its_observation_its_defender_and_its_coins(tmp_path):
    model, loaded = saved_and_loaded(bare := adapted(16, **COUNTS), tmp_path)
    assert quiet_score(loaded, adapted(1, **COUNTS)) == quiet_score(model, bare)
    assert quiet_score(loaded, adapted(1, **COUNTS | {"objective": "overrun:3", "max_flips": 9}))
    normalised = gym.wrappers.NormalizeObservation(gym.make("kwgame/Ritual-v0", **COUNTS))
    for wrong in (adapted(1, **COUNTS | {"observation": "evidence"}), normalised):
        for asked in (loaded, loaded.policy):
            with pytest.raises(kwgame.InputError, match="the model observes"):
                kwgame.score_model(asked, wrong)
    (used := VecNormalize(bare)).obs_rms.update(np.zeros((128, 3)))
    with pytest.warns(UserWarning, match="not trained in a VecNormalize"):
        kwgame.score_model(loaded, used)
    with pytest.warns(UserWarning, match=r"coins=\[0.1, 0.9\], not coins=\[0.9, 0.1\]"):
        kwgame.score_model(loaded, adapted(1, **COUNTS | {"coins": [0.9, 0.1]}))
    with pytest.warns(UserWarning, match="defender sprt.*, not sprt"):
        kwgame.score_model(loaded, adapted(1, **COUNTS | {"defender": "sprt:upper=6"}))


def test_the_callback_logs_exact_shares_and_changes_no_weight(tmp_path):
    def learn(callback):
        envs = adapted(16, objective="overrun:6", coins=[0, 1])
        model = PPO("MlpPolicy", envs, gamma=1, n_steps=16, n_epochs=1, seed=0)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(1024, callback)

    plain, callback = learn(None), ExactScoreCallback(every=512, deterministic=False)
    model = learn(callback)
    assert list(callback.scores) == [0, 512, 1024]
    assert (
        model.policy.parameters_to_vector().tolist() == plain.policy.parameters_to_vector().tolist()
    )
    *_, last = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    value = kwgame.score_model(model, model.get_env(), deterministic=False).value
    assert [float(last[f"exact/{key}"]) for key in ("value", "best", "share")] == pytest.approx(
        [value, 1 / 9, 9 * value]
    )


@pytest.mark.parametrize(
    ("wrapper", "instead"),
    [("RecordEpisodeStatistics", "VecMonitor"), ("NormalizeObservation", "VecNormalize")],
)
def test_wrappers_that_cannot_work_inside_it_are_named_with_their_stand_ins(wrapper, instead):
    envs = getattr(gym.wrappers.vector, wrapper)(gym.make_vec("kwgame/Ritual-v0", 2))
    with pytest.raises(kwgame.InputError, match=f"{wrapper}.*{instead}"):
        SB3VecEnv(gym.wrappers.vector.ClipAction(envs))


def test_it_passes_on_nested_infos_and_fills_a_rescaled_range():
    wrappers = [gym.wrappers.RecordEpisodeStatistics, lambda e: gym.wrappers.RescaleAction(e, 2, 4)]
    games = gym.make_vec("kwgame/Ritual-v0", 2, "sync", wrappers=wrappers, defender="sprt:upper=2")
    envs = SB3VecEnv(games)
    envs.reset(), envs.step(np.ones((2, 1)))
    ended, going = envs.step(np.array([[1.0], [-1.0]]))[3]
    assert (ended["episode"]["r"], ended["heads"], "episode" in going) == (2, 2, False)
