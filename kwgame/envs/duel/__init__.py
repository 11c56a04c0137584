"""The game with both players open to learners: one duel for PettingZoo, or many side by side."""

from typing import TYPE_CHECKING

import lazy_loader

from kwgame.envs.duel.duels import WORLDS, Duels
from kwgame.envs.duel.interface import BEENISH, DECIDE_H1, DECIDE_H2, GO_ON, SABRI

if TYPE_CHECKING:
    from kwgame.envs.duel.aec import Duel, env, raw_env

# These three need `kwgame[pettingzoo]`, and the rest do not.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"aec": ["Duel", "env", "raw_env"]})

__all__ = [
    "BEENISH", "DECIDE_H1", "DECIDE_H2", "GO_ON", "SABRI", "WORLDS", "Duel", "Duels", "env",
    "raw_env",
]  # fmt: skip
