"""`kwgame tournament`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kwgame._util.text import printable
from kwgame.cli.common import (
    WHOLE,
    hypothesis_options,
    json_option,
    print_json,
    tell_of_unused_alpha,
)
from kwgame.cli.progress import showing_progress

if TYPE_CHECKING:
    from kwgame.tournament.settings import Settings


@click.command("tournament")
@click.argument("config", required=False, metavar="[CONFIG.toml]")
@click.option(
    "-d", "--defender", "defenders", multiple=True, help="Repeatable.  [default: all four]"
)
@click.option("-a", "--adversary", "adversaries", multiple=True, help="Repeatable.  [default: all]")
@hypothesis_options
@click.option("--objective", help="length or overrun:T.  [default: length]")
@click.option("--games", type=WHOLE, help="For each match.  [default: 20000]")
@click.option("--seed", type=WHOLE, help="[default: 0]")
@click.option("--max-flips", type=WHOLE, help="Cut games off here.  [default: 1000]")
@click.option("--workers", type=WHOLE, help="[default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Play on this Dask cluster.")
@click.option("--timeout", type=float, help="Seconds for one move of an adversary.  [default: 60]")
@click.option("--out", metavar="DIR", help="Write results and a report here, and resume from it.")
@click.option("--overwrite", is_flag=True, help="Replace other results in that folder.")
@json_option
def command(config: str | None, overwrite: bool, as_json: bool, **flags: Any) -> int:
    """Play every pairing, Monte Carlo beside exact.

    Flags override the settings file. Exits 2 if an adversary fails, and 1 if Monte Carlo and
    exact disagree.
    """
    from kwgame.tournament.lineup import line_up
    from kwgame.tournament.run import play
    from kwgame.tournament.summary import tournament_summary
    from kwgame.tournament.terminal import tournament_text

    source = Path(config).parent if config else Path()
    settings = _settings(config, source, flags)
    with showing_progress() as progress, contextlib.redirect_stdout(sys.stderr):
        typed = {key: flags[key] or None for key in ("defenders", "adversaries")}
        pairings = line_up(settings, source, **typed)
        if flags["alpha"] is not None:
            tell_of_unused_alpha(settings.defenders)
        results = play(settings, pairings, source=source, overwrite=overwrite, progress=progress)
    if as_json:
        print_json(tournament_summary(results))
    elif results.matches or not results.failures:
        click.echo(tournament_text(results))
        if settings.out is not None:
            click.echo(f"The report is {printable(str(Path(settings.out, 'report.html')))}")
    return 2 if results.failures else 0 if results.consistent else 1


def _settings(config: str | None, source: Path, flags: dict[str, Any]) -> "Settings":
    """The file's keys under the flags, with players' files named from the file's folder."""
    from kwgame.io.specs import literal
    from kwgame.tournament.settings import read_settings, relocated, validated

    keys = read_settings(config) if config is not None else {}
    if "out" in keys:
        keys["out"] = str(source / keys["out"])
    for name, value in flags.items():
        if name in ("defenders", "adversaries"):
            keys |= {name: [relocated(spec, Path(), source) for spec in value]} if value else {}
        elif value is not None:
            keys[name] = literal(value) if name in ("p1", "p2", "alpha") else value
            keys.get("sweep", {}).pop("hypotheses" if name in ("p1", "p2") else name, None)
    return validated(keys)
