"""Which of the things in a user's file is the player, when the user has not said.

Anything public that could be called with a view is a candidate. A helper such as `heads_lead(view)`
looks just the same, so a candidate that another one uses is taken for its helper. A defender is
found in the same way.
"""

import dis
import gc
import inspect
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

from kwgame.game.adversary import Adversary
from kwgame.game.defender import Defender


def adversaries_in(module: ModuleType) -> list[str]:
    """The names of the candidates that are nobody's helper, in the order of the file."""
    candidates = {
        name: thing
        for name, thing in vars(module).items()
        if not name.startswith("_") and _could_play(thing, module)
    }
    # One that needs no argument, as `def demo(games=10)`, is more likely to run the adversary.
    needing_a_view = {name: thing for name, thing in candidates.items() if _needs_a_view(thing)}
    return _without_helpers(needing_a_view or candidates, module)


def defenders_in(module: ModuleType) -> list[str]:
    """Likewise: defenders, their classes, and functions of the `hypotheses` or the `history`."""

    def could_defend(thing: Any) -> bool:
        if isinstance(thing, Defender):
            return True
        if getattr(thing, "__module__", None) != module.__name__:
            return False
        if inspect.isclass(thing):
            return issubclass(thing, Defender)
        return first_parameter(thing) in ("hypotheses", "history")

    public = {name: thing for name, thing in vars(module).items() if not name.startswith("_")}
    candidates = {name: thing for name, thing in public.items() if could_defend(thing)}
    if not candidates:  # a function that makes her may call the hypotheses anything
        own = (name for name in adversaries_in(module) if inspect.isfunction(public[name]))
        candidates = {name: public[name] for name in own if first_parameter(public[name]) != "view"}
    return _without_helpers(candidates, module)


def first_parameter(thing: object) -> str | None:
    """Its name, if this is a function that has one."""
    if not inspect.isfunction(thing):
        return None
    return next(iter(inspect.signature(thing).parameters), None)


def _without_helpers(candidates: dict[str, Any], module: ModuleType) -> list[str]:
    uses = {id(thing): _used_by(thing, module) for thing in candidates.values()}

    def is_helper(one: int) -> bool:
        """Two that use each other are both kept."""
        return any(one in uses[other] and other not in uses[one] for other in uses)

    last_name = {id(thing): name for name, thing in candidates.items()}  # it may have several
    return [name for name, thing in candidates.items()
            if last_name[id(thing)] == name and not is_helper(id(thing))]  # fmt: skip


def _could_play(thing: Any, module: ModuleType) -> bool:
    if isinstance(thing, Adversary):
        return True
    if getattr(getattr(thing, "func", thing), "__module__", None) != module.__name__:
        return False
    if inspect.isclass(thing):
        return issubclass(thing, Adversary) or "__call__" in dir(thing)
    try:
        inspect.signature(thing).bind("view")
    except (TypeError, ValueError):
        return False
    return True


def _needs_a_view(thing: Any) -> bool:
    if not inspect.isfunction(thing):
        return True
    first = next(iter(inspect.signature(thing).parameters.values()))
    return first.default is first.empty or first.name == "view"


def _used_by(candidate: object, module: ModuleType) -> dict[int, object]:
    """Everything that it names or holds, directly or through other things, by `id`."""
    found, unexplored = {id(candidate): candidate}, [candidate]
    while unexplored:
        for part in _parts(unexplored.pop(), module):
            if id(part) not in found and not isinstance(part, int | float | str):
                found[id(part)] = part
                unexplored.append(part)
    return found


def _parts(thing: Any, module: ModuleType) -> Iterator[object]:
    """What it names or holds directly. The code of other files is not looked into."""
    if inspect.isfunction(thing):
        if thing.__globals__ is vars(module):
            yield from map(vars(module).get, _global_names(thing.__code__))
        yield from (thing.__defaults__, thing.__kwdefaults__, thing.__closure__)
    elif inspect.isclass(thing):
        if thing.__module__ == module.__name__:
            yield from (*thing.__bases__, *vars(thing).values())
    elif not inspect.ismodule(thing) and thing is not vars(module):
        yield from gc.get_referents(thing)  # a list's items, an instance's class and attributes…


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):  # a lambda or an inner function
            yield from _global_names(instruction.argval)
