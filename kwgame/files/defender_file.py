"""A designed test as a file. It holds the rule itself, so loading designs nothing again."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from kwgame import limits
from kwgame.boundaries import Boundaries, boundaries_of, stack
from kwgame.defender import Defender
from kwgame.defenders.designed import DesignedTest
from kwgame.defenders.fsst import FSST
from kwgame.defenders.kwt import KWT
from kwgame.defenders.npkwt import NPKWT
from kwgame.defenders.sprt import SPRT
from kwgame.errors import InputError
from kwgame.files import envelope
from kwgame.files.disk import PathLike
from kwgame.hypotheses import Hypotheses

VERSION = 1

_Flips = Annotated[int, Field(ge=0, le=limits.FLIPS)]
_Positive = Annotated[float, Field(gt=0)]
_Slope = Annotated[float, Field(ge=0, le=1e9)]


class _Layer(envelope.Content):
    edges: list[float]
    levels: list[_Flips]
    """One more than the edges."""


class SavedDefender(envelope.Content):
    kind: Literal["npkwt", "kwt", "sprt", "fsst"]
    p1: list[float]
    p2: list[float]
    budget: _Flips
    horizon: _Flips | None
    costs: tuple[_Positive, _Positive] | None
    theta: float | None
    max_expected_flips: float | None
    offset: float
    curtail: bool
    budgeted: bool
    reach: _Positive | None
    slopes: tuple[_Slope, _Slope]
    layers: list[_Layer] = Field(min_length=1)


def save_defender(defender: Defender, path: PathLike) -> None:
    """Write a built-in test to a versioned, data-only file. Only a saved test is replaced."""
    envelope.require_replaceable(path, "defender")
    envelope.save(path, "defender", VERSION, to_saved(defender))


def load_defender(path: PathLike) -> DesignedTest:
    """Read a file that `save_defender` or `kwgame design --save` wrote."""
    return from_saved(envelope.load(path, "defender", VERSION, SavedDefender), path)


def to_saved(defender: Defender) -> SavedDefender:
    if (rule := boundaries_of(defender)) is None or not isinstance(defender, DesignedTest):
        raise InputError(f"only sprt, kwt, fsst and npkwt tests can be saved, not {defender.name}")
    layers = [
        _Layer(edges=rule.edges[first : last - 1].tolist(), levels=rule.levels[first:last].tolist())
        for first, last in zip(rule.starts, rule.starts[1:], strict=False)
    ]
    return SavedDefender.model_validate(
        {
            "kind": defender.kind,
            "p1": defender.hypotheses.p1.tolist(),
            "p2": defender.hypotheses.p2.tolist(),
            "budget": defender.budget,
            "horizon": defender.horizon,
            "costs": defender.costs,
            "theta": getattr(defender, "theta", None),
            "max_expected_flips": getattr(defender, "max_expected_flips", None),
            "offset": rule.offset,
            "curtail": rule.curtail,
            "budgeted": rule.budgeted,
            "reach": rule.reach if math.isfinite(rule.reach) else None,
            "slopes": (rule.slope_below, rule.slope_above),
            "layers": layers,
        }
    )


def from_saved(saved: SavedDefender, source: object) -> DesignedTest:
    try:
        common = Hypotheses(saved.p1, saved.p2), _boundaries(saved), saved.budget, saved.horizon
    except InputError as error:
        raise envelope.damaged(source, str(error)) from error
    if saved.kind == "fsst":
        return FSST(*common)
    if saved.kind == "sprt" and len(saved.layers[0].edges) == 2:
        return SPRT(*common)
    if saved.kind == "npkwt" and saved.costs:
        return NPKWT(*common, saved.costs)
    if saved.kind == "kwt" and saved.costs and saved.theta and saved.max_expected_flips is not None:
        return KWT(*common, saved.costs, saved.theta, saved.max_expected_flips)
    raise envelope.damaged(source, f"it lacks part of a {saved.kind}")


def _boundaries(saved: SavedDefender) -> Boundaries:
    """Checked in full, because the kernels trust these arrays."""
    layers = []
    for flips, layer in enumerate(saved.layers):
        if len(layer.levels) != len(layer.edges) + 1 or layer.edges != sorted(layer.edges):
            raise InputError(f"the levels after {flips} flips are not a step function")
        if saved.kind == "npkwt" and flips + max(layer.levels) > (saved.horizon or math.inf):
            raise InputError(f"a level after {flips} flips passes the horizon")
        layers.append((np.array([*layer.edges, math.inf]), np.array(layer.levels)))
    if saved.horizon is not None and (not saved.budgeted or saved.budget > saved.horizon):
        raise InputError("the budget does not fit the horizon")
    if saved.kind == "npkwt" and saved.horizon is not None and len(layers) != saved.horizon + 1:
        raise InputError("the levels do not reach the horizon")
    return stack(layers, saved.offset, saved.curtail, saved.budgeted)._replace(
        reach=saved.reach or math.inf, slope_below=saved.slopes[0], slope_above=saved.slopes[1]
    )
