"""An environment's spec as JSON, so that tools such as Minari can record it and make it again."""

import dataclasses
import enum
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from kwgame.defenders.npkwt.flawed import Flawed, Rounded, WrongLevel
from kwgame.errors import InputError
from kwgame.game.defender import Defender
from kwgame.game.objective import Objective
from kwgame.io.defender_file import defender_as_data, defender_from_data

_FLAWS: dict[str, Any] = {"Rounded": Rounded, "WrongLevel": WrongLevel}


class RitualSpec(EnvSpec):
    """Writes a defender as her saved file would hold her, and other arguments as plain data."""

    def to_json(self) -> str:
        return EnvSpec(**_fields(self) | {"kwargs": _plain(self.kwargs)}).to_json()


class RecordableSpec:
    """Makes a `RitualSpec` of whatever spec Gymnasium gives the environment."""

    _spec: RitualSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = None if spec is None else RitualSpec(**_fields(spec))


def defender_in_spec(data: Mapping[str, Any]) -> Defender:
    """The defender that `RitualSpec.to_json` wrote."""
    if data.get("flaw") not in _FLAWS:
        return defender_from_data(data, "the defender in the spec")
    flawed: Defender = _FLAWS[data["flaw"]](defender_in_spec(data["original"]), **data["with"])
    return flawed


def _fields(spec: EnvSpec) -> dict[str, Any]:
    return {each.name: getattr(spec, each.name) for each in dataclasses.fields(spec) if each.init}


def _plain(value: Any) -> Any:
    match value:
        case Flawed() if (flaw := type(value).__name__) in _FLAWS:
            return _plain({"flaw": flaw, "original": value.original, "with": value.recipe()})
        case Defender():
            return defender_as_data(value)
        case Objective() if type(value) is not Objective:
            raise InputError(f"the objective {value} is code, which JSON cannot hold")
        case Objective():
            return str(value)
        case os.PathLike():
            return os.fspath(value)
        case enum.Enum():
            return value.value
        case np.ndarray() | np.generic():
            return value.tolist()
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
    return value
