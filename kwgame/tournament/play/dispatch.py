"""Keeping a backend busy until every match is finished or has failed."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from kwgame.errors import InputError, KwgameError, OutOfReachError, describe
from kwgame.tournament.play.backends import Backend
from kwgame.tournament.play.sandbox import clipped
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.play.tasks import MatchSpec, Open, Play, Solve, Task

TASK_SECONDS = 1.0
"""Tasks grow to about this long: little is lost to a kill, and little to overhead."""
_TASKS_A_SECOND = 100
"""With more slots than this, tasks grow longer still, so that one process can keep up."""
_MOST_WAITING = 5.0


@dataclass(eq=False)
class MatchProgress:
    """One match under way."""

    job: MatchSpec | None
    """None once it is over, which frees its tables."""
    store: MatchStore
    effort: int | None = None
    error: KwgameError | None = None
    printed: str = ""
    running: int = 0
    chunks: int = 1
    """In the next task."""
    queue: deque[Task | range] = field(default_factory=deque)

    def next_task(self, slots: int) -> Task | None:
        if not self.queue:
            return None
        if not isinstance(gap := self.queue.popleft(), range):
            return gap
        chunk = self.store.chunk
        whole = len(gap) // chunk
        # Near the end, share what is left among the slots. A partial chunk is a task of its own.
        stop = gap.start + chunk * min(self.chunks, -(-whole // slots)) if whole else gap.stop
        if stop < gap.stop:
            self.queue.appendleft(range(stop, gap.stop))
        return Play(gap.start, stop)

    def fail(self, error: KwgameError | None) -> None:
        self.error = self.error or error
        self.queue.clear()

    def open(self, path: str, chunk: int) -> None:
        if (self.store.path, self.store.chunk) != (path, chunk):
            self.store.path, self.store.chunk, self.store.pieces = path, chunk, {}
        self.queue.extend([Solve(self.effort)] if self.store.solved is None else [])
        self.queue.extend(self.store.gaps())

    def take(self, task: Task, answer: Any, seconds: float, slots: int) -> None:
        if isinstance(task, Open):
            self.open(*answer)
        elif isinstance(task, Solve):
            self.store.settle(answer)
        else:
            self.store.add(task.start, answer)
            chunks = (task.stop - task.start) / self.store.chunk
            wanted = max(TASK_SECONDS, slots / _TASKS_A_SECOND)
            self.chunks = max(1, int(min(8 * self.chunks, chunks * wanted / (seconds + 1e-6))))


def dispatch(
    works: Sequence[MatchProgress], backend: Backend, report: Callable[[MatchProgress], None]
) -> None:
    """Run every match. An adversary's error ends its own match only. `report` hears each step."""
    waiting = deque(work for work in works if not work.store.finished)
    active: list[MatchProgress] = []
    running: dict[Future[Any], tuple[MatchProgress, Task]] = {}

    def fail(work: MatchProgress, error: KwgameError) -> None:
        work.fail(error)
        report(work)

    def start_one() -> bool:
        """Submit a task of an open match, or else open one more."""
        for work in active:
            if work.job and (task := work.next_task(backend.slots())) is not None:
                try:
                    running[backend.submit(work.job, task)] = work, task
                    work.running += 1
                except InputError as error:
                    fail(work, error)
                return True
        if not waiting:
            return False
        active.append(work := waiting.popleft())
        assert work.job is not None
        if work.error is not None:
            return True
        if not work.job.trusted:
            work.queue.append(Open())
            return True
        try:  # here, so that a cluster's workers all get the same table
            work.open(work.job.match.path, work.job.match.chunk)
        except (InputError, OutOfReachError) as error:
            fail(work, error)
        return True

    while waiting or active:
        started = len(running) < backend.slots() and start_one()
        done = wait(running, 0 if started else _MOST_WAITING, FIRST_COMPLETED).done
        for future in done:
            work, task = running.pop(future)
            work.running -= 1
            try:
                answer, seconds, *printed = future.result()
            except (InputError, OutOfReachError) as error:
                fail(work, error)
            except (KwgameError, MemoryError):
                raise
            except (Exception, CancelledError) as error:
                raise KwgameError(f"the workers were lost: {describe(error)}") from error
            else:
                work.printed = clipped("".join([work.printed, *printed]))
                if isinstance(answer, KwgameError):
                    fail(work, answer)
                elif work.error is None:
                    work.take(task, answer, seconds, backend.slots())
                    report(work)
        for future, (work, _) in list(running.items()):
            if work.error is not None and future.cancel():  # it might only hang in its turn
                del running[future]
                work.running -= 1
        for work in [work for work in active if not work.running and not work.queue]:
            active.remove(work)
            if work.job is not None:
                backend.forget(work.job)
                others = [other.job for other in (*active, *islice(waiting, 1))]
                if not any(job and job.ritual is work.job.ritual for job in others):
                    work.job.ritual._forget()  # or a sweep would keep every defender's tables
            work.job = None
