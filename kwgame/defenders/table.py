"""A test that may depend on the order of the flips: a table of states, as an adversary has one."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks, limits
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.progress import stage
from kwgame.defenders.designed import cost_pair
from kwgame.errors import InputError, KwgameError, describe
from kwgame.game.defender import Defender, State
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import likelier
from kwgame.game.view import FACES

HistoryPolicy = Callable[[tuple[int, ...]], float | Sequence[float]]
"""From the faces so far to P(stop), or to the pair P(stop), P(deciding for H1 if she stops)."""


class TableDefender(Defender):
    """A test given state by state, such as one that self-play has learned.

    Each state belongs to one vector of counts, but sequences with equal counts may be in different
    states. Her `budget` is only her memory: 1 plus the state before the last flip.

    Args:
        hypotheses: the two coins or dice that she tells apart.
        stop: the probability of stopping in each state. She starts in state 0.
        transitions: the next state, indexed `[state][face]`. At -1 she stops, and takes the
            likelier hypothesis after weighting by the costs.
        decide: P(deciding for H1) in each state. By default the likelier hypothesis again.
        costs: what errors under H1 and H2 cost, in flips.
        horizon: the most flips that her game allows. By default, and at least, her longest game.
        name: what results call her.

    Raises:
        InputError: if the shapes disagree, or a state is reached with two different counts.

    Example:
        >>> coins = kwgame.Hypotheses(0.8, 0.2)
        >>> again_after_heads = kwgame.TableDefender(coins, [0, 0], [[-1, 1], [-1, -1]])
        >>> kwgame.exact(again_after_heads, "fair").mean
        1.5
    """

    def __init__(
        self,
        hypotheses: Hypotheses,
        stop: ArrayLike,
        transitions: ArrayLike,
        decide: ArrayLike | None = None,
        costs: Sequence[float] | None = None,
        horizon: int | None = None,
        name: str = "table",
    ) -> None:
        super().__init__(hypotheses)
        self._name = str(name)
        if costs is not None:
            if np.shape(costs) != (2,):
                raise InputError("a table's costs must be a pair, as in (20, 20)")
            self.costs = cost_pair(None, *costs)
            self.offset = math.log(costs[0] / costs[1])
        self._stop = _probabilities("stop probabilities", stop)
        self._decide = None if decide is None else _probabilities("decisions", decide)
        states, targets = len(self._stop), checks.array("transitions", transitions)
        valid = (targets >= -1) & (targets < states) & (targets == np.floor(targets))
        if targets.shape != (states, hypotheses.faces) or not valid.all():
            raise InputError(
                f"a table needs a next state from -1 to {states - 1} for each state and face"
            )
        if self._decide is not None and len(self._decide) != states:
            raise InputError(f"a table of {states} states needs {states} decisions")
        self._transitions = targets.astype(np.int64)
        self._counts = self._count_faces()
        longest = int((self._counts.sum(axis=1) + 1)[self._stop < 1].max(initial=0))
        self.horizon = longest if horizon is None else checks.whole("horizon", horizon, longest)

    @classmethod
    def from_function(
        cls,
        hypotheses: Hypotheses,
        policy: HistoryPolicy,
        horizon: int,
        costs: Sequence[float] | None = None,
    ) -> "TableDefender":
        """Ask a function of the whole history about every sequence that it lets happen.

        Args:
            hypotheses: the two coins or dice that she tells apart.
            policy: maps a tuple of faces to the probability of stopping there, or to that and
                the probability of then deciding for H1.
            horizon: the most flips. She stops there, whatever the function says.
            costs: what errors under H1 and H2 cost. They weight the default decision.

        Returns:
            The test, with one state for each sequence.

        Raises:
            InputError: if the function fails, gives no probability, or answers at random.
            TooLargeError: if it lets more than a million sequences happen.
        """
        faces, horizon = FACES[: hypotheses.faces], checks.whole("horizon", horizon, 1)
        name = str(getattr(policy, "__name__", type(policy).__name__))
        histories: list[tuple[int, ...]] = [()]
        answers, transitions = [], []
        with stage(f"Asking {name} about each history"):
            for state, history in enumerate(histories):  # which grows as we go
                stop, decide = _ask(policy, name, history, twice=state < 1000)
                answers.append((1.0 if len(history) == horizon else stop, decide))
                going, size = answers[-1][0] < 1, len(histories)
                transitions.append([size + face if going else -1 for face in faces])
                histories += [(*history, face) for face in faces if going]
                limits.require(
                    f"the tree of {name}, in histories,", size, limits.PYTHON_STATES,
                    "lower the horizon",
                )  # fmt: skip
        stops, decisions = np.array(answers).T
        test = cls(hypotheses, stops, transitions, None, costs, horizon, name)
        test._decide = np.where(np.isnan(decisions), test._likelier(test._counts), decisions)
        return test

    def _count_faces(self) -> Ints:
        """The counts in each state, and -1 in those that no transition leads to."""
        counts = np.full_like(self._transitions, -1)
        steps = np.eye(self.hypotheses.faces, dtype=np.int64)
        counts[0], layer = 0, np.zeros(1, np.int64)
        while len(layer):
            row, face = np.nonzero(self._transitions[layer] >= 0)
            children, after = self._transitions[layer[row], face], counts[layer[row]] + steps[face]
            met_earlier = (counts[children] >= 0).any()
            counts[children] = after
            if met_earlier or (counts[children] != after).any():
                raise InputError("sequences that share a state of a table must have equal counts")
            layer = np.unique(children)
        return counts

    def _likelier(self, counts: Ints) -> Floats:
        evidence: Any = self.hypotheses.log_likelihood_ratios(counts.clip(min=0))
        return np.asarray(likelier(evidence + self.offset))

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        before = (budgets - 1).clip(0, len(self._stop) - 1)
        last_face = (counts - self._counts[before]).argmax(axis=1)
        states = np.where(counts.any(axis=1), self._transitions[before, last_face], 0)
        p_continue = np.where(states < 0, 0.0, 1 - self._stop[states])
        p_decide_h1 = self._likelier(counts)
        if self._decide is not None:
            p_decide_h1 = np.where(states < 0, p_decide_h1, self._decide[states])
        renewed = np.where(p_continue > 0, states + 2, budgets)  # the flip takes 1 off
        return p_continue, renewed, np.where(p_continue < 1, p_decide_h1, 0.5)

    def _state(self, state: State) -> int:
        if not state.flips:
            return 0
        before = min(max(state.budget - 1, 0), len(self._stop) - 1)
        return int(self._transitions[before, (state.counts - self._counts[before]).argmax()])

    def stop_probability(self, state: State) -> float:
        return 1.0 if (here := self._state(state)) < 0 else float(self._stop[here])

    def renew(self, state: State) -> int:
        return self._state(state) + 2

    def decide(self, state: State) -> float:
        if self._decide is None or (here := self._state(state)) < 0:
            return super().decide(state)
        return float(self._decide[here])

    def recipe(self) -> dict[str, Any]:
        return {
            "stop": self._stop.tolist(),
            "transitions": self._transitions.tolist(),
            "decide": None if self._decide is None else self._decide.tolist(),
            "costs": self.costs,
            "horizon": self.horizon,
            "name": self.name,
        }


def _probabilities(name: str, values: ArrayLike) -> Floats:
    column = checks.array(name, values)
    if column.ndim != 1 or not len(column) or not ((column >= 0) & (column <= 1)).all():
        raise InputError(f"a table's {name} must be a list of numbers between 0 and 1")
    return column


def _ask(
    policy: HistoryPolicy, name: str, history: tuple[int, ...], twice: bool
) -> tuple[float, float]:
    """P(stop) and P(deciding for H1), which is NaN if the policy leaves that to us."""
    try:
        answer = np.ravel(policy(history)).astype(float).tolist()
        if len(answer) not in (1, 2):
            raise InputError("it must return P(stop), or P(stop) and P(deciding for H1)")
        stop, *decision = (checks.probability("its answer", part) for part in answer)
        if twice and np.ravel(policy(history)).tolist() != answer:
            raise InputError("it gave two answers; return probabilities, and draw nothing")
    except Exception as error:  # it may be anyone's code
        cause = str(error) if isinstance(error, KwgameError) else describe(error)
        raise InputError(f"defender {name} failed at the history {history}: {cause}") from error
    return stop, decision[0] if decision else math.nan
