"""The adversary's longest game against an SPRT that has no horizon.

Only the evidence matters then. Where it can take few values, the game is a small decision process
with cycles: he can stall for ever, or else policy iteration finds his best mean.
"""

import decimal
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame.compiled.merge import evidence_key
from kwgame.compiled.table import Table
from kwgame.errors import OutOfReachError
from kwgame.game.hypotheses import TIE

_MOST_POSITIONS = 4000
_DIGITS = 160
"""Two moves differ by about one flip in a mean that can be 1e100, which floats would not see."""


class Longest(NamedTuple):
    """The most flips that he can expect, and the table that gets them."""

    value: float
    table: Table
    never_ends: bool
    """Whether no game at all ends. The mean can also be infinite because some do not."""


def longest_against_sprt(
    lower: float, upper: float, increments: Floats, corners: Floats
) -> Longest | None:
    """The most expected flips before the evidence leaves (lower, upper), and how to get them.

    None if the evidence can take too many values and no simple way to stall exists.
    """
    can_show = corners.any(axis=0)
    increments = np.where(can_show, increments, math.inf)  # so that other faces add no positions
    if (found := _positions(lower, upper, increments)) is None:
        return _seesaw(lower, upper, increments, corners)
    positions, following = found
    used = corners > 0

    def table(choices: Ints) -> Table:
        return Table(corners[choices], np.maximum(following, 0), name="best")

    def may_enter(chosen: Bools) -> Bools:
        """[position, corner]: whether that move can lead to a chosen position. The last of
        `chosen` stands for having left, since `following` is -1 there."""
        return np.asarray(chosen[following] @ used.T)

    # A position is safe if some corner is sure to lead from it to a safe one. Start with all of
    # them, and strike off those that fail, until none does.
    safe = np.ones(len(positions), bool)
    while True:
        stays = ~may_enter(np.append(~safe, True))
        if not (safe & ~stays.any(axis=1)).any():
            break
        safe &= stays.any(axis=1)
    if safe.any():  # every position can be reached, and any chance of that makes the mean infinite
        choices, reaches_safety = stays.argmax(axis=1), safe.copy()
        while not reaches_safety[0]:
            leads = may_enter(np.append(reaches_safety, False))
            new = leads.any(axis=1) & ~reaches_safety
            choices[new] = leads.argmax(axis=1)[new]
            reaches_safety |= new
        return Longest(math.inf, table(choices), bool(safe[0]))

    # Every game ends. A good first policy heads for the middle.
    distances = np.abs(np.append(positions, upper)[following] - (lower + upper) / 2)
    value, choices = _improve(following, corners, (distances @ corners.T).argmin(axis=1))
    return Longest(value, table(choices), False)


def _positions(lower: float, upper: float, increments: Floats) -> tuple[Floats, Ints] | None:
    """The evidence's values between the thresholds, and where each face leads; -1 is out."""
    positions, numbers, following = [0.0], {evidence_key(0.0): 0}, []
    for position in positions:
        for after in (position + increments).tolist():
            inside = lower <= after < upper
            following.append(
                numbers.setdefault(evidence_key(after), len(numbers)) if inside else -1
            )
            if len(numbers) > len(positions):
                positions.append(after)
        if len(positions) > _MOST_POSITIONS:
            return None
    return np.array(positions), np.reshape(following, (-1, len(increments)))


def _improve(following: Ints, corners: Floats, choices: Ints) -> tuple[float, Ints]:
    """Policy iteration from these choices. Every policy ends the game."""
    with decimal.localcontext(prec=_DIGITS):
        moves = np.array([[Decimal(chance) for chance in corner] for corner in corners.tolist()])
        moves /= moves.sum(axis=1, keepdims=True)
        while True:
            values = _expected_flips(following, moves[choices])
            if max(values) > 10 ** (_DIGITS - 40):
                raise OutOfReachError("the best response is finite, but over 1e120 flips")
            options = np.array([*values, Decimal(0)])[following] @ moves.T
            chosen = options[np.arange(len(choices)), choices]
            better = options.max(axis=1) > chosen + max(values).scaleb(20 - _DIGITS)
            if not better.any():
                return float(values[0]), choices
            choices = np.where(better, options.argmax(axis=1), choices)


def _expected_flips(following: Ints, chances: np.ndarray) -> list[Decimal]:
    """Mean flips to leave from each position: the solution of m = 1 + P m.

    This is Gaussian elimination on sparse rows, from the last position to the first. The chance of
    leaving a position is summed from its ways out, not taken from 1, so nothing cancels.
    """
    rows: list[dict[int, Decimal]] = [{} for _ in following]
    sources: list[set[int]] = [set() for _ in range(len(following) + 1)]
    for position, row in enumerate(rows):
        for target, chance in zip(following[position].tolist(), chances[position], strict=True):
            row[target] = row.get(target, 0) + chance
            sources[target].add(position)
    flips = [Decimal(1)] * len(rows)
    for position in reversed(range(len(rows))):
        row = rows[position]
        row.pop(position, None)
        leaving = sum(row.values())
        flips[position] /= leaving
        row.update({target: chance / leaving for target, chance in row.items()})
        for source in [source for source in sources[position] if source < position]:
            via = rows[source].pop(position)
            flips[source] += via * flips[position]
            for target, chance in row.items():
                rows[source][target] = rows[source].get(target, 0) + via * chance
                sources[target].add(source)
    for position, row in enumerate(rows):
        flips[position] += sum(chance * flips[to] for to, chance in row.items() if to >= 0)
    return flips


def _seesaw(lower: float, upper: float, increments: Floats, corners: Floats) -> Longest | None:
    """Stall for ever with one corner below a cut and another above it, if two such exist."""
    used = corners > 0
    least = np.where(used, increments, np.inf).min(axis=1)
    most = np.where(used, increments, -np.inf).max(axis=1)
    for rise in np.flatnonzero(least >= 0):
        for fall in np.flatnonzero(most <= 0):
            if (cut := lower - least[fall]) + most[rise] <= upper:
                table = Table([[corners[rise], corners[fall]]], cuts=[cut + TIE], name="best")
                return Longest(math.inf, table, True)
    return None
