"""Results as JSON data."""

import math
from dataclasses import asdict
from typing import Any

from kwgame.report.versions import versions
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.tournament.outcome.contestants import AdaptiveResults
from kwgame.tournament.outcome.results import Results

VERSION = 1


def tournament_summary(results: Results) -> dict[str, Any]:
    defenders = [
        {
            "defender": standing.label,
            "scenario": standing.scenario,
            "design": standing.defender.name,
            "alpha1": standing.alpha1,
            "alpha2": standing.alpha2,
            "worst_case": standing.worst_case,
            "unbounded": standing.worst_case == math.inf,
            "best_value": standing.best_value,
            "max_flips": standing.max_flips,
            "cap_binds": standing.cap_binds,
        }
        for standing in results.standings
    ]
    return {
        "format": "kwgame-results",
        "version": VERSION,
        "objective": str(results.objective),
        "games": results.settings.games
        or max((match.simulation.games for match in results.matches), default=0),
        "seed": results.settings.seed,
        "max_flips": max((standing.max_flips for standing in results.standings), default=0),
        "family_level": FAMILY_LEVEL,
        "consistent": results.consistent,
        **(_contest(results) if isinstance(results, AdaptiveResults) else _ranking(results)),
        "defenders": defenders,
        "matches": results.match_rows(),
        "failures": [asdict(failure) for failure in results.failures],
        "skipped": [asdict(skip) for skip in results.skipped],
        "versions": versions(),
    }


def _ranking(results: Results) -> dict[str, Any]:
    overall = [
        {"adversary": adversary, "rank": rank, "tied": tied, "score": score}
        | {"score_low": bounds.low, "score_high": bounds.high}
        for adversary, rank, tied, score, bounds in results.overall
    ]
    return {"overall": overall}


def _contest(results: AdaptiveResults) -> dict[str, Any]:
    rows = results.rows()
    return {
        "adaptive": True,
        "horizon": results.stakes.horizon,
        "costs": results.stakes.costs,
        "value": results.value,
        "overall": [row for row in rows if row["side"] == "adversary"],
        "overall_defenders": [row for row in rows if row["side"] == "defender"],
    }
