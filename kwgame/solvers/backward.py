"""The adversary's optimal play against a known defender, by backward induction.

His value in a state where she has asked for a flip is the flip's reward, plus the best that any of
his moves can expect afterwards:

    V(state) = reward + max over moves of Σ_face P(face) × P(she goes on at the child) × V(child).

If he is paid for her decision, the sum also has P(she stops at the child) × what she decides there.

The sum is linear in the move, so only the *corners* of his allowed moves need be tried. `rows_of`
lists the states forwards, and `induct` solves them backwards.

A test with a budget has many states at each node, one for each budget that she can hold there.
They are stored side by side as one *row*, so that a state costs a few sums and one byte.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, unsigned
from kwgame._util.progress import stage
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.graph import unroll
from kwgame.compiled.merge import distinct, evidence_keys
from kwgame.compiled.successors import numbered
from kwgame.compiled.table import Table
from kwgame.game.defender import Defender
from kwgame.game.objective import Objective
from kwgame.game.rule import Boundaries, likelier

Choices = NDArray[np.unsignedinteger]
_ADVICE = "lower max_flips or the horizon"


class Rows(NamedTuple):
    """The states after one number of flips.

    Having gone on from a row, she holds one of the budgets `low`, `low` + 1, …, and those are its
    states. Arriving with less than `low`, she goes on with probability budget / `low` and then
    holds `low`, as in `rule.renewal`.

    For a defender without such a budget each row is a single state. It has `low` = 1 and a
    `flip_cost` of 0, so that the same sums serve and the budget is always enough.
    """

    p_continue: Floats
    """Given that her budget is enough."""
    p_decide_h1: Floats
    evidence: Floats
    low: Ints
    starts: Ints
    """Row r has the states `starts[r]:starts[r + 1]`."""
    children: Ints
    """[row, face]: a row of the next layer, or -1 where the game does not get there."""
    flip_cost: int
    """What a flip takes off her budget."""
    widest: int = 1
    """The most states in a row."""

    @property
    def states(self) -> int:
        return int(self.starts[-1])

    def budgets(self) -> Ints:
        """Her budget in each state."""
        return np.repeat(self.low - self.starts[:-1], np.diff(self.starts)) + np.arange(self.states)


def rows_of(defender: Defender, depth: int, reach: float = math.inf) -> Iterator[Rows]:
    """Layers 0 … `depth`, or fewer if every game is over sooner.

    Games against a budget are not followed past a weighted evidence of ±`reach`.
    """
    if (rule := defender.compile().rule) is not None and rule.budgeted:
        yield from _rows_of_budgets(defender, rule, depth, reach)
        return
    for layer in unroll(defender, depth):
        size, evidence = len(layer.budget), defender.hypotheses.log_likelihood_ratios(layer.counts)
        ones, starts = np.ones(size, np.int64), np.arange(size + 1)
        yield Rows(layer.p_continue, layer.p_decide_h1, evidence, ones, starts, layer.children, 0)


def _rows_of_budgets(
    defender: Defender, rule: Boundaries, depth: int, reach: float
) -> Iterator[Rows]:
    """One row for each evidence, from the lowest to the highest budget that can get there."""
    increments, branches, states = defender.hypotheses.llr_increments, 0, 0
    evidence, low, high = np.zeros(1), np.array([defender.budget]), np.array([defender.budget])
    what = f"the game against {defender.name}"
    for flips in range(depth + 1):
        # Her turn: a budget below the level is raised to it, and a row that stops has no states.
        levels = levels_at(rule, flips, evidence)
        goes = (high > 0) & ((levels > 0) | (not rule.curtail)) & (flips != defender.horizon)
        low = np.maximum(low, np.maximum(levels, 1))
        high = np.where(goes, np.maximum(high, low), low - 1)
        sizes = high - low + 1
        starts = np.concatenate(((0,), sizes.cumsum()))
        branches, states = branches + len(low) * len(increments), states + starts[-1]
        limits.require_work(what, branches, limits.STATES, _ADVICE)
        limits.require_work(what, states, limits.BUDGET_STATES, _ADVICE)

        # His turn: faces that lead to the same evidence lead to the same row.
        with np.errstate(invalid="ignore"):
            after = evidence[:, None] + increments
        too_far = np.abs(after + rule.offset) > reach
        row, face = np.nonzero(goes[:, None] & ~too_far & (flips < depth))
        firsts, places = distinct(evidence_keys(after[row, face])[:, None])
        children = np.full(after.shape, -1)
        children[row, face] = places
        p_decide_h1: Any = likelier(evidence + rule.offset)  # type: ignore[arg-type]
        yield Rows(
            goes.astype(float), p_decide_h1, evidence, low, starts, children, 1, int(sizes.max())
        )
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
        if not self.layers[0].p_continue[0]:
            return []
        moves = itertools.islice(self._play(), len(self.layers) - 1)
        return [int(bias.argmax()) for bias, _ in moves]

    def _play(self) -> Iterator[tuple[Floats, Ints]]:
        """For the states that his play reaches in each layer: his move, and [state, face] the
        place among the next layer's reached states that it leads to, or -1."""
        if not self.layers[0].states:
            yield self.corners[:1], np.full((1, self.corners.shape[1]), -1)
            return
        reached, seen = np.zeros(1, np.int64), 0
        for layer, later, choices in zip(self.layers, self.layers[1:], self.choices, strict=False):
            row = layer.starts.searchsorted(reached, "right") - 1
            played = self.corners[choices[reached]]
            budget = layer.low[row] + reached - layer.starts[row]
            left = (budget - layer.flip_cost)[:, None]
            child = np.where(played > 0, layer.children[row], -1)
            goes = (child >= 0) & (left > 0) & (later.p_continue[child] > 0)
            next_state = later.starts[child] + np.maximum(left - later.low[child], 0)
            reached, seen = np.unique(next_state[goes]), seen + len(row)
            limits.require_work("the best response", seen, limits.STATES, _ADVICE)
            yield played, np.where(goes, reached.searchsorted(next_state), -1)
            if not len(reached):
                return
        nowhere = np.full((len(reached), self.corners.shape[1]), -1)
        yield self.corners[self.choices[-1][reached]], nowhere


