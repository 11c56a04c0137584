"""An adversary as a finite automaton, which is the form that runs compiled.

A table has a bias for each of its states, and a next state for each face. It may also cut the
evidence into zones, and play another bias in each. That is enough for a fixed coin, a pattern, a
Markov chain and most best responses, and it is all arrays, so no Python runs during a game.
"""

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks
from kwgame._util.arrays import Floats
from kwgame.errors import InputError
from kwgame.game.adversary import Form
from kwgame.game.hypotheses import TIE
from kwgame.game.ritual import Ritual
from kwgame.game.strategy import Strategy
from kwgame.game.view import Views


class Table(Form):
    """A finite automaton that may also look at which zone the evidence is in.

    Args:
        biases: what to play, indexed `[state]`, or `[state][zone]` if there are `cuts`. An entry
            is P(heads) or a vector of face probabilities.
        transitions: the next state, indexed `[state][face]`. By default states follow in a cycle.
        cuts: rising log-likelihood ratios that separate the zones. A cut belongs to the upper zone,
            and evidence within 1e-9 of it counts as on it.
        start: the probability of starting in each state. By default the start is state 0.
        name: what results call it.

    Raises:
        InputError: if a bias is no distribution, or the shapes do not agree.

    Example:
        >>> switcher = kwgame.Table([1.0, 0.0], transitions=[[0, 1], [0, 1]])  # state = last face
        >>> kwgame.sample_games("fsst:4", switcher)[0].faces
        (1, 0, 1, 0)
    """

    def __init__(
        self,
        biases: ArrayLike,
        transitions: ArrayLike | None = None,
        *,
        cuts: ArrayLike = (),
        start: ArrayLike = (1.0,),
        name: str = "table",
    ) -> None:
        self._name = name
        self.cuts = checks.array("cuts", cuts).reshape(-1)
        if np.isnan(self.cuts).any() or (np.diff(self.cuts) <= 0).any():
            raise InputError("a table's cuts must rise")
        given = checks.array("biases", biases)
        axes = 2 if len(self.cuts) else 1  # state and zone, or state alone; faces may follow
        if given.ndim < axes or not given.size or (axes == 2 and given.shape[1] != self.zones):
            raise InputError(f"a table needs a bias for each state and each of {self.zones} zones")
        states = len(given)
        rows = checks.distributions(given.reshape(-1, *given.shape[axes:]), states * self.zones)
        self.probabilities = rows.reshape(states, self.zones, -1)
        if transitions is None:
            transitions = np.repeat((np.arange(states)[:, None] + 1) % states, self.faces, axis=1)
        targets = checks.array("transitions", transitions)
        valid = (targets >= 0) & (targets < states) & (targets == np.floor(targets))
        if targets.shape != (states, self.faces) or not valid.all():
            raise InputError(
                f"a table needs a next state from 0 to {states - 1} for each state and face"
            )
        self.transitions = targets.astype(np.int64)
        self.start = checks.array("start", start).reshape(-1)
        if len(self.start) > states or not checks.on_simplex(self.start[None]).all():
            raise InputError("a table's start must be a distribution over its states")
        self.start /= self.start.sum()

    @property
    def zones(self) -> int:
        return len(self.cuts) + 1

    @property
    def faces(self) -> int:
        return int(self.probabilities.shape[2])

    def against(self, ritual: Ritual) -> Form:
        if self.faces != ritual.hypotheses.faces:
            raise InputError(
                f"it plays {self.faces} faces, but the hypotheses have {ritual.hypotheses.faces}"
            )
        return self

    def as_strategy(self) -> Strategy:
        return Strategy(self.probabilities, self.transitions, self.cuts, self.start)

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        states = memory.astype(np.int64)
        zones = self.cuts.searchsorted(views.log_likelihood_ratio + TIE, side="right")
        return self.probabilities[states, zones], self.transitions[states].astype(np.float64)
