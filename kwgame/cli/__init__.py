"""The `kwgame` command. Each subcommand is a thin module that imports its engines when it runs."""

import sys
from collections.abc import Sequence
from importlib import import_module

import click

from kwgame import __version__, checks
from kwgame._util.text import printable
from kwgame.errors import KwgameError

COMMANDS = ["tournament", "design", "verify", "train", "run", "play", "list"]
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
    """Run a command. Bad input exits 2 with one line, and Ctrl-C exits 130."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        status = kwgame.main(arguments, prog_name="kwgame", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = 0
    except (KwgameError, click.ClickException) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        status = _complain(message, 2)
    except MemoryError:
        status = _complain("out of memory; ask for a shorter horizon or a lower --max-flips", 2)
    except click.Abort:
        status = _complain("interrupted", 130)
    sys.exit(status or 0)


def _complain(message: str, status: int) -> int:
    click.echo(f"kwgame: {printable(' '.join(message.split()))}", err=True)
    return status
