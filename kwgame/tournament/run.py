"""Running a tournament: line up the players, take up stored work, play the rest, and rank."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from kwgame import checks
from kwgame._util.progress import stage
from kwgame.defenders.designed import Alpha, targets
from kwgame.errors import AdversaryError
from kwgame.game.adversary import Playable
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.objective import Objective
from kwgame.io.disk import PathLike
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.simulation.simulate import worker_count
from kwgame.tournament.outcome.results import Failure, Results, judge
from kwgame.tournament.outcome.scoring import Scorer
from kwgame.tournament.play import folder
from kwgame.tournament.play.backends import Backend, backend
from kwgame.tournament.play.dispatch import MatchProgress, dispatch
from kwgame.tournament.play.inherit import inherit
from kwgame.tournament.play.printed import clipped
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.play.tasks import MatchSpec
from kwgame.tournament.players.entries import labelled
from kwgame.tournament.players.lineup import Entrant, Entries, Pairing, line_up
from kwgame.tournament.settings import DEFAULT_GAMES, DEFAULT_TIMEOUT, Settings, named, validated


class Progress(NamedTuple):
    """Where a tournament stands.

    Attributes:
        games: played so far, stored ones and those of failed matches included.
        total: the games of all the matches.
        failure: a match that has just failed, if one has.
    """

    games: int
    total: int
    failure: Failure | None = None


def run_tournament(
    defenders: Entries[Defender] | None = None,
    adversaries: Entries[Playable] | None = None,
    *,
    games: int | None = None,
    seed: int = 0,
    objective: str | Objective = "length",
    max_flips: int | None = None,
    hypotheses: Hypotheses | None = None,
    alpha: Alpha | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float = DEFAULT_TIMEOUT,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Play every defender against every adversary, Monte Carlo beside exact.

    An adversary that cannot be loaded, raises, hangs or kills its worker ends up in
    `Results.failures`, and the rest play on.

    Args:
        defenders: tests or their specs, in a list or by label. The built-in ones if omitted.
        adversaries: likewise. A folder's path enters every file in it.
        games: for each match. By default 20,000, or fewer against a defender whose games are long,
            and a tenth of that for an entry from a folder.
        seed: with the two players' names, it fixes each match's games.
        objective: "length", "overrun:T", "decide:H1", "decide:H2" or an `Objective`.
        max_flips: the cap on a game. By default each defender is followed to her horizon, or far
            past her usual length, and for at least 1,000 flips.
        hypotheses: for defenders given as specs. 0.8 against 0.2 if omitted.
        alpha: target errors, for those specs that have no size of their own.
        workers: how many local cores play. All of them by default.
        scheduler: a Dask scheduler's address or a `distributed.Client`, to play there instead.
        timeout: the seconds that an adversary may take to load, to set itself up, or to move.
        out: a folder for the results and the report. Running again resumes from it, with the
            tests and the games that it holds, even if an earlier release wrote it.
        overwrite: whether to replace other results in that folder.
        progress: called with a `Progress` after each piece of work.

    Returns:
        The `Results`, which print as a table with the verdict.

    Raises:
        InputError: for an argument, a name or a folder that cannot be used.

    Example:
        >>> results = kwgame.run_tournament(["sprt", "npkwt"], ["fair", "best"], games=100)
        >>> [round(match.exact, 3) for match in results.matches], results.winners
        ([49.0, 1000.0, 30.0, 30.0], ['best'])
    """
    defenders, adversaries = labelled(defenders or []), labelled(adversaries or [], folders=True)
    keys = {
        "defenders": _specs(defenders),
        "adversaries": _specs(adversaries),
        "games": None if games is None else checks.whole("games", games, 1),
        "seed": checks.whole("seed", seed),
        "objective": str(objective),
        "max_flips": None if max_flips is None else checks.whole("max_flips", max_flips, 1),
        "timeout": checks.positive("timeout", timeout),
        "workers": worker_count(workers),
        "alpha": None if alpha is None else list(targets(alpha)),
        "out": None if out is None else str(out),
    }
    if hypotheses is not None:
        keys |= {"p1": require_hypotheses(hypotheses).p1.tolist(), "p2": hypotheses.p2.tolist()}
    settings = validated(keys)
    earlier = folder.earlier_tests(settings, overwrite)
    goal = Objective.parse(objective)
    pairings = line_up(settings, Path(), defenders, adversaries, goal, earlier)
    return play(settings, pairings, scheduler=scheduler, overwrite=overwrite, progress=progress)


