"""Two networks learn the duel by proximal policy optimisation (PPO), from sampled games alone.

Each round plays a batch of games, and then moves each network towards the actions that paid best.
The networks see observations. The updates also use what a finished game tells: her loss, and which
world it was. Nothing here knows the coins' probabilities, the value, or any exact score.

Plain PPO circles the equilibrium of such a game, or settles on a test that stops too soon. So:

- An entropy bonus keeps both players mixing, and fades as the rounds go by.
- Each network is drawn towards a slow average of its own past weights, which damps the circling.
  That average is also the player that is handed out.
- In some games she is made to go on for the first few flips, since a late flip pays only if the
  ones after it are well played. Those forced moves teach nothing, and the rest are on policy.

Many games share a history. So each history goes through a network once, and the mean reward of
the games that met it is the baseline, in the place of a critic.
"""

import copy
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame.envs.duel import BEENISH, GO_ON, SABRI, WORLDS, Duels
from kwgame.envs.duel.interface import Observation

GAMES = 16_384
"""In each round."""
WIDTH = 64
EPOCHS = 2
CLIP = 0.2
LEARNING_RATE = 3e-3, 1e-3
"""In the first round and in the last. Between them it falls geometrically, as the bonus does."""
ENTROPY_BONUS = {BEENISH: (0.15, 0.04), SABRI: (0.07, 0.03)}
PULL_TO_AVERAGE = {BEENISH: 0.5, SABRI: 0.2}
"""The weights of the entropy, and of the divergence from the average network, in flips."""
AVERAGING = 0.02
"""The share of the way that the average network moves towards the current one in each round."""
FORCED_SHARE = 0.5


class Network(nn.Module):
    """From observations to the log-probability of each action."""

    def __init__(self, horizon: int, faces: int, actions: int) -> None:
        super().__init__()
        first = nn.Linear(horizon * faces + (faces + 1) * (horizon + 1), WIDTH)
        last = nn.Linear(WIDTH, actions)
        self.layers = nn.Sequential(
            first, nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.LayerNorm(WIDTH), nn.ReLU(), last
        )
        with torch.no_grad():
            first.weight *= 3  # so that histories differ from the start
            last.weight *= 0.01  # and all actions are about equally likely
            last.bias.zero_()

    def forward(self, seen: Observation) -> Tensor:
        """The features are the faces in order, the count of each face, and the number of flips."""
        history = torch.as_tensor(seen["observation"]).float()
        counts = history.sum(dim=1).long()
        counts = torch.column_stack([counts, counts.sum(dim=1)])
        centred = history - history.mean(dim=2, keepdim=True)
        one_hot = nn.functional.one_hot(counts, history.shape[1] + 1)
        logits: Tensor = self.layers(torch.cat([centred.flatten(1), one_hot.flatten(1)], dim=1))
        return logits.masked_fill(torch.as_tensor(seen["action_mask"] == 0), -1e9).log_softmax(1)

    def probabilities(self, seen: Observation) -> Floats:
        with torch.no_grad():
            return np.asarray(self(seen).double().softmax(1).numpy())


class Turn(NamedTuple):
    """One player's turn in all the games that were still going."""

    seen: Observation
    """One row for each history that was met."""
    games: Ints
    rows: Ints
    actions: Ints
    on_policy: Bools
    """Each of these games' row in `seen`, its action, and whether no move was forced from here."""


def learn(duels: Duels, rounds: int, seed: int) -> Generator[dict[str, Network]]:
    """After each round, yield both players' average networks. `duels` has `actions="face"`."""
    rng = np.random.default_rng(seed)
    duels.reset(seed=int(rng.integers(2**32)))
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**32)))
        networks = {
            agent: Network(duels.stakes.horizon, duels.interface.faces, actions)
            for agent, actions in duels.interface.choices.items()
        }
    averages = copy.deepcopy(networks)
    # Momentum would feed the circling.
    optimisers = {
        agent: torch.optim.Adam(network.parameters(), betas=(0.0, 0.99), fused=True)
        for agent, network in networks.items()
    }

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # so that sums, and with them the players, do not depend on the cores
    try:
        for done in range(rounds):
            turns = play(duels, networks, rng)
            # His moves count only in his own world, where he wins the flips.
            rewards = {BEENISH: -duels.losses, SABRI: duels.flips.astype(float)}
            counted = {
                BEENISH: np.ones(duels.games, bool),
                SABRI: duels.worlds == WORLDS.index(SABRI),
            }
            for agent, network in networks.items():
                optimisers[agent].param_groups[0]["lr"] = fading(LEARNING_RATE, done / rounds)
                update(
                    network, averages[agent], optimisers[agent],
                    *advantages(turns[agent], rewards[agent], counted[agent]),
                    fading(ENTROPY_BONUS[agent], done / rounds), PULL_TO_AVERAGE[agent],
                )  # fmt: skip
            yield averages
    finally:
        torch.set_num_threads(threads)


