"""What every tournament does with its pairings: take up stored work, play the rest, report."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kwgame._util.progress import stage
from kwgame.errors import AdversaryError
from kwgame.tournament.outcome.results import Failure, Results
from kwgame.tournament.play import folder
from kwgame.tournament.play.backends import Backend
from kwgame.tournament.play.dispatch import MatchProgress, dispatch
from kwgame.tournament.play.inherit import inherit
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.play.tasks import MatchSpec
from kwgame.tournament.players.lineup import Pairing
from kwgame.tournament.settings import Settings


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


def begin(pairing: Pairing, store: MatchStore, settings: Settings) -> MatchProgress:
    spec = MatchSpec(pairing.ritual, pairing.adversary, store.seed, settings.timeout)
    return MatchProgress(spec, store, pairing.effort, pairing.entry.error)


def take_up(
    pairings: Sequence[Pairing], settings: Settings, out: Path | None, workers: Backend
) -> dict[Pairing, MatchProgress]:
    """Each match, with what the output folder already holds of it."""
    stored_in = None if out is None else out / folder.STORE
    stores = {pairing: MatchStore(stored_in, pairing, settings.seed) for pairing in pairings}
    trials: dict[Pairing, MatchProgress] = {}

    def solve(doubtful: list[Pairing]) -> dict[Pairing, MatchStore]:
        for pairing in doubtful:
            trials[pairing] = begin(
                pairing, MatchStore(None, replace(pairing, games=0), 0), settings
            )
        with stage("Checking the games of an earlier release"):
            dispatch(list(trials.values()), workers, lambda match: None)
        return {pairing: trial.store for pairing, trial in trials.items()}

    if out is not None:
        inherit(out, stores, settings.seed, solve)
    matches = {pairing: begin(pairing, store, settings) for pairing, store in stores.items()}
    for pairing, trial in trials.items():
        matches[pairing].error, matches[pairing].printed = trial.error, trial.printed
    for pairing, match in matches.items():  # another release's games are left just as they are
        match.sampled = out is not None and pairing.sampled and match.store.up_to_date
    return matches


def play_out(
    matches: dict[Pairing, MatchProgress],
    workers: Backend,
    progress: Callable[[Progress], None] | None,
    first_failure_is_enough: bool = False,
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
        if match.error is not None and not is_skipped(pairing, match):
            failure = failure_of(pairing, match)
        if progress is not None:
            progress(Progress(sum(done.values()), total, failure))

    with stage("Playing the matches", total) as playing:
        for match in pairing_of:
            if match.error is not None:
                report(match)
        dispatch(list(pairing_of), workers, report)


def is_skipped(pairing: Pairing, match: MatchProgress) -> bool:
    """A default adversary that is out of reach is left out, and does not count as failed."""
    return pairing.optional and not isinstance(match.error, AdversaryError)


def failure_of(pairing: Pairing, match: MatchProgress) -> Failure:
    message = str(match.error).replace(
        f"adversary {pairing.adversary.name} ", f"adversary {pairing.label} ", 1
    )
    return Failure("" if pairing.entry.error else pairing.entrant.title, pairing.label, message)


def write_report(results: Results, out: Path | None) -> None:
    if out is not None:
        with stage("Drawing the report"):
            from kwgame.tournament.outcome.outputs import write_outputs

            write_outputs(results, out)
