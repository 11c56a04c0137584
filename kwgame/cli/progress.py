"""A tournament's progress on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from kwgame._util.text import printable
from kwgame.cli.common import progress_bar

if TYPE_CHECKING:
    from kwgame.tournament.run import Progress

_LOG_SECONDS = 10


@contextmanager
def showing_progress() -> Iterator[Callable[["Progress"], None]]:
    """A bar in a terminal, and a line now and then in a log. A failure is told at once, once."""
    bar = progress_bar()
    task = bar.add_task("Designing (the first run also compiles)", total=None)
    told: set[str] = set()
    logged, line = time.monotonic(), ""

    def say(text: str) -> None:
        bar.console.print(printable(text), soft_wrap=True)

    def update(progress: "Progress") -> None:
        nonlocal logged, line
        line = f"{progress.games:,} of {progress.total:,} games"
        bar.update(task, description=line, completed=progress.games, total=progress.total)
        if progress.failure and progress.failure.adversary not in told:
            told.add(progress.failure.adversary)
            say(f"kwgame: {progress.failure.message}")
        elif not bar.console.is_terminal and not told and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            if 0 < progress.games < progress.total:
                say(line)

    if bar.console.is_terminal:
        with bar:
            yield update
    else:
        yield update
        if line and not told:
            say(line)
