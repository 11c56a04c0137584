"""A benchmark whose every task has an exact optimum.

It has three parts. Tune on the first half of its twelve small tasks, and report the other half.
Then see how far up the ladder a learner gets: one game at six growing sizes.
"""

import math
import statistics
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from kwgame import checks, suite_tasks
from kwgame._util.arrays import Bias
from kwgame._util.progress import stage
from kwgame.envs.ritual.single import RitualEnv
from kwgame.envs.ritual.vector import RitualVectorEnv
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.io.specs import make_adversary, make_defender
from kwgame.solvers.best_response import best_response
from kwgame.solvers.exact import exact
from kwgame.training.loop import LAST_EFFORT, learner_and_name, train
from kwgame.training.result import Score
from kwgame.training.task import MOST_STEPS, Learner, Task

PARTS = tuple(suite_tasks.ROWS)
HALVES = ("tuning", "held-out")
BASELINES = ("fair", "pull", "widen")
"""The adversaries that learn nothing, whose shares are given beside a learner's."""
MOST_SEEDS = 1000
CONFIDENCE = 0.95


@dataclass(frozen=True)
class SuiteTask:
    """One task of the suite. Its test is given by size, so no search for errors can change it.

    Attributes:
        half: its part of the suite: "tuning", "held-out" or "ladder".
        grade: "easy", "medium" or "hard", by the length of the games and the limits on the bias.
        p1, p2, spec: the hypotheses and the test.
        objective, bias: as for the environment.

    Example:
        >>> import gymnasium
        >>> task = kwgame.training.SUITE["kwt"]
        >>> envs = gymnasium.make_vec(task.env_id, 64)
        >>> task.env_id, task.optimum
        ('kwgame/Suite-kwt-v0', 37.0)
    """

    name: str
    half: str
    grade: str
    p1: Bias
    p2: Bias
    spec: str
    objective: str = "length"
    bias: tuple[float, float] | None = None

    @cached_property
    def defender(self) -> Defender:
        return make_defender(self.spec, Hypotheses(self.p1, self.p2))

    @property
    def env_id(self) -> str:
        """The Gymnasium id of the very games that `run_suite` gives a learner."""
        return suite_tasks.env_id(self.name)

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that set this task in `kwgame.train` or `kwgame.best_response`.

        For the published environment use `env_id`. In "kwgame/Ritual-v0" these keywords give a
        harder one with the same optimum: continuous actions, sampled rewards and a later cap.
        """
        return {"defender": self.defender, "objective": self.objective, "bias": self.bias}

    @property
    def env_arguments(self) -> dict[str, Any]:
        """The keywords with which "kwgame/Ritual-v0" is the environment of `env_id`."""
        return self._task.env_arguments

    @property
    def size(self) -> int:
        """The most flips in one of its games."""
        return self._task.longest

    @cached_property
    def optimum(self) -> float:
        """The exact value of the best response."""
        return best_response(**self.arguments).value

    @cached_property
    def baselines(self) -> dict[str, float]:
        """The exact share of the optimum that each of `fair`, `pull` and `widen` gets."""
        shares = {}
        with stage(f"Scoring the baselines on {self.name}"):
            for name in BASELINES:
                limited = (
                    self.bias is not None and name != "fair"
                )  # every range holds the fair coin
                spec = "{}:bias={},{}".format(name, *self.bias or ()) if limited else name
                adversary = make_adversary(spec).against(self._task.ritual)
                match = exact(self.defender, adversary, max_flips=self.size, effort=LAST_EFFORT)
                shares[name] = match.value_bounds(self.objective).low / self.optimum
        return shares

    def summary(self) -> dict[str, Any]:
        """The task and its optimum as plain data."""
        settings = "name", "half", "grade", "p1", "p2", "spec", "objective", "bias"
        return {key: getattr(self, key) for key in (*settings, "optimum", "env_id", "size")}

    @cached_property
    def _task(self) -> Task:
        return Task(**self.arguments, observation="auto")


SUITE: dict[str, SuiteTask] = {
    name: SuiteTask(name, part, *rest)
    for part, rows in suite_tasks.ROWS.items()
    for name, *rest in rows
}
"""The tasks by name."""


def make_env(task: str, **changes: Any) -> RitualEnv:
    """What `gymnasium.make` calls for a task's id. Its own keywords replace the task's."""
    return RitualEnv(**SUITE[task].env_arguments | changes)


def make_vector_env(task: str, num_envs: int = 1, **changes: Any) -> RitualVectorEnv:
    """What `gymnasium.make_vec` calls for a task's id."""
    return RitualVectorEnv(num_envs, **SUITE[task].env_arguments | changes)


class _Runs(NamedTuple):
    task: SuiteTask
    values: list[float]
    steps: list[int]
    seconds: list[float]