def play(
    settings: Settings,
    pairings: Sequence[Pairing],
    *,
    source: Path = Path(),
    scheduler: Any = None,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
    dry_run: bool = False,
) -> Results:
    """Play pairings that are lined up. `source` is where the settings' file names start from.

    A `dry_run` only finds the failures: it solves nothing, and drops an adversary at his first.
    """
    out = None if settings.out is None else Path(settings.out)
    if settings.games is None and out and not overwrite and folder.holds_usual_games(out):
        settings = settings.model_copy(update={"games": DEFAULT_GAMES})
        pairings = [replace(pairing, games=DEFAULT_GAMES) for pairing in pairings]
    with backend(worker_count(settings.workers), scheduler or settings.scheduler) as workers:
        if out is not None:
            folder.claim(out, settings, source, pairings, overwrite)
        matches = _take_up(pairings, settings, out, workers)
        if dry_run:
            for match in matches.values():
                match.store.solved = "it was not sought"
        _play_out(matches, workers, progress, dry_run)
    with stage("Ranking"):
        results = _collect(settings, matches, scored=not dry_run)
    if out is not None:
        with stage("Drawing the report"):
            from kwgame.tournament.outcome.outputs import write_outputs

            write_outputs(results, out)
    return results


def _take_up(
    pairings: Sequence[Pairing], settings: Settings, out: Path | None, workers: Backend
) -> dict[Pairing, MatchProgress]:
    """Each match, with what the output folder already holds of it."""
    stored_in = None if out is None else out / folder.STORE
    stores = {pairing: MatchStore(stored_in, pairing, settings.seed) for pairing in pairings}
    trials: dict[Pairing, MatchProgress] = {}

    def begin(pairing: Pairing, store: MatchStore) -> MatchProgress:
        spec = MatchSpec(pairing.ritual, pairing.adversary, store.seed, settings.timeout)
        return MatchProgress(spec, store, pairing.effort, pairing.entry.error)

    def solve(doubtful: list[Pairing]) -> dict[Pairing, MatchStore]:
        for pairing in doubtful:
            trials[pairing] = begin(pairing, MatchStore(None, replace(pairing, games=0), 0))
        with stage("Checking the games of an earlier release"):
            dispatch(list(trials.values()), workers, lambda match: None)
        return {pairing: trial.store for pairing, trial in trials.items()}

    if out is not None:
        inherit(out, stores, settings.seed, solve)
    matches = {pairing: begin(pairing, store) for pairing, store in stores.items()}
    for pairing, trial in trials.items():
        matches[pairing].error, matches[pairing].printed = trial.error, trial.printed
    return matches


def _play_out(
    matches: dict[Pairing, MatchProgress],
    workers: Backend,
    progress: Callable[[Progress], None] | None,
    first_failure_is_enough: bool,
) -> None:
    """Play and solve what is missing, and tell `progress` of each step."""
    pairing_of = {match: pairing for pairing, match in matches.items()}
    done = {match: match.store.played for match in pairing_of}
    total = sum(pairing.games for pairing in matches)

    def report(match: MatchProgress) -> None:
        pairing, failure = pairing_of[match], None
        done[match] = match.store.played if match.error is None else pairing.games
        playing.done = sum(done.values())
        if match.error is not None and first_failure_is_enough:
            for other in matches:
                if other.label == pairing.label:
                    matches[other].fail(match.error)
        if match.error is not None and not _is_skipped(pairing, match):
            failure = _failure(pairing, match)
        if progress is not None:
            progress(Progress(sum(done.values()), total, failure))

    with stage("Playing the matches", total) as playing:
        for match in pairing_of:
            if match.error is not None:
                report(match)
        dispatch(list(pairing_of), workers, report)


def _collect(settings: Settings, matches: dict[Pairing, MatchProgress], scored: bool) -> Results:
    results = Results(settings, next(iter(matches)).ritual.objective, [], [], [])
    scorers: dict[Entrant, Scorer] = {}
    for pairing, match in matches.items():
        if scored and pairing.entrant not in scorers:
            scorers[pairing.entrant] = Scorer(pairing.entrant, pairing.ritual)
        label = pairing.label
        results.descriptions.setdefault(label, pairing.entry.description)
        if printed := results.printed.get(label, pairing.entry.printed) + match.printed:
            results.printed[label] = clipped(printed)
        if match.error is None:
            if scored:
                scorers[pairing.entrant].add(label, match.store)
        elif _is_skipped(pairing, match):
            results.skipped.append(_failure(pairing, match))
        elif (failure := _failure(pairing, match)) not in results.failures:
            results.failures.append(failure)
    for scorer in scorers.values():
        scorer.standing.rank()
        results.standings.append(scorer.standing)
    judge(results.matches, FAMILY_LEVEL)
    return results


def _is_skipped(pairing: Pairing, match: MatchProgress) -> bool:
    """A default adversary that is out of reach is left out, and does not count as failed."""
    return pairing.optional and not isinstance(match.error, AdversaryError)


def _failure(pairing: Pairing, match: MatchProgress) -> Failure:
    message = str(match.error).replace(
        f"adversary {pairing.adversary.name} ", f"adversary {pairing.label} ", 1
    )
    return Failure("" if pairing.entry.error else pairing.entrant.title, pairing.label, message)


def _specs(entries: dict[str, Any]) -> list[str]:
    """The players as a settings file would name them, as far as it can."""
    return [
        named(label, entry) if isinstance(entry, str) else label for label, entry in entries.items()
    ]
