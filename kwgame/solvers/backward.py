"""Sabri's optimal play over a defender's unrolled states, by backward induction."""

from dataclasses import dataclass

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.graph import Layer, numbered
from kwgame.compiled.table import Table
from kwgame.game.objective import Objective


@dataclass(frozen=True)
class Induction:
    """For each layer and state: the payoff to come, and which corner attains it."""

    layers: list[Layer]
    corners: Floats
    values: list[Floats]
    choices: list[Ints]

    @property
    def value(self) -> float:
        return float(self.values[0][0])

    def table(self, name: str) -> Table:
        """The optimal play, kept to the states that it reaches. Past them it plays any corner."""
        reached, biases, children = np.zeros(1, np.int64), [], []
        for layer, choices in zip(self.layers, self.choices, strict=True):
            played = self.corners[choices[reached]]
            following = np.where(played > 0, layer.children[reached], -1)
            reached = np.unique(following[following >= 0])
            biases.append(played)
            children.append(np.where(following < 0, -1, np.searchsorted(reached, following)))
            if not len(reached):
                break
        transitions = numbered([*children, np.full((1, self.corners.shape[1]), -1)])
        transitions[transitions < 0] = len(transitions) - 1
        return Table(np.vstack([*biases, self.corners[0]]), transitions, name=name)

    def sequence(self) -> list[int]:
        """The faces of the optimal play until she is sure to stop, if every corner is one face."""
        faces, state = [], 0
        for layer, choices in zip(self.layers, self.choices, strict=True):
            face = int(self.corners[choices[state]].argmax())
            if (state := layer.children[state, face]) < 0:
                break
            faces.append(face)
        return faces


def induct(
    layers: list[Layer],
    corners: Floats,
    objective: Objective,
    last: Floats | None = None,
    minimise: bool = False,
) -> Induction:
    """V(state) = P(go on) × (reward + the best corner's mean of V(child)).

    `last` is V in the last layer; 0 by default. Among equal corners the first is chosen.
    """
    values = [np.zeros(len(layers[-1].p_continue)) if last is None else last]
    choices = [np.zeros(len(layers[-1].p_continue), np.int64)]
    sign, rewards = -1.0 if minimise else 1.0, np.diff(objective.totals(len(layers) - 1))
    for flips in range(len(layers) - 2, -1, -1):
        layer = layers[flips]
        options = sign * (np.append(values[-1], 0.0)[layer.children] @ corners.T)
        best = options.max(axis=1)
        choices.append((options >= (best - 1e-14 * np.abs(best))[:, None]).argmax(axis=1))
        values.append(layer.p_continue * (rewards[flips] + sign * best))
    return Induction(layers, corners, values[::-1], choices[::-1])
