"""Proximal policy optimisation, by Stable-Baselines3. It needs the `rl` extra.

Out of the box PPO stalls on this game. Five things here get it further:

- It chooses among the extreme coins, since a Gaussian over the bias is slow to reach 0 or 1.
- The defender's chance of going on is the discount, so no return depends on her random numbers.
- The network sees `Features` sharp enough to tell one flip from the next, and the deadline.
- A large entropy bonus keeps it trying both moves where they differ by a few per cent.
- That bonus then fades, since the best line leaves no room for a stray move. So does the learning
  rate, or the noise of the last few updates would decide the result.
"""

import contextlib
import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kwgame.envs.sb3 import SB3VecEnv  # before torch: it says what to install
from kwgame.training import Arrays, Task

# isort: split
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

GAMES = 128
ROLLOUT = 64
"""Steps of each game between two updates."""
MOST_ROLLOUTS = 16
OCTAVES = 6
NEAR = 4.0
"""The distance from the deadline, in flips, at which its feature is half way to its limit."""
NOISY_LAMBDA = 0.8
"""After roaming, if a move leaves the face to chance, advantages lean more on learned values."""
SETTINGS: dict[str, Any] = {
    "n_steps": ROLLOUT,
    "batch_size": 1024,
    "n_epochs": 4,
    "learning_rate": 2e-3,
    "gamma": 1.0,
    "gae_lambda": 0.95,
    "ent_coef": 0.3,
}


class Recipe(NamedTuple):
    """What the network sees, and how it settles once it has roamed for `roaming_steps`.

    From then on the entropy bonus and the learning rate halve, each after its own number of steps.
    Neither depends on how long the run is to be, so a run can be extended.
    """

    sees_deadline: bool
    roaming_steps: int
    entropy_half_life: float
    rate_half_life: float


RECIPE = Recipe(True, 150_000, 50_000, 100_000)
FIRST_RECIPE = Recipe(False, 300_000, 100_000, math.inf)
"""That of kwgame 0.1, with which its checkpoints go on."""
SLOWEST = 1 / 16
"""The learning rate never falls below this share of its first value."""
_FIRST_LAYER = "mlp_extractor.policy_net.0.weight"


class PPOLearner:
    """Stable-Baselines3's PPO on the native vector environment."""

    default_steps = 400_000
    reads_counts = True

    def __init__(self, task: Task, seed: int) -> None:
        self.task, self.seed = task, seed
        self.rollouts = min(math.ceil(task.longest / ROLLOUT), MOST_ROLLOUTS)
        self.noisy = bool((task.moves.max(axis=1) < 1).any())
        self.start(RECIPE)

    def start(self, recipe: Recipe) -> None:
        """Make an untrained network."""
        self.recipe, self.features = recipe, Features(self.task, recipe.sees_deadline)
        self.games = Discounted(SB3VecEnv(self.task.envs(GAMES)), self.task, self.features)
        with isolated():
            self.model = PPO(
                "MlpPolicy",
                self.games,
                policy_kwargs={"optimizer_kwargs": {"eps": 1e-5, "fused": True}},
                rollout_buffer_class=DiscountedBuffer,
                rollout_buffer_kwargs={"games": self.games},
                seed=int(np.random.SeedSequence(self.seed).generate_state(1)[0]),
                device="cpu",
                **SETTINGS,
            )
        self.model.set_logger(Logger(None, []))

    def learn(self, seed: int) -> int:
        """A round has enough rollouts for the longest game to end."""
        steps = self.rollouts * ROLLOUT * GAMES
        if (settling := self.steps_so_far() - self.recipe.roaming_steps) >= 0:
            self.settle(settling)
        with isolated():
            self.model.set_random_seed(seed)
            self.model.learn(steps)
        return steps

    def settle(self, steps: float) -> None:
        """Take the settings for so many steps after roaming."""
        model, recipe = self.model, self.recipe
        model.ent_coef = SETTINGS["ent_coef"] * 0.5 ** (steps / recipe.entropy_half_life)
        rate = SETTINGS["learning_rate"] * max(0.5 ** (steps / recipe.rate_half_life), SLOWEST)
        model.lr_schedule = lambda _: rate
        if self.noisy:
            model.rollout_buffer.gae_lambda = NOISY_LAMBDA

    def steps_so_far(self) -> float:
        """Read from Adam's count of its updates, which a checkpoint holds."""
        moments: dict[str, Any] = next(iter(self.model.policy.optimizer.state.values()), {})
        return float(moments.get("step", 0)) * self.model.batch_size / self.model.n_epochs

    def act(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        """The likeliest action. `model.predict` gives the same, but takes several times as long."""
        policy, seen = self.model.policy, torch.from_numpy(self.features(observations))
        with one_thread(), torch.no_grad():
            logits = policy.action_net(policy.mlp_extractor.forward_actor(seen))
        return np.asarray(logits.numpy().argmax(axis=1))

    def state(self) -> Arrays:
        """The weights, and Adam's running moments for each."""
        policy, arrays = self.model.policy, {}
        for name, weights in policy.named_parameters():
            arrays[name] = weights.detach().numpy()
            for moment, values in policy.optimizer.state.get(weights, {}).items():
                arrays[f"{name}/{moment}"] = values.numpy()
        return arrays

    def restore(self, state: Arrays) -> None:
        """The number of the network's inputs tells which recipe it was trained by."""
        first = state[_FIRST_LAYER].shape[-1] == Features(self.task, sees_deadline=False).width
        if (recipe := FIRST_RECIPE if first else RECIPE) != self.recipe:
            self.start(recipe)
        policy = self.model.policy
        for name, weights in policy.named_parameters():
            weights.detach().copy_(torch.tensor(state[name]))
            policy.optimizer.state[weights] = {
                key.removeprefix(f"{name}/"): torch.tensor(values)
                for key, values in state.items()
                if key.startswith(f"{name}/")
            }


class Features:
    """The network's inputs: a few numbers from -1 to 1, each also as sines and cosines.

    They are the observation, the size of the lead, and flips + budget, which is when the defender
    expects to stop. The observation holds x / (x + scale) for flips and budget, so their sum is
    recovered and squashed the same way. If the games show counts, each face's share of the flips
    is a feature too. The last is the distance from flips + budget to the deadline: the last flip
    that pays. It is squashed on a scale of a few flips, since that is where a player must turn.
    """

    def __init__(self, task: Task, sees_deadline: bool) -> None:
        self.task, self.sees_deadline = task, sees_deadline
        self.faces = task.moves.shape[1] if task.observation == "counts" else 0
        self.width = (5 + self.faces + sees_deadline) * (1 + 2 * OCTAVES)
        self.frequencies = (np.pi * 2.0 ** np.arange(OCTAVES)).astype(np.float32)

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        time, lead, budget = self.task.evidence(observations).T
        due_in_scales = time / (1 - time) + budget / (1 - budget)
        due = 1 - 1 / (1 + due_in_scales)
        columns = [2 * time - 1, lead, 2 * np.abs(lead) - 1, 2 * budget - 1, 4 * due - 2]
        if self.faces:
            counts = observations[:, : self.faces]
            columns.append(2 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) - 1)
        if self.sees_deadline:
            distance = self.task.longest - self.task.time_scale * due_in_scales
            columns.append(distance / (np.abs(distance) + NEAR))
        plain = np.column_stack(columns)
        angles = (plain[:, :, None] * self.frequencies).reshape(len(plain), -1)
        return np.hstack([2 * plain, np.sin(angles), np.cos(angles)], dtype=np.float32)


