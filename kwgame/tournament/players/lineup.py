"""Who plays: from settings or Python objects to a list of pairings."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from kwgame import limits
from kwgame.defenders.designed import Alpha, targets
from kwgame.defenders.registry import DEFENDERS
from kwgame.errors import InputError
from kwgame.game.adversary import Adversary, Playable
from kwgame.game.defender import Defender, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.objective import Objective
from kwgame.game.ritual import Ritual
from kwgame.io import envelope
from kwgame.io.policy_file import SavedAdversary
from kwgame.io.recorded_test import RecordedTest, announce, recall
from kwgame.io.specs import make_defender, parameters, parse_arguments, takes_alpha
from kwgame.simulation.simulate import worker_count
from kwgame.tournament.players.best import SharedBest
from kwgame.tournament.players.entries import (
    ADVERSARY,
    DEFENDER,
    Entry,
    is_folder,
    is_whole_file,
    labelled,
    load,
)
from kwgame.tournament.players.identity import identity, is_built_in
from kwgame.tournament.settings import DEFAULT_GAMES, Settings

DEFAULT_DEFENDERS = ("sprt", "kwt", "fsst", "npkwt", "guarded")
DEFAULT_ADVERSARIES = (
    "h1", "h2", "fair", "coin:0.65", "pattern:H", "pattern:HT", "pattern:HHT", "blocks", "liar",
    "pull", "markov", "random", "lfd", "learned", "best",
)  # fmt: skip
COINS_ONLY = ("kwt", "coin:0.65")
_USUAL_FLIPS = 2_000_000
"""Of one match, when the number of games is left to us."""
_FEWEST_GAMES = 200

Player = TypeVar("Player")
Entries = Iterable[Player | str] | Mapping[str, Player | str]
"""Players or their specs, in a list or by label."""


@dataclass(frozen=True, eq=False)
class Entrant:
    """A defender as the tournament knows her."""

    label: str
    """As typed."""
    scenario: str
    """Her place in a sweep, or nothing."""
    defender: Defender
    identity: str
    """What her stored results go by, where any are stored."""
    best: SharedBest = field(default_factory=SharedBest)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.scenario})" if self.scenario else self.label


@dataclass(frozen=True, eq=False)
class Pairing:
    entrant: Entrant
    label: str
    adversary: Adversary
    entry: Entry
    ritual: Ritual
    games: int
    optional: bool
    """Whether it is ours by default, and so is left out if it turns out to be out of reach."""
    effort: int | None = None
    """The most states that `exact` may follow, if not the usual number."""
    spec: str = ""
    """The adversary's, if he was given by one."""
    sampled: bool = True
    """Whether a report shows a few of its games."""


class EarlierTest(envelope.Content):
    """A test that the output folder holds games of."""

    test: RecordedTest
    default_cap: int | None
    """The cap on her games, if the user had left it to us."""


