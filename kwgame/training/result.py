"""What a training run gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from kwgame._util.bounds import Bounds
from kwgame.compiled.table import Table
from kwgame.envs.scoring.score import ModelScore
from kwgame.io.disk import PathLike
from kwgame.io.policy_file import save_policy
from kwgame.training.task import Task


class Score(NamedTuple):
    """A policy's value after so many steps. The bounds meet unless its states are too many."""

    steps: int
    low: float
    high: float

    @property
    def value(self) -> float | None:
        """The exact value, or None if only the bounds are known."""
        return Bounds(self.low, self.high).value

    def __str__(self) -> str:
        return f"{self.low:.6g}" + (f" to {self.high:.6g}" if self.value is None else "")


@dataclass(frozen=True, repr=False)
class Training:
    """A finished run. Its adversary is the last policy, not the one that scored best.

    Attributes:
        task: the defender, the objective and Sabri's moves.
        learner: its name.
        adversary: the policy as a table, which plays compiled and without the learner.
        curve: its exact scores along the way, from step 0 to the end.
        best_value: the best response's, with the same moves and cap. None if it is out of reach.
    """

    task: Task
    learner: str
    seed: int
    adversary: Table
    curve: list[Score]
    best_value: float | None

    @property
    def steps(self) -> int:
        """The environment steps that it took."""
        return self.curve[-1].steps

    @property
    def value(self) -> float | None:
        """The adversary's exact value, or None if only the bounds in `curve[-1]` are in reach."""
        return self.curve[-1].value

    @property
    def share(self) -> float | None:
        """The value, or its lower bound, over `best_value`. None unless that is positive."""
        return ModelScore(*self.curve[-1][1:], self.best_value).share

    def summary(self) -> dict[str, Any]:
        """The settings and the result as plain data."""
        ritual = self.task.ritual
        return {
            "defender": ritual.defender.name,
            "objective": str(ritual.objective),
            "max_flips": ritual.max_flips,
            "learner": self.learner,
            "seed": self.seed,
            "steps": self.steps,
            "value": self.value,
            "value_bounds": list(self.curve[-1][1:]),
            "best_value": self.best_value,
            "share": self.share,
        }

    def save(self, path: PathLike) -> None:
        """Write the policy file, with the summary as its notes."""
        ritual = self.task.ritual
        save_policy(
            self.adversary, ritual.defender, path, max_flips=ritual.max_flips, notes=self.summary()
        )

    def __repr__(self) -> str:
        return f"Training({self.learner}: value={self.value}, best_value={self.best_value})"
