"""The adaptive tournament: every entry meets the opponent that is best against it.

It is the ordinary tournament with one round before it, which finds the best test against each
adversary. Each entry and its opponent then play three ordinary matches, one in each *world*: the
adversary's own, which gives her flips, and those of H1 and H2, which give her errors.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kwgame import __version__, limits
from kwgame._util.progress import stage
from kwgame._util.text import digest
from kwgame.compiled.table import Table
from kwgame.errors import KwgameError
from kwgame.io import envelope
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.simulation.simulate import worker_count
from kwgame.tournament.outcome.contestants import WORLDS, AdaptiveResults, contestant
from kwgame.tournament.outcome.results import Entered, Failure, judge
from kwgame.tournament.outcome.scoring import Scorer
from kwgame.tournament.play import folder
from kwgame.tournament.play.backends import Backend, backend
from kwgame.tournament.play.dispatch import MatchProgress, dispatch
from kwgame.tournament.play.matches import (
    Progress,
    begin,
    failure_of,
    is_skipped,
    play_out,
    take_up,
    write_report,
)
from kwgame.tournament.play.printed import clipped
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.players.contest import Contest
from kwgame.tournament.players.defences import Defence, is_built_in_test, load_defenders
from kwgame.tournament.players.entries import (
    ADVERSARY,
    DEFENDER,
    Entry,
    is_whole_file,
    labelled,
    load,
)
from kwgame.tournament.players.identity import identity
from kwgame.tournament.players.lineup import (
    COINS_ONLY,
    DEFAULT_ADVERSARIES,
    DEFAULT_DEFENDERS,
    Entrant,
    Pairing,
)
from kwgame.tournament.players.reply import Briefed, Reply, no_exact_form
from kwgame.tournament.settings import DEFAULT_GAMES, Settings

_REPLY_VERSION = 1
_LEFT_OUT = "learned"
"""He would train against the NP-KWT, who rewards no move above another."""

Teller = Callable[[Progress], None] | None


@dataclass(eq=False)
class _Run:
    """One adaptive tournament under way."""

    settings: Settings
    contest: Contest
    progress: Teller
    results: AdaptiveResults
    replies: dict[Pairing, Reply] = field(default_factory=dict)
    """By the pairing of each adversary with his own reply."""
    total: int = 0
    """The games of all the matches, if no entry fails."""

    @property
    def games(self) -> int:
        """Of a match that runs no Python."""
        return int(self.settings.games or DEFAULT_GAMES)

    def fail(self, failure: Failure) -> None:
        self.results.failures.append(failure)
        if self.progress is not None:
            self.progress(Progress(0, self.total, failure))

    def keep_printed(self, player: str, text: str) -> None:
        if printed := self.results.printed.get(player, "") + text:
            self.results.printed[player] = clipped(printed)


def play_adaptive(
    settings: Settings,
    source: Path = Path(),
    defenders: Any = None,
    adversaries: Any = None,
    *,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: Teller = None,
) -> AdaptiveResults:
    """Line up, play and rank. Given players replace the settings', whose files are in `source`."""
    contest = Contest.of(settings)
    out = None if settings.out is None else Path(settings.out)
    run = _Run(settings, contest, progress, AdaptiveResults.empty(settings, contest))
    his = labelled(
        adversaries or settings.adversaries, Path() if adversaries else source, ADVERSARY
    )
    hers = labelled(defenders or settings.defenders, Path() if defenders else source, DEFENDER)
    entries = len(his or DEFAULT_ADVERSARIES) + len(hers) + len(DEFAULT_DEFENDERS)
    limits.require("the number of matches", len(WORLDS) * entries, limits.MATCHES)
    defences = _load_defenders(run, hers)
    against_minimax = _line_up_adversaries(run, his)
    run.total = sum(pairing.games + 2 * run.games for pairing in against_minimax)
    run.total += len(WORLDS) * run.games * len(defences)
    with backend(worker_count(settings.workers), scheduler or settings.scheduler) as workers:
        if out is not None:
            labels = [pairing.label for pairing in against_minimax], list(defences)
            folder.claim_adaptive(out, settings, source, contest.stakes, *labels, overwrite)
        pairings = [*_meet_replies(run, against_minimax, out, workers), *_meet_best(run, defences)]
        worlds = {pairing: [pairing, *_honest_worlds(pairing, run.games)] for pairing in pairings}
        matches = take_up([p for three in worlds.values() for p in three], settings, out, workers)
        play_out(matches, workers, progress)
    with stage("Ranking"):
        for pairing, three in worlds.items():
            _score(run, pairing, {world: matches[world] for world in three})
        judge(run.results.matches, FAMILY_LEVEL)
        run.results.rank()
    write_report(run.results, out)
    return run.results


def _built_in(names: tuple[str, ...], contest: Contest) -> dict[str, Any]:
    coin = contest.stakes.hypotheses.faces == 2
    return {name: name for name in names if name != _LEFT_OUT and (coin or name not in COINS_ONLY)}


def _load_defenders(run: _Run, given: dict[str, Any]) -> dict[str, Defence]:
    """The built-in tests are the field to beat, unless the user has picked among them."""
    if not any(map(is_built_in_test, given.values())):
        field = _built_in(DEFAULT_DEFENDERS, run.contest)
        given = given | {
            f"built-in {name}" if name in given else name: spec for name, spec in field.items()
        }
    workers = worker_count(run.settings.workers)
    return load_defenders(given, run.contest, run.settings.timeout, workers)


