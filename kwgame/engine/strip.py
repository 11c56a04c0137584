"""Sabri's longest game against an SPRT that has no horizon."""

import math
from typing import NamedTuple

import numpy as np

from kwgame.adversary import Table
from kwgame.arrays import Floats
from kwgame.engine.merge import evidence_key

_MOST_POSITIONS = 4000


class Stall(NamedTuple):
    value: float
    table: Table
    sure: bool
    """Whether no game at all ends."""


def solve_strip(lower: float, upper: float, steps: Floats, corners: Floats) -> Stall | None:
    """The most expected flips before the evidence leaves (lower, upper), and how to get them.

    None if the evidence can take too many values and no simple way to stall exists.
    """
    positions, numbers, children = [0.0], {evidence_key(0.0): 0}, []
    for position in positions:
        row = []
        for step in steps.tolist():
            inside = lower <= position + step < upper
            row.append(
                numbers.setdefault(evidence_key(position + step), len(numbers)) if inside else -1
            )
            if len(numbers) > len(positions):
                positions.append(position + step)
        children.append(row)
        if len(positions) > _MOST_POSITIONS:
            return _seesaw(lower, upper, steps, corners)
    following = np.array(children)

    def table(choices: np.ndarray) -> Table:
        return Table(corners[choices], np.maximum(following, 0), name="best")

    # The positions from which some corner is sure to lead to another such position.
    safe = np.ones(len(positions), bool)
    while True:
        stays = (~np.append(safe, False)[following]) @ (corners > 0).T == 0
        if np.array_equal(safe & stays.any(axis=1), safe):
            break
        safe &= stays.any(axis=1)
    if safe.any():
        choices, reaching = stays.argmax(axis=1), safe.copy()
        while not reaching[0]:  # any chance of getting to such a position makes the mean infinite
            leads = np.append(reaching, False)[following] @ (corners > 0).T
            new = leads.any(axis=1) & ~reaching
            if not new.any():
                break
            choices[new], reaching = leads.argmax(axis=1)[new], reaching | new
        if reaching[0]:
            return Stall(math.inf, table(choices), bool(safe[0]))
        following[np.append(safe, False)[following]] = -1  # out of his reach anyway

    # Policy iteration. Every policy now ends the game, so each system has one solution.
    choices = np.zeros(len(positions), np.int64)
    while True:
        values = _expected_steps(following, corners[choices])
        options = np.append(values, 0.0)[following] @ corners.T
        better = options.max(axis=1) > options[np.arange(len(choices)), choices] * (1 + 1e-14)
        if not better.any():
            return Stall(float(values[0]), table(choices), False)
        choices[better] = options.argmax(axis=1)[better]


def _expected_steps(following: np.ndarray, chances: Floats) -> Floats:
    """Mean steps to absorption, by eliminating states without a subtraction.

    A plain solve loses as many digits as the mean has, and stalling makes the mean huge.
    """
    size = len(following)
    moves = np.zeros((size, size + 1))  # the last column is absorption
    np.add.at(moves, (np.arange(size)[:, None], following), chances)
    steps = np.ones(size)
    for state in range(size - 1, -1, -1):
        moves[state, state] = 0.0
        leaving = moves[state].sum()
        moves[state] /= leaving
        steps[state] /= leaving
        sources = np.flatnonzero(moves[:state, state])
        steps[sources] += moves[sources, state] * steps[state]
        moves[sources] += moves[sources, state, None] * moves[state]
        moves[sources, state] = 0.0
    for state in range(size):
        steps[state] += moves[state, :state] @ steps[:state]
    return steps


def _seesaw(lower: float, upper: float, steps: Floats, corners: Floats) -> Stall | None:
    """Stall for ever with one corner below a cut and another above it, if two such exist."""
    used = corners > 0
    least = np.where(used, steps, np.inf).min(axis=1)
    most = np.where(used, steps, -np.inf).max(axis=1)
    for rise in np.flatnonzero(least >= 0):
        for fall in np.flatnonzero(most <= 0):
            if (cut := lower - least[fall]) + most[rise] <= upper:
                table = Table([[corners[rise], corners[fall]]], cuts=[cut], name="best")
                return Stall(math.inf, table, True)
    return None
