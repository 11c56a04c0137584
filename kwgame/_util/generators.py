"""Seeding and watching the random generators that a player written in Python may draw from."""

import functools
import inspect
import itertools
import os
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")
_DEPTH, _BREADTH = 4, 32
"""How far we search for generators, since we do so before every game."""
Generator = np.random.Generator | np.random.RandomState | random.Random
_OPAQUE = (int, float, str, bytes, type, types.NoneType, types.ModuleType, np.ndarray, np.generic)


def surroundings(player: object) -> list[object]:
    """The class attributes, globals, closures and defaults that a player's code uses."""
    members = _members(player)
    data = int, float, list, dict, set, np.random.Generator, random.Random
    used: list[object] = [member for member in members if isinstance(member, data)]
    for function in filter(inspect.isfunction, members):
        found = inspect.getclosurevars(function)
        used += [*found.globals.values(), *found.nonlocals.values(), function.__defaults__]
    return used


def _members(player: object) -> list[object]:
    """A function itself, or what the player's class and its bases in that module define."""
    if isinstance(player, functools.partial):
        return _members(player.func)
    if inspect.isfunction(player):
        return [player]
    player = player.__self__ if inspect.ismethod(player) else player
    kinds = (player if inspect.isclass(player) else type(player)).__mro__
    module = kinds[0].__module__
    return [member for kind in kinds if kind.__module__ == module for member in vars(kind).values()]


def generators_in(holder: object, depth: int = _DEPTH) -> Iterator[Generator]:
    """The generators in an object, its attributes and its containers."""
    if isinstance(holder, Generator):
        yield holder
    elif depth and not isinstance(holder, _OPAQUE):
        for part in _parts(holder):
            yield from generators_in(part, depth - 1)


def reseed(holder: object, rng: np.random.Generator) -> None:
    """Seed the random generators inside an object from ours.

    Otherwise copies of one would repeat each other, and an unseeded one would defeat the seed.
    """
    for held in generators_in(holder):
        if isinstance(held, np.random.Generator):
            held.bit_generator.state = type(held.bit_generator)(rng.integers(2**63)).state
        else:
            held.seed(int(rng.integers(2**32)))


def _parts(holder: object) -> Iterable[object]:
    if isinstance(holder, dict | list | tuple):
        return itertools.islice(holder.values() if isinstance(holder, dict) else holder, _BREADTH)
    if isinstance(holder, functools.partial):
        return holder.func, *holder.args, *holder.keywords.values()
    if hasattr(type(holder), "__self__"):  # a bound method, of Python or compiled
        return (holder.__self__,)  # type: ignore[attr-defined]
    slots = getattr(type(holder), "__slots__", ())
    return *getattr(holder, "__dict__", {}).values(), *(getattr(holder, s, None) for s in slots)


@contextmanager
def globally_seeded(rng: np.random.Generator) -> Iterator[None]:
    """Seed `random`, `numpy.random` and torch, which a newcomer's adversary is likely to use."""
    python, numpy, torch = random.getstate(), np.random.get_state(), sys.modules.get("torch")
    random.seed(int(rng.integers(2**63)))
    np.random.seed(rng.integers(2**32, size=4))
    seed = int(rng.integers(2**63))  # drawn whether or not torch is loaded
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def randomness(player: object) -> bytes:
    """The state of those three generators, and of the ones in and around a player."""
    torch = sys.modules.get("torch")
    tensor = torch.get_rng_state().numpy() if torch else None
    near = (held for part in (player, *surroundings(player)) for held in generators_in(part))
    stateful = [held for held in near if not isinstance(held, random.SystemRandom)]
    states = random.getstate(), np.random.get_state(), tensor, *stateful
    return b"".join(map(pickle.dumps, states))


def call_watched(call: Callable[[], Result], player: object) -> tuple[Result, bool]:
    """The result of calling a player's code, and whether that code draws random numbers.

    Another thread may have drawn meanwhile, and a first call may have set something up or seeded a
    generator. So it only counts as drawing if three calls in a row all seem to. The watching makes
    Python code a few times slower.
    """
    for _ in range(3):
        before = randomness(player)
        with entropy_requests() as requests:
            result = call()
        if not requests and randomness(player) == before:
            return result, False
    return result, True


@contextmanager
def entropy_requests() -> Iterator[list[object]]:
    """Lists this thread's calls to `os.urandom`, such as an unseeded `default_rng()` makes."""
    calls: list[object] = []
    if sys.getprofile() is not None:  # a profiler has the hook, and cannot be put back
        yield calls
        return
    sys.setprofile(lambda _, event, called: calls.append(event) if called is os.urandom else None)
    try:
        yield calls
    finally:
        sys.setprofile(None)
