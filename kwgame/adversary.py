"""Sabri's side of the game: the forms that an adversary can take.

- Plain Python: a function or class that maps a `View` to a bias.
- `Batched`: a NumPy function of many views at once.
- `Table`: a finite automaton. It runs compiled.

An `Adversary` subclass picks one of these once it knows whom it plays.
"""

import copy
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks, pulse
from kwgame.arrays import Bias, Floats, Ints
from kwgame.defender import Defender, require_defender
from kwgame.errors import (
    AdversaryError,
    InputError,
    KwgameError,
    OutOfReachError,
    TooLargeError,
    describe,
)
from kwgame.hypotheses import Hypotheses
from kwgame.objective import LENGTH, Objective


@dataclass(frozen=True)
class Ritual:
    """The terms of a match, all of which Sabri knows in advance."""

    defender: Defender
    max_flips: int
    objective: Objective = LENGTH

    @classmethod
    def of(
        cls, defender: Defender, max_flips: int | None = None, objective: str | Objective = LENGTH
    ) -> "Ritual":
        """Check the terms. An omitted cap is long enough for the objective."""
        goal = Objective.parse(objective)
        cap = require_defender(defender).cap(max_flips)
        if goal.overrun is not None and goal.overrun >= cap:
            if max_flips is not None:
                raise InputError(f"{goal} needs max_flips above {goal.overrun}, not {cap}")
            cap = goal.overrun + 1
        return cls(defender, cap, goal)

    @property
    def hypotheses(self) -> Hypotheses:
        return self.defender.hypotheses

    @property
    def longest(self) -> int:
        """No game takes more flips than this."""
        horizon = self.defender.horizon
        return self.max_flips if horizon is None else min(horizon, self.max_flips)


class Private(NamedTuple):
    """The parts of a view that make a strategy more than a function of the public state."""

    history: Callable[[], tuple[int, ...]]
    rng: Callable[[], np.random.Generator]


class View(NamedTuple):
    """What Sabri sees when Beenish has asked for another flip."""

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    """log(z1 / z2); ±inf once one hypothesis is ruled out, and 0 once both are."""
    budget: int
    """Her budget now that she has gone on."""
    last: int | None
    """The face that came up last, or None before the first flip."""
    hypotheses: Hypotheses
    private: Private

    @property
    def heads(self) -> int:
        return self.counts[1]

    @property
    def tails(self) -> int:
        return self.counts[0]

    @property
    def history(self) -> tuple[int, ...]:
        """Every face so far."""
        return self.private.history()

    @property
    def rng(self) -> np.random.Generator:
        """Sabri's own seeded generator. Using it puts an exact value out of reach."""
        return self.private.rng()


class Views(NamedTuple):
    """The public states of many games, one row each."""

    flips: Ints
    counts: Ints
    log_likelihood_ratio: Floats
    budget: Ints
    hypotheses: Hypotheses

    @classmethod
    def of(cls, hypotheses: Hypotheses, counts: Ints, budget: Ints) -> "Views":
        """Read-only copies, so that an adversary cannot change the game."""
        evidence = hypotheses.log_likelihood_ratios(counts)
        evidence[np.isnan(evidence)] = 0.0
        arrays = counts.sum(axis=1), counts.copy(), evidence, budget.copy()
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays, hypotheses)

    @property
    def heads(self) -> Ints:
        return self.counts[:, 1]

    @property
    def tails(self) -> Ints:
        return self.counts[:, 0]


class Adversary:
    """A strategy that may depend on the terms of the match."""

    _name: str = ""

    @property
    def name(self) -> str:
        """Identifies the strategy in tables and seeds."""
        return self._name or type(self).__name__

    def against(self, ritual: Ritual) -> "Playable":
        """The form to play in: another adversary, such as a `Table`, or a plain function."""
        raise NotImplementedError("an Adversary subclass must define against(ritual)")

    def __repr__(self) -> str:
        return f"<adversary {self.name}>"


Playable = Adversary | Callable[..., Any]
"""Anything that the engines take as an adversary."""


class Form(Adversary):
    """An adversary that is ready to play."""

    def against(self, ritual: Ritual) -> "Form":
        return self


