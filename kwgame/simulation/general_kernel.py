"""The name under which `cli.ahead` imports `match.kernel_for`."""

from kwgame.simulation.match import kernel_for as general_match

__all__ = ["general_match"]
