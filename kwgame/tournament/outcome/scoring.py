"""From a match's games and exact distribution to its row, and from a defender to her standing."""

import contextlib

import numpy as np

from kwgame._util.bounds import Bounds
from kwgame._util.progress import stage
from kwgame.compiled.graph import unroll
from kwgame.defenders.designed import DesignedTest
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.ritual import Ritual
from kwgame.simulation.agreement import agreement, interval
from kwgame.simulation.tally import Simulation
from kwgame.solvers.best_response import best_response
from kwgame.solvers.exact import Exact
from kwgame.tournament.outcome.betting import MOST_GAMES, betting_interval
from kwgame.tournament.outcome.ranking import within
from kwgame.tournament.outcome.results import MatchResult, Standing
from kwgame.tournament.play.store import MatchStore
from kwgame.tournament.players.lineup import Entrant

_MOST_UNROLLED = 200_000
"""States to look through for her first chance to stop."""
_NEGLIGIBLE = 5e-4
"""A chance that any game at all falls in the unresolved part of a distribution."""


class Scorer:
    """Fills in one defender's standing."""

    def __init__(self, entrant: Entrant, ritual: Ritual) -> None:
        self.ritual = ritual
        with stage(f"Finding the worst case of {entrant.title}"):
            self.standing = _standing(entrant, ritual)
        goal, best = ritual.objective, self.standing.best_value
        self.possible = goal.possible(ritual.longest, _shortest(ritual))
        """What one game can earn."""
        self.allowed = within(Bounds(-np.inf, np.inf if best is None else best), self.possible)
        """What any adversary can expect."""
        if goal.is_length and self.standing.equalises and ritual.longest == ritual.defender.horizon:
            self.allowed = Bounds(float(ritual.defender.budget), float(ritual.defender.budget))

    def add(self, label: str, store: MatchStore) -> None:
        played, goal = store.total(), self.ritual.objective
        known = store.solved if isinstance(store.solved, Exact) else None
        match = MatchResult(
            label, store.path, goal, played, known, self.possible,
            agreement(played, known) if known else None,
            store.solved if isinstance(store.solved, str) else None, allowed=self.allowed,
            samples=store.samples,
        )  # fmt: skip
        if known is not None and known.unresolved * played.games <= _NEGLIGIBLE:
            match.interval = within(interval(played, known, goal), self.possible)
        else:  # an interval that is to be set beside exact bounds must not lean on them
            low, high = within(
                self._interval_without_distribution(played),
                self.possible if known else self.allowed,
            )
            match.interval = Bounds(min(low, match.mean), max(high, match.mean))
        self.standing.matches.append(match)

    def _interval_without_distribution(self, played: Simulation) -> Bounds:
        """The betting interval, or past the games that it can take, the Bernstein one."""
        goal, longest = self.ritual.objective, self.ritual.longest
        if played.games > MOST_GAMES:
            return played.interval(objective=goal)
        if goal.decide is not None:
            paid = played.h1 if goal.decide == "H1" else played.h2
            tally = np.array([played.games - paid, paid])
            return betting_interval(np.array([0.0, 1.0]), tally, self.possible)
        counts = np.pad(played.stopped, (0, longest + 1 - len(played.stopped)))
        counts[longest] += played.capped
        payoffs, which = np.unique(goal.totals(longest), return_inverse=True)
        tally = np.bincount(which, counts).astype(np.int64)
        return betting_interval(payoffs, tally, self.possible)


def _standing(entrant: Entrant, ritual: Ritual) -> Standing:
    defender, goal = entrant.defender, ritual.objective
    errors: list[float | None] = [None, None]
    capped = worst = None
    with contextlib.suppress(OutOfReachError, TooLargeError):
        errors = [bounds.within() for bounds in defender.error_bounds]
    cap_matters = goal.last_paid is None and ritual.longest != defender.horizon
    with contextlib.suppress(OutOfReachError):
        capped = entrant.best.value(ritual)
    # If she has no horizon and the cap is mostly reached, looking past it would settle nothing.
    stalls = capped is None or capped > ritual.longest / 2
    if not cap_matters:
        worst = capped
    elif defender.horizon is not None or isinstance(defender, DesignedTest) or not stalls:
        with contextlib.suppress(OutOfReachError):
            worst = best_response(defender, goal).value
    return Standing(
        entrant.label, entrant.scenario, entrant.title, defender, errors[0], errors[1],
        worst, capped, defender.compile().equalises, max_flips=ritual.max_flips,
    )  # fmt: skip


def _shortest(ritual: Ritual) -> int:
    """No game takes fewer flips than this."""
    defender, flips, states = ritual.defender, 0, 0
    if defender.compile().equalises and defender.budget == defender.horizon:
        return ritual.longest
    with contextlib.suppress(TooLargeError):
        for flips, layer in enumerate(unroll(defender, ritual.longest)):
            states += len(layer.budget)
            if (layer.p_continue < 1).any() or states > _MOST_UNROLLED:
                return flips
    return flips