class TaskResult(_Runs):
    """How a learner did on one task. Each list has an entry for each seed.

    It unpacks as `task, values, steps, seconds`.

    Attributes:
        values: of its last policy; the rigorous lower bound where that reaches too many states.
        seconds: of CPU time, scoring included.
        curves: its exact scores along the way.
    """

    curves: Sequence[list[Score]] = ()

    @property
    def shares(self) -> list[float]:
        """The values over the optimum."""
        return [value / self.task.optimum for value in self.values]

    @property
    def mean(self) -> float:
        """The mean share."""
        return statistics.fmean(self.shares)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's 95% interval for the mean share over all seeds. None after a single seed."""
        return mean_interval(self.shares)

    def summary(self) -> dict[str, Any]:
        """The task and these results as plain data."""
        keys = "values", "shares", "mean", "interval", "steps", "seconds"
        return {
            **self.task.summary(),
            **{key: getattr(self, key) for key in keys},
            "baselines": self.task.baselines,
            "curve": [[score._asdict() for score in curve] for curve in self.curves],
        }


class SuiteResult(NamedTuple):
    """A learner's results, task by task."""

    learner: str
    tasks: list[TaskResult]

    @property
    def parts(self) -> dict[str, list[TaskResult]]:
        """The results in each part of the suite that was played."""
        played = {part: [row for row in self.tasks if row.task.half == part] for part in PARTS}
        return {part: rows for part, rows in played.items() if rows}

    @property
    def shares(self) -> dict[str, float]:
        """For each part that was played, the mean share of the optimum over its tasks and seeds."""
        return {
            part: statistics.fmean(share for row in rows for share in row.shares)
            for part, rows in self.parts.items()
        }

    @property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """For each of `shares`, Student's 95% interval. None after a single seed.

        The tasks are fixed and only the seed is drawn, so a seed's mean over them is one sample.
        """
        intervals = {}
        for part, rows in self.parts.items():
            by_seed = zip(*(row.shares for row in rows), strict=True)
            intervals[part] = mean_interval([statistics.fmean(shares) for shares in by_seed])
        return intervals

    @property
    def baselines(self) -> dict[str, dict[str, float]]:
        """For each part, each baseline's mean share over the tasks that were played."""
        return {
            part: {
                name: statistics.fmean(row.task.baselines[name] for row in rows)
                for name in BASELINES
            }
            for part, rows in self.parts.items()
        }

    def summary(self) -> dict[str, Any]:
        """All of it as plain data: what `kwgame suite --json` prints."""
        return {
            "learner": self.learner,
            "shares": self.shares,
            "interval": self.intervals,
            "baselines": self.baselines,
            "tasks": [row.summary() for row in self.tasks],
        }


def mean_interval(shares: Sequence[float]) -> tuple[float, float] | None:
    """The mean ± t × its standard error, cut to the range 0 to 1 in which every share lies."""
    from scipy.special import stdtrit

    if len(shares) < 2:
        return None
    quantile = float(stdtrit(len(shares) - 1, (1 + CONFIDENCE) / 2))
    margin = quantile * statistics.stdev(shares) / math.sqrt(len(shares))
    mean = statistics.fmean(shares)
    return max(mean - margin, 0.0), min(mean + margin, max(mean, 1.0))  # rounding can pass 1


def run_suite(
    learner: str | type[Learner] = "q",
    tasks: str | Iterable[str] = HALVES,
    *,
    seeds: int = 1,
    steps: int | None = None,
) -> SuiteResult:
    """Train a learner afresh on each task, and score its last policy exactly.

    Args:
        learner: as for `train`.
        tasks: names in `SUITE`, or whole parts: "tuning", "held-out" or "ladder". By default the
            twelve tasks of the two halves.
        seeds: how many runs on each task, with the seeds 0, 1, …
        steps: for each run. By default the learner's own number.

    Returns:
        Its values and their shares of the optimum, by task and by part, with intervals and curves.

    Raises:
        InputError: for an unknown learner or task, before anything is trained.

    Example:
        >>> kwgame.training.run_suite("q", "kwt", steps=50_000).shares
        {'tuning': 1.0}
    """
    chosen, seeds = select(tasks), checks.whole("seeds", seeds, 1, MOST_SEEDS)
    steps = None if steps is None else checks.whole("steps", steps, 1, MOST_STEPS)
    name, results = learner_and_name(learner)[1], []
    with stage("Running the suite", len(chosen) * seeds) as suite:
        for task in chosen:
            results.append(result := TaskResult(task, [], [], []))
            for seed in range(seeds):
                suite.what = f"Task {task.name}, seed {seed}"
                arguments, start = task.arguments, time.process_time()
                run = train(learner=learner, seed=seed, steps=steps, **arguments)
                result.seconds.append(time.process_time() - start)
                result.values.append(run.curve[-1].low)
                result.steps.append(run.steps)
                result.curves = [*result.curves, run.curve]
                suite.done += 1
    return SuiteResult(name, results)


def select(names: str | Iterable[str]) -> list[SuiteTask]:
    """The tasks with these names or in these parts, in the suite's order."""
    wanted = [names] if isinstance(names, str) else list(names)
    for name in wanted:
        if name not in (*SUITE, *PARTS):
            raise checks.unknown("task", str(name), [*SUITE, *PARTS])
    return [task for task in SUITE.values() if task.name in wanted or task.half in wanted]
