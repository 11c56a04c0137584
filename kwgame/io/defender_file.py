"""A defender as a file.

A designed test is saved as its rule, so loading designs nothing again. Any other registered kind
is saved as its name and parameters, with a fingerprint to show that they still make the same test.
Version 2 added that second form, and fields of a kind's own. Version 3 added measurements, counts
and groups, with the map from them to faces. A test is saved in the first version that it fits.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    JsonValue,
    PositiveFloat,
    RootModel,
    Tag,
    TypeAdapter,
    ValidationError,
)

from kwgame import limits
from kwgame.compiled.boundaries import stack
from kwgame.compiled.fingerprint import fingerprint
from kwgame.defenders.designed import Costs, DesignedTest
from kwgame.defenders.registry import DEFENDERS, design_defender, origin
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries
from kwgame.io import envelope
from kwgame.io.disk import PathLike

VERSION = 3
_KINDS_1 = ("npkwt", "kwt", "sprt", "fsst")
_FIELDS_1 = ("costs", "theta", "max_expected_flips")

_Flips = Annotated[int, Field(ge=0, le=limits.FLIPS)]
_Slope = Annotated[float, Field(ge=0, le=1e9)]


class _Layer(envelope.Content):
    edges: list[float]
    levels: list[_Flips]
    """One more than the edges."""


class _Observed(envelope.Content):
    """A hypothesis about measurements, counts or groups."""

    distribution: Annotated[str, Field(max_length=100)]
    """As it is typed: normal:0,1."""
    cuts: list[float] = Field(min_length=1, max_length=limits.BINS - 1)
    """Where one face ends and the next begins."""
    die: list[float]


class _Saved(envelope.Content):
    kind: Annotated[str, Field(max_length=100)]
    p1: list[float] | _Observed
    p2: list[float] | _Observed


class _Rule(_Saved):
    budget: _Flips
    horizon: _Flips | None
    costs: Costs | None
    theta: float | None
    max_expected_flips: float | None
    offset: float
    curtail: bool
    budgeted: bool
    reach: PositiveFloat | None
    slopes: tuple[_Slope, _Slope]
    layers: list[_Layer] = Field(min_length=1)


class _RuleWithFields(_Rule):
    fields: dict[str, JsonValue]


class _Recipe(_Saved):
    parameters: dict[str, JsonValue]
    fingerprint: str


def _form(content: object) -> str:
    keys = content if isinstance(content, dict) else {}
    return "recipe" if "parameters" in keys else "fields" if "fields" in keys else "rule"


_AnyForm = RootModel[
    Annotated[
        Annotated[_Rule, Tag("rule")]
        | Annotated[_RuleWithFields, Tag("fields")]
        | Annotated[_Recipe, Tag("recipe")],
        Discriminator(_form),
    ]
]


def save_defender(defender: DefenderLike, path: PathLike) -> None:
    """Write a test to a versioned file that holds data alone.

    Args:
        defender: a built-in test, one of a kind registered in `kwgame.defenders`, or a spec.
        path: where to write. Only an earlier saved test is replaced.

    Raises:
        InputError: if she is of no registered kind, or the path holds something else.
    """
    envelope.require_replaceable(path, "defender")
    saved = to_saved(as_defender(defender))
    envelope.save(path, "defender", _version(saved), saved)


def defender_as_data(defender: Defender) -> dict[str, Any]:
    """What her file would hold."""
    saved = to_saved(defender)
    return envelope.wrap("defender", _version(saved), saved)


def defender_from_data(data: object, source: str) -> Defender:
    """The reverse. `source` names the data in errors."""
    return _from_saved(envelope.unwrap(source, data, "defender", VERSION, _AnyForm).root, source)


def _version(saved: _Saved) -> int:
    if isinstance(saved.p1, _Observed):
        return 3
    return 1 if type(saved) is _Rule else 2


def load_defender(path: PathLike) -> Defender:
    """Read a file that `save_defender` or `kwgame design --save` wrote.

    Args:
        path: the file.

    Returns:
        The test as it was saved.

    Raises:
        InputError: if the file is damaged or newer, or its kind of test is not installed.
    """
    return _from_saved(envelope.load(path, "defender", VERSION, _AnyForm).root, path)


def _from_saved(saved: _Rule | _Recipe, path: PathLike) -> Defender:
    if saved.kind not in DEFENDERS:
        raise InputError(f"{path} holds a test of the kind {saved.kind!r}, which is not installed")
    DEFENDERS[saved.kind]  # importing it defines its class
    try:
        hypotheses = _hypotheses(saved)
        if isinstance(saved, _Rule):
            return _from_rule(saved, hypotheses)
    except InputError as error:
        raise envelope.damaged(path, str(error)) from error
    defender = design_defender(saved.kind, hypotheses, saved.parameters)
    if fingerprint(defender, decisions=True) != saved.fingerprint:
        raise InputError(f"the installed {saved.kind} no longer makes the test saved in {path}")
    return defender


def _hypotheses(saved: _Saved) -> Hypotheses:
    p1, p2 = saved.p1, saved.p2
    if isinstance(p1, list) and isinstance(p2, list):
        return Hypotheses(p1, p2)
    if isinstance(p1, _Observed) and isinstance(p2, _Observed) and p1.cuts == p2.cuts:
        hypotheses = Hypotheses(p1.distribution, p2.distribution, cuts=p1.cuts)
        is_same_size = hypotheses.faces == len(p1.die) == len(p2.die)
        if is_same_size and np.allclose([hypotheses.p1, hypotheses.p2], [p1.die, p2.die], 1e-9, 0):
            return hypotheses
    raise InputError("its faces do not fit its distributions")


def _saved_hypotheses(hypotheses: Hypotheses) -> dict[str, Any]:
    dice = {"p1": hypotheses.p1.tolist(), "p2": hypotheses.p2.tolist()}
    if hypotheses.observations is None:
        return dice
    cuts = list(hypotheses.observations.cuts)
    return {
        key: _Observed(distribution=spelled, cuts=cuts, die=dice[key])
        for key, spelled in zip(dice, hypotheses.spelled(), strict=True)
    }


def to_saved(defender: Defender) -> _Saved:
    """The content of her file."""
    common = _saved_hypotheses(defender.hypotheses)
    if (rule := defender.compile().rule) is not None and isinstance(defender, DesignedTest):
        return _to_rule(defender, rule, common)
    if (made := origin(defender)) is not None:
        marked = fingerprint(defender, decisions=True)
        content = common | {"kind": made[0], "parameters": _plain(made[1]), "fingerprint": marked}
        saved = _Recipe.model_validate(content)
        again = design_defender(saved.kind, defender.hypotheses, saved.parameters)
        if fingerprint(again, decisions=True) == marked:
            return saved
        raise InputError(f"{defender.name} cannot be saved: her recipe() makes another test")
    raise InputError(
        f"only a test of a kind registered in kwgame.defenders can be saved, not {defender.name}"
    )


def _plain(values: dict[str, Any]) -> Any:
    try:
        return TypeAdapter(Any).dump_python(values, mode="json")
    except ValueError as error:
        raise InputError(f"a saved test's parameters must be plain data: {error}") from error


def _to_rule(test: DesignedTest, rule: Boundaries, content: dict[str, Any]) -> _Rule:
    own = _plain(test.recipe())
    content = content | {name: own.pop(name, None) for name in _FIELDS_1}
    content |= {"kind": test.kind, "budget": test.budget, "horizon": test.horizon}
    content |= {"offset": rule.offset, "curtail": rule.curtail, "budgeted": rule.budgeted}
    content["reach"] = rule.reach if math.isfinite(rule.reach) else None
    content["slopes"] = rule.slope_below, rule.slope_above
    content["layers"] = [
        _Layer(edges=rule.edges[first : last - 1].tolist(), levels=rule.levels[first:last].tolist())
        for first, last in zip(rule.starts, rule.starts[1:], strict=False)
    ]
    if test.kind in _KINDS_1 and not own:
        return _Rule.model_validate(content)
    return _RuleWithFields.model_validate(content | {"fields": own})


def _from_rule(saved: _Rule, hypotheses: Hypotheses) -> DesignedTest:
    held = {name: getattr(saved, name) for name in _FIELDS_1} | getattr(saved, "fields", {})
    try:
        kind = DesignedTest.kinds[saved.kind]
        own = {
            name: TypeAdapter(schema).validate_python(held.get(name))
            for name, schema in kind.saved_fields.items()
        }
    except (KeyError, ValidationError) as error:
        raise InputError(f"it lacks part of a {saved.kind}") from error
    test = kind(hypotheses, _boundaries(saved), saved.budget, saved.horizon, **own)
    test.check_saved()
    return test


def _boundaries(saved: _Rule) -> Boundaries:
    """Checked in full, because the kernels trust these arrays."""
    layers = []
    for flips, layer in enumerate(saved.layers):
        if len(layer.levels) != len(layer.edges) + 1 or layer.edges != sorted(layer.edges):
            raise InputError(f"the levels after {flips} flips are not a step function")
        layers.append((np.array([*layer.edges, math.inf]), np.array(layer.levels)))
    if saved.horizon is not None and (not saved.budgeted or saved.budget > saved.horizon):
        raise InputError("the budget does not fit the horizon")
    return stack(layers, saved.offset, saved.curtail, saved.budgeted)._replace(
        reach=saved.reach or math.inf, slope_below=saved.slopes[0], slope_above=saved.slopes[1]
    )
