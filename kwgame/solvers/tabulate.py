"""Turning Python and NumPy adversaries into tables, by asking them in every state they reach."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, NoReturn

import cloudpickle
import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.introspection import global_randomness, makes_generators, snapshot
from kwgame.compiled.graph import NEGLIGIBLE, Guide, numbered, unroll
from kwgame.compiled.players import Strategy
from kwgame.compiled.table import Table
from kwgame.errors import InputError, OutOfReachError, describe
from kwgame.game.adversary import Batched, Playable, Scripted, prepare
from kwgame.game.defender import DefenderLike
from kwgame.game.ritual import Ritual
from kwgame.game.view import Private, View, Views

SCRIPTED_EFFORT = 60_000
"""How many states a plain Python adversary is asked about, at most."""
_FRESH_STARTS = 32


def tabulate(
    defender: DefenderLike,
    adversary: Playable,
    *,
    max_flips: int | None = None,
    floor: float = 1e-15,
) -> Table:
    """A table that plays as `adversary` does against this defender, on the compiled path.

    In states less likely than `floor`, and past `max_flips`, the table plays fair instead.
    """
    ritual = Ritual.of(defender, max_flips)
    form = prepare(adversary, ritual)
    if isinstance(form, Table):
        return form
    if not isinstance(form, Batched | Scripted):
        raise InputError(f"adversary {form.name} has no finite table")
    strategy = explore(ritual, form, None, floor)
    faces, elsewhere = ritual.hypotheses.faces, len(strategy.transitions)
    biases = np.vstack([strategy.probabilities[:, 0], np.full(faces, 1 / faces)])
    transitions = np.vstack([strategy.transitions, np.full(faces, -1)])
    return Table(biases, np.where(transitions < 0, elsewhere, transitions), name=form.name)


def explore(
    ritual: Ritual, form: Batched | Scripted, effort: int | None, floor: float = NEGLIGIBLE
) -> Strategy:
    """The adversary's table as far as it was explored; other transitions lead to the unknown."""

    def follow(guide: Guide, by_counts: bool, most: int) -> Strategy:
        most = min(effort or most, limits.STATES)
        chances, children = [], []
        for layer in unroll(ritual.defender, ritual.longest, guide, by_counts, most, floor):
            chances.append(np.asarray(layer.chances))
            children.append(layer.children)
        return Strategy(np.concatenate(chances)[:, None, :].copy(), numbered(children))

    if makes_generators(form.function if isinstance(form, Batched) else form.source):
        raise _not_a_function(form.name, "it makes a random generator of its own")
    before = global_randomness()
    if isinstance(form, Batched):
        strategy = follow(_batched_guide(ritual, form), form.reads_counts, limits.STATES // 4)
    else:
        try:
            strategy = follow(_ScriptedGuide(ritual, form, False), True, SCRIPTED_EFFORT)
        except _ReadsHistory:
            strategy = follow(_ScriptedGuide(ritual, form, True), True, SCRIPTED_EFFORT)
    if global_randomness() != before:
        raise _not_a_function(form.name, "it draws random numbers of its own")
    return strategy


def _batched_guide(ritual: Ritual, form: Batched) -> Guide:
    def guide(counts: Ints, budget: Ints, memory: Ints) -> tuple[Floats, Ints]:
        views = Views.of(ritual.hypotheses, counts, budget)
        chances = form.play(views)
        if not np.allclose(chances, form.play(views), rtol=0, atol=1e-12):
            raise _not_a_function(form.name, "it gave two answers to the same views")
        return chances, np.zeros(chances.shape, np.int64)

    return guide


class _ReadsHistory(BaseException):
    """Not an `Exception`, so that it passes through the adversary's own handlers."""


class _DrawsRandom(BaseException):
    """Likewise."""


class _ScriptedGuide:
    """Asks a plain Python adversary, whose memory is its pickled self and the outcomes it can see.

    Those are the last outcome alone, which lets states merge, until it reads the whole history.
    """

    def __init__(self, ritual: Ritual, form: Scripted, keep_history: bool) -> None:
        self.ritual, self.form, self.keep_history = ritual, form, keep_history
        self.memories: list[tuple[Callable[[View], Any], tuple[int, ...]]] = [(form.fresh(), ())]
        if len({self._pickled(form.fresh()) for _ in range(_FRESH_STARTS)}) > 1:
            raise _not_a_function(form.name, "it does not start every game alike")
        self.surroundings = snapshot(form.source)
        if self.surroundings is None:
            raise _not_a_function(form.name, "its memory is opaque (it cannot be pickled)")

    def __call__(self, counts: Ints, budget: Ints, memory: Ints) -> tuple[Floats, Ints]:
        hypotheses = self.ritual.hypotheses
        evidence = Views.of(hypotheses, counts, budget).log_likelihood_ratio.tolist()
        chances, after = np.empty(counts.shape), np.empty(counts.shape, np.int64)
        numbers: dict[tuple[bytes, tuple[int, ...]], int] = {}
        memories: list[tuple[Callable[[View], Any], tuple[int, ...]]] = []
        for row, tally in enumerate(counts.tolist()):
            player, seen = self.memories[memory[row]]
            last = seen[-1] if seen else None
            private = Private(lambda seen=seen: self._history(seen), _refuse_rng)  # type: ignore[misc]
            view = View(
                sum(tally), tuple(tally), evidence[row], int(budget[row]), last, hypotheses, private
            )
            player, chances[row] = self._ask(player, view)
            self_state = self._pickled(player)
            for face in range(hypotheses.faces):
                outcomes = (*seen, face) if self.keep_history else (face,)
                after[row, face] = numbers.setdefault((self_state, outcomes), len(numbers))
                if len(numbers) > len(memories):
                    memories.append((player, outcomes))
        self.memories = memories
        # Pickling it whole is slow, so we look after flips 0, 1, 3, 7, …
        if (view.flips + 1).bit_count() == 1 and snapshot(self.form.source) != self.surroundings:
            raise _not_a_function(self.form.name, "it keeps memory outside itself")
        return chances, after

    def _ask(self, player: Callable[[View], Any], view: View) -> tuple[Callable[[View], Any], Any]:
        twins = copy.deepcopy(player), copy.deepcopy(player)
        try:
            first, second = (self.form.play(twin, view) for twin in twins)
        except _DrawsRandom:
            raise _not_a_function(self.form.name, "it draws random numbers of its own") from None
        if first != second:
            raise _not_a_function(self.form.name, "it gave two answers to the same view")
        return twins[0], first

    def _history(self, seen: tuple[int, ...]) -> tuple[int, ...]:
        if not self.keep_history:
            raise _ReadsHistory
        return seen

    def _pickled(self, player: Callable[[View], Any]) -> bytes:
        if inspect.isfunction(player):
            return b""
        try:
            recipe = getattr(player, "__self__", player).__reduce_ex__(4)
            state = bytes(cloudpickle.dumps((recipe[1][1:], recipe[2:])))  # all but its class
        except Exception as error:
            raise _not_a_function(
                self.form.name, f"its memory is opaque ({describe(error)})"
            ) from error
        if b"numpy.random" in state or b"\x06random\x94" in state:
            raise _not_a_function(self.form.name, "it holds a random generator")
        return state


def _refuse_rng() -> NoReturn:
    raise _DrawsRandom


def _not_a_function(name: str, reason: str) -> OutOfReachError:
    return OutOfReachError(f"adversary {name} has no exact value, because {reason}; simulate it")
