"""What a player written in Python holds besides its code: data, and random generators."""

import functools
import hashlib
import inspect
import itertools
import pickle
import random
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext

import cloudpickle
import numpy as np

_DEPTH, _BREADTH = 4, 32
"""How far we search for generators, since we do so before every game."""
_FRESH = {"default_rng", "RandomState", "Random", "SystemRandom", "urandom", "secrets"}
_OPAQUE = (int, float, str, bytes, type, types.NoneType, types.ModuleType, np.ndarray, np.generic)


def data_used(player: object) -> list[object]:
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
    elif depth and not isinstance(holder, _OPAQUE):
        for part in _parts(holder):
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


def global_randomness() -> bytes:
    """The state of those three generators."""
    torch = sys.modules.get("torch")
    tensor = torch.get_rng_state().numpy() if torch else None
    return pickle.dumps((random.getstate(), np.random.get_state(), tensor))


def makes_generators(player: object) -> bool:
    """Whether its code for a move names a source of fresh randomness, which leaves no trace."""
    functions = filter(inspect.isfunction, [*_members(player), *data_used(player)])
    return any(_FRESH & {*f.__code__.co_names} for f in functions if "init__" not in f.__name__)
