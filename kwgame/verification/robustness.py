"""Two questions about her errors that the verdict leaves open.

Do they hold for every coin beyond the hypotheses? And what are they if some reports are false?
"""

import contextlib
from dataclasses import dataclass

from kwgame._util.progress import stage
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.defender import Defender
from kwgame.solvers.backward import rows_of
from kwgame.solvers.worst_errors import worst_errors

Pair = tuple[float, float]

FALSE_REPORTS = 0.02
_MOST_WORK = 100_000_000
"""In states. Past this the four best responses would take longer than the proof does."""
_WORK_OF_A_LAYER, _WORK_OF_A_BRANCH = 20_000, 12
_SAME = 1e-9
"""Errors that differ by less than this share of themselves are equal."""


@dataclass(frozen=True)
class Robustness:
    """Her errors when the data follow neither hypothesis. Each pair is (α1, α2).

    Attributes:
        errors: under the two hypotheses; None if only bounds are known.
        beyond: at their worst over every coin beyond the hypotheses; None if not worked out.
        false_reports: the chance that a report is false, for `misled`.
        misled: at their worst if so many reports are false too; None if not worked out.
    """

    errors: Pair | None
    beyond: Pair | None
    false_reports: float
    misled: Pair | None

    @property
    def holds(self) -> bool | None:
        """Whether her errors are proved to hold beyond the hypotheses; None if not known."""
        if self.errors is None or self.beyond is None:
            return None
        pairs = zip(self.beyond, self.errors, strict=True)
        return all(worst <= error * (1 + _SAME) for worst, error in pairs)

    def sentences(self, die: bool = False) -> list[str]:
        """The two answers in words."""
        if self.beyond is None:
            return ["Not worked out, as it is too much work here; see kwgame.worst_errors."]
        each = f"{'die' if die else 'coin'} beyond the hypotheses"
        changing = "one that changes from flip to flip"
        if self.holds:
            first = f"Her errors of {_spelled(self.beyond)} hold for every {each}, even {changing}."
        elif self.errors is None:
            first = f"Her errors are at worst {_spelled(self.beyond)} for a {each}."
        else:
            first = (
                f"Her errors of {_spelled(self.errors, self.beyond)} do NOT hold for every {each}: "
                f"{changing} can make them {_spelled(self.beyond, self.errors)}."
            )
        share = f"{100 * self.false_reports:g}%"
        worst = "out of reach" if self.misled is None else f"at worst {_spelled(self.misled)}"
        return [first, f"If {share} of the reports are false, they are {worst}."]


def robustness(defender: Defender, false_reports: float) -> Robustness:
    first, second = (bounds.within(_SAME / 10) for bounds in defender.error_bounds)
    errors = None if first is None or second is None else (first, second)
    beyond = misled = None
    with contextlib.suppress(OutOfReachError, TooLargeError), stage("Finding her worst errors"):
        if _is_affordable(defender):
            beyond = worst_errors(defender)
            misled = worst_errors(defender, false_reports)
    return Robustness(errors, beyond, false_reports, misled)


def _is_affordable(defender: Defender) -> bool:
    work = 0
    for layer in rows_of(defender, defender.far_cap()):
        work += _WORK_OF_A_LAYER + _WORK_OF_A_BRANCH * layer.children.size + layer.states
        if work > _MOST_WORK:
            return False
    return True


def _spelled(errors: Pair, unlike: Pair | None = None) -> str:
    """To three digits, or to as many as it takes to differ from another pair."""

    def to(digits: int, pair: Pair) -> str:
        return " and ".join(dict.fromkeys(f"{error:.{digits}g}" for error in pair))

    enough = (n for n in range(3, 12) if unlike is None or to(n, errors) != to(n, unlike))
    return to(next(enough, 12), errors)
