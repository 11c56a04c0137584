"""The `kwgame` command. Each subcommand is a thin module that imports its engines when it runs."""

import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

import click

from kwgame import __version__, checks
from kwgame._util.interrupts import StopRequest
from kwgame._util.processes import fill_closed_streams
from kwgame._util.text import printable
from kwgame.cli.screen import Screen
from kwgame.errors import KwgameError

COMMANDS = ["tournament", "design", "verify", "train", "selfplay", "suite", "run", "play", "list"]
"""Each is the `command` in the module of its name."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise checks.unknown("command", cmd_name, COMMANDS)
        command: click.Command = import_module(f"kwgame.cli.{cmd_name}").command
        return command


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(__version__, prog_name="kwgame")
def kwgame() -> None:
    """Beenish tests which of two coins is being flipped. Sabri tries to keep her going."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit.

    The status is 0 for success, 1 for a check that failed, 2 for bad input, 70 for a fault in
    kwgame, 74 if the output could not be written, 130 after Ctrl-C, and 143 after SIGTERM.
    """
    fill_closed_streams()
    screen, stop, status = Screen(), StopRequest(), 0
    with screen.opened():
        with stop.listening():
            status = _run(arguments, stop)
        if stop.received:
            how = "interrupted" if stop.received == signal.SIGINT else "terminated"
            status = _complain(how, 128 + stop.received)  # as a shell reports a signal
        elif screen.lost:
            status = _complain(f"cannot write to standard output: {screen.lost.strerror}", 74)
    sys.exit(status)


def _run(arguments: Sequence[str] | None, stop: StopRequest) -> int:
    try:
        return kwgame.main(arguments, prog_name="kwgame", standalone_mode=False) or 0
    except Exception as error:
        aborted = isinstance(error, click.Abort) and not isinstance(error.__cause__, EOFError)
        if stop.received or aborted:  # an interrupted library may raise anything in its place
            raise KeyboardInterrupt from error
        return _report(error)


def _report(error: Exception) -> int:
    """Say what went wrong, and return the exit status."""
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        click.echo(error.format_message())
        return 0
    if isinstance(error, click.ClickException):
        return _complain(error.format_message(), 2)
    if isinstance(error, KwgameError):
        return _complain(str(error), 2)
    if isinstance(error, MemoryError):
        return _complain("out of memory; ask for a shorter horizon or a lower --max-flips", 2)
    traceback.print_exception(error)
    return 70  # Python's own 1 would read as "not minimax"


def _complain(message: str, status: int) -> int:
    click.echo(f"kwgame: {printable(' '.join(message.split()))}", err=True)
    return status
