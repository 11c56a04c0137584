"""The training loop: learn a round, score now and then, and keep a checkpoint."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from kwgame import checks
from kwgame._util.arrays import Bias
from kwgame.compiled.fingerprint import fingerprint
from kwgame.compiled.table import Table
from kwgame.errors import InputError, OutOfReachError, describe
from kwgame.game.adversary import Playable
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.objective import LENGTH, Objective
from kwgame.io import envelope
from kwgame.io.disk import PathLike
from kwgame.solvers.best_response import best_response
from kwgame.solvers.exact import exact
from kwgame.solvers.tabulate import tabulate
from kwgame.training.checkpoint import Header, Settings, load_checkpoint, save_checkpoint
from kwgame.training.result import Score, Training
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
        learner: "q", "ppo", another installed name, or a `Learner` class.
        steps: train for at least this many environment steps. By default the learner's own number.
        max_flips, bias, coins: as for the environment.
        checkpoint: a file kept up to date every few seconds, at Ctrl-C and at the end. If it holds
            this run unfinished, training goes on from there, to the result of an unbroken run.
        resume: insist on going on from the checkpoint, even from a finished run.
        progress: called between rounds with the steps taken, the steps wanted and the last score.
    """
    defender = as_defender(defender)
    task = Task(defender, objective, max_flips=max_flips, bias=bias, coins=coins)
    seed = checks.whole("seed", seed)
    steps = None if steps is None else checks.whole("steps", steps, 1, MOST_STEPS)
    kind = find_learner(learner) if isinstance(learner, str) else learner
    wanted = steps or kind.default_steps
    settings = Settings(
        learner=learner.lower() if isinstance(learner, str) else learner.__name__,
        seed=seed,
        defender=fingerprint(defender),
        objective=str(task.objective),
        max_flips=task.ritual.max_flips,
        moves=task.moves.tolist(),
    )
    pupil = kind(task, seed)
    policy = task.policy(pupil.act, settings.learner)
    taken, curve = _pick_up(pupil, settings, checkpoint, resume)
    curve = curve or [_score(task, policy, 0, SCORE_EFFORT)]

    def keep(finished: bool = False) -> float:
        if checkpoint is not None:
            header = Header(settings=settings, steps=taken, finished=finished, curve=[*curve])
            save_checkpoint(checkpoint, header, pupil.state())
        return time.monotonic()

    with _deferred_interrupt() as interrupted:
        kept = keep()  # so that a path that cannot be written fails now
        while taken < wanted and not interrupted.is_set():
            if progress is not None:
                progress(taken, wanted, curve[-1])
            taken += pupil.learn(round_seed(seed, taken))
            if taken >= SCORE_SPACING * curve[-1].steps:
                curve.append(_score(task, policy, taken, SCORE_EFFORT))
            if time.monotonic() - kept >= CHECKPOINT_SECONDS:
                kept = keep()
        keep()

    table = _tabulate(task, policy)
    last = _score(task, table, taken, LAST_EFFORT)
    best_value = _best_value(task)
    keep(finished=True)
    if progress is not None:
        progress(taken, wanted, last)
    earlier = [score for score in curve if score.steps < taken]
    return Training(task, settings.learner, seed, table, [*earlier, last], best_value)


def _tabulate(task: Task, policy: Playable) -> Table:
    """The policy as far as it was trained. If its states are too many, only the likelier ones."""
    defender, cap = task.ritual.defender, task.longest
    if exact(defender, policy, max_flips=cap, effort=SCORE_EFFORT).complete:
        return tabulate(defender, policy, max_flips=cap)
    return tabulate(defender, policy, max_flips=cap, floor=CROWDED_FLOOR)


def _score(task: Task, adversary: Playable, steps: int, effort: int) -> Score:
    match = exact(task.ritual.defender, adversary, max_flips=task.longest, effort=effort)
    return Score(steps, *match.value_bounds(task.objective))


def _best_value(task: Task) -> float | None:
    ritual, moves = task.ritual, task.moves.tolist()
    try:
        return best_response(
            ritual.defender, ritual.objective, coins=moves, max_flips=ritual.max_flips
        ).value
    except OutOfReachError:
        return None


def _pick_up(
    pupil: Learner, settings: Settings, path: PathLike | None, resume: bool
) -> tuple[int, list[Score]]:
    """Restore the learner if there is a run to go on with. Returns its steps and its curve."""
    if path is None or not os.path.exists(path):
        if resume:
            raise InputError(f"there is no checkpoint to resume{f' at {path}' if path else ''}")
        return 0, []
    header, state = load_checkpoint(path)
    if not resume and (header.finished or not header.steps):
        return 0, []
    if different := settings.differences(header.settings):
        raise InputError(
            f"{path} holds a run that differs in its {' and '.join(different)}; "
            "repeat that run's settings, delete the file, or save under another name"
        )
    try:
        pupil.restore(state)
    except (LookupError, ValueError, RuntimeError) as error:
        raise envelope.damaged(path, f"it does not fit the learner ({describe(error)})") from error
    return header.steps, [Score(*point) for point in header.curve]


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Hold a first Ctrl-C back until the block ends, as half a round cannot be saved.

    A second one acts at once. A program that handles the signal itself is left alone.
    """
    asked = threading.Event()
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def note(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if asked.is_set():
        raise KeyboardInterrupt
