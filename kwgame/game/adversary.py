"""Sabri's side of the game: the forms that an adversary can take.

- Plain Python: a function or class that maps a `View` to a bias.
- `Batched`: a NumPy function of many views at once.
- `Table`, in its own module: a finite automaton. It runs compiled.
- Any other subclass of `Form`.

An `Adversary` subclass picks one of these once it knows whom it plays.
"""

import copy
import inspect
import math
import os
import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks
from kwgame._util import heartbeat, upward
from kwgame._util.arrays import Bias, Floats
from kwgame._util.generators import call_watched, reseed
from kwgame.errors import InputError
from kwgame.game.blame import blame, blaming, where_defined
from kwgame.game.probing import FRESH_STARTS, NotAFunction, Probe
from kwgame.game.ritual import Ritual
from kwgame.game.round import pick
from kwgame.game.strategy import Strategy, first_memory
from kwgame.game.view import View, Views


class Adversary:
    """A strategy that may depend on the terms of the match. Subclass it and write `against`.

    A strategy that is the same against everyone needs no subclass: the engines also take a plain
    function of a `View`, a `Batched` and a `Table`. To give a subclass a name in specs and on the
    command line, register it in the entry-point group `kwgame.adversaries`.

    Example:
        >>> class Halfway(kwgame.Adversary):
        ...     def against(self, ritual):
        ...         return kwgame.Table([(ritual.hypotheses.p1 + ritual.hypotheses.p2) / 2])
        >>> round(kwgame.exact("sprt", Halfway()).decide_h1, 6)
        0.5
    """

    _name: str = ""

    @property
    def name(self) -> str:
        """Identifies the strategy in tables and seeds."""
        return self._name or type(self).__name__

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    def against(self, ritual: Ritual) -> "Playable":
        """Choose how to play, once before a match.

        Args:
            ritual: the terms: `defender`, `hypotheses`, `max_flips` and `objective`.

        Returns:
            Another adversary, such as a `Table`, a `Batched` or a plain function.
        """
        raise NotImplementedError("an Adversary subclass must define against(ritual)")

    def __repr__(self) -> str:
        return f"<adversary {self.name}>"


Playable = Adversary | Callable[..., Any] | str | os.PathLike[str]
"""Anything that the engines take as an adversary, a spec as `make_adversary` reads it included."""


Mover = Callable[[View], Sequence[float]]
"""Maps each view of one game, in order, to the probability of each face."""
Guide = Callable[[Views, Floats], tuple[Floats, Floats]]
"""As `Form.moves`, for the states after 0, 1, 2, … flips in turn. The first memory is 0."""


class Form(Adversary):
    """An adversary that is ready to play. Subclass it and write `moves` to add a new form.

    Its memory of a game is one number. With that it plays in every engine, as fast as `Batched`.

    Example:
        >>> class Tiring(kwgame.Form):  # remembers the heads, each of which halves his bias
        ...     def moves(self, views, memory):
        ...         heads = 0.5**memory
        ...         return np.stack([1 - heads, heads], 1), np.stack([memory, memory + 1], 1)
        >>> import numpy as np
        >>> kwgame.exact("fsst:3", Tiring()).decide_h1
        0.75

    Attributes:
        reads_counts: whether states of a die with equal evidence must be kept apart for it.
        effort: about how many states `exact` asks it about, if it is not compiled.
        precision: how far its answers to one state may differ between batches or games.
    """

    reads_counts = True
    effort = 5_000_000
    precision = 1e-12
    approximation: str | None = None
    """If it only approximates the strategy that it is named for, in what way."""

    def against(self, ritual: Ritual) -> "Form":
        return self

    @property
    def path(self) -> Literal["compiled", "batched", "python"]:
        """The fastest way to play it."""
        return "batched" if self.as_strategy() is None else "compiled"

    @property
    def code(self) -> Callable[..., Any] | None:
        """The user's code that runs during play, if any."""
        return self.moves if self.as_strategy() is None else None

    def as_strategy(self) -> Strategy | None:
        """The arrays that kernels play. With None, `exact` builds them by asking its `guide`."""
        return None

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        """In each of many games: the face probabilities, and the memory after each face.

        Both have a row for each game and a column for each face. A row must depend on that game's
        view and memory alone.
        """
        raise InputError("a Form subclass must define moves(views, memory)")

    def first_memories(self, games: int, rng: np.random.Generator) -> Floats:
        """The memory with which each of so many games starts."""
        if (strategy := self.as_strategy()) is None:
            return np.zeros(games)
        states = rng.choice(len(strategy.start), games, p=strategy.start)
        return np.array([first_memory(strategy, state) for state in states])

    def new_game(self, rng: np.random.Generator) -> Mover:
        """A player for one game, which draws what it must from `rng`."""
        strategy, after = self.as_strategy(), np.zeros(0)
        if strategy is None:
            first = float(self.first_memories(1, rng)[0])
        else:
            first = first_memory(strategy, pick(strategy.start, rng.random()))

        def move(view: View) -> Sequence[float]:
            nonlocal after
            memory = first if view.last is None else after[view.last]
            (chances,), (after,) = self.moves(_stacked([view]), np.array([memory]))
            return list(chances.tolist())

        return move

    def guide(self, keep_history: bool) -> Guide:
        """Asks it about every state, a flip at a time. It may raise `NotAFunction`."""
        first = self.first_memories(FRESH_STARTS, np.random.default_rng(0))
        if (first != first[0]).any():
            raise NotAFunction("it does not start every game alike")

        def ask_twice(views: Views, memory: Floats) -> tuple[Floats, Floats]:
            memory = np.where(views.flips == 0, first[0], memory)
            chances, after = self.moves(views, memory.copy())
            if np.abs(chances - self.moves(views, memory)[0]).max() > 1e-12:
                raise NotAFunction("it gave two answers to the same views")
            return chances, after

        return ask_twice

    def replay(self, games: list[list[View]]) -> list[list[Sequence[float]]]:
        """Its answers to the views of whole games, asked in the order that `simulate` asks."""
        movers = (self.new_game(np.random.default_rng(0)) for _ in games)
        return [list(map(mover, game)) for mover, game in zip(movers, games, strict=True)]


