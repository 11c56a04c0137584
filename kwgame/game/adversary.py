"""Sabri's side of the game: the forms that an adversary can take.

- Plain Python: a function or class that maps a `View` to a bias.
- `Batched`: a NumPy function of many views at once.
- `Table`, in its own module: a finite automaton. It runs compiled.

An `Adversary` subclass picks one of these once it knows whom it plays.
"""

import copy
import inspect
import math
import os
import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from traceback import walk_tb
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks
from kwgame._util import heartbeat, upward
from kwgame._util.arrays import Bias, Floats, Ints
from kwgame._util.generators import reseed
from kwgame.errors import (
    AdversaryError,
    InputError,
    KwgameError,
    OutOfReachError,
    TooLargeError,
    describe,
)
from kwgame.game.questioning import NotAFunction, Questioner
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
Guide = Callable[[Views, Ints], tuple[Floats, Ints]]
"""(views, memory) -> (face probabilities, memory after each face), for states after equal flips."""


class Form(Adversary):
    """An adversary that is ready to play. The engines ask it, and never look at its class.

    Attributes:
        path: the fastest way to play it.
        reads_counts: whether states of a die with equal evidence must be kept apart for it.
        effort: about how many states `exact` asks it about, if it is not compiled.
        precision: how far its answers to one state may differ between batches or games.
    """

    path: Literal["compiled", "batched", "python"] = "compiled"
    reads_counts = True
    effort = 5_000_000
    precision = 1e-12

    def against(self, ritual: Ritual) -> "Form":
        return self

    @property
    def code(self) -> Callable[..., Any] | None:
        """The user's code that runs during play, if any."""
        return None

    def as_strategy(self) -> Strategy | None:
        """The arrays that kernels play. With None, `exact` builds them by asking its `guide`."""
        return None

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        """In each of many games: the face probabilities, and the memory after each face."""
        raise NotImplementedError

    def first_memories(self, games: int, rng: np.random.Generator) -> Floats:
        """The memory with which each of so many games starts."""
        if (strategy := self.as_strategy()) is None:
            return np.zeros(games)
        states = rng.choice(len(strategy.start), games, p=strategy.start)
        return np.array([first_memory(strategy, state) for state in states])

    def new_game(self, rng: np.random.Generator) -> Mover:
        """A player for one game, which draws what it must from `rng`."""
        strategy, after = self.as_strategy(), np.zeros(0)
        first = first_memory(strategy, pick(strategy.start, rng.random())) if strategy else 0.0

        def move(view: View) -> Sequence[float]:
            nonlocal after
            memory = first if view.last is None else after[view.last]
            (chances,), (after,) = self.moves(_stacked([view]), np.array([memory]))
            return list(chances.tolist())

        return move

    def guide(self, keep_history: bool) -> Guide:
        """Asks it about every state, a flip at a time. It may raise `NotAFunction`."""
        raise NotImplementedError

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

    path, precision = "batched", 1e-5  # a float32 network rounds by the size of its batch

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

    def guide(self, keep_history: bool) -> Guide:
        def ask_twice(views: Views, memory: Ints) -> tuple[Floats, Ints]:
            chances = self.play(views)
            if np.abs(chances - self.play(views)).max() > 1e-12:
                raise NotAFunction("it gave two answers to the same views")
            return chances, np.zeros(chances.shape, np.int64)

        return ask_twice

    def replay(self, games: list[list[View]]) -> list[list[Sequence[float]]]:
        answers: list[list[Sequence[float]]] = [[] for _ in games]
        for flips in range(max(map(len, games))):
            going = [number for number, game in enumerate(games) if flips < len(game)]
            chances = self.play(_stacked([games[number][flips] for number in going]))
            for number, answer in zip(going, chances.tolist(), strict=True):
                answers[number].append(answer)
        return answers


class Scripted(Form):
    """Plain Python: a function, a class or an instance that maps a `View` to a bias.

    Every game gets a new instance of a class, or a deep copy of an instance, so memory kept on
    `self` lasts one game.
    """

    path, effort = "python", 60_000

    def __init__(self, source: Callable[..., Any], name: str | None = None) -> None:
        self.source = source
        self._name = name or name_of(source)

    @property
    def code(self) -> Callable[..., Any]:
        return self.source

    def new_game(self, rng: np.random.Generator) -> Mover:
        if inspect.isfunction(self.source) and not vars(self.source):  # nothing to copy or seed
            return partial(self.play, self.source)
        reseed(player := self.fresh(), rng)
        return partial(self.play, player)

    def guide(self, keep_history: bool) -> Guide:
        return Questioner(self.fresh, self.play, keep_history)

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
            _blame(self._name, error)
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
        raise InputError(cause + _where_defined(player)) from error


class blaming:
    """Runs an adversary's own code, and turns what it raises into an error with its name."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name

    def __enter__(self) -> None:
        heartbeat.cells[heartbeat.DEPTH] += 1
        heartbeat.cells[heartbeat.CALLS] += 1

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        heartbeat.cells[heartbeat.DEPTH] -= 1
        if error is not None:
            _blame(self.name, error)


def _blame(name: str, error: BaseException) -> None:
    """Raise an error that names the adversary, unless `error` should pass as it is."""
    if isinstance(error, AdversaryError | MemoryError):
        return
    if isinstance(error, TooLargeError | OutOfReachError):
        raise type(error)(f"adversary {name} cannot play: {error}") from error
    if isinstance(error, Exception | SystemExit):
        raised = f"it raised {describe(error)}{where_raised(error)}"
        cause = str(error) if isinstance(error, KwgameError) else raised
        raise AdversaryError(f"adversary {name} failed: {cause}") from error


def where_raised(error: BaseException) -> str:
    """The last line that ran outside installed packages, which is where the user should look."""
    frames = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)]
    ours = f"{Path(__file__).parents[1]}{os.sep}"
    own = [frame for frame in frames if "-packages" not in frame[0] and ours not in frame[0]]
    return place_in_code(*own[-1]) if own else ""


def _where_defined(player: object) -> str:
    code = getattr(player, "__code__", None) or getattr(type(player).__call__, "__code__", None)
    return place_in_code(code.co_filename, code.co_firstlineno) if code else ""


def place_in_code(file: str, line: int) -> str:
    """Code that was sent to a worker has lost its file's name."""
    return f" (line {line})" if file.startswith("<") else f" ({Path(file).name}, line {line})"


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
            chosen = as_adversary(current.against(ritual))
            if chosen is current and isinstance(chosen, Form):
                form = copy.copy(chosen)
                form._name = name
                return form
            current = chosen
        raise InputError("against() must lead to a Table, a Batched or a function")


def name_of(source: object) -> str:
    return str(getattr(source, "__name__", type(source).__name__))
