"""What a player written in Python holds besides its code: data, and random generators."""

import functools
import hashlib
import inspect
import itertools
import pickle
import random
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import cloudpickle
import numpy as np

_DEPTH, _BREADTH = 4, 32
"""How far we search for generators, since we do so before every game."""
_OPAQUE = (int, float, str, bytes, type, types.NoneType, types.ModuleType, np.ndarray, np.generic)


def data_used(player: object) -> list[object]:
    """The class attributes, globals, closures and defaults that a player's code uses."""
    if isinstance(player, functools.partial):
        return data_used(player.func)
    player = player.__self__ if inspect.ismethod(player) else player
    kind = player if inspect.isclass(player) else type(player)
    members = [player] if inspect.isfunction(player) else list(vars(kind).values())
    data = int, float, list, dict, set, np.random.Generator, random.Random
    used: list[object] = [member for member in members if isinstance(member, data)]
    for function in filter(inspect.isfunction, members):
        found = inspect.getclosurevars(function)
        used += [*found.globals.values(), *found.nonlocals.values(), function.__defaults__]
    return used


def snapshot(player: object) -> bytes | None:
    """A hash that changes with the player or the data that it uses. None if it is opaque."""
    try:
        cloudpickle.dumps(player)  # first, since pickling leaves a note on the class
        return hashlib.sha256(cloudpickle.dumps((player, data_used(player)))).digest()
    except Exception:  # pickling can raise anything
        return None


def reseed(holder: object, rng: np.random.Generator, depth: int = _DEPTH) -> None:
    """Seed the random generators inside an object from ours.

    Otherwise copies of one would repeat each other, and an unseeded one would defeat the seed.
    """
    if isinstance(holder, np.random.Generator):
        holder.bit_generator.state = type(holder.bit_generator)(rng.integers(2**63)).state
    elif isinstance(holder, random.Random | np.random.RandomState):
        holder.seed(int(rng.integers(2**32)))
    elif depth:
        for part in _parts(holder):
            if not isinstance(part, _OPAQUE):
                reseed(part, rng, depth - 1)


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
    """Seed `random` and `numpy.random`, which a newcomer's adversary is likely to use."""
    python, numpy = random.getstate(), np.random.get_state()
    random.seed(int(rng.integers(2**63)))
    np.random.seed(rng.integers(2**32, size=4))
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def global_randomness() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))
