"""A model's exact score must be what it earns in its own environment."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import kwgame

ID = "kwgame/Ritual-v0"
FAIR_AGAINST_KWT = 24.3192
TERMS = {"defender": "sprt:upper=4", "max_flips": 20}


def wavering(seen):
    return np.sin(seen @ np.array([[1.0], [-3.0], [2.0]]) + 0.4)


def assert_earns(score, envs, act):
    """Over each environment's first game, within 4.5 standard errors."""
    seen, playing, totals = envs.reset(seed=0)[0], True, 0.0
    while np.any(playing):
        seen, paid, terminated, truncated, _ = envs.step(act(seen))
        totals, playing = totals + playing * paid, playing & ~(terminated | truncated)
    assert abs(totals.mean() - score.value) < 4.5 * totals.std() / len(totals) ** 0.5


@pytest.mark.parametrize("observation", ["evidence", "counts"])
def test_from_model_follows_vector_wrappers(observation):
    inner = gym.make_vec(ID, 1500, bias=(0.1, 0.8), observation=observation, **TERMS)
    normal = wrappers.vector.NormalizeObservation(inner)
    envs = wrappers.vector.TransformObservation(normal, lambda seen: seen.clip(-1, 1.5))
    envs = wrappers.vector.RecordEpisodeStatistics(wrappers.vector.RescaleAction(envs, -1, 1))
    envs.reset(seed=1), envs.action_space.seed(0)
    for _ in range(8):
        envs.step(envs.action_space.sample())
    before = normal.obs_rms.count
    score = kwgame.score_model(wavering, envs)
    assert normal.obs_rms.count == before
    assert abs(score.value - kwgame.score_model(wavering, inner).value) > 1
    normal.update_running_mean = False
    assert_earns(score, envs, wavering)


def test_from_model_follows_single_wrappers_and_their_time_limit():
    env = gym.make(ID, max_episode_steps=9, **TERMS)
    env = wrappers.TransformObservation(env, lambda seen: 3 * seen, env.observation_space)
    env = wrappers.TransformObservation(env, lambda seen: seen - 1, env.observation_space)
    env = wrappers.ClipAction(wrappers.RescaleAction(env, -2, 1))
    by_hand = kwgame.Policy(lambda seen: (wavering(3 * seen - 1) + 2) / 3)
    expected = kwgame.exact(TERMS["defender"], by_hand, max_flips=9).mean
    for given in (env, gym.vector.SyncVectorEnv([lambda: env])):
        score = kwgame.score_model(wavering, given)
        assert (score.value, score.best) == pytest.approx((expected, 9), rel=1e-6)


@pytest.mark.parametrize("logits", [False, True])
def test_a_stochastic_model_is_scored_as_it_samples(logits):
    envs, rng = gym.make_vec(ID, 20_000, coins=[0.1, 0.95], **TERMS), np.random.default_rng(0)

    def model(seen):
        second = 0.5 + 0.4 * wavering(seen)
        chances = np.hstack([1 - second, second])
        return np.log(chances) + 2 if logits else chances

    sampling, greedy = (kwgame.score_model(model, envs, deterministic=d) for d in (False, True))
    assert_earns(
        sampling, envs, lambda seen: rng.random(len(seen)) < 0.5 + 0.4 * wavering(seen)[:, 0]
    )
    assert_earns(greedy, envs, lambda seen: wavering(seen)[:, 0] > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "setting", "hint"),
    [
        (lambda seen: np.zeros(len(seen), int), {"coins": [0.5, 0.9]}, "no coins="),
        (lambda seen: np.full(len(seen), -1e-9), {"symmetric": True}, "negative"),
        (lambda seen: (np.zeros(len(seen)), None), {"symmetric": True}, "Stable-Baselines3"),
    ],
)
def test_a_forgotten_setting_is_not_passed_over_in_silence(function, setting, hint):
    with pytest.warns(UserWarning, match=f"{hint}.*from_model"):
        assert kwgame.exact("kwt", kwgame.Policy(function)).mean == pytest.approx(9)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        right = kwgame.exact("kwt", kwgame.Policy(function, **setting)).mean
        assert kwgame.exact("kwt", kwgame.Policy(function, symmetric=False)).mean == pytest.approx(
            9
        )
    assert right == pytest.approx(FAIR_AGAINST_KWT, abs=1e-4)


