"""Sabri's optimal play over a defender's states, by backward induction.

States that differ in her budget alone make one row, so a state costs a few sums and one byte.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, unsigned
from kwgame._util.progress import stage
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.graph import numbered, unroll
from kwgame.compiled.merge import distinct, evidence_keys
from kwgame.compiled.table import Table
from kwgame.game.defender import Defender
from kwgame.game.objective import Objective

Choices = NDArray[np.unsignedinteger]


class Rows(NamedTuple):
    """The states after one number of flips.

    Having gone on from a row, she holds a budget from `low` to `low` + size − 1, and those are its
    states. Arriving with less than `low` she gets there by chance, as in `rule.renewal`. A row
    that stands for one state of a defender without such a budget has `low` = 1 and `spent` = 0.
    """

    p_continue: Floats
    """Given that her budget is enough."""
    low: Ints
    starts: Ints
    """Row r has the states `starts[r]:starts[r + 1]`."""
    children: Ints
    """[row, face]: a row of the next layer, or -1 where the game does not get there."""
    spent: int
    widest: int = 1
    """The most states in a row."""


def rows_of(defender: Defender, depth: int, reach: float = math.inf) -> Iterator[Rows]:
    """Layers 0 … `depth`, or fewer if every game is over sooner.

    Games against a budget are not followed past a weighted evidence of ±`reach`.
    """
    if (rule := defender.compile().rule) is None or not rule.budgeted:
        for layer in unroll(defender, depth):
            size = len(layer.p_continue)
            yield Rows(
                layer.p_continue, np.ones(size, np.int64), np.arange(size + 1), layer.children, 0
            )
        return
    increments, rows, states = defender.hypotheses.llr_increments, 0, 0
    evidence, low, high = np.zeros(1), np.array([defender.budget]), np.array([defender.budget])
    what, advice = f"the game against {defender.name}", "lower max_flips or the horizon"
    for flips in range(depth + 1):
        levels = levels_at(rule, flips, evidence)
        goes = (high > 0) & ((levels > 0) | (not rule.curtail)) & (flips != defender.horizon)
        low = np.maximum(low, np.maximum(levels, 1))
        high = np.where(goes, np.maximum(high, low), low - 1)
        starts = np.concatenate(((0,), (high - low + 1).cumsum()))
        rows, states = rows + len(low) * len(increments), states + starts[-1]
        limits.require(f"{what}, in nodes,", rows, limits.STATES, advice)
        limits.require(f"{what}, in states,", states, limits.BUDGET_STATES, advice)
        with np.errstate(invalid="ignore"):
            after = evidence[:, None] + increments
        row, face = np.nonzero(
            goes[:, None] & ~(np.abs(after + rule.offset) > reach) & (flips < depth)
        )
        firsts, places = distinct(evidence_keys(after[row, face])[:, None])
        children = np.full(after.shape, -1)
        children[row, face] = places
        yield Rows(goes.astype(float), low, starts, children, 1, int((high - low).max()) + 1)
        if not len(firsts):
            return
        lowest, highest = low[row] - 1, high[row] - 1
        evidence, low, high = after[row, face][firsts], lowest[firsts], highest[firsts]
        np.minimum.at(low, places, lowest)
        np.maximum.at(high, places, highest)


@dataclass(frozen=True)
class Induction:
    """The value of the game, and for each layer and state the corner that attains it."""

    layers: list[Rows]
    corners: Floats
    value: float
    choices: list[Choices]

    def table(self, name: str) -> Table:
        """The optimal play, kept to the states that it reaches. Past them it plays any corner."""
        biases, children = (list(part) for part in zip(*self._play(), strict=True))
        transitions = numbered([*children, np.full((1, self.corners.shape[1]), -1)])
        transitions[transitions < 0] = len(transitions) - 1
        return Table(np.vstack([*biases, self.corners[0]]), transitions, name=name)

    def sequence(self) -> list[int]:
        """The faces of the optimal play until she is sure to stop, if every corner is one face."""
        played = zip(self._play(), self.layers[:-1], strict=False)
        return [int(bias.argmax()) for (bias, _), _ in played if self.layers[0].p_continue[0]]

    def _play(self) -> Iterator[tuple[Floats, Ints]]:
        """For each layer's reached states: what Sabri plays, and their places in the next."""
        if not self.layers[0].starts[-1]:
            yield self.corners[:1], np.full((1, self.corners.shape[1]), -1)
            return
        reached, seen = np.zeros(1, np.int64), 0
        for layer, later, choices in zip(
            self.layers, [*self.layers[1:], self.layers[-1]], self.choices, strict=True
        ):
            row, played = (
                layer.starts.searchsorted(reached, "right") - 1,
                self.corners[choices[reached]],
            )
            child = np.where(played > 0, layer.children[row], -1)
            left = (layer.low[row] + reached - layer.starts[row] - layer.spent)[:, None]
            goes = (child >= 0) & (left > 0) & (later.p_continue[child] > 0)
            following = later.starts[child] + np.maximum(left - later.low[child], 0)
            reached = np.unique(following[goes])
            limits.require("the best response, in states,", seen := seen + len(row), limits.STATES)
            yield played, np.where(goes, reached.searchsorted(following), -1)
            if not len(reached):
                return


