"""`RitualVectorEnv` under the path that recorded environment specs name."""

from kwgame.envs.ritual.vector import RitualVectorEnv

__all__ = ["RitualVectorEnv"]
