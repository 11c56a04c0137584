"""The kinds of defender that are installed: the entry-point group `kwgame.defenders`.

An entry point names a class or a function that takes the hypotheses, and then any parameters that
a spec may set. The built-in tests are registered in the same way, in `pyproject.toml`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from kwgame import checks
from kwgame._util.plugins import Plugins
from kwgame.errors import InputError, KwgameError, describe
from kwgame.game.defender import Defender, as_defender
from kwgame.game.hypotheses import Hypotheses

DEFENDERS = Plugins("defender", "kwgame.defenders")

_Factory = TypeVar("_Factory", bound=Callable[..., Defender])


def sized_by(*parameters: str) -> Callable[[_Factory], _Factory]:
    """Mark the parameters that settle a factory's errors. `--alpha` sizes a spec with none."""

    def mark(factory: _Factory) -> _Factory:
        factory.sized_by = set(parameters)  # type: ignore[attr-defined]
        return factory

    return mark


def design_defender(kind: str, hypotheses: Hypotheses, parameters: dict[str, Any]) -> Defender:
    """Call the factory of this kind. The defender remembers it, so that she can be saved."""
    if kind not in DEFENDERS:
        raise checks.unknown("defender", kind, DEFENDERS)
    try:
        defender = as_defender(DEFENDERS[kind](hypotheses, **parameters))
    except (KwgameError, MemoryError):
        raise
    except Exception as error:  # it may be anyone's code
        raise InputError(f"cannot make the defender {kind}: {describe(error)}") from error
    vars(defender)["_made_by"] = kind, parameters
    return defender


def own_kind(defender: Defender) -> str | None:
    """The `kind` that her class names, if its factory makes her again from her `recipe` alone.

    Such a test is saved as what a search found, and not as what was asked of the search.
    """
    kind = vars(type(defender)).get("kind")
    is_registered = isinstance(kind, str) and kind in DEFENDERS
    return kind if is_registered and defender.compile().rule is None else None


def origin(defender: Defender) -> tuple[str, dict[str, Any]] | None:
    """The registered kind and the parameters that make her, or None if no kind is known to."""
    if kind := own_kind(defender):
        return kind, defender.recipe()
    for kind, point in DEFENDERS.points.items():
        if (point.module, point.attr) == (type(defender).__module__, type(defender).__qualname__):
            return kind, vars(defender).get("_made_by", (kind, {}))[1] | defender.recipe()
    made_by: tuple[str, dict[str, Any]] | None = vars(defender).get("_made_by")
    return made_by
