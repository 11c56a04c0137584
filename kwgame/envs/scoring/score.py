"""A trained model's exact value in its own environment, beside the best that is possible there."""

from typing import Any, NamedTuple

from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame.envs.scoring.policy import Policy
from kwgame.envs.scoring.wrapped import look_through
from kwgame.errors import OutOfReachError
from kwgame.game.ritual import Ritual
from kwgame.solvers.best_response import best_response
from kwgame.solvers.exact import exact


class ModelScore(NamedTuple):
    """A model's mean return, before any wrapper changes the rewards.

    Attributes:
        low, high: rigorous bounds on it. They meet unless the model reaches too many states.
        best: the best response's, with the same moves and cap. None if that is out of reach.
    """

    low: float
    high: float
    best: float | None

    @property
    def value(self) -> float | None:
        """The exact mean return, or None if only the bounds are known."""
        return Bounds(self.low, self.high).value

    @property
    def share(self) -> float | None:
        """`low` over `best`, or None unless `best` is known and positive."""
        return self.low / self.best if self.best is not None and self.best > 0 else None


def score_model(model: Any, env: Any, *, deterministic: bool = True) -> ModelScore:
    """Score a trained model exactly, on the defender, objective and cap of its environment.

    Args:
        model, env, deterministic: as for `Policy.from_model`.

    Returns:
        Its value, the best response's, and its share of that.

    Raises:
        InputError: if the model does not fit the environment, as for `Policy.from_model`.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("kwgame/Ritual-v0", defender="kwt")
        >>> score = kwgame.score_model(lambda seen: [0.5] * len(seen), env)
        >>> round(score.value, 2), score.best, round(score.share, 3)
        (24.32, 37.0, 0.657)
    """
    return Scorer(env)(model, deterministic)


class Scorer:
    """Scores models in one environment, and solves for the best response only once."""

    def __init__(self, env: Any) -> None:
        wrapped = look_through(env)
        config = wrapped.config
        self.env, self.ritual = env, Ritual.of(config.defender, wrapped.max_flips, config.objective)
        self.best = best_value(self.ritual, config.moves.corners())

    def __call__(self, model: Any, deterministic: bool) -> ModelScore:
        ritual = self.ritual
        policy = Policy.from_model(model, self.env, deterministic=deterministic)
        cap = ritual.objective.last_paid or ritual.max_flips
        match = exact(ritual.defender, policy, max_flips=cap)
        return ModelScore(*match.value_bounds(ritual.objective), self.best)


def best_value(ritual: Ritual, moves: Floats) -> float | None:
    """The most that the adversary can expect from these coins, or None if that is out of reach."""
    try:
        return best_response(
            ritual.defender, ritual.objective, coins=moves.tolist(), max_flips=ritual.max_flips
        ).value
    except OutOfReachError:
        return None
