"""The output folder: which tournament it holds, and taking it without losing anyone's results."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from kwgame import limits
from kwgame.defenders.designed import targets
from kwgame.defenders.registry import DEFENDERS
from kwgame.errors import InputError
from kwgame.game.stakes import Stakes
from kwgame.io import envelope
from kwgame.io.disk import write_atomically
from kwgame.io.recorded_test import RecordedTest, record
from kwgame.io.replace import require_free_folder
from kwgame.tournament.players.identity import is_designed
from kwgame.tournament.players.lineup import EarlierTest, Pairing
from kwgame.tournament.players.packing import Packed
from kwgame.tournament.settings import (
    DEFAULT_GAMES,
    Settings,
    read_settings,
    relocated,
    split_name,
    validated,
)

VERSION = 2
"""Version 1 knew the tests by their names alone."""
STORE = "store"
LOG = "entries.log"
RESULTS = "results.json"
SETTINGS = "settings.toml"
OUTPUTS = ("results.csv", RESULTS, "results.png", "report.html", SETTINGS, LOG)
_CONTENTS = f"{STORE}/tournament.json"
_CONTEST = "the contest of"
"""The term that an adaptive tournament alone has."""

Match = tuple[str, str, str]
"""The names of the defender, her hypotheses and the adversary."""


class _Contents(envelope.Content):
    """The tournament whose results the folder holds."""

    terms: dict[str, int | str]
    games: int
    matches: list[Match]
    tests: list[str] | None = None
    """The identities of its built-in tests, each of which has a file of that name."""


def earlier_tests(settings: Settings, overwrite: bool) -> list[EarlierTest]:
    """The tests that the output folder's games were played with, if it is to be resumed."""
    if settings.out is None or overwrite or (held := _contents(Path(settings.out))) is None:
        return []
    out = Path(settings.out)
    if held.tests is None:
        return _tests_by_name(out, held, settings)
    files = (_test_file(out, identity) for identity in held.tests)
    tests = (envelope.load_if_sound(file, "test", VERSION, EarlierTest) for file in files)
    return [test for test in tests if test is not None]


def _tests_by_name(out: Path, held: _Contents, settings: Settings) -> list[EarlierTest]:
    """Those of kwgame 0.1, unless its settings file shows that they were asked for otherwise."""
    named = dict.fromkeys((name, hypotheses) for name, hypotheses, _ in held.matches)
    cap = None
    with contextlib.suppress(InputError):
        then = validated(read_settings(out / SETTINGS))
        objects = {name for name, _ in named}  # a test given as an object is listed by her name
        if not _errors(then) <= _errors(settings):
            return []
        if settings.defenders and not _built_in(then) - objects <= _built_in(settings):
            return []
        if then.max_flips == limits.DEFAULT_MAX_FLIPS:  # at first the default for every test
            cap = limits.DEFAULT_MAX_FLIPS
    return [
        EarlierTest(test=RecordedTest(name=name, hypotheses=hypotheses), default_cap=cap)
        for name, hypotheses in named
    ]


def _errors(settings: Settings) -> set[tuple[float, float]]:
    return {targets(alpha) for alpha in settings.sweep.alpha} or {targets(settings.alpha)}


def _built_in(settings: Settings) -> set[str]:
    specs = (split_name(spec)[1].lower() for spec in settings.defenders)
    return {spec for spec in specs if spec.partition(":")[0] in DEFENDERS}


def holds_usual_games(out: Path) -> bool:
    """Whether every match there has 20,000 games, however long, so that a rerun must too."""
    held = _contents(out)
    return held is not None and held.games == DEFAULT_GAMES and "games" not in held.terms


