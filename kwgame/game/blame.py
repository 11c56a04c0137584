"""Turns a failure in a user's own code into an error that names the player and the line."""

import os
from pathlib import Path
from traceback import walk_tb

from kwgame._util import heartbeat
from kwgame.errors import AdversaryError, KwgameError, OutOfReachError, TooLargeError, describe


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
            blame(self.name, error)


def blame(name: str, error: BaseException) -> None:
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


def where_defined(player: object) -> str:
    """Where to look when a player raised nothing, but gave a wrong answer."""
    code = getattr(player, "__code__", None) or getattr(type(player).__call__, "__code__", None)
    return place_in_code(code.co_filename, code.co_firstlineno) if code else ""


def place_in_code(file: str, line: int) -> str:
    """Code that was sent to a worker has lost its file's name."""
    return f" (line {line})" if file.startswith("<") else f" ({Path(file).name}, line {line})"
