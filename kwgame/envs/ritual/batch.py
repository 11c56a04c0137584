"""The games inside the vector environment, for any defender and any die."""

from typing import Any, NamedTuple

import numpy as np

from kwgame._util.arrays import Bools, Floats, Observations
from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.observation import observe_rows
from kwgame.game.round import UNDECIDED
from kwgame.simulation.batch import Games
from kwgame.simulation.sfc64 import Words

INFO = ("flips", "counts", "heads", "budget", "outcome", "decision", "go")


class Step(NamedTuple):
    """Fresh arrays, one row for each game."""

    seen: Observations
    """Flips, evidence and budget."""
    rewards: Floats
    terminated: Bools
    truncated: Bools
    columns: tuple[Any, ...]
    """The values of `INFO`."""


class Batch:
    """Steps the simulator's `Games`, and pays for their flips."""

    def __init__(self, config: EnvConfig, size: int) -> None:
        self.config, self.games = config, Games(config.defender, size, config.averaged)
        self.rewards = config.rewards()

    def advance(self, rng: Words, restart: Bools, actions: Any = None) -> Step:
        """Start some games afresh. Given actions, flip in all others that she has not stopped."""
        games, config = self.games, self.config
        if actions is None:
            games.restart(rng, restart)
            rewards = np.zeros(len(restart))
        else:
            chances = config.moves.compact(actions, len(restart))
            flip = ~restart & (games.decision == UNDECIDED)
            rewards = flip * self.rewards[games.flips]
            if config.averaged:
                rewards *= games.survival
            games.advance(rng, restart, flip, chances)
        terminated = ~restart & (games.decision != UNDECIDED)
        truncated = ~terminated & (games.flips >= config.max_flips)
        columns = (
            games.flips, games.counts, games.counts[:, 1], games.budget, games.outcome,
            games.decision, games.p_continue,
        )  # fmt: skip
        seen = observe_rows(config.scales, games.flips, games.evidence, games.budget)
        return Step(seen, rewards, terminated, truncated, tuple(c.copy() for c in columns))
