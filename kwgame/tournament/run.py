"""Running a tournament: line up the players, take up stored work, play the rest, and rank."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kwgame import checks
from kwgame._util.progress import stage
from kwgame.defenders.designed import Alpha, targets
from kwgame.game.adversary import Playable
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.objective import Objective
from kwgame.io.disk import PathLike
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.simulation.simulate import worker_count
from kwgame.tournament.adaptive import play_adaptive
from kwgame.tournament.outcome.results import Entered, Results, judge
from kwgame.tournament.outcome.scoring import Scorer
from kwgame.tournament.play import folder
from kwgame.tournament.play.backends import backend
from kwgame.tournament.play.dispatch import MatchProgress
from kwgame.tournament.play.matches import (
    Progress,
    failure_of,
    is_skipped,
    play_out,
    take_up,
    write_report,
)
from kwgame.tournament.play.printed import clipped
from kwgame.tournament.players.entries import ADVERSARY, DEFENDER, labelled
from kwgame.tournament.players.lineup import Entrant, Entries, Pairing, line_up
from kwgame.tournament.settings import DEFAULT_GAMES, DEFAULT_TIMEOUT, Settings, named, validated

__all__ = ["Progress", "play", "run_tournament"]


def run_tournament(
    defenders: Entries[Defender] | None = None,
    adversaries: Entries[Playable] | None = None,
    *,
    adaptive: bool = False,
    horizon: int | None = None,
    cost: float | Sequence[float] | None = None,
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
        adaptive: whether each entry, on either side, meets the opponent that is best against it
            instead. A defender may then also be a folder, a class or a function of the `history`.
        horizon: the most flips in an adaptive tournament. 18 for a coin, and fewer for a die.
        cost: what an error costs there, in flips, or a pair for H1 and H2. 200 if omitted.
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
        The `Results`, which print as a table with the verdict; `AdaptiveResults` if `adaptive`.

    Raises:
        InputError: for an argument, a name or a folder that cannot be used.

    Example:
        >>> results = kwgame.run_tournament(["sprt", "npkwt"], ["fair", "best"], games=100)
        >>> [round(match.exact, 3) for match in results.matches], results.winners
        ([49.0, 1000.0, 30.0, 30.0], ['best'])
    """
    adaptive = checks.flag("adaptive", adaptive)
    defenders = labelled(defenders or [], folders=DEFENDER if adaptive else None)
    adversaries = labelled(adversaries or [], folders=ADVERSARY)
    if adaptive and hypotheses is None:
        tests = (test for test in defenders.values() if isinstance(test, Defender))
        hypotheses = next((test.hypotheses for test in tests), None)
    keys = {
        "adaptive": adaptive,
        "horizon": None if horizon is None else checks.whole("horizon", horizon, 1),
        "cost": None if cost is None else checks.array("cost", cost).tolist(),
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
    if hypotheses is not None and require_hypotheses(hypotheses).observations is not None:
        keys |= dict(zip(("p1", "p2"), hypotheses.spelled(), strict=True))
    elif hypotheses is not None:
        keys |= {"p1": hypotheses.p1.tolist(), "p2": hypotheses.p2.tolist()}
    settings = validated(keys)
    if adaptive:
        return play_adaptive(
            settings, Path(), defenders, adversaries,
            scheduler=scheduler, overwrite=overwrite, progress=progress,
        )  # fmt: skip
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
        matches = take_up(pairings, settings, out, workers)
        if dry_run:
            for match in matches.values():
                match.store.solved = "it was not sought"
        play_out(matches, workers, progress, dry_run)
    with stage("Ranking"):
        results = _collect(settings, matches, scored=not dry_run)
    write_report(results, out)
    return results


def _collect(settings: Settings, matches: dict[Pairing, MatchProgress], scored: bool) -> Results:
    results = Results(settings, next(iter(matches)).ritual.objective, [], [], [])
    scorers: dict[Entrant, Scorer] = {}
    for pairing, match in matches.items():
        if scored and pairing.entrant not in scorers:
            scorers[pairing.entrant] = Scorer(pairing.entrant, pairing.ritual)
        label = pairing.label
        if label not in results.descriptions:
            results.descriptions[label] = pairing.entry.description
            plays = None if pairing.entry.error else pairing.entry.adversary.name
            results.entered.append(Entered("adversary", label, plays))
        if printed := results.printed.get(label, pairing.entry.printed) + match.printed:
            results.printed[label] = clipped(printed)
        if match.error is None:
            if scored:
                scorers[pairing.entrant].add(label, match.store)
        elif is_skipped(pairing, match):
            results.skipped.append(failure_of(pairing, match))
        elif (failure := failure_of(pairing, match)) not in results.failures:
            results.failures.append(failure)
    for scorer in scorers.values():
        scorer.standing.rank()
        results.standings.append(scorer.standing)
    judge(results.matches, FAMILY_LEVEL)
    return results


def _specs(entries: dict[str, Any]) -> list[str]:
    """The players as a settings file would name them, as far as it can."""
    return [
        named(label, entry) if isinstance(entry, str) else label for label, entry in entries.items()
    ]