def _stacked(views: list[View]) -> Views:
    counts, budget = [view.counts for view in views], [view.budget for view in views]
    return Views.of(views[0].hypotheses, np.array(counts), np.array(budget))


class Batched(Form):
    """An adversary that answers many games at once, and so runs far faster than plain Python.

    Args:
        function: maps `Views`, arrays with one row for each game, to a bias for each row: P(heads),
            or a vector of face probabilities. A row's answer must depend on that row alone, with
            no memory and no random numbers.
        name: what tables call it. By default the function's name.
        reads_counts: False if it uses only flips, evidence and budget, so that `exact` can merge
            more states of a die.

    Example:
        >>> contrary = kwgame.Batched(lambda views: 1.0 * (views.heads <= views.tails))
        >>> kwgame.exact("sprt", contrary).capped
        1.0
    """

    precision = 1e-5  # a float32 network rounds by the size of its batch

    def __init__(
        self,
        function: Callable[[Views], ArrayLike],
        name: str | None = None,
        reads_counts: bool = True,
    ) -> None:
        self.function = function
        self._name = name or name_of(function)
        self.reads_counts = reads_counts

    @property
    def code(self) -> Callable[..., Any]:
        return self.function

    def play(self, views: Views) -> Floats:
        """The checked face probabilities, one row for each game."""
        rows = len(views.flips)
        with blaming(self.name):
            biases = checks.array("biases", self.function(views))
            biases = np.full(rows, biases) if biases.ndim == 0 else biases
            return checks.distributions(biases, rows, views.hypotheses.faces)

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        return (chances := self.play(views)), np.zeros_like(chances)

    def replay(self, games: list[list[View]]) -> list[list[Sequence[float]]]:
        answers: list[list[Sequence[float]]] = [[] for _ in games]
        for flips in range(max(map(len, games))):
            going = [number for number, game in enumerate(games) if flips < len(game)]
            chances = self.play(_stacked([games[number][flips] for number in going]))
            for number, answer in zip(going, chances.tolist(), strict=True):
                answers[number].append(answer)
        return answers


class Checked(Form):
    """A user's own `Form`, with its answers checked and its failures reported under its name."""

    def __init__(self, form: Form) -> None:
        self.form, self._name, self.approximation = form, form.name, form.approximation
        self.reads_counts, self.effort = form.reads_counts, form.effort
        self.precision = form.precision

    @property
    def code(self) -> Callable[..., Any] | None:
        return self.form.code

    def first_memories(self, games: int, rng: np.random.Generator) -> Floats:
        with blaming(self.name):
            return _shaped("first memories", self.form.first_memories(games, rng), (games,))

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        with blaming(self.name):
            chances, after = self.form.moves(views, memory)
            chances = _shaped("face probabilities", chances, views.counts.shape)
            after = _shaped("memories", after, views.counts.shape)
            return checks.distributions(chances, *views.counts.shape), after


