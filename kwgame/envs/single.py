"""`RitualEnv` under the path that recorded environment specs name, as in a Minari data set."""

from kwgame.envs.ritual.single import RitualEnv

__all__ = ["RitualEnv"]
