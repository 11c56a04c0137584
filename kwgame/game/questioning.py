"""Asking a plain Python adversary what it would play in many states, without playing games."""

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import cloudpickle
import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.generators import generators_in
from kwgame.errors import describe
from kwgame.game.view import FACES, Private, View, Views

Script = Callable[[View], Any]
_FRESH_STARTS = 32


class NotAFunction(BaseException):
    """Why an adversary has no exact value. No `Exception`, so that its own handlers let it by."""


class ReadsHistory(BaseException):
    """It must be questioned again, with every sequence kept apart."""


def refuse_rng() -> NoReturn:
    raise NotAFunction("it draws random numbers of its own")


class Questioner:
    """A state's memory is the adversary's pickled self, and the outcomes that it can see.

    Those are the last outcome alone, which lets states merge, unless `keep_history`. Each call
    must be for the flip after the previous call's.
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
        if len({_pickled(fresh()) for _ in range(_FRESH_STARTS)}) > 1:
            raise NotAFunction("it does not start every game alike")

    def __call__(self, views: Views, memory: Ints) -> tuple[Floats, Ints]:
        hypotheses, evidence = views.hypotheses, views.log_likelihood_ratio.tolist()
        chances, after = np.empty(views.counts.shape), np.empty(views.counts.shape, np.int64)
        numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        memories: list[tuple[Script, tuple[int, ...]]] = []
        for row, counts in enumerate(views.counts.tolist()):
            player, seen = self.memories[memory[row]]
            view = View(
                sum(counts), tuple(counts), evidence[row], int(views.budget[row]),
                FACES[seen[-1]] if seen else None, hypotheses,
                Private(lambda seen=seen: self._history(seen), refuse_rng),  # type: ignore[misc]
            )  # fmt: skip
            player, twin = copy.deepcopy(player), copy.deepcopy(player)
            chances[row] = answer = self.play(player, view)
            if self.play(twin, view) != answer:
                raise NotAFunction("it gave two answers to the same view")
            state = _pickled(player)
            for face in range(hypotheses.faces):
                outcomes = (*seen, face) if self.keep_history else (face,)
                after[row, face] = numbers.setdefault((state, outcomes), len(numbers))
                if len(numbers) > len(memories):
                    memories.append((player, outcomes))
        self.memories = memories
        return chances, after

    def _history(self, seen: tuple[int, ...]) -> tuple[int, ...]:
        if not self.keep_history:
            raise ReadsHistory
        return seen


def _pickled(player: Script) -> bytes:
    if inspect.isfunction(player):
        return b""
    try:
        recipe = getattr(player, "__self__", player).__reduce_ex__(4)
        items = [list(part) for part in recipe[3:5] if part is not None]  # of a list or a dict
        return bytes(cloudpickle.dumps((recipe[1][1:], recipe[2:3], items)))  # all but its class
    except Exception as error:
        raise NotAFunction(f"its memory is opaque ({describe(error)})") from error
