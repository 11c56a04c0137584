"""Where the plots of a tournament's results can also be found."""

from typing import Any

from kwgame._util import upward

__all__ = ["plot_agreement", "plot_leaderboard", "plot_survival"]  # noqa: F822


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return upward.find(f"kwgame.tournament.outcome.plots:{name}")