@pytest.mark.parametrize(
    ("attempt", "word"),
    [
        (lambda env: kwgame.score_model(wavering, wrappers.FrameStackObservation(env, 2)), "Frame"),
        (lambda env: kwgame.score_model(wavering, wrappers.StickyAction(env, 0.5)), "Sticky"),
        (lambda env: kwgame.score_model(wavering, gym.make("CartPole-v1")), "not CartPole"),
        (lambda env: kwgame.score_model(env, wavering), "trained on"),
        (lambda env: kwgame.score_model("model.zip", env), "not str"),
        (lambda env: kwgame.score_model(wavering, env, deterministic=False), "box of coins"),
        (lambda env: kwgame.Policy(wavering, stochastic=True), "box of coins"),
        (lambda env: kwgame.Policy(wavering, observation="count"), "did you mean"),
    ],
)
def test_what_cannot_be_scored_is_refused(attempt, word):
    with pytest.raises(kwgame.InputError, match=word):
        attempt(gym.make(ID))


def test_probabilities_must_be_probabilities():
    policy = kwgame.Policy(lambda seen: seen[:, :2], coins=[0, 1], stochastic=True)
    with pytest.raises(kwgame.AdversaryError, match="probabilities of 2 coins"):
        kwgame.exact("kwt", policy)


@pytest.mark.slow
def test_a_cleanrl_agent_and_a_bare_module():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)

    class Agent(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.actor = torch.nn.Sequential(torch.nn.Linear(3, 3), torch.nn.Dropout())

    agent, envs = Agent(), gym.make_vec(ID, 20_000, coins=[0, 0.5, 1], **TERMS)
    score = kwgame.score_model(agent, envs, deterministic=False)
    assert agent.actor.training
    with pytest.raises(kwgame.AdversaryError, match="several things"):
        kwgame.score_model(torch.nn.RNN(3, 3), envs)
    policy = pickle.loads(
        pickle.dumps(kwgame.Policy.from_model(agent.actor, envs, deterministic=False))
    )
    assert kwgame.exact(TERMS["defender"], policy, max_flips=20).mean == score.value

    def sample(seen):
        return torch.distributions.Categorical(logits=agent.actor[0](torch.tensor(seen))).sample()

    assert_earns(score, envs, lambda seen: sample(seen).numpy())


@pytest.mark.parametrize("deterministic", [True, False])
def test_a_torchrl_actor_in_a_transformed_environment(deterministic):
    pytest.importorskip("torchrl")
    import torch
    from tensordict.nn import TensorDictModule
    from torchrl import envs, modules

    torch.manual_seed(0)
    inner, layer = gym.make(ID, coins=[0.1, 0.9], **TERMS), torch.nn.Linear(3, 2)
    norm = envs.ObservationNorm(0.2, 0.1, in_keys=["observation"], standard_normal=True)
    env = envs.TransformedEnv(envs.GymWrapper(inner), envs.Compose(norm, envs.StepCounter()))
    actor = modules.ProbabilisticActor(
        TensorDictModule(layer, ["observation"], ["logits"]), ["logits"],
        distribution_class=modules.OneHotCategorical,
    )  # fmt: skip

    def by_hand(seen):
        return layer((torch.tensor(seen) - 0.2) / 0.1)

    expected = kwgame.score_model(by_hand, inner, deterministic=deterministic)
    assert kwgame.score_model(actor, env, deterministic=deterministic) == pytest.approx(expected)
