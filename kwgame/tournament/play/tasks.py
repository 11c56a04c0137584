"""The work that a thread, a sandbox or a cluster's worker is given."""

import contextlib
import pickle
import time
import uuid
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from kwgame.envs.scoring.policy import Policy
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.adversary import Adversary, Batched, Scripted, blaming
from kwgame.game.ritual import Ritual
from kwgame.simulation.match import Match
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact, evaluate
from kwgame.tournament.play.sandbox import Sandboxes
from kwgame.tournament.players.packing import Packed, pack, pack_for_worker


class Open(NamedTuple):
    """Prepare the adversary. The answer is the match's path and chunk size."""


class Solve(NamedTuple):
    """The answer is the exact distribution, or why there is none."""

    effort: int | None


class Play(NamedTuple):
    """The answer is these games."""

    start: int
    stop: int


Task = Open | Solve | Play


@dataclass(eq=False)
class MatchSpec:
    """One match, with all that a worker needs for any of its tasks."""

    ritual: Ritual
    adversary: Adversary
    seed: int
    timeout: float
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    _pristine: bytes | None = None

    @cached_property
    def trusted(self) -> bool:
        """Whether the adversary runs none but our own code."""
        ours = type(self.adversary).__module__.partition(".")[0] in ("kwgame", "kwagents")
        return ours and not isinstance(self.adversary, Scripted | Batched | Policy | Packed)

    @property
    def match(self) -> Match:
        # Not a cached_property, which before Python 3.12 makes all instances share one lock.
        if "_match" not in vars(self):
            self._match = Match(self.ritual, self.adversary, self.seed)
            if self._match.path == "python":
                with contextlib.suppress(Exception):  # what `against` made need not pickle
                    self._pristine = pack(self._match.form)
        return self._match

    def _reset(self) -> Match:
        """Undo what a Python adversary did to its globals, lest it matter who played what."""
        if self._pristine is not None:
            with blaming(self.adversary.name):
                self._match.form = pickle.loads(self._pristine)
        return self._match

    @cached_property
    def packed(self) -> bytes:
        """The job as it travels. Foreign code stays packed until it is inside a sandbox."""
        return pack_for_worker(self, self.adversary.name)

    def run(self, task: Task) -> tuple[tuple[str, int] | Exact | str | Simulation, float]:
        """The task's answer, and the seconds that it took."""
        match, began = self.match, time.perf_counter()
        if isinstance(task, Open):
            return (match.path, match.chunk), 0.0
        if isinstance(task, Play):
            stride = match.chunk if self._pristine else task.stop - task.start
            first, *others = (
                self._reset().play(start, min(start + stride, task.stop))
                for start in range(task.start, task.stop, stride)
            )
            return sum(others, first), time.perf_counter() - began
        try:
            return evaluate(self.ritual, self._reset().form, task.effort), 0.0
        except OutOfReachError as error:
            return str(error), 0.0


class PickledMatch(NamedTuple):
    """A packed job, and what must be known without opening it."""

    data: bytes
    name: str
    trusted: bool
    timeout: float

    @classmethod
    def of(cls, job: MatchSpec) -> "PickledMatch":
        return cls(job.packed, job.adversary.name, job.trusted, job.timeout)


def run_sandboxed(sandboxes: Sandboxes, parcel: PickledMatch, task: Task) -> tuple[Any, float, str]:
    """As `MatchSpec.run`, and what was printed. So that this is kept, an error is an answer."""
    sandbox = sandboxes.own()
    try:
        answer, seconds = sandbox.call(parcel.name, parcel.timeout, run_packed, parcel, task)
    except (InputError, OutOfReachError) as error:
        answer, seconds = error, 0.0
    return answer, seconds, sandbox.printed()


def run_packed(parcel: PickledMatch, task: Task) -> Any:
    return _unpacked(parcel).run(task)


@lru_cache(maxsize=4)
def _unpacked(parcel: PickledMatch) -> MatchSpec:
    with blaming(parcel.name):
        job: MatchSpec = pickle.loads(parcel.data)  # from our own tournament, never from a file
    return job
