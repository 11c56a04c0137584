"""The longest and the shortest game that any one sequence of outcomes gives, on average."""

import contextlib
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kwgame.compiled.table import Table
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.defender import Defender
from kwgame.game.notation import spell_faces
from kwgame.game.objective import LENGTH
from kwgame.game.round import Game, survival_along
from kwgame.simulation.player import Player
from kwgame.solvers.backward import Induction, Rows, induct, rows_of
from kwgame.solvers.best_response import best_response

_STATES = 50_000_000
"""Past this many we stop unrolling a defender whose budget accounts for the rest."""
_ENDLESS_SHOWN = 40


class Extreme(NamedTuple):
    flips: float
    sequence: str
    """It ends where she is sure to have stopped, or else with dots."""
    settled: bool
    """If not, `flips` is only a lower bound."""


@dataclass(frozen=True)
class Extremes:
    worst: Extreme
    best: Extreme
    by_budget_after: int | None
    """The flip after which her budget stands in for unrolling, if it does."""


def extremes(defender: Defender) -> Extremes:
    """Backward induction over every sequence, once for the most flips and once for the fewest."""
    layers, faces = _layers(defender), np.eye(defender.hypotheses.faces)
    last = layers[-1]
    complete, equal = not last.p_continue.any(), defender.compile().equalises
    to_come = last.budgets() if equal else None
    solve = partial(induct, layers, defender.budget, faces, LENGTH, to_come)
    fewest = solve(minimise=True)

    def extreme(solved: Induction, settled: bool) -> Extreme:
        sequence = solved.sequence()
        ends = survival_along(defender, sequence)[-1] == 0
        return Extreme(solved.value, _spelled(defender, sequence, ends), settled)

    # A shortest sequence that ends inside the unrolled part needs nothing beyond it.
    ends = survival_along(defender, fewest.sequence())[-1] < 1e-20
    best = extreme(fewest, complete or equal or bool(ends))
    worst = extreme(solve(), complete or equal)
    if not worst.settled and defender.compile().rule is not None:
        with contextlib.suppress(OutOfReachError):
            response = best_response(defender)
            worst = Extreme(response.value, _played(defender, response.adversary), True)
    return Extremes(worst, best, len(layers) - 1 if equal and not complete else None)


def _layers(defender: Defender) -> list[Rows]:
    layers: list[Rows] = []
    ends = defender.horizon is not None and not defender.compile().equalises
    room = math.inf if ends else _STATES
    with contextlib.suppress(TooLargeError):
        for layer in rows_of(defender, defender.cap(None)):
            layers.append(layer)
            if (room := room - layer.starts[-1] - 12 * layer.children.size) < 0:
                break
    return layers


def _played(defender: Defender, table: Table) -> str:
    game, player, rng = Game(defender), Player(table, defender), np.random.default_rng(0)
    while game.p_continue and game.flips < defender.cap(None):
        game.flip(int(np.argmax(player(game.view(rng)))))
    return _spelled(defender, game.history, ends=not game.p_continue)


def _spelled(defender: Defender, sequence: list[int], ends: bool) -> str:
    faces = defender.hypotheses.faces
    return (
        spell_faces(sequence, faces)
        if ends
        else spell_faces(sequence[:_ENDLESS_SHOWN], faces) + "..."
    )
