"""What a tournament tells on standard error while it runs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from kwgame._util.text import printable

if TYPE_CHECKING:
    from kwgame.tournament.run import Progress


def failure_teller() -> Callable[["Progress"], None]:
    """A callback that tells of each adversary's failure at once, and once."""
    told: set[str] = set()

    def tell(progress: "Progress") -> None:
        if progress.failure and progress.failure.adversary not in told:
            told.add(progress.failure.adversary)
            click.echo(f"kwgame: {printable(progress.failure.message)}", err=True)

    return tell