class Table(Form):
    """A finite automaton that may also look at which zone the evidence is in.

    Args:
        biases: what to play, indexed `[state]`, or `[state][zone]` if there are `cuts`. An entry
            is P(heads) or a vector of face probabilities.
        transitions: the next state, indexed `[state][face]`. By default states follow in a cycle.
        cuts: rising log-likelihood ratios that separate the zones. A cut belongs to the upper zone.
        start: the probability of starting in each state. By default the start is state 0.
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
        self.cuts = _numbers("cuts", cuts).reshape(-1)
        if np.isnan(self.cuts).any() or (np.diff(self.cuts) <= 0).any():
            raise InputError("a table's cuts must rise")
        given = _numbers("biases", biases)
        lead = 2 if len(self.cuts) else 1
        if given.ndim < lead or not given.size or given.shape[1:lead] not in ((), (self.zones,)):
            raise InputError(f"a table needs a bias for each state and each of {self.zones} zones")
        states = len(given)
        rows = distributions(given.reshape(-1, *given.shape[lead:]), states * self.zones)
        self.probabilities = rows.reshape(states, self.zones, -1)
        if transitions is None:
            transitions = np.repeat((np.arange(states)[:, None] + 1) % states, self.faces, axis=1)
        targets = _numbers("transitions", transitions)
        valid = (targets >= 0) & (targets < states) & (targets == np.floor(targets))
        if targets.shape != (states, self.faces) or not valid.all():
            raise InputError(
                f"a table needs a next state from 0 to {states - 1} for each state and face"
            )
        self.transitions = targets.astype(np.int64)
        self.start = _numbers("start", start).reshape(-1)
        if len(self.start) > states or not _on_simplex(self.start[None]).all():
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


class Batched(Form):
    """A NumPy function from `Views` to one bias for each row.

    It must be a function of the views alone: no memory, and no random numbers. Pass
    `reads_counts=False` if it uses only flips, evidence and budget, so that `exact` can merge
    more states of a die.
    """

    def __init__(
        self,
        function: Callable[[Views], ArrayLike],
        name: str | None = None,
        reads_counts: bool = True,
    ) -> None:
        self.function = function
        self._name = name or name_of(function)
        self.reads_counts = reads_counts

    def play(self, views: Views) -> Floats:
        """The checked face probabilities, one row for each game."""
        rows = len(views.flips)
        with blaming(self.name):
            biases = _numbers("biases", self.function(views))
            biases = np.full(rows, biases) if biases.ndim == 0 else biases
            return distributions(biases, rows, views.hypotheses.faces)


class Scripted(Form):
    """Plain Python: a function, a class or an instance that maps a `View` to a bias.

    Every game gets a new instance of a class, or a deep copy of an instance, so memory kept on
    `self` lasts one game.
    """

    def __init__(self, source: Callable[..., Any], name: str | None = None) -> None:
        self.source = source
        self._name = name or name_of(source)

    def fresh(self) -> Callable[[View], Bias]:
        """A player for one game."""
        with blaming(self.name):
            player: Any = (
                self.source() if inspect.isclass(self.source) else copy.deepcopy(self.source)
            )
        return cast(Callable[[View], Bias], player)

    def play(self, player: Callable[[View], Bias], view: View) -> Sequence[float]:
        """The checked face probabilities for one flip."""
        with blaming(self._name):
            bias = player(view)
            if isinstance(bias, float | int) and 0 <= bias <= 1 and len(view.counts) == 2:
                return 1.0 - bias, 0.0 + bias
            bias = float(bias) if isinstance(bias, np.bool_) else bias
            return list(checks.distribution("its bias", bias, len(view.counts)).tolist())


class blaming:
    """Runs an adversary's own code, and turns what it raises into an error with its name."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name

    def __enter__(self) -> None:
        pulse.cells[pulse.DEPTH] += 1
        pulse.cells[pulse.CALLS] += 1

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        pulse.cells[pulse.DEPTH] -= 1
        if error is None or isinstance(error, AdversaryError | MemoryError):
            return
        if isinstance(error, TooLargeError | OutOfReachError):
            raise type(error)(f"adversary {self.name} cannot play: {error}") from error
        if isinstance(error, Exception | SystemExit):
            cause = str(error) if isinstance(error, KwgameError) else f"it raised {describe(error)}"
            raise AdversaryError(f"adversary {self.name} failed: {cause}") from error


def as_adversary(adversary: Playable) -> Adversary:
    """Wrap plain Python, and instantiate an `Adversary` subclass."""
    if inspect.isclass(adversary) and issubclass(adversary, Adversary):
        with blaming(adversary.__name__):
            return adversary()
    if isinstance(adversary, Adversary):
        return adversary
    if not callable(adversary):
        raise InputError(
            "expected an adversary such as kwagents.Fair(), or a function of the view, "
            f"not {type(adversary).__name__}"
        )
    return Scripted(adversary)


def prepare(adversary: Playable, ritual: Ritual) -> Form:
    """Follow `against` until a form answers with itself."""
    current = as_adversary(adversary)
    name = current.name
    with blaming(name):
        for _ in range(100):
            chosen = as_adversary(current.against(ritual))
            if chosen is current and isinstance(chosen, Form):
                form = copy.copy(chosen)
                form._name = name
                return form
            current = chosen
        raise InputError("against() must lead to a Table, a Batched or a function")


def distributions(biases: Floats, rows: int, faces: int | None = None) -> Floats:
    """`rows` checked distributions, from a column of P(heads) or a matrix of face probabilities."""
    if biases.shape in ((rows,), (rows, 1)):
        biases = np.column_stack([1 - biases, biases])
    if biases.ndim != 2 or len(biases) != rows or faces not in (None, biases.shape[1]):
        raise InputError(f"expected {rows} biases over {faces or 'the'} faces, not {biases.shape}")
    if not (valid := _on_simplex(biases)).all():
        checks.distribution("a bias", biases[~valid][0, 1 if biases.shape[1] == 2 else 0])
        checks.distribution("a bias", biases[~valid][0])
    return np.asarray(biases / biases.sum(axis=1, keepdims=True))


def name_of(source: object) -> str:
    return str(getattr(source, "__name__", type(source).__name__))


def _on_simplex(rows: Floats) -> Any:
    return (rows >= 0).all(axis=1) & (np.abs(rows.sum(axis=1) - 1) <= checks.SIMPLEX_TOLERANCE)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {name} must be an array of numbers: {describe(error)}") from error
