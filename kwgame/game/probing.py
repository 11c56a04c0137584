"""Asking a plain Python adversary what it would play in many states, without playing games.

That is how `exact` turns such an adversary into a table. It works only if the adversary is a
function of the game so far and of what it keeps on `self`, so anything else is refused here.
"""

import copy
import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import cloudpickle
import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.generators import generators_in
from kwgame.errors import describe
from kwgame.game.view import FACES, Private, View, Views

Script = Callable[[View], Any]
FRESH_STARTS = 32
"""So many new games must all start alike."""


class NotAFunction(BaseException):
    """Why an adversary has no exact value. No `Exception`, so that its own handlers let it by."""


class ReadsHistory(BaseException):
    """It must be probed again, with every sequence kept apart."""


class Withheld:
    """Stands in for the parts of a view that a probed adversary cannot be given.

    Asking for one raises. The adversary may catch that and answer anyway, so the request is also
    noted, and raised again at the end of the `with` block.
    """

    def __init__(self) -> None:
        self.asked: BaseException | None = None

    def rng(self) -> NoReturn:
        self.asked = NotAFunction("it draws random numbers of its own")
        raise self.asked

    def history(self) -> NoReturn:
        self.asked = self.asked or ReadsHistory()
        raise self.asked

    def __enter__(self) -> "Withheld":
        return self

    def __exit__(self, *raised: object) -> None:
        if self.asked is not None:
            raise self.asked


class Probe:
    """Asks one adversary about each layer of states in turn, from the first flip on.

    The adversary's memory in a state is its own object and the outcomes that it can see. Those are
    the last outcome alone, which lets states merge, unless `keep_history`. The distinct memories
    of a layer are numbered, and the engines carry only that number.
    """

    def __init__(
        self,
        fresh: Callable[[], Script],
        play: Callable[[Script, View], Sequence[float]],
        keep_history: bool,
    ) -> None:
        self.play, self.keep_history = play, keep_history
        self.memories: list[tuple[Script, tuple[int, ...]]] = [(first := fresh(), ())]
        if any(generators_in(first)):
            raise NotAFunction("it holds a random generator")
        if len({_pickled(fresh()) for _ in range(FRESH_STARTS)}) > 1:
            raise NotAFunction("it does not start every game alike")

    def __call__(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        """[row, face]: the chance of each face, and the number of the memory after it."""
        numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        memories: list[tuple[Script, tuple[int, ...]]] = []
        chances, after, withheld = [], [], Withheld()
        faces = range(views.hypotheses.faces)
        columns = views.flips, views.counts, views.log_likelihood_ratio, views.budget, memory
        for flips, counts, evidence, budget, number in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            player, seen = self.memories[int(number)]
            history = partial(tuple, seen) if self.keep_history else withheld.history
            view = View(
                flips, tuple(counts), evidence, budget, FACES[seen[-1]] if seen else None,
                views.hypotheses, Private(history, withheld.rng),
            )  # fmt: skip
            with withheld:
                player, answer = self._ask(player, view)
            chances.append(answer)
            state = _pickled(player)
            for face in faces:
                outcomes = (*seen, face) if self.keep_history else (face,)
                after.append(numbers.setdefault((state, outcomes), len(numbers)))
                if len(numbers) > len(memories):
                    memories.append((player, outcomes))
        self.memories = memories
        shape = views.counts.shape
        return np.array(chances, float).reshape(shape), np.array(after, float).reshape(shape)

    def _ask(self, player: Script, view: View) -> tuple[Script, Sequence[float]]:
        """A copy of the player once it has answered, and its answer. A second copy must agree."""
        twin = player
        if not inspect.isfunction(player):  # a function would only be copied as itself
            player, twin = copy.deepcopy(player), copy.deepcopy(player)
        answer = self.play(player, view)
        if self.play(twin, view) != answer:
            raise NotAFunction("it gave two answers to the same view")
        return player, answer


def _pickled(player: Script) -> bytes:
    """All of a player but its class, so that two with equal memories compare equal."""
    if inspect.isfunction(player):
        return b""
    try:
        reduced = getattr(player, "__self__", player).__reduce_ex__(4)
        arguments, attributes = reduced[1][1:], reduced[2:3]
        items = [list(part) for part in reduced[3:5] if part is not None]  # of a list or a dict
        return bytes(cloudpickle.dumps((arguments, attributes, items)))
    except Exception as error:
        raise NotAFunction(f"its memory is opaque ({describe(error)})") from error
