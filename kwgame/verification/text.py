"""A verification as plain text, or as JSON data."""

from dataclasses import asdict
from typing import Any

from kwgame._util.text import wrapped
from kwgame.report.versions import versions
from kwgame.verification.verify import Verification

VERSION = 1


def verification_text(verification: Verification) -> str:
    defender = verification.defender
    lines = [
        wrapped(f"{defender.name} for {defender.hypotheses}"),
        wrapped(verification.problem),
        "",
    ]
    for check in verification.checks:
        lines += [
            f"{check.mark:5} {check.name}",
            *(wrapped(line, " " * 6) for line in check.details),
        ]
    if sentences := verification.robustness_sentences:
        lines += ["", "If the data follow neither hypothesis"]
        lines += [wrapped(sentence, " " * 6) for sentence in sentences]
    return "\n".join([*lines, "", wrapped(verification.verdict)])


def verification_summary(verification: Verification) -> dict[str, Any]:
    worst, best, gap = verification.worst, verification.best, verification.gap
    robust = verification.robustness
    return {
        "format": "kwgame-verification",
        "version": VERSION,
        "defender": verification.defender.name,
        "claim": verification.claim,
        "minimax": verification.minimax,
        "verdict": verification.verdict,
        "worst_case_flips": verification.worst_case_flips,
        "worst_sequence": worst.sequence,
        "best_case_flips": best.flips if best.settled else None,
        "best_sequence": best.sequence,
        "duality_gap": verification.duality_gap,
        "worst_case_cost": gap.cost.high,
        "lower_bound": gap.bound.value,
        "lower_bound_method": gap.bound.method,
        "robustness": robust and asdict(robust) | {"holds": robust.holds},
        "checks": [asdict(check) for check in verification.checks],
        "matches": verification.results.rows(),
        "seed": verification.results.settings.seed,
        "versions": versions(),
    }
