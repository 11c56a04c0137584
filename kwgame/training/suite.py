"""A benchmark of twelve tasks, each with an exact optimum. Tune on one half; report the other."""

import statistics
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from kwgame import checks
from kwgame._util.arrays import Bias
from kwgame._util.progress import stage
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.io.specs import make_defender
from kwgame.solvers.best_response import best_response
from kwgame.training.loop import learner_and_name, train
from kwgame.training.task import MOST_STEPS, Learner

HALVES = ("tuning", "held-out")
MOST_SEEDS = 1000


@dataclass(frozen=True)
class SuiteTask:
    """One task of the suite. Its test is given by size, so no search for errors can change it.

    Attributes:
        half: "tuning" or "held-out".
        grade: "easy", "medium" or "hard", by the length of the games and the limits on Sabri.
        p1, p2, spec: the hypotheses and the test.
        objective, bias: as for the environment.

    Example:
        >>> import gymnasium
        >>> task = kwgame.training.SUITE["kwt"]
        >>> envs = gymnasium.make_vec("kwgame/Ritual-v0", 64, **task.arguments)
        >>> task.optimum
        37.0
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
    def arguments(self) -> dict[str, Any]:
        """The keywords that set this task in `gym.make`, `gym.make_vec` or `kwgame.train`."""
        return {"defender": self.defender, "objective": self.objective, "bias": self.bias}

    @cached_property
    def optimum(self) -> float:
        """The exact value of the best response."""
        return best_response(**self.arguments).value


_DIE, _MIRRORED = ((0.1, 0.2, 0.7), (0.4, 0.4, 0.2)), ((0.5, 0.3, 0.2), (0.2, 0.3, 0.5))
_BUDGET_30 = 0.8, 0.2, "npkwt:budget=30,horizon=100"
_TUNING: list[tuple[Any, ...]] = [
    ("kwt", "easy", 0.8, 0.2, "kwt:cost=17816.35,theta=0.5"),
    ("guarded", "easy", 0.8, 0.2, "guarded:budget=31,horizon=100,cost=20000", "length", (0.2, 0.8)),
    ("deadline", "medium", *_BUDGET_30, "overrun:45"),
    ("die", "medium", *_DIE, "npkwt:budget=17,horizon=100", "overrun:26"),
    ("narrow", "hard", 0.75, 0.3, "npkwt:budget=41,horizon=157", "overrun:60", (0.35, 0.65)),
    ("close", "hard", 0.6, 0.35, "npkwt:budget=62,horizon=300", "overrun:90"),
]
_HELD_OUT: list[tuple[Any, ...]] = [
    ("sprt", "easy", 0.7, 0.35, "sprt:upper=3,horizon=120", "length", (0.25, 0.75)),
    ("guarded-late", "medium", 0.7, 0.35, "guarded:budget=33,horizon=150,cost=300", "overrun:50"),
    ("late", "medium", *_BUDGET_30, "overrun:70"),
    ("mirrored-die", "medium", *_MIRRORED, "npkwt:budget=29,horizon=150", "overrun:44"),
    ("range", "hard", *_BUDGET_30, "overrun:45", (0.3, 0.7)),
    ("skewed", "hard", 0.7, 0.4, "npkwt:budget=55,horizon=324", "overrun:80"),
]
SUITE: dict[str, SuiteTask] = {
    name: SuiteTask(name, half, *rest)
    for half, rows in zip(HALVES, (_TUNING, _HELD_OUT), strict=True)
    for name, *rest in rows
}
"""The tasks by name."""


class TaskResult(NamedTuple):
    """How a learner did on one task. Each list has an entry for each seed.

    Attributes:
        values: of its last policy; the rigorous lower bound where that reaches too many states.
        seconds: of CPU time, scoring included.
    """

    task: SuiteTask
    values: list[float]
    steps: list[int]
    seconds: list[float]

    @property
    def shares(self) -> list[float]:
        """The values over the optimum."""
        return [value / self.task.optimum for value in self.values]


class SuiteResult(NamedTuple):
    """A learner's results, task by task."""

    learner: str
    tasks: list[TaskResult]

    @property
    def shares(self) -> dict[str, float]:
        """For each half that was played, the mean share of the optimum over its tasks and seeds."""
        halves = {h: [s for r in self.tasks if r.task.half == h for s in r.shares] for h in HALVES}
        return {half: statistics.fmean(shares) for half, shares in halves.items() if shares}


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
        tasks: names in `SUITE`, "tuning" or "held-out". By default all twelve.
        seeds: how many runs on each task, with the seeds 0, 1, …
        steps: for each run. By default the learner's own number.

    Returns:
        Its values and their shares of the optimum, by task and by half.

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
                suite.done += 1
    return SuiteResult(name, results)


def select(names: str | Iterable[str]) -> list[SuiteTask]:
    """The tasks with these names or in these halves, in the suite's order."""
    wanted = [names] if isinstance(names, str) else list(names)
    for name in wanted:
        if name not in (*SUITE, *HALVES):
            raise checks.unknown("task", str(name), [*SUITE, *HALVES])
    return [task for task in SUITE.values() if task.name in wanted or task.half in wanted]
