"""Results as JSON data."""

import math
import platform
from dataclasses import asdict
from importlib import metadata
from typing import TYPE_CHECKING, Any

from kwgame import __version__
from kwgame.statistics import FAMILY_LEVEL
from kwgame.tournament.results import Results

if TYPE_CHECKING:
    from kwgame.verification.verify import Verification

VERSION = 1


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium")}
    return {"kwgame": __version__, "python": platform.python_version(), **libraries}


def tournament_summary(results: Results) -> dict[str, Any]:
    defenders = [
        {
            "defender": standing.label,
            "scenario": standing.scenario,
            "design": standing.defender.name,
            "alpha1": standing.alpha1,
            "alpha2": standing.alpha2,
            "worst_case": _finite(standing.worst_case),
            "unbounded": standing.worst_case == math.inf,
            "best_value": standing.best_value,
        }
        for standing in results.standings
    ]
    return {
        "format": "kwgame-results",
        "version": VERSION,
        "objective": str(results.objective),
        "games": results.settings.games,
        "seed": results.settings.seed,
        "max_flips": results.settings.max_flips,
        "family_level": FAMILY_LEVEL,
        "consistent": results.consistent,
        "defenders": defenders,
        "matches": results.rows(),
        "failures": [asdict(failure) for failure in results.failures],
        "skipped": [asdict(skip) for skip in results.skipped],
        "versions": versions(),
    }


def verification_summary(verification: "Verification") -> dict[str, Any]:
    worst, best, gap = verification.worst, verification.best, verification.gap
    return {
        "format": "kwgame-verification",
        "version": VERSION,
        "defender": verification.defender.name,
        "minimax": verification.minimax,
        "verdict": verification.verdict,
        "worst_case_flips": _finite(verification.worst_case_flips),
        "worst_sequence": worst.sequence,
        "best_case_flips": best.flips if best.settled else None,
        "best_sequence": best.sequence,
        "duality_gap": _finite(verification.duality_gap),
        "worst_case_cost": _finite(gap.cost.high),
        "lower_bound": gap.bound.value,
        "lower_bound_method": gap.bound.method,
        "checks": [asdict(check) for check in verification.checks],
        "matches": verification.results.rows(),
        "seed": verification.results.settings.seed,
        "versions": versions(),
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