class Discounted(VecEnvWrapper):
    """Shows the features, and moves the defender's randomisation into a discount, `go`.

    The environment scales a reward by the chance of having got so far, which the observation does
    not show. Paying each flip in full and discounting by her chance of going on gives the same
    return, and values that depend on the observation alone. `prize` scales them to at most 1.
    """

    def __init__(self, games: SB3VecEnv, task: Task, features: Features) -> None:
        super().__init__(games, spaces.Box(-np.inf, np.inf, (features.width,), np.float32))
        self.features, self.pays_for_flips = features, task.objective.decide is None
        self.prize = 1 / (max(map(abs, task.objective.possible(task.longest))) or 1.0)
        self.earned = np.diff(task.objective.totals(task.longest), prepend=0.0)
        self.go, self.survival = np.ones((2, self.num_envs))

    def reset(self) -> VecEnvObs:
        seen = self.venv.reset()
        self.first_go = self.venv.reset_infos[0]["go"]
        self.survival = np.full(self.num_envs, self.first_go)
        return self.features(np.asarray(seen))

    def step_wait(self) -> VecEnvStepReturn:
        seen, paid, over, infos = self.venv.step_wait()
        if self.pays_for_flips:  # from the table, since a tiny survival rounds `paid` to 0
            rewards = self.earned[[info["flips"] for info in infos]]
        else:
            rewards = paid / np.maximum(self.survival, 1e-30)
        self.go = np.where(over, 0.0, [info["go"] for info in infos])
        self.survival = np.where(over, self.first_go, self.survival * self.go)
        for game in np.flatnonzero(over):
            infos[game]["TimeLimit.truncated"] = False  # flips past the cap are not scored
        return self.features(np.asarray(seen)), self.prize * rewards, over, infos


class DiscountedBuffer(RolloutBuffer):
    """Generalised advantages with that discount: A = r + go · (V' + λ A') − V."""

    def __init__(self, *args: Any, games: Discounted, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.games, self.go = games, np.zeros_like(self.rewards)

    def add(self, *args: Any, **kwargs: Any) -> None:
        self.go[self.pos] = self.games.go
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        ahead = last_values.numpy().flatten()
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = self.rewards[step] + self.go[step] * ahead - self.values[step]
            ahead = self.values[step] + self.gae_lambda * self.advantages[step]
        self.returns = self.advantages + self.values


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """So that sums, and with them the results, do not depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextlib.contextmanager
def isolated() -> Iterator[None]:
    """Stable-Baselines3 seeds and draws from the global generators. Put them back afterwards."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        with one_thread(), torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
