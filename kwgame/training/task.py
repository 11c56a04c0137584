"""What a learner is asked to do, and what it must offer in return."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import entry_points
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from kwgame import checks
from kwgame._util.arrays import Bias, Ints, Observations
from kwgame.envs.ritual.observation import Scales, observe_views, require_observation
from kwgame.envs.ritual.vector import RitualVectorEnv
from kwgame.envs.scoring.markov import first_confusion
from kwgame.envs.scoring.policy import Policy
from kwgame.game.defender import DefenderLike
from kwgame.game.moves import Moves
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.ritual import Ritual
from kwgame.game.view import Views

Arrays = Mapping[str, NDArray[Any]]

MOST_STEPS = 10**12


class Task:
    """One defender and one objective, as a Gymnasium environment with a few discrete actions.

    Args:
        defender, objective, max_flips, bias, coins: as for the environment.
        observation: "evidence" or "counts", as for the environment, or "auto" for the counts only
            where the defender reads more of them than the evidence shows.

    Raises:
        InputError: for a bad argument.

    Attributes:
        moves: [action, face], the chances that each action plays. They are the box of coins, or
            else the ends of the bias range: a value is linear in one move, so an end is best.
        longest: no reward comes after this many flips, so training games end there.
        time_scale: the "evidence" observation shows flips and budget as x / (x + time_scale).
    """

    def __init__(
        self,
        defender: DefenderLike,
        objective: str | Objective = LENGTH,
        *,
        max_flips: int | None = None,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        observation: str = "evidence",
    ) -> None:
        self.ritual = Ritual.of(defender, max_flips, objective)
        self.moves = Moves(self.ritual.hypotheses.faces, bias, coins).corners()
        self.objective = self.ritual.objective
        self.longest = self.objective.last_paid or max(1, self.ritual.longest)
        self.time_scale = Scales.of(self.ritual.defender).flips
        if observation == "auto":
            confusion = first_confusion(self.ritual)
            observation = "counts" if confusion and not confusion.by_rounding else "evidence"
        self.observation = require_observation(observation)

    @property
    def env_arguments(self) -> dict[str, Any]:
        """The keywords that make its games in either environment, with the low-variance reward."""
        return {
            "defender": self.ritual.defender,
            "objective": self.objective,
            "max_flips": self.longest,
            "coins": self.moves.tolist(),
            "reward": "expected",
            "observation": self.observation,
        }

    def envs(self, num_envs: int) -> RitualVectorEnv:
        """The games to learn from."""
        return RitualVectorEnv(num_envs, **self.env_arguments)

    def policy(self, act: Callable[[Observations], Ints], name: str = "learned") -> Policy:
        """The adversary that plays as `act` does in those games."""
        return Policy(act, coins=self.moves.tolist(), name=name, observation=self.observation)

    def evidence(self, observations: Observations) -> Observations:
        """Time, evidence and budget for each row, whichever observation these games show."""
        if self.observation == "evidence":
            return observations
        whole = observations.astype(np.int64)
        views = Views.of(self.ritual.hypotheses, whole[:, :-1], whole[:, -1])
        return observe_views("evidence", Scales.of(self.ritual.defender), views)


class Learner(Protocol):
    """Learns in rounds. Between two rounds it is nothing but its arrays, so a run can resume.

    A class that can take either observation says so with `reads_counts = True`, and finds in
    `task.observation` which it gets. Any other always gets "evidence".

    Attributes:
        default_steps: how long it trains unless told otherwise.
    """

    default_steps: int

    def __init__(self, task: Task, seed: int) -> None: ...

    def learn(self, seed: int) -> int:
        """Play one round of new games with this seed, learn, and return the steps taken."""

    def act(self, observations: Observations) -> Ints:
        """The action that it now thinks best in each row. Asking must not change the learner."""

    def state(self) -> Arrays:
        """All that it has learned, as numeric arrays."""

    def restore(self, state: Arrays) -> None:
        """Become the learner that gave this state."""


def find_learner(name: str) -> type[Learner]:
    """The learner installed under this name in the entry-point group `kwgame.learners`.

    Raises:
        InputError: if there is none, or it needs an extra that is not installed.
    """
    points = {point.name: point for point in entry_points(group="kwgame.learners")}
    if name.lower() not in points:
        raise checks.unknown("learner", name, points)
    learner: type[Learner] = points[name.lower()].load()
    return learner


def round_seed(seed: int, steps: int) -> int:
    """The seed of the round that starts after `steps` steps of the run with this seed."""
    return int(np.random.SeedSequence(seed, spawn_key=(steps,)).generate_state(1)[0])
