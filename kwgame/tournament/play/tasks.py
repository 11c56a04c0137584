"""The work that a thread, a sandbox or a cluster's worker is given.

A match is cut into tasks of three kinds: `Open` it, `Solve` it exactly, and `Play` a range of its
games. A report also needs a `Sample` of them, and an adaptive tournament must first `FindReply`. No
task needs another's worker, so they can run anywhere, and again if a worker is lost.
"""

import contextlib
import pickle
import time
import uuid
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from kwgame.envs.scoring.policy import Policy
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.adversary import Adversary, Batched, Scripted
from kwgame.game.blame import blaming
from kwgame.game.ritual import Ritual
from kwgame.game.stakes import Stakes
from kwgame.simulation.match import Match
from kwgame.solvers.exact import evaluate
from kwgame.tournament.play.sandbox import Sandboxes
from kwgame.tournament.players.packing import Packed, pack, pack_for_worker
from kwgame.tournament.players.reply import Briefed, find_reply


class Open(NamedTuple):
    """Prepare the adversary. The answer is how the match is played, and its games in a chunk."""


class Solve(NamedTuple):
    """The answer is the exact distribution, or why there is none."""

    effort: int | None


class Play(NamedTuple):
    """The answer is the games numbered from `start` up to `stop`."""

    start: int
    stop: int


class Sample(NamedTuple):
    """The answer is a few games with their flips, for a report."""

    games: int = 3
    most_flips: int = 120


class FindReply(NamedTuple):
    """The answer is the test that is best against the adversary, on these terms."""

    stakes: Stakes


Task = Open | Solve | Play | Sample | FindReply


@dataclass(eq=False)
class MatchSpec:
    """One match, with all that a worker needs for any of its tasks."""

    ritual: Ritual
    adversary: Adversary
    seed: int
    timeout: float
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Tells this match from every other."""
    _before_play: bytes | None = None
    """A Python adversary, pickled before his first game."""

    @cached_property
    def trusted(self) -> bool:
        """Whether the adversary runs none but our own code."""
        player = self.adversary.adversary if isinstance(self.adversary, Briefed) else self.adversary
        ours = type(player).__module__.partition(".")[0] in ("kwgame", "kwagents")
        return ours and not isinstance(player, Scripted | Batched | Policy | Packed)

    @property
    def match(self) -> Match:
        # Not a cached_property, which before Python 3.12 makes all instances share one lock.
        if "_match" not in vars(self):
            self._match = Match(self.ritual, self.adversary, self.seed)
            if self._match.path == "python":
                with contextlib.suppress(Exception):  # what `against` made need not pickle
                    self._before_play = pack(self._match.form)
        return self._match

    def _reset(self) -> Match:
        """Undo what a Python adversary did to its globals, lest it matter who played what."""
        if self._before_play is not None:
            with blaming(self.adversary.name):
                self._match.form = pickle.loads(self._before_play)
        return self._match

    @cached_property
    def packed(self) -> bytes:
        """The match as it travels. Users' code stays packed until it is inside a sandbox."""
        return pack_for_worker(self, self.adversary.name)

    def run(self, task: Task) -> tuple[Any, float]:
        """The task's answer, and the seconds that it took."""
        match, began = self.match, time.perf_counter()
        if isinstance(task, Open):
            return (match.path, match.chunk), 0.0
        if isinstance(task, Play):
            stride = match.chunk if self._before_play else task.stop - task.start
            first, *others = (
                self._reset().play(start, min(start + stride, task.stop))
                for start in range(task.start, task.stop, stride)
            )
            return sum(others, first), time.perf_counter() - began
        if isinstance(task, Sample):
            return self._reset().sample(task.games, task.most_flips), 0.0
        if isinstance(task, FindReply):
            return find_reply(task.stakes, self._reset().form, self.ritual.defender), 0.0
        try:
            return evaluate(self.ritual, self._reset().form, task.effort), 0.0
        except OutOfReachError as error:
            return str(error), 0.0


class PickledMatch(NamedTuple):
    """A pickled `MatchSpec`, and what must be known without opening it."""

    data: bytes
    name: str
    trusted: bool
    timeout: float

    @classmethod
    def of(cls, spec: MatchSpec) -> "PickledMatch":
        return cls(spec.packed, spec.adversary.name, spec.trusted, spec.timeout)


def run_sandboxed(
    sandboxes: Sandboxes, pickled: PickledMatch, task: Task
) -> tuple[Any, float, str]:
    """As `MatchSpec.run`, and what was printed.

    The adversary's error is returned as the answer, since raising it would lose what he printed.
    """
    sandbox = sandboxes.for_this_thread()
    try:
        answer, seconds = sandbox.call(pickled.name, pickled.timeout, run_packed, pickled, task)
    except (InputError, OutOfReachError) as error:
        answer, seconds = error, 0.0
    return answer, seconds, sandbox.printed()


def run_packed(pickled: PickledMatch, task: Task) -> Any:
    return _unpacked(pickled).run(task)


@lru_cache(maxsize=4)
def _unpacked(pickled: PickledMatch) -> MatchSpec:
    with blaming(pickled.name):
        spec: MatchSpec = pickle.loads(pickled.data)  # from our own tournament, never from a file
    return spec
