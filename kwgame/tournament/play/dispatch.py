"""Keeping a backend busy until every match is finished or has failed.

Matches are opened in order, and only when those already open have no task to give, so that few
defenders' tables are in memory at once. Games are handed out in whole *chunks*, each of which has
its own random numbers, so the results do not depend on how the chunks are grouped into tasks.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from kwgame.errors import InputError, KwgameError, OutOfReachError, describe
from kwgame.game.stakes import Stakes
from kwgame.tournament.play.backends import Backend
from kwgame.tournament.play.printed import clipped
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.play.tasks import FindReply, MatchSpec, Open, Play, Sample, Solve, Task
from kwgame.tournament.players.reply import Reply

TASK_SECONDS = 1.0
"""Tasks grow to about this long: little is lost to a kill, and little to overhead."""
_TASKS_A_SECOND = 100
"""With more slots than this, tasks grow longer still, so that one process can keep up."""
_LONGEST_WAIT = 5.0
"""Seconds before the backend is asked again for its slots, as a cluster may have grown."""
_MOST_GROWTH = 8
"""From one task to the next, in case the first was quick by luck."""


@dataclass(eq=False)
class MatchProgress:
    """One match under way."""

    spec: MatchSpec | None
    """None once it is over, which frees its tables."""
    store: MatchStore
    effort: int | None = None
    error: KwgameError | None = None
    printed: str = ""
    running: int = 0
    """How many of its tasks are under way."""
    chunks: int = 1
    """How many to put in the next task."""
    queue: deque[Task | range] = field(default_factory=deque)
    """Its tasks, and the ranges of games that are still to be cut into tasks."""
    sampled: bool = False
    """Whether a few games are wanted with their flips."""
    stakes: Stakes | None = None
    """If the best `reply` to its adversary is wanted, on what terms."""
    reply: Reply | None = None

    @property
    def finished(self) -> bool:
        return self.store.finished and not self._other_tasks()

    def _other_tasks(self) -> list[Task]:
        """What is wanted beside the games and their distribution, and is still missing."""
        tasks: list[Task] = []
        if self.sampled and not self.store.samples:
            tasks.append(Sample())
        if self.stakes is not None and self.reply is None:
            tasks.append(FindReply(self.stakes))
        return tasks

    def next_task(self, slots: int) -> Task | None:
        if not self.queue:
            return None
        if not isinstance(gap := self.queue.popleft(), range):
            return gap
        chunk = self.store.chunk
        if whole_chunks := len(gap) // chunk:
            fair_share = math.ceil(whole_chunks / slots)  # so that near the end no slot is idle
            stop = gap.start + chunk * min(self.chunks, fair_share)
        else:
            stop = gap.stop
        if stop < gap.stop:
            self.queue.appendleft(range(stop, gap.stop))
        return Play(gap.start, stop)

    def fail(self, error: KwgameError | None) -> None:
        self.error = self.error or error
        self.queue.clear()

    def open(self, path: str, chunk: int) -> None:
        if (self.store.path, self.store.chunk) != (path, chunk):
            self.store.path, self.store.chunk, self.store.pieces = path, chunk, {}
        if self.store.solved is None:
            self.queue.append(Solve(self.effort))
        self.queue.extend([*self.store.gaps(), *self._other_tasks()])

    def take(self, task: Task, answer: Any, seconds: float, slots: int) -> None:
        """Keep a task's answer, and size the next task by the `seconds` that this one took."""
        if isinstance(task, Open):
            self.open(*answer)
        elif isinstance(task, Solve):
            self.store.settle(answer)
        elif isinstance(task, Sample):
            self.store.keep_samples(answer)
        elif isinstance(task, FindReply):
            self.reply = answer
        else:
            self.store.add(task.start, answer)
            chunks = (task.stop - task.start) / self.store.chunk
            wanted_seconds = max(TASK_SECONDS, slots / _TASKS_A_SECOND)
            wanted_chunks = chunks * wanted_seconds / (seconds + 1e-6)
            self.chunks = max(1, int(min(_MOST_GROWTH * self.chunks, wanted_chunks)))


def dispatch(
    matches: Sequence[MatchProgress], backend: Backend, report: Callable[[MatchProgress], None]
) -> None:
    """Run every match. An adversary's error ends its own match only. `report` hears each step."""
    _Dispatcher(matches, backend, report).run()


class _Dispatcher:
    def __init__(
        self,
        matches: Sequence[MatchProgress],
        backend: Backend,
        report: Callable[[MatchProgress], None],
    ) -> None:
        self.backend, self.report = backend, report
        self.unopened = deque(match for match in matches if not match.finished)
        self.opened: list[MatchProgress] = []
        self.running: dict[Future[Any], tuple[MatchProgress, Task]] = {}

    def run(self) -> None:
        while self.unopened or self.opened:
            has_room = len(self.running) < self.backend.slots()
            started = has_room and (self.submit_a_task() or self.open_a_match())
            for future in wait(self.running, 0 if started else _LONGEST_WAIT, FIRST_COMPLETED).done:
                self.collect(future)
            self.cancel_tasks_of_failed_matches()
            for match in [match for match in self.opened if not match.running and not match.queue]:
                self.close(match)

    def submit_a_task(self) -> bool:
        """Whether an open match had one."""
        for match in self.opened:
            if match.spec and (task := match.next_task(self.backend.slots())) is not None:
                try:
                    self.running[self.backend.submit(match.spec, task)] = match, task
                    match.running += 1
                except InputError as error:
                    self.fail(match, error)
                return True
        return False

    def open_a_match(self) -> bool:
        """Whether one was left."""
        if not self.unopened:
            return False
        self.opened.append(match := self.unopened.popleft())
        if match.spec is None or match.error is not None:
            return True
        if not match.spec.trusted:
            match.queue.append(Open())
            return True
        try:  # here, so that a cluster's workers all get the same table
            match.open(match.spec.match.path, match.spec.match.chunk)
        except (InputError, OutOfReachError) as error:
            self.fail(match, error)
        return True

    def collect(self, future: Future[Any]) -> None:
        match, task = self.running.pop(future)
        match.running -= 1
        try:
            answer, seconds, *printed = future.result()  # only a sandbox tells what was printed
        except (InputError, OutOfReachError) as error:
            self.fail(match, error)
        except (KwgameError, MemoryError):  # ours: an entry's is caught by its sandbox
            raise
        except (Exception, CancelledError) as error:
            raise KwgameError(f"the workers were lost: {describe(error)}") from error
        else:
            match.printed = clipped("".join([match.printed, *printed]))
            if isinstance(answer, KwgameError):
                self.fail(match, answer)
            elif match.error is None:
                match.take(task, answer, seconds, self.backend.slots())
                self.report(match)

    def fail(self, match: MatchProgress, error: KwgameError) -> None:
        match.fail(error)
        self.report(match)

    def cancel_tasks_of_failed_matches(self) -> None:
        """Each might only hang in its turn."""
        for future, (match, _) in list(self.running.items()):
            if match.error is not None and future.cancel():
                del self.running[future]
                match.running -= 1

    def close(self, match: MatchProgress) -> None:
        """Free its tables, and its defender's unless a match that is open or next needs them."""
        self.opened.remove(match)
        spec, match.spec = match.spec, None
        if spec is not None:
            self.backend.forget(spec)
            others = [other.spec for other in (*self.opened, *islice(self.unopened, 1))]
            if not any(other and other.ritual is spec.ritual for other in others):
                spec.ritual._forget()
