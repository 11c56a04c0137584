"""Sabri's side of the game: the forms that an adversary can take.

- Plain Python: a function or class that maps a `View` to a bias.
- `Batched`: a NumPy function of many views at once.
- `Table`, in its own module: a finite automaton. It runs compiled.

An `Adversary` subclass picks one of these once it knows whom it plays.
"""

import copy
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from traceback import walk_tb
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks
from kwgame._util import heartbeat, upward
from kwgame._util.arrays import Bias, Floats
from kwgame.errors import (
    AdversaryError,
    InputError,
    KwgameError,
    OutOfReachError,
    TooLargeError,
    describe,
)
from kwgame.game.ritual import Ritual
from kwgame.game.view import View, Views


class Adversary:
    """A strategy that may depend on the terms of the match."""

    _name: str = ""

    @property
    def name(self) -> str:
        """Identifies the strategy in tables and seeds."""
        return self._name or type(self).__name__

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    def against(self, ritual: Ritual) -> "Playable":
        """The form to play in: another adversary, such as a `Table`, or a plain function."""
        raise NotImplementedError("an Adversary subclass must define against(ritual)")

    def __repr__(self) -> str:
        return f"<adversary {self.name}>"


Playable = Adversary | Callable[..., Any] | str | os.PathLike[str]
"""Anything that the engines take as an adversary, a spec as `make_adversary` reads it included."""


class Form(Adversary):
    """An adversary that is ready to play."""

    def against(self, ritual: Ritual) -> "Form":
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
            biases = checks.array("biases", self.function(views))
            biases = np.full(rows, biases) if biases.ndim == 0 else biases
            return checks.distributions(biases, rows, views.hypotheses.faces)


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
        heartbeat.cells[heartbeat.DEPTH] += 1
        heartbeat.cells[heartbeat.CALLS] += 1

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        heartbeat.cells[heartbeat.DEPTH] -= 1
        if error is None or isinstance(error, AdversaryError | MemoryError):
            return
        if isinstance(error, TooLargeError | OutOfReachError):
            raise type(error)(f"adversary {self.name} cannot play: {error}") from error
        if isinstance(error, Exception | SystemExit):
            raised = f"it raised {describe(error)}{_where(error)}"
            cause = str(error) if isinstance(error, KwgameError) else raised
            raise AdversaryError(f"adversary {self.name} failed: {cause}") from error


def _where(error: BaseException) -> str:
    """The last line that ran outside installed packages, which is where the user should look."""
    frames = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)]
    own = [(file, line) for file, line in frames if "-packages" not in file and file != __file__]
    if not own:
        return ""
    file, line = own[-1]  # code that was sent to a worker has lost its file's name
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