def induct(
    layers: list[Rows],
    budget: int,
    corners: Floats,
    objective: Objective,
    owed: bool = False,
    minimise: bool = False,
) -> Induction:
    """V(state) = reward + the best corner's mean of P(she goes on) × V(child).

    V in the last layer is 0, or her budget if that is `owed`. Among equal corners the first is
    chosen. `budget` is what she starts with.
    """
    last, kind = layers[-1], np.uint8 if len(corners) <= 256 else np.uint32
    values = np.zeros(last.starts[-1])
    if owed:
        values += np.repeat(last.low - last.starts[:-1], np.diff(last.starts)) + np.arange(
            len(values)
        )
    choices: list[Choices] = [np.zeros(len(values), kind)]
    sign, rewards = -1.0 if minimise else 1.0, np.diff(objective.totals(len(layers) - 1))
    signed = sign * corners
    with stage("Finding Sabri's best play", len(layers)) as progress:
        for flips in range(len(layers) - 2, -1, -1):
            later, values = values, np.empty(layers[flips].starts[-1])
            choices.append(np.empty(len(values), kind))
            _step(
                layers[flips], layers[flips + 1], later, signed, sign, rewards[flips],
                values, choices[-1], np.empty((len(corners), layers[flips].widest)),
            )  # fmt: skip
            progress.done += 1
    root = layers[0]
    chance = root.p_continue[0] * (min(budget / root.low[0], 1.0) if root.spent else 1.0)
    return Induction(layers, corners, float(chance * values[0]) if chance else 0.0, choices[::-1])


@kernel
def _step(
    layer: Rows, following: Rows, later: Floats, corners: Floats, sign: float, reward: float,
    values: Floats, choices: Choices, options: Floats,
) -> None:  # fmt: skip
    """`options` has room for each corner's value in every state of the widest row."""
    for row in range(len(layer.low)):
        start, left = layer.starts[row], layer.low[row] - layer.spent
        size = layer.starts[row + 1] - start
        for corner in range(len(corners)):
            option = options[corner]
            for state in range(size):
                option[state] = 0.0
            for face in range(corners.shape[1]):
                child = layer.children[row, face]
                weight = corners[corner, face] * following.p_continue[child] if child >= 0 else 0.0
                if weight == 0:
                    continue
                level, first = following.low[child], following.starts[child]
                short = min(max(level - left, 0), size)
                for state in range(short):
                    option[state] += weight * ((left + state) / level * later[unsigned(first)])
                first += max(left - level, 0)
                for state in range(size - short):
                    option[unsigned(short + state)] += weight * later[unsigned(first + state)]
            for state in range(size):
                at = unsigned(start + state)
                values[at] = max(values[at], option[state]) if corner else option[state]
        for corner in range(len(corners) - 1, -1, -1):
            option = options[corner]
            for state in range(size):
                at = unsigned(start + state)
                near = option[state] >= values[at] - 1e-14 * abs(values[at])
                choices[at] = corner if near else choices[at]
    for state in range(len(values)):
        values[state] = reward + sign * values[state]
