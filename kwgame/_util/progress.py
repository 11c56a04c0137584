"""What the program is busy with. Slow code names its stage, and the command line shows it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(eq=False)
class Stage:
    """One piece of work. Whoever does it raises `done` towards `total`, if that is known."""

    what: str
    total: float | None = None
    done: float = 0


open_stages: list[Stage] = []
"""Of all threads, the oldest first."""


@contextmanager
def stage(what: str, total: float | None = None) -> Iterator[Stage]:
    """Say what the enclosed code does, as in "Designing the NP-KWT". It costs a microsecond."""
    open_stages.append(current := Stage(what, total))
    try:
        yield current
    finally:
        open_stages.remove(current)