def _line_up_adversaries(run: _Run, given: Mapping[str, Any]) -> list[Pairing]:
    """Each against the NP-KWT, whom he believes that he plays."""
    settings, minimax = run.settings, run.contest.minimax
    players = given or _built_in(DEFAULT_ADVERSARIES, run.contest)
    entrant = Entrant("npkwt", "", minimax, identity(minimax, None))
    ritual, pairings = run.contest.ritual(minimax), []
    for label, entry in load(players, settings.timeout, worker_count(settings.workers)).items():
        games = settings.games or DEFAULT_GAMES // (10 if is_whole_file(players[label]) else 1)
        pairings.append(
            Pairing(entrant, label, entry.adversary, entry, ritual, int(games), not given)
        )
        plays = None if entry.error else entry.adversary.name
        run.results.entered.append(Entered("adversary", label, plays))
        run.results.descriptions[label] = entry.description
        run.keep_printed(label, entry.printed)
    return pairings


def _meet_replies(
    run: _Run, against_minimax: list[Pairing], out: Path | None, workers: Backend
) -> list[Pairing]:
    """Find the best test against each adversary, or take it from the folder, and pair the two."""
    searches: dict[MatchProgress, Pairing] = {}

    def file_of(pairing: Pairing) -> Path | None:
        key = digest([__version__, run.contest.stakes.costs, pairing.entrant.identity])
        key = digest([key, pairing.entry.identity])[:24]
        return None if out is None else out / folder.STORE / f"{key}.reply.json"

    def report(search: MatchProgress) -> None:
        pairing = searches[search]
        if search.reply is not None and (file := file_of(pairing)) is not None:
            envelope.save(file, "reply", _REPLY_VERSION, search.reply)
        if search.error is not None and is_skipped(pairing, search):
            run.results.skipped.append(replace(failure_of(pairing, search), defender=""))
        elif search.error is not None:
            run.fail(replace(failure_of(pairing, search), defender=""))
        finding.done = sum(other.finished or other.error is not None for other in searches)

    for pairing in against_minimax:
        search = begin(pairing, MatchStore(None, replace(pairing, games=0), 0), run.settings)
        search.store.solved, search.stakes = "it was not sought", run.contest.stakes
        if (file := file_of(pairing)) is not None and pairing.entry.error is None:
            search.reply = envelope.load_if_sound(file, "reply", _REPLY_VERSION, Reply)
        searches[search] = pairing
    with stage("Finding the best test against each adversary", len(searches)) as finding:
        for search in searches:
            if search.error is not None:
                report(search)
        dispatch(list(searches), workers, report)

    for search, pairing in searches.items():
        run.keep_printed(pairing.label, search.printed)
        if search.error is None and search.reply is not None:
            test = search.reply.test(run.contest.stakes)
            known_as = digest([pairing.entrant.identity, test.recipe()])
            met = replace(
                pairing,
                entrant=Entrant(f"best against {pairing.label}", "", test, known_as),
                adversary=Briefed(pairing.adversary, pairing.ritual, search.reply),
                ritual=run.contest.ritual(test),
            )
            run.replies[met] = search.reply
    return list(run.replies)


def _meet_best(run: _Run, defences: Mapping[str, Defence]) -> list[Pairing]:
    """Pair each defender with the best response to her."""
    pairings = []
    for label, (test, known_as, description, printed, error) in defences.items():
        run.results.entered.append(Entered("defender", label, None if test is None else test.name))
        run.results.descriptions[f"defender {label}"] = description
        run.keep_printed(f"defender {label}", printed)
        if test is None:
            run.fail(Failure(label, "", str(error)))
            continue
        entrant, ritual = Entrant(label, "", test, known_as), run.contest.ritual(test)
        entry = Entry(entrant.best, "best")
        pairings.append(Pairing(entrant, "best", entrant.best, entry, ritual, run.games, False))
    return pairings


def _honest_worlds(pairing: Pairing, games: int) -> list[Pairing]:
    """The same defender, with the flips drawn from H1 and from H2."""
    hypotheses, worlds = pairing.ritual.hypotheses, []
    for label, chances in zip(WORLDS[1:], (hypotheses.p1, hypotheses.p2), strict=True):
        coin = Table([chances], name=label)
        entry = Entry(coin, identity(coin, None))
        worlds.append(
            Pairing(
                pairing.entrant, label, coin, entry, pairing.ritual, games, False, sampled=False
            )
        )
    return worlds


def _score(run: _Run, pairing: Pairing, worlds: dict[Pairing, MatchProgress]) -> None:
    """Add one entry to its leaderboard, or to the failures."""
    reply, own = run.replies.get(pairing), worlds[pairing]
    run.keep_printed(pairing.label, own.printed)
    try:
        for match in worlds.values():
            if match.error is not None:
                raise match.error
        if reply is not None and isinstance(own.store.solved, str):
            raise no_exact_form(pairing.adversary.name, own.store.solved)
        scorer = Scorer(pairing.entrant, pairing.ritual)
        for world, match in worlds.items():
            scorer.add(world.label, match.store)
        scorer.standing.rank()
        run.results.add(contestant(run.contest, scorer.standing, reply))
    except KwgameError as error:
        told, own.error = own.error is not None, error
        failure = failure_of(pairing, own)
        if reply is None:
            label = pairing.entrant.label
            failure = Failure(label, "", f"defender {label} failed: {error}")
        if told:
            run.results.failures.append(failure)
        else:
            run.fail(failure)
