"""A tournament as data, and its TOML file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from kwgame import checks, limits
from kwgame.defenders.registry import DEFENDERS
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses
from kwgame.io.disk import PathLike, read_text
from kwgame.io.specs import ADVERSARIES

VERSION = 2
"""Only measurements, counts, groups and `adaptive` need it. The rest are written as version 1."""
DEFAULT_GAMES = 20_000
DEFAULT_TIMEOUT = 60.0
DEFAULT_HORIZON, DEFAULT_COST = 18, 200
"""Of an adaptive tournament. A die gets the horizon with as many sequences as a coin has there."""
_FILE_BYTES = 2**20

_Numbers = float | list[float]
_Hypothesis = _Numbers | str
_A_HYPOTHESIS = 'a probability, a list of them, "normal:MEAN,SD" or "poisson:RATE"'
_Whole = int | float
"""TOML reads 1e6 as a float; `checks.whole` has the last word."""


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Sweep(_Section):
    """Every combination of these is played."""

    hypotheses: list[list[_Hypothesis]] = Field(default=[], description="a list of [p1, p2] pairs")
    group: list[int] | None = Field(default=None, description="a list of whole numbers")
    alpha: list[_Numbers] = Field(default=[], description="a list of errors, or of [α1, α2] pairs")
    horizon: list[int | str] = Field(
        default=[], description='a list of whole numbers, "auto" or "none"'
    )


class Settings(_Section):
    """The keys of a settings file. They are named as the flags are."""

    version: int = Field(default=1, description="a whole number")
    defenders: list[str] = Field(default=[], description='a list of names, as in ["sprt", "npkwt"]')
    adversaries: list[str] = Field(
        default=[], description='a list of names, as in ["fair", "best"]'
    )
    p1: _Hypothesis | None = Field(default=None, description=_A_HYPOTHESIS)
    p2: _Hypothesis | None = Field(default=None, description=_A_HYPOTHESIS)
    group: int | None = Field(default=None, description="a whole number of flips")
    alpha: _Numbers | None = Field(default=None, description="an error or a pair of errors")
    objective: str = Field(default="length", description='"length", "overrun:T" or "decide:H1"')
    adaptive: bool = Field(default=False, description="true or false")
    horizon: _Whole | None = Field(
        default=None, description="a whole number; a list of them belongs under [sweep]"
    )
    cost: _Numbers | None = Field(default=None, description="a number of flips, or a pair")
    games: _Whole | None = Field(default=None, description="a whole number")
    seed: int = Field(default=0, description="a whole number")
    max_flips: _Whole | None = Field(default=None, description="a whole number")
    timeout: float = Field(default=DEFAULT_TIMEOUT, description="a number of seconds")
    workers: int | None = Field(default=None, description="a whole number")
    scheduler: str | None = Field(default=None, description="the address of a Dask scheduler")
    out: str | None = Field(default=None, description="a folder")
    sweep: Sweep = Field(default=Sweep(), description="a table, headed [sweep]")

    def hypotheses(self) -> Hypotheses | None:
        """None unless `p1`, `p2` or `group` is given."""
        given = {key: p for key in ("p1", "p2") if (p := getattr(self, key)) is not None}
        if self.group is not None:
            return Hypotheses(**given).grouped(self.group)
        return Hypotheses(**given) if given else None

    def swept_hypotheses(self) -> list[Hypotheses]:
        """Each pair of the sweep, in each size of group. Empty if neither is swept."""
        if any(len(pair) != 2 for pair in self.sweep.hypotheses):
            raise InputError("each entry of sweep.hypotheses must be a pair [p1, p2]")
        pairs = [Hypotheses(*pair) for pair in self.sweep.hypotheses]
        if self.sweep.group and not pairs:
            pairs = [self.model_copy(update={"group": 1}).hypotheses() or Hypotheses()]
        sizes = self.sweep.group or [1 if self.group is None else self.group]
        return [pair.grouped(size) for pair in pairs for size in sizes]

    def _needs_version_2(self) -> bool:
        given = [self.p1, self.p2, *(p for pair in self.sweep.hypotheses for p in pair)]
        has_groups = self.group is not None or self.sweep.group is not None
        return self.adaptive or has_groups or any(isinstance(p, str) for p in given)

    def require_one_kind(self) -> None:
        """Refuse the keys that only the other kind of tournament has a use for."""
        if not self.adaptive:
            for key, elsewhere in (("horizon", ", or under [sweep]"), ("cost", "")):
                if getattr(self, key) is not None:
                    raise InputError(
                        f"{key} is for an adaptive tournament (--adaptive); otherwise it belongs "
                        f"in a defender's spec, as in npkwt:horizon=21,cost=20{elsewhere}"
                    )
            return
        unused = {
            "alpha": "its tests are designed for its cost",
            "objective": "it scores her flips and the cost of her errors",
            "max_flips": "its horizon ends every game",
            "sweep": "it has one set of terms",
        }
        for key, reason in unused.items():
            if getattr(self, key) != Settings.model_fields[key].default:
                raise InputError(f"an adaptive tournament takes no {key}: {reason}")

    def to_toml(self) -> str:
        """All that decides the results, and nothing about where they are computed."""
        left_out = {"workers", "scheduler", "out"} | ({"sweep"} if self.sweep == Sweep() else set())
        left_out |= set() if self.adaptive else {"adaptive"}
        keys = self.model_dump(exclude=left_out, exclude_none=True)
        return tomli_w.dumps(keys | ({"version": 2} if self._needs_version_2() else {}))


def read_settings(path: PathLike) -> dict[str, Any]:
    """The checked keys of a settings file."""
    # A legacy code page is harmless in a comment, and cannot be guessed anywhere else.
    text = read_text(path, _FILE_BYTES, errors="replace")
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from error
    if "\ufffd" in str(keys):
        raise InputError(f"{path} has a name that is not UTF-8 text; save the file as UTF-8")
    keys = {key.replace("-", "_"): value for key, value in keys.items()}
    if isinstance(version := keys.get("version"), int) and version > VERSION:
        raise InputError(f"{path} has version {version}, newer than {VERSION}; upgrade kwgame")
    try:
        validated(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return keys


def validated(keys: dict[str, Any]) -> Settings:
    try:
        settings = Settings.model_validate(keys)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        place = [str(part) for part in problem["loc"]]
        in_sweep = place[0] == "sweep" and len(place) > 1
        fields, key = (
            (Sweep.model_fields, place[1]) if in_sweep else (Settings.model_fields, place[0])
        )
        if key in fields:
            raise InputError(
                f"{'sweep.' * in_sweep}{key} must be {fields[key].description}"
            ) from error
        if key in (Settings if in_sweep else Sweep).model_fields:
            raise InputError(
                f"the key {key!r} belongs {'above' if in_sweep else 'under'} [sweep]"
            ) from error
        raise checks.unknown("key", key, fields) from error
    checks.whole("seed", settings.seed, 0, 2**63 - 1)
    checks.positive("timeout", settings.timeout)
    if settings.workers is not None:
        checks.whole("workers", settings.workers, 1, limits.WORKERS)
    sizes = {
        key: checks.whole(key, size, 1, most)
        for key, most in (
            ("games", limits.GAMES),
            ("max_flips", limits.FLIPS),
            ("horizon", limits.FLIPS),
        )
        if (size := getattr(settings, key)) is not None
    }
    return settings.model_copy(update=sizes)


def split_name(text: str, folder: Path = Path()) -> tuple[str | None, str]:
    """`name=spec` as its two parts, unless that is the name of a file in the folder."""
    found = re.fullmatch(r"([^=:/\\]+)=(.+)", text, re.DOTALL)
    if not found or not found[1].strip() or os.path.exists(folder / text.partition(":")[0]):
        return None, text
    return found[1].strip(), found[2].strip()


def named(label: str, spec: str) -> str:
    """The spec with its label in front, where that says more and can be read back."""
    return text if label != spec and split_name(text := f"{label}={spec}")[0] == label else spec


def relocated(spec: str, source: Path, target: Path) -> str:
    """A spec whose file is named from the folder `source`, with the file named from `target`."""

    def moved(path: str) -> str:
        if source == target or Path(path).is_absolute():
            return path
        try:
            return Path(os.path.relpath((source / path).resolve(), target.resolve())).as_posix()
        except (ValueError, OSError):  # another drive, or no valid path at all
            return str(source.resolve() / path)

    label, unnamed = split_name(spec, source)
    if label is not None:
        return f"{label}={relocated(unnamed, source, target)}"
    if found := re.fullmatch(r"(recorded:(?:file=)?)(.+?)(,\s*\w+\s*=.*)?", spec, re.DOTALL):
        return found[1] + moved(found[2]) + (found[3] or "")
    if found := re.fullmatch(r"(.+?\.py)(:.+)", spec, re.DOTALL):
        return moved(found[1]) + found[2]
    name = spec.partition(":")[0].strip().lower()
    if name in DEFENDERS or name in ADVERSARIES:
        return spec
    return moved(spec) if os.path.exists(source / spec) or re.search(r"[./\\]", name) else spec
