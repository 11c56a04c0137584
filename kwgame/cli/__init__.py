"""The `kwgame` command. Each subcommand is a thin module that imports its engines when it runs."""

import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

import click

from kwgame import __version__, checks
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
    kwgame, 74 if the output could not be written, and 130 after Ctrl-C.
    """
    screen = Screen()
    with screen.opened():
        status = _run(arguments)
        if screen.lost:
            status = _complain(f"cannot write to standard output: {screen.lost.strerror}", 74)
    sys.exit(status)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return kwgame.main(arguments, prog_name="kwgame", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        return _complain(error.format_message(), 2)
    except KwgameError as error:
        return _complain(str(error), 2)
    except MemoryError:
        return _complain("out of memory; ask for a shorter horizon or a lower --max-flips", 2)
    except Exception as error:
        if isinstance(error, click.Abort) and not isinstance(error.__cause__, EOFError):
            return _complain("interrupted", 130)
        traceback.print_exc()
        return 70  # Python's own 1 would read as "not minimax"


def _complain(message: str, status: int) -> int:
    click.echo(f"kwgame: {printable(' '.join(message.split()))}", err=True)
    return status
