"""The training loop: learn a round, score now and then, and keep a checkpoint."""

import time
import warnings
from collections.abc import Callable, Sequence

from kwgame import checks
from kwgame._util import interrupts
from kwgame._util.arrays import Bias
from kwgame._util.progress import stage
from kwgame.compiled.fingerprint import fingerprint
from kwgame.compiled.table import Table
from kwgame.envs.scoring.markov import NotMarkovWarning
from kwgame.envs.scoring.score import best_value
from kwgame.errors import InputError
from kwgame.game.adversary import Playable
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.objective import LENGTH, Objective
from kwgame.io.disk import PathLike
from kwgame.io.recorded_test import record
from kwgame.io.user_code import load_object, split_reference
from kwgame.solvers.exact import exact
from kwgame.solvers.tabulate import tabulate
from kwgame.training.checkpoint import Header, Settings, save_checkpoint
from kwgame.training.result import Score, Training
from kwgame.training.saved_run import SavedRun
from kwgame.training.task import MOST_STEPS, Learner, Task, find_learner, round_seed

SCORE_SPACING = 1.15
"""The policy is scored whenever the steps have grown by this factor: evenly, on a log axis."""
SCORE_EFFORT = 300_000
LAST_EFFORT = 10_000_000
"""The most states followed for a point of the curve, and for its last."""
CROWDED_FLOOR = 1e-7
CHECKPOINT_SECONDS = 5.0


def train(
    defender: DefenderLike,
    learner: str | type[Learner] = "q",
    objective: str | Objective = LENGTH,
    *,
    seed: int = 0,
    steps: int | None = None,
    max_flips: int | None = None,
    bias: Sequence[float] | None = None,
    coins: Sequence[Bias] | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[int, int, Score], None] | None = None,
) -> Training:
    """Train an adversary and score it exactly. No score ever reaches the learner.

    Args:
        defender: Beenish's test, or a spec such as "npkwt".
        learner: "q", "ppo", another installed name, a `Learner` class, or "file.py:Class".
        objective: "length", "overrun:T" or an `Objective`.
        seed: on one machine, the same seed gives the same policy.
        steps: train for at least this many environment steps. By default the learner's own number.
        max_flips, bias, coins: as for the environment.
        checkpoint: a file kept up to date every few seconds, at Ctrl-C and at the end. If it holds
            this run unfinished, training goes on from there, to the result of an unbroken run.
            It goes on with the test that it holds, should this release design another.
        resume: insist on going on from the checkpoint, even from a finished run.
        progress: called between rounds with the steps taken, the steps wanted and the last score.

    Returns:
        The last policy, its learning curve, and the best response's value.

    Raises:
        InputError: for a bad argument, or a checkpoint that is damaged or holds another run.

    Example:
        >>> run = kwgame.train("npkwt:horizon=21,cost=20", "q", "overrun:6", steps=10_000)
        >>> round(run.value, 6), round(run.share, 6)
        (0.111111, 1.0)
    """
    saved = SavedRun.find(checkpoint, resume)
    asked = as_defender(defender)
    defender = asked if saved is None else saved.test_for(asked)
    task = Task(
        defender, objective, max_flips=max_flips, bias=bias, coins=coins, observation="auto"
    )
    seed = checks.whole("seed", seed)
    steps = None if steps is None else checks.whole("steps", steps, 1, MOST_STEPS)
    kind, name = learner_and_name(learner)
    wanted = steps or kind.default_steps
    settings = Settings(
        learner=name,
        seed=seed,
        defender=fingerprint(defender),
        objective=str(task.objective),
        max_flips=task.ritual.max_flips,
        moves=task.moves.tolist(),
    )
    if saved is not None:
        saved.take_up(settings, defender, asked)
        task.observation = saved.header.observation
    elif task.observation == "counts" and not getattr(kind, "reads_counts", False):
        task.observation = "evidence"
        message = (
            f"{defender.name} reads counts that {name} cannot see; give it reads_counts = True"
        )
        warnings.warn(message, NotMarkovWarning, stacklevel=2)

    def keep(finished: bool = False) -> float:
        if checkpoint is not None:
            header = Header(
                settings=settings, steps=taken, finished=finished, curve=[*curve],
                observation=task.observation, test=record(defender),
            )  # fmt: skip
            save_checkpoint(checkpoint, header, pupil.state())
        return time.monotonic()

    with stage(f"Starting {name}"):
        pupil = kind(task, seed)
        policy = task.policy(pupil.act, name)
        taken, curve = (0, []) if saved is None else saved.restore(pupil)
        curve = curve or [_score(task, policy, taken, SCORE_EFFORT)]

    with interrupts.deferred() as interrupted, stage("Training", wanted) as training:
        kept = keep()  # so that a path that cannot be written fails now
        while taken < wanted and not interrupted.is_set():
            training.what, training.done = f"Training: {taken:,} steps, value {curve[-1]}", taken
            if progress is not None:
                progress(taken, wanted, curve[-1])
            taken += _round(pupil, round_seed(seed, taken))
            if taken >= SCORE_SPACING * curve[-1].steps:
                curve.append(_score(task, policy, taken, SCORE_EFFORT))
            if time.monotonic() - kept >= CHECKPOINT_SECONDS:
                kept = keep()
        keep()

    with stage("Scoring the last policy"):
        table = _tabulate(task, policy)
        last = _score(task, table, taken, LAST_EFFORT)
    with stage("Solving for the best response"):
        best = best_value(task.ritual, task.moves)
    keep(finished=True)
    if progress is not None:
        progress(taken, wanted, last)
    earlier = [score for score in curve if score.steps < taken]
    return Training(task, name, seed, table, [*earlier, last], best)


def learner_and_name(learner: str | type[Learner]) -> tuple[type[Learner], str]:
    kind: object = learner
    if isinstance(learner, str):
        with stage(f"Loading {learner}"):
            if (reference := split_reference(learner)) is None:
                return find_learner(learner), learner.lower()
            if reference.arguments:
                raise InputError(f"a learner takes no parameters, but got {reference.arguments}")
            kind = load_object(reference.path, reference.required_name())[1]
    if not isinstance(kind, type) or not hasattr(kind, "learn"):
        raise InputError(
            f"expected a learner's name or a Learner class, not {type(kind).__name__}; "
            "to score a trained model use kwgame.score_model(model, env)"
        )
    return kind, kind.__name__


def _round(pupil: Learner, seed: int) -> int:
    """A learner that reported no steps would train for ever."""
    return checks.whole(
        f"the steps that {type(pupil).__name__}.learn returns", pupil.learn(seed), 1
    )


def _tabulate(task: Task, policy: Playable) -> Table:
    """The policy as far as it was trained. If its states are too many, only the likelier ones."""
    defender, cap = task.ritual.defender, task.longest
    if exact(defender, policy, max_flips=cap, effort=SCORE_EFFORT).complete:
        return tabulate(defender, policy, max_flips=cap)
    return tabulate(defender, policy, max_flips=cap, floor=CROWDED_FLOOR)


def _score(task: Task, adversary: Playable, steps: int, effort: int) -> Score:
    match = exact(task.ritual.defender, adversary, max_flips=task.longest, effort=effort)
    return Score(steps, *match.value_bounds(task.objective))