def induct(
    layers: list[Rows],
    budget: int,
    corners: Floats,
    objective: Objective,
    unfinished: Floats | Ints | None = None,
    minimise: bool = False,
) -> Induction:
    """Solve the layers from the last to the first. Among equal corners the first is chosen.

    Args:
        layers: as from `rows_of`.
        budget: what she starts with.
        corners: [corner, face]: the moves that he chooses from.
        objective: what he is paid for.
        unfinished: what each state of the last layer is worth. By default nothing.
        minimise: whether he wants the least and not the most.
    """
    last, kind = layers[-1], np.uint8 if len(corners) <= 256 else np.uint32
    values = np.zeros(last.states) if unfinished is None else unfinished.astype(np.float64)
    choices: list[Choices] = [np.zeros(last.states, kind)]
    sign, rewards = -1.0 if minimise else 1.0, np.diff(objective.totals(len(layers) - 1))
    with stage("Finding Sabri's best play", len(layers)) as progress:
        for flips in range(len(layers) - 2, -1, -1):
            layer, later_values = layers[flips], values
            values = np.empty(layer.states)
            choices.append(np.empty(layer.states, kind))
            options = np.empty((len(corners), layer.widest))
            on_stopping = objective.on_stopping(layers[flips + 1].p_decide_h1)
            _step(
                layer, layers[flips + 1], later_values, on_stopping, sign * corners, sign,
                rewards[flips], values, choices[-1], options,
            )  # fmt: skip
            progress.done += 1
    root = layers[0]
    p_start = root.p_continue[0] * (min(budget / root.low[0], 1.0) if root.flip_cost else 1.0)
    value = (1 - p_start) * objective.on_stopping(root.p_decide_h1[0])
    value += p_start * values[0] if p_start else 0.0
    return Induction(layers, corners, float(value), choices[::-1])


@kernel
def _step(
    layer: Rows, later: Rows, later_values: Floats, on_stopping: Floats, corners: Floats,
    sign: float, reward: float, values: Floats, choices: Choices, options: Floats,
) -> None:  # fmt: skip
    """Fill in one layer's `values` and `choices`. `options` is scratch space, [corner, state].

    The `corners` come multiplied by `sign`, so that taking the largest option also minimises.
    """
    for row in range(len(layer.low)):
        start, size = layer.starts[row], layer.starts[row + 1] - layer.starts[row]
        left = layer.low[row] - layer.flip_cost  # after the flip, in the row's first state
        for corner in range(len(corners)):
            option = options[corner]
            for state in range(size):
                option[state] = 0.0
            for face in range(corners.shape[1]):
                child = layer.children[row, face]
                if child < 0 or corners[corner, face] == 0:
                    continue
                needed, first = later.low[child], later.starts[child]
                paid = corners[corner, face] * on_stopping[child]
                for state in range(size if paid else 0):
                    goes_on = later.p_continue[child] * min((left + state) / needed, 1.0)
                    option[state] += paid * (1 - goes_on)
                weight = corners[corner, face] * later.p_continue[child]
                if weight == 0:
                    continue
                # The first `short` states arrive with less than the child's lowest budget. They
                # go on by chance, and then all hold that budget. The others keep their own.
                short = min(max(needed - left, 0), size)
                for state in range(short):
                    chance = (left + state) / needed
                    option[state] += weight * (chance * later_values[unsigned(first)])
                first += max(left - needed, 0)
                for state in range(size - short):
                    value = later_values[unsigned(first + state)]
                    option[unsigned(short + state)] += weight * value
            for state in range(size):
                at = unsigned(start + state)
                values[at] = max(values[at], option[state]) if corner else option[state]
        # Backwards, so that the first corner that is best but for rounding is written last.
        for corner in range(len(corners) - 1, -1, -1):
            option = options[corner]
            for state in range(size):
                at = unsigned(start + state)
                is_best = option[state] >= values[at] - 1e-14 * abs(values[at])
                choices[at] = corner if is_best else choices[at]
    for state in range(len(values)):
        values[state] = reward + sign * values[state]
