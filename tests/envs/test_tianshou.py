"""Tianshou as it comes: its multi-agent trainer on the duel, and exact scores of its policies."""

import gymnasium as gym
import numpy as np
import pytest

import kwgame
from kwgame.envs import duel

pytest.importorskip("tianshou")

import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy, ProbabilisticActorPolicy
from tianshou.algorithm.modelfree.sac import SACPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOffPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv, VectorEnvNormObs
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net, Recurrent

pytestmark = pytest.mark.slow
DIE = kwgame.Hypotheses([0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4])


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)
    np.random.seed(0)


def dqn(shape, space):
    net = Net(state_shape=shape, action_shape=space.n, hidden_sizes=[32])
    policy = DiscreteQLearningPolicy(model=net, action_space=space, eps_training=0.5)
    optim = AdamOptimizerFactory(lr=0.02)
    return DQN(policy=policy, optim=optim, gamma=1.0, n_step_return_horizon=2)


def agrees(sample, mean):
    return abs(np.mean(sample) - mean) <= 4 * np.std(sample) / len(sample) ** 0.5


@pytest.mark.parametrize(("hypotheses", "flip_pays"), [(kwgame.Hypotheses(0.95, 0.1), 1), (DIE, 0)])
def test_its_multi_agent_trainer_trains_on_the_duel(hypotheses, flip_pays):
    def make():
        return duel.env(hypotheses, horizon=2, cost=10, actions="shared")

    envs = DummyVectorEnv([lambda: PettingZooEnv(make())] * 20)
    envs.seed(0)
    env = PettingZooEnv(make())
    pair = [dqn((2, hypotheses.faces), env.action_space) for _ in env.agents]
    both = MultiAgentOffPolicyAlgorithm(algorithms=pair, env=env)
    collector = Collector(both, envs, VectorReplayBuffer(4000, 20), exploration_noise=True)
    both.run_training(
        OffPolicyTrainerParams(
            training_collector=collector, max_epochs=1, epoch_num_steps=3000 if flip_pays else 400,
            collection_step_num_env_steps=200, batch_size=512, show_progress=False, verbose=False,
            update_step_num_gradient_steps_per_sample=0.025,
        )
    )  # fmt: skip

    def greedy(algorithm):
        def act(seen):
            observed = Batch(obs=seen["observation"], mask=seen["action_mask"])
            return algorithm.policy(Batch(obs=observed, info={})).act

        return act

    test = make().as_defender(greedy(pair[0]), batched=True)
    sabri = make().as_adversary(greedy(pair[1]), batched=True)
    if flip_pays:  # no flip costs 10, one costs 1 + 10 (0.05 + 0.1), and a second 1 more at most
        assert kwgame.exploitability(test, sabri).upper < 5
    played = Collector(both, envs).collect(n_episode=400, reset_before_collect=True)
    loss = kwgame.exact(test, sabri).mean + 10 * (test.alpha1 + test.alpha2)
    assert agrees(played.returns[:, 1], loss)
    assert (played.returns[:, 0] == -played.returns[:, 1]).all()


class Actor(torch.nn.Module):
    """A linear actor that leans against the evidence, and so is far from any constant policy."""

    def __init__(self, weights, bias, spread=False):
        super().__init__()
        self.weights, self.bias = torch.tensor(weights), torch.tensor(bias)
        self.spread = spread

    def forward(self, obs, state=None, info=None):
        out = torch.as_tensor(obs, dtype=torch.float32)[:, 1:2] * self.weights + self.bias
        return ((out, torch.ones_like(out)) if self.spread else out), state


def normal(parameters):
    return torch.distributions.Independent(torch.distributions.Normal(*parameters), 1)


def discrete(space, **how):
    return DiscreteActorPolicy(actor=Actor([2.0, -2.0], [0.3, 0.0]), action_space=space, **how)


def gaussian(space, **how):
    actor = Actor([-2.0], [-0.3], spread=True)
    return ProbabilisticActorPolicy(actor=actor, dist_fn=normal, action_space=space, **how)


COINS = {"coins": [0.1, 0.9]}
POLICIES = {
    "sampling": (COINS, discrete, False),
    "likeliest": (COINS, lambda space: discrete(space, deterministic_eval=True), True),
    "q": (
        COINS,
        lambda s: DiscreteQLearningPolicy(model=Actor([1.0, -1.0], [0.1, 0.0]), action_space=s),
        True,
    ),
    "clipped": ({}, lambda space: gaussian(space, deterministic_eval=True), True),
    "squashed, normalised": (
        {"bias": (0.1, 0.8)},
        lambda space: SACPolicy(actor=Actor([-0.5], [0.2], spread=True), action_space=space),
        True,
    ),
}


@pytest.mark.parametrize("name", POLICIES)
def test_the_exact_score_is_the_mean_of_its_collector(name):
    moves, make_policy, deterministic = POLICIES[name]

    def make():
        return gym.make("kwgame/Ritual-v0", defender="sprt:alpha=0.1", max_flips=12, **moves)

    envs, policy = DummyVectorEnv([make] * 50), make_policy(make().action_space)
    envs.seed(0)
    if "normalised" in name:
        envs = VectorEnvNormObs(envs)
        Collector(policy, envs).collect(n_step=500, reset_before_collect=True)
        envs.update_obs_rms = False
    score = kwgame.score_model(policy, envs, deterministic=deterministic)
    played = Collector(policy, envs).collect(n_episode=500, reset_before_collect=True)
    assert agrees(played.returns, score.value)
    assert not agrees(played.returns, kwgame.exact("sprt:alpha=0.1", "fair", max_flips=12).mean)


def test_a_policy_is_scored_by_its_likeliest_action_and_left_as_it_was():
    env = gym.make("kwgame/Ritual-v0", defender="sprt", max_flips=12)
    samples, does_not = (gaussian(env.action_space, deterministic_eval=d) for d in (False, True))
    samples.is_within_training_step = True
    assert kwgame.score_model(samples, env) == kwgame.score_model(does_not, env)
    assert (samples.deterministic_eval, samples.is_within_training_step) == (False, True)
    assert samples.training


def test_an_algorithm_is_its_policy_and_what_cannot_be_scored_is_refused():
    env = gym.make("kwgame/Ritual-v0", defender="sprt", max_flips=12, **COINS)
    algorithm = dqn((3,), env.action_space)
    assert kwgame.score_model(algorithm, env) == kwgame.score_model(algorithm.policy, env)
    with pytest.raises(kwgame.InputError, match="no distribution"):
        kwgame.score_model(algorithm, env, deterministic=False)
    with pytest.raises(kwgame.InputError, match="acts in"):
        kwgame.score_model(algorithm, gym.make("kwgame/Ritual-v0"))
    net = Recurrent(layer_num=1, state_shape=3, action_shape=2)
    with pytest.raises(kwgame.InputError, match="recurrent"):
        kwgame.score_model(DiscreteQLearningPolicy(model=net, action_space=env.action_space), env)
