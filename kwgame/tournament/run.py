"""Running a tournament."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kwgame import checks, limits
from kwgame._util.progress import stage
from kwgame.defenders.designed import Alpha, DesignedTest, targets
from kwgame.errors import AdversaryError, OutOfReachError, TooLargeError
from kwgame.game.adversary import Playable
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.objective import Objective
from kwgame.game.ritual import Ritual
from kwgame.io.disk import PathLike
from kwgame.simulation.agreement import FAMILY_LEVEL, agreement, interval
from kwgame.simulation.simulate import worker_count
from kwgame.solvers.best_response import best_response
from kwgame.solvers.exact import Exact
from kwgame.tournament import folder
from kwgame.tournament.backends import backend
from kwgame.tournament.dispatch import MatchProgress, dispatch
from kwgame.tournament.lineup import Entrant, Entries, Pairing, labelled, line_up
from kwgame.tournament.results import Failure, MatchResult, Results, Standing, judge
from kwgame.tournament.settings import DEFAULT_GAMES, DEFAULT_TIMEOUT, Settings, validated
from kwgame.tournament.store import MatchStore
from kwgame.tournament.tasks import MatchSpec


class Progress(NamedTuple):
    """Where a tournament stands."""

    games: int
    """Played so far, stored ones and those of failed matches included."""
    total: int
    failure: Failure | None = None
    """A match that has just failed."""


def run_tournament(
    defenders: Entries[Defender] | None = None,
    adversaries: Entries[Playable] | None = None,
    *,
    games: int = DEFAULT_GAMES,
    seed: int = 0,
    objective: str | Objective = "length",
    max_flips: int = limits.DEFAULT_MAX_FLIPS,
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

    An adversary that raises, hangs or kills its worker ends up in `Results.failures`.

    Args:
        defenders, adversaries: players or specs, in a list or by label. All built-ins if omitted.
        hypotheses, alpha: for defenders given as specs.
        scheduler: a Dask scheduler's address or a `distributed.Client`. By default `workers`
            local cores play, or all of them.
        timeout: the seconds that an adversary may take over one move, or over setting itself up.
        out: a folder for the results and the report. Running again resumes from it.
    """
    defenders, adversaries = labelled(defenders or []), labelled(adversaries or [])
    keys = {
        "defenders": _specs(defenders),
        "adversaries": _specs(adversaries),
        "games": checks.whole("games", games, 1, limits.GAMES),
        "seed": checks.whole("seed", seed),
        "objective": str(objective),
        "max_flips": checks.whole("max_flips", max_flips, 1, limits.FLIPS),
        "timeout": checks.positive("timeout", timeout),
        "workers": worker_count(workers),
        "alpha": None if alpha is None else list(targets(alpha)),
        "out": None if out is None else str(out),
    }
    if hypotheses is not None:
        keys |= {"p1": require_hypotheses(hypotheses).p1.tolist(), "p2": hypotheses.p2.tolist()}
    settings = validated(keys)
    pairings = line_up(settings, Path(), defenders, adversaries)
    return play(settings, pairings, scheduler=scheduler, overwrite=overwrite, progress=progress)


def play(
    settings: Settings,
    pairings: Sequence[Pairing],
    *,
    source: Path = Path(),
    scheduler: Any = None,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Play pairings that are lined up. `source` is where the settings' file names start from."""
    seed, total = settings.seed, sum(pairing.games for pairing in pairings)
    out = None if settings.out is None else Path(settings.out)
    with backend(worker_count(settings.workers), scheduler or settings.scheduler) as workers:
        if out is not None:
            folder.claim(out, settings, source, pairings, overwrite)
        store = None if out is None else out / folder.STORE
        works = {
            MatchProgress(
                MatchSpec(p.ritual, p.adversary, seed, settings.timeout),
                MatchStore(store, p, seed),
                p.effort,
            ): p
            for p in pairings
        }
        counted = {work: work.store.played for work in works}

        def report(work: MatchProgress) -> None:
            counted[work] = work.store.games if work.error else work.store.played
            playing.done = sum(counted.values())
            if progress is not None:
                failed = work.error is not None and not _is_skipped(works[work], work)
                failure = _failure(works[work], work) if failed else None
                progress(Progress(sum(counted.values()), total, failure))

        with stage("Playing the matches", total) as playing:
            dispatch(list(works), workers, report)

    results = _collect(settings, works)
    if out is not None:
        from kwgame.tournament.outputs import write_outputs

        write_outputs(results, out)
    return results


def _collect(settings: Settings, works: dict[MatchProgress, Pairing]) -> Results:
    results = Results(settings, Objective.parse(settings.objective), [], [], [])
    standings: dict[Entrant, Standing] = {}
    for work, pairing in works.items():
        if pairing.entrant not in standings:
            standings[pairing.entrant] = _standing(pairing.entrant, pairing.ritual)
        if work.error is not None:
            listed = results.skipped if _is_skipped(pairing, work) else results.failures
            listed.append(_failure(pairing, work))
            continue
        played, solved, goal = work.store.total(), work.store.solved, results.objective
        known = solved if isinstance(solved, Exact) else None
        standings[pairing.entrant].matches.append(
            MatchResult(
                pairing.label, work.store.path, goal, played, known, interval(played, known, goal),
                agreement(played, known) if known else None,
                solved if isinstance(solved, str) else None,
            )
        )  # fmt: skip
    results.standings.extend(standings.values())
    for standing in results.standings:
        standing.rank()
    judge(results.matches, FAMILY_LEVEL)
    return results


def _standing(entrant: Entrant, ritual: Ritual) -> Standing:
    defender, goal = entrant.defender, ritual.objective
    errors: list[float | None] = [None, None]
    capped = worst = None
    with contextlib.suppress(OutOfReachError, TooLargeError):
        errors = [bounds.within() for bounds in defender.error_bounds]
    equalises = defender.budget_equals_flips
    cap_matters = goal.is_length and ritual.longest != defender.horizon
    with contextlib.suppress(OutOfReachError):
        capped = best_response(defender, goal, max_flips=ritual.max_flips).value
    stalls = capped is None or capped > ritual.longest / 2  # then unrolling on would settle nothing
    if not cap_matters:
        worst = capped
    elif defender.horizon is not None or isinstance(defender, DesignedTest) or not stalls:
        with contextlib.suppress(OutOfReachError):
            worst = best_response(defender, goal).value
    label = entrant.label, entrant.scenario, entrant.title
    return Standing(*label, defender, errors[0], errors[1], worst, capped, equalises)


def _is_skipped(pairing: Pairing, work: MatchProgress) -> bool:
    return pairing.optional and not isinstance(work.error, AdversaryError)


def _failure(pairing: Pairing, work: MatchProgress) -> Failure:
    message = str(work.error).replace(
        f"adversary {pairing.adversary.name} ", f"adversary {pairing.label} ", 1
    )
    return Failure(pairing.entrant.title, pairing.label, message)


def _specs(entries: dict[str, Any]) -> list[str]:
    """The players as a settings file would name them, as far as it can."""
    return [entry if isinstance(entry, str) else label for label, entry in entries.items()]