def claim(
    out: Path, settings: Settings, source: Path, pairings: Sequence[Pairing], overwrite: bool
) -> None:
    """Take the folder for this tournament, and write its tests and the settings that reproduce it.

    Results there may be replaced unasked only by more of the same: no fewer games, and every
    match again. `source` is the folder that the settings' file names start from.
    """

    def known_as(name: str, label: str) -> str:
        """Two files can define one name, so a player from a file goes by its path."""
        return relocated(label, source, out) if ".py:" in label else name

    def match(pairing: Pairing, name: str) -> Match:
        defender = known_as(pairing.entrant.defender.name, pairing.entrant.label)
        return defender, str(pairing.ritual.hypotheses), known_as(name, pairing.label)

    designed = {p.entrant.identity: p for p in pairings if is_designed(p.entrant.defender)}
    new = _Contents(
        terms={
            "seed": settings.seed,
            "max_flips": max(p.ritual.max_flips for p in pairings),
            "objective": str(pairings[0].ritual.objective),
            **({"games": "by length"} if settings.games is None else {}),
        },
        games=max(p.games for p in pairings),
        # What a file calls its player is its author's affair, and is not known while it is broken.
        matches=[
            match(p, p.label if isinstance(p.adversary, Packed) else p.adversary.name)
            for p in pairings
        ],
        tests=list(designed),
    )
    if not overwrite:
        spellings = {match(p, name) for p in pairings for name in (p.label, p.adversary.name)}
        _require_free(out, new, spellings, default_cap=settings.max_flips is None)
    for identity, pairing in designed.items():
        cap = pairing.ritual.max_flips if settings.max_flips is None else None
        test = EarlierTest(test=record(pairing.entrant.defender), default_cap=cap)
        envelope.save(_test_file(out, identity), "test", VERSION, test)
    _take(out, new, settings, source)


def claim_adaptive(
    out: Path, settings: Settings, source: Path, stakes: Stakes, adversaries: Sequence[str],
    defenders: Sequence[str], overwrite: bool,
) -> None:  # fmt: skip
    """As `claim`. An entry goes by its label, and has "best" for its opponent."""

    def known_as(label: str) -> str:
        return relocated(label, source, out) if ".py" in label else label

    hypotheses = str(stakes.hypotheses)
    new = _Contents(
        terms={_CONTEST: str(stakes), "seed": settings.seed},
        games=int(settings.games or DEFAULT_GAMES),
        matches=[("best", hypotheses, known_as(label)) for label in adversaries]
        + [(known_as(label), hypotheses, "best") for label in defenders],
        tests=[],
    )
    if not overwrite:
        _require_free(out, new, set(new.matches), default_cap=False)
    _take(out, new, settings, source)


def _require_free(out: Path, new: _Contents, matches: set[Match], default_cap: bool) -> None:
    held = _contents(out)
    conflict = None if held is None else _conflict(out, held, new, matches, default_cap)
    require_free_folder(out, OUTPUTS, same_work=held is not None, conflict=conflict)


def _take(out: Path, new: _Contents, settings: Settings, source: Path) -> None:
    envelope.save(out / _CONTENTS, "tournament", VERSION, new)
    for partial in (*out.glob(".*.partial"), *(out / STORE).glob(".*.partial")):
        partial.unlink(missing_ok=True)  # left by a kill in the middle of a write
    moved = {
        key: [relocated(spec, source, out) for spec in getattr(settings, key)]
        for key in ("defenders", "adversaries")
    }
    heading = "# To play this tournament again: kwgame tournament settings.toml\n"
    heading += "# An empty list means all the built-in players.\n"
    write_atomically(out / SETTINGS, heading + settings.model_copy(update=moved).to_toml())


def _contents(out: Path) -> _Contents | None:
    if not os.path.exists(out / _CONTENTS):
        return None
    return envelope.load(out / _CONTENTS, "tournament", VERSION, _Contents)


def _test_file(out: Path, identity: str) -> Path:
    return out / STORE / f"{identity[:24]}.test.json"


def _conflict(
    out: Path, old: _Contents, new: _Contents, matches: set[Match], default_cap: bool
) -> str | None:
    """What the folder holds that this run would not give again."""
    if (_CONTEST in old.terms) != (_CONTEST in new.terms):
        return f"results of an {'adaptive' if _CONTEST in old.terms else 'ordinary'} tournament"
    for key, value in old.terms.items():
        # The default cap grows with the defenders, and then only follows the same games further.
        grown = key == "max_flips" and default_cap and isinstance(value, int)
        grown = grown and limits.DEFAULT_MAX_FLIPS <= int(value) <= int(new.terms[key])
        if new.terms.get(key) != value and not grown and key != "games":
            return f"results for {key} {value}"
    if old.games > new.games and os.path.exists(out / RESULTS):
        return f"results of {old.games:,} games a match"
    if missing := sorted(set(old.matches) - matches):
        return f"a match that this run lacks, {missing[0][0]} against {missing[0][2]}"
    return None