def fading(ends: tuple[float, float], progress: float) -> float:
    first, last = ends
    return float(first * (last / first) ** progress)


def play(
    duels: Duels, networks: dict[str, Network], rng: np.random.Generator
) -> dict[str, list[Turn]]:
    """Play every game to its end."""
    duels.reset()
    forced_flips = rng.integers(1, duels.stakes.horizon + 1, duels.games)
    forced_flips[int(FORCED_SHARE * duels.games) :] = 0
    turns: dict[str, list[Turn]] = {BEENISH: [], SABRI: []}
    while len(duels.playing):
        agent, games, flips = duels.turn, duels.playing, len(turns[duels.turn])
        seen, rows = distinct(duels.observe())
        draws, actions = rng.random(len(games)), np.zeros(len(games), np.int64)
        for threshold in networks[agent].probabilities(seen).cumsum(axis=1).T[:-1]:
            actions += draws >= threshold[rows]
        if agent == BEENISH:
            on_policy = forced_flips[games] <= flips
            actions = np.where(on_policy, actions, GO_ON)
        else:
            on_policy = forced_flips[games] <= flips + 1
        turns[agent].append(Turn(seen, games, rows, actions, on_policy))
        duels.step(actions)
    return turns


def distinct(seen: Observation) -> tuple[Observation, Ints]:
    """Each history once, and which of them each game has.

    All are of one length, so each is told by the number whose digits are its faces.
    """
    games, horizon, faces = seen["observation"].shape
    digits = np.outer(faces ** np.arange(horizon), np.arange(faces)).astype(np.float32)
    numbers = (seen["observation"].reshape(games, -1) @ digits.ravel()).astype(np.int64)
    met = np.bincount(numbers) > 0
    rows = (met.cumsum() - 1)[numbers]
    example = np.empty(met.sum(), np.int64)
    example[rows] = np.arange(games)
    return {key: part[example] for key, part in seen.items()}, rows


def advantages(
    turns: list[Turn], rewards: Floats, counted: Bools
) -> tuple[Observation, Tensor, Tensor]:
    """The histories, how often a game meets each, and [history, action] the summed advantages.

    A game's advantage is its reward less the mean of the other games that met the same history.
    """
    counts, totals = [], []
    for seen, games, rows, actions, on_policy in turns:
        shape, used = seen["action_mask"].shape, on_policy & counted[games]
        cells, size = (rows * shape[1] + actions)[used], shape[0] * shape[1]
        counts.append(np.bincount(cells, minlength=size).reshape(shape))
        totals.append(np.bincount(cells, rewards[games[used]], size).reshape(shape))
    count, total = np.concatenate(counts), np.concatenate(totals)
    shared = count.sum(axis=1) > 1
    count, total = count[shared], total[shared]
    visits = count.sum(axis=1, keepdims=True)
    summed = (visits * total - count * total.sum(axis=1, keepdims=True)) / (visits - 1)
    seen = {key: np.concatenate([t.seen[key] for t in turns])[shared] for key in turns[0].seen}
    return seen, torch.tensor(visits / len(rewards)), torch.tensor(summed / len(rewards))


def update(
    network: Network, average: Network, optimiser: torch.optim.Optimizer,
    seen: Observation, visits: Tensor, advantage: Tensor, entropy_bonus: float, pull: float,
) -> None:  # fmt: skip
    """A few steps up PPO's clipped objective, and then one step of the average."""
    with torch.no_grad():
        log_played, log_average = network(seen), average(seen)
    for _ in range(EPOCHS):
        log_chances = network(seen)
        ratio, chances = (log_chances - log_played).exp(), log_chances.exp()
        gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).sum()
        entropy = -(visits * chances * log_chances).sum()
        divergence = (visits * chances * (log_chances - log_average)).sum()
        loss = -gain - entropy_bonus * entropy + pull * divergence
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    with torch.no_grad():
        for slow, current in zip(average.parameters(), network.parameters(), strict=True):
            slow.lerp_(current, AVERAGING)
