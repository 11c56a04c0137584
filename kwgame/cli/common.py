"""The options and the output that the commands share."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import click

from kwgame import limits
from kwgame._util.text import printable, strict_json
from kwgame.errors import UpgradeWarning

if TYPE_CHECKING:
    from kwgame.game.defender import Defender
    from kwgame.game.hypotheses import Hypotheses

Command = TypeVar("Command", bound=Callable[..., Any])


class Whole(click.types.IntParamType):
    """A whole number, also written as 1e6 or 1_000_000."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return int(value)
        except ValueError:
            if (number := click.FLOAT.convert(value, param, ctx)).is_integer():
                return int(number)
            self.fail(f"{value!r} is not a whole number", param, ctx)


WHOLE = Whole()
_P1 = (
    "P(heads) under H1; or a die, as in 0.5,0.3,0.2; or normal:MEAN,SD; or poisson:RATE.  "
    "[default: 0.8]"
)


def hypothesis_flags(command: Command) -> Command:
    """--p1, --p2, --group and --alpha: None unless given, so a saved test can bring its own."""
    group = "Look only after every N flips of a coin."
    command = click.option("--group", type=WHOLE, metavar="N", help=group)(command)
    for name, metavar, text in (
        ("--alpha", "A[,A2]", "Target errors for tests given no size.  [default: 1e-4]"),
        ("--p2", "P", "The same under H2.  [default: 0.2]"),
        ("--p1", "P", _P1),
    ):
        command = click.option(name, metavar=metavar, help=text)(command)
    return command


def hypothesis_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for a command that takes no `group`: that is written into its `p1` and `p2`."""

    @functools.wraps(command)
    def with_groups(group: int | None, **options: Any) -> Any:
        if group is not None:
            coins = hypotheses_from(options["p1"], options["p2"])
            options["p1"], options["p2"] = coins.grouped(group).spelled()
        return command(**options)

    return hypothesis_flags(with_groups)


def hypotheses_from(p1: str | None, p2: str | None) -> "Hypotheses":
    from kwgame.game.hypotheses import Hypotheses
    from kwgame.io.specs import literal

    given = {name: literal(text) for name, text in (("p1", p1), ("p2", p2)) if text is not None}
    return Hypotheses(**given)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
max_flips_option = click.option(
    "--max-flips", type=WHOLE, default=limits.DEFAULT_MAX_FLIPS, help="Cut games off here."
)


def defender_from(spec: str, p1: str | None, p2: str | None, alpha: str | None) -> "Defender":
    from kwgame.defenders.designed import targets
    from kwgame.io.specs import literal, make_defender

    hypotheses = None if p1 is None and p2 is None else hypotheses_from(p1, p2)
    errors = targets(None if alpha is None else literal(alpha))
    defender = make_defender(spec, hypotheses, errors)
    if alpha is not None:
        tell_of_unused_alpha([spec])
    return defender


def tell_of_unused_alpha(specs: list[str]) -> None:
    """Name the defenders that --alpha does not size: those sized, saved or written in Python."""
    from kwgame.io.specs import takes_alpha

    if sized := [spec for spec in specs if not takes_alpha(spec)]:
        named = printable(" and ".join(sized))
        click.echo(f"kwgame: --alpha is ignored for {named}, whose size is already set", err=True)


@contextlib.contextmanager
def telling_of_upgrades() -> Iterator[None]:
    """Print what is said of an earlier release's work as plain notes, each once."""
    usual, told = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, UpgradeWarning):
            usual(message, category, *place, **more)
        elif str(message) not in told:
            told.add(str(message))
            click.echo(f"kwgame: {printable(str(message))}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UpgradeWarning)
        warnings.showwarning = show
        yield


def print_json(result: dict[str, Any]) -> None:
    click.echo(strict_json(result))
