"""What a command tells on standard error while it works: its progress, and who has failed."""

import contextlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TextIO

import click
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from kwgame._util.progress import Stage
from kwgame._util.text import printable

if TYPE_CHECKING:
    from kwgame.tournament.run import Progress

LOG_SECONDS = 10.0
"""Between the lines of a log."""
_BAR_WIDTH = 20
_NARROWEST_WITH_BAR = 60


def display_on(stream: TextIO) -> "Bar | Log":
    console = Console(file=stream, force_jupyter=False)
    return Bar(console) if stream.isatty() and console.is_interactive else Log(stream)


class Bar:
    """Progress in a terminal: one line that is drawn over itself, and leaves no trace."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live: Live | None = None

    def show(self, stages: Sequence[Stage], seconds: float) -> None:
        line = Table.grid(padding=(0, 1, 0, 0))
        cells: list[Text | ProgressBar] = [Text(_doing(stages), no_wrap=True, overflow="ellipsis")]
        line.add_column()  # the only one that gives way in a narrow terminal
        if (share := _share_done(stages)) is not None:
            if self._console.width >= _NARROWEST_WITH_BAR:
                cells.append(ProgressBar(total=1, completed=share, width=_BAR_WIDTH))
            cells.append(Text(f"{int(100 * share)}%"))
        cells.append(Text(f"({seconds:.0f} s)"))
        for _ in cells[1:]:
            line.add_column(no_wrap=True)
        line.add_row(*cells)
        with contextlib.suppress(OSError, ValueError):  # the terminal has closed
            if self._live is None:
                self._live = Live(
                    console=self._console, auto_refresh=False, transient=True,
                    redirect_stdout=False, redirect_stderr=False,
                )  # fmt: skip
                self._live.start()
                self._console.show_cursor()  # or Ctrl-Z or a kill would leave it hidden
            self._live.update(line, refresh=True)

    def hide(self) -> None:
        live, self._live = self._live, None
        if live is not None:
            with contextlib.suppress(OSError, ValueError):
                live.stop()


class Log:
    """Progress in a file or a pipe: a line now and then, and one as soon as the work has a name."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._last_time, self._last_was_named = stream, -LOG_SECONDS, False

    def show(self, stages: Sequence[Stage], seconds: float) -> None:
        if seconds - self._last_time >= LOG_SECONDS or (stages and not self._last_was_named):
            self._last_time, self._last_was_named = seconds, bool(stages)
            share = _share_done(stages)
            done = "" if share is None else f", {int(100 * share)}%"
            with contextlib.suppress(OSError, ValueError):
                self._stream.write(f"{_doing(stages)}{done} ({seconds:.0f} s)\n")
                self._stream.flush()

    def hide(self) -> None:
        pass


def _doing(stages: Sequence[Stage]) -> str:
    """The outermost stage and the innermost."""
    if not stages:
        return "Working"
    outer, inner = stages[0].what, stages[-1].what
    return printable(outer if outer == inner else f"{outer}: {inner}")


def _share_done(stages: Sequence[Stage]) -> float | None:
    """Of the outermost stage that knows its total."""
    for stage in stages:
        if stage.total:
            return min(max(stage.done / stage.total, 0), 1)
    return None


def failure_teller() -> Callable[["Progress"], None]:
    """A callback that tells of each entry's failure at once, and once."""
    told: set[str] = set()

    def tell(progress: "Progress") -> None:
        if progress.failure and progress.failure.player not in told:
            told.add(progress.failure.player)
            click.echo(f"kwgame: {printable(progress.failure.message)}", err=True)

    return tell