def _shaped(what: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    if (array := checks.array(f"its {what}", values)).shape != shape:
        raise InputError(f"its {what} must have the shape {shape}, not {array.shape}")
    return array


class Scripted(Form):
    """Plain Python: a function, a class or an instance that maps a `View` to a bias.

    Every game gets a new instance of a class, or a deep copy of an instance, so memory kept on
    `self` lasts one game.
    """

    effort = 60_000

    def __init__(self, source: Callable[..., Any], name: str | None = None) -> None:
        self.source = source
        self._name = name or name_of(source)

    @property
    def path(self) -> Literal["python"]:
        return "python"

    @property
    def code(self) -> Callable[..., Any]:
        return self.source

    def new_game(self, rng: np.random.Generator) -> Mover:
        if inspect.isfunction(self.source) and not vars(self.source):  # nothing to copy or seed
            return partial(self.play, self.source)
        reseed(player := self.fresh(), rng)
        return partial(self.play, player)

    def guide(self, keep_history: bool) -> Guide:
        return Probe(self.fresh, self.play, keep_history)

    def fresh(self) -> Callable[[View], Bias]:
        """The user's own object for one game."""
        with blaming(self.name):
            player: Any = (
                self.source() if inspect.isclass(self.source) else copy.deepcopy(self.source)
            )
        return cast(Callable[[View], Bias], player)

    def play(self, player: Callable[[View], Bias], view: View) -> Sequence[float]:
        """The checked face probabilities for one flip.

        The user's function runs as if under `with blaming(...)`. That is spelled out here, because
        the `with` statement would take longer than most such functions.
        """
        cells = heartbeat.cells
        cells[heartbeat.DEPTH] += 1
        cells[heartbeat.CALLS] += 1
        try:
            bias = player(view)
            if isinstance(bias, _NUMBER) and 0 <= bias <= 1 and len(view.counts) == 2:
                return 1.0 - bias, 0.0 + bias
            return _as_distribution(bias, len(view.counts), player)
        except BaseException as error:
            blame(self._name, error)
            raise
        finally:
            cells[heartbeat.DEPTH] -= 1


_NUMBER = (float, int)


def _as_distribution(bias: Bias, faces: int, player: object) -> list[float]:
    """The face probabilities that a plain Python adversary's answer stands for."""
    given: Any = bias.tolist() if isinstance(bias, np.ndarray | np.bool_) else bias
    if isinstance(given, list | tuple) and len(given) == faces:
        plain = all(type(chance) is float and 0 <= chance <= 1 for chance in given)
        if plain and abs(math.fsum(given) - 1) <= 1e-15:  # the full check would change nothing
            return list(given)
    given = float(given) if isinstance(bias, np.bool_) else given
    try:
        return list(checks.distribution("its bias", given, faces).tolist())
    except InputError as error:
        wanted = "the probability of heads, 1 for heads and 0 for tails"
        wanted = wanted if faces == 2 else "the probability of each face"
        cause = str(error)
        if bias is None or isinstance(bias, str):
            shown = "None (is a return missing?)" if bias is None else reprlib.repr(bias)
            cause = f"its bias is {shown}; return {wanted}"
        raise InputError(cause + where_defined(player)) from error


def as_adversary(adversary: Playable) -> Adversary:
    """Read a spec, wrap plain Python, and instantiate an `Adversary` subclass."""
    if isinstance(adversary, str | os.PathLike):
        return cast(Adversary, upward.call("kwgame.io.specs:make_adversary", adversary))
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
            chosen = as_adversary(_choose(current, ritual))
            if chosen is current and isinstance(chosen, Form):
                form = copy.copy(Checked(chosen) if _needs_checking(chosen) else chosen)
                form._name = name
                return form
            current = chosen
        raise InputError("against() must lead to a Table, a Batched or a function")


def _needs_checking(form: Form) -> bool:
    """Whether it plays through `moves` that nothing else checks."""
    return form.path == "batched" and not isinstance(form, Batched | Checked)


def _is_ours(method: object) -> bool:
    return str(getattr(method, "__module__", "")).partition(".")[0] in ("kwgame", "kwagents")


def _choose(adversary: Adversary, ritual: Ritual) -> Playable:
    """What `against` returns. One random draw there would decide a whole match."""
    if _is_ours(adversary.against):
        return adversary.against(ritual)
    chosen, draws = call_watched(partial(adversary.against, ritual), adversary)
    if draws:
        raise InputError(
            "its against() draws random numbers, so a whole match would rest on one draw; seed a "
            "new generator there, or draw in each game with view.rng or a Table's start"
        )
    return chosen


def name_of(source: object) -> str:
    return str(getattr(source, "__name__", type(source).__name__))
