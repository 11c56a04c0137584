"""The game with both players open to learners. It needs `kwgame[pettingzoo]`."""

from kwgame.envs.duel.aec import BEENISH, DECIDE_H1, DECIDE_H2, GO_ON, SABRI, WORLDS, Duel, env

raw_env = Duel
"""PettingZoo's name for an environment without its wrappers."""

__all__ = [
    "BEENISH", "DECIDE_H1", "DECIDE_H2", "GO_ON", "SABRI", "WORLDS", "Duel", "env", "raw_env",
]  # fmt: skip