def line_up(
    settings: Settings,
    folder: Path = Path(),
    defenders: Entries[Defender] | None = None,
    adversaries: Entries[Playable] | None = None,
    objective: Objective | None = None,
    earlier: Sequence[EarlierTest] = (),
) -> list[Pairing]:
    """Make every player. Given ones replace the settings', whose files are in `folder`.

    Where one of the `earlier` tests, or a saved policy's, was made for the same request as a
    defender, it plays in her place.
    """
    settings.require_one_kind()
    goal = objective or Objective.parse(settings.objective)
    given = (adversaries, Path()) if adversaries else (settings.adversaries, folder)
    chosen = labelled(*given, folders=ADVERSARY)
    tests = labelled(defenders) if defenders else labelled(settings.defenders, folder)
    for spec in tests.values():
        if isinstance(spec, str) and is_folder(spec, DEFENDER):
            raise InputError(f"{spec} is a folder, and a folder of defenders needs --adaptive")
    sweep = settings.sweep
    scenarios = len(sweep.hypotheses or [0]) * len(sweep.alpha or [0]) * len(sweep.horizon or [0])
    scenarios *= len(sweep.group or [0])
    size = scenarios * len(tests or DEFAULT_DEFENDERS) * len(chosen or DEFAULT_ADVERSARIES)
    limits.require("the number of matches", size, limits.MATCHES)

    designed = _defenders(settings, tests)
    players = chosen or labelled(DEFAULT_ADVERSARIES)
    entries = load(players, settings.timeout, worker_count(settings.workers))
    # A test that is just what it was is no other's to take.
    names = {(test.name, str(test.hypotheses)) for test, _ in designed.values()}
    rituals: dict[Entrant, Ritual] = {}
    for (label, scenario), (asked, spec) in designed.items():
        names_of_others = names - {(asked.name, str(asked.hypotheses))}
        free = [e for e in earlier if (e.test.name, e.test.hypotheses) not in names_of_others]
        test, held = _as_recorded(asked, free, entries, settings.out)
        earlier = [other for other in earlier if other is not held or test is asked]
        known_as = "" if settings.out is None else identity(test, spec)
        cap = settings.max_flips or (held and held.default_cap) or _usual_cap(test, goal)
        rituals[Entrant(label, scenario, test, known_as)] = Ritual.of(test, int(cap), goal)
    usual = {entrant: _usual_games(ritual) for entrant, ritual in rituals.items()}

    def games(entrant: Entrant, label: str) -> int:
        """A class's worth of plain Python would otherwise stall an SPRT for half an hour."""
        return int(settings.games or usual[entrant] // (10 if is_whole_file(players[label]) else 1))

    def player(entrant: Entrant, entry: Entry) -> Adversary:
        is_best = is_built_in(entry.adversary) and entry.adversary.name == "best"
        return entrant.best if is_best else entry.adversary

    specs = {label: spec for label, spec in players.items() if isinstance(spec, str)}
    return [
        Pairing(
            entrant, label, player(entrant, entry), entry, ritual, games(entrant, label),
            optional=not chosen, spec=specs.get(label, ""),
        )
        for entrant, ritual in rituals.items()
        for label, entry in entries.items()
        if chosen or entrant.defender.hypotheses.faces == 2 or label not in COINS_ONLY
    ]  # fmt: skip


def _as_recorded(
    asked: Defender, earlier: Sequence[EarlierTest], entries: Mapping[str, Entry], out: str | None
) -> tuple[Defender, EarlierTest | None]:
    """The test to play for this request: the folder's, else the first saved policy's, else hers."""
    for held in sorted(earlier, key=lambda held: held.test.name != asked.name):
        if (test := recall(held.test, asked, held.test.describes)) is not None:
            announce(out, test, asked)
            return test, held
    for label, entry in entries.items():
        policy = entry.adversary
        if isinstance(policy, SavedAdversary) and (test := policy.recorded_test(asked)):
            announce(label, test, asked)
            return test, None
    return asked, None


def _usual_cap(defender: Defender, goal: Objective) -> int:
    """Long enough for the defender and for the objective."""
    return max(defender.far_cap(), goal.last_paid or 0, limits.DEFAULT_MAX_FLIPS)


def _usual_games(ritual: Ritual) -> int:
    """Fewer where her games are long, in a round number that depends on no other player."""
    defender = ritual.defender
    stalled = 0 if defender.compile().within_budget else ritual.longest / 10  # some adversaries do
    length = max(min(defender.compile().usual_flips, ritual.longest), stalled, 1)
    games = min(max(int(_USUAL_FLIPS / length), _FEWEST_GAMES), DEFAULT_GAMES)
    return games - games % int(10 ** int(math.log10(games)))


def _defenders(
    settings: Settings, tests: dict[str, Any]
) -> dict[tuple[str, str], tuple[Defender, object]]:
    """Each defender and her spec, by label and scenario.

    A swept value that she does not take makes no new scenario for her.
    """
    sweep, made = settings.sweep, {}
    worlds: list[Hypotheses | None] = [*settings.swept_hypotheses()]
    worlds = worlds or [settings.hypotheses()]
    errors = [targets(alpha) for alpha in sweep.alpha] or [targets(settings.alpha)]
    for hypotheses, alpha, horizon in itertools.product(worlds, errors, sweep.horizon or ["auto"]):
        for label, entry in (tests or {name: name for name in DEFAULT_DEFENDERS}).items():
            if not tests and label in COINS_ONLY and hypotheses and hypotheses.faces > 2:
                continue
            swept = [str(hypotheses)] if sweep.hypotheses or sweep.group else []
            if isinstance(entry, str):
                entry, taken = _with_sweep(entry, alpha if sweep.alpha else None, horizon)
                swept += taken
            if (key := (label, ", ".join(swept))) not in made:
                test = make_defender(entry, hypotheses, alpha) if isinstance(entry, str) else entry
                made[key] = as_defender(test), entry
    return made


def _with_sweep(spec: str, alpha: Alpha | None, horizon: int | str) -> tuple[str, list[str]]:
    """The spec with the swept horizon, and the swept values that it takes."""
    name, _, text = spec.partition(":")
    if (name := name.strip().lower()) not in DEFENDERS:
        return spec, []
    known, taken = parameters(DEFENDERS[name]), []
    own = parse_arguments(name, text, known)
    if alpha is not None and takes_alpha(spec):
        taken.append("alpha " + ",".join(f"{error:g}" for error in dict.fromkeys(targets(alpha))))
    endless = "npkwt" if horizon == "none" else None
    if horizon != "auto" and "horizon" in known.keys() - own and endless in (None, name):
        spec = f"{name}:{text + ',' if text.strip() else ''}horizon={horizon}"
        taken.append(f"horizon {horizon}")
    return spec, taken
