"""`kwgame tournament`."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kwgame._util.text import printable
from kwgame.cli.common import (
    WHOLE,
    hypothesis_flags,
    json_option,
    print_json,
    tell_of_unused_alpha,
    telling_of_upgrades,
)
from kwgame.cli.progress import failure_teller

if TYPE_CHECKING:
    from kwgame.tournament.outcome.results import Results
    from kwgame.tournament.settings import Settings

_LINES_SHOWN = 5
"""Of what each entry prints, when there is no folder to keep it in."""
_TRY_ADAPTIVE = "A pattern beats only tests that never catch on: try kwgame tournament --adaptive"


@click.command("tournament")
@click.argument("config", required=False, metavar="[CONFIG.toml]")
@click.option(
    "-d", "--defender", "defenders", metavar="[NAME=]SPEC", multiple=True,
    help="Repeatable. With --adaptive, also a folder.  [default: the built-in tests]",
)  # fmt: skip
@click.option(
    "-a", "--adversary", "adversaries", metavar="[NAME=]SPEC", multiple=True,
    help="Repeatable. A folder enters every file in it.  [default: all]",
)  # fmt: skip
@hypothesis_flags
@click.option(
    "--adaptive", is_flag=True, default=None,
    help="Each entry, on either side, meets the opponent that is best against it.",
)  # fmt: skip
@click.option("--horizon", type=WHOLE, help="Its most flips.  [default: 18; fewer for a die]")
@click.option("--cost", metavar="C[,C2]", help="Of each error there, in flips.  [default: 200]")
@click.option("--objective", help="length, overrun:T, decide:H1 or decide:H2.  [default: length]")
@click.option("--games", type=WHOLE, help="Each match.  [default: 20000; fewer if long]")
@click.option("--seed", type=WHOLE, help="[default: 0]")
@click.option(
    "--max-flips", type=WHOLE,
    help="Cut games off here.  [default: her horizon, or far past her usual length]",
)  # fmt: skip
@click.option("--workers", type=WHOLE, help="[default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Play on this Dask cluster.")
@click.option("--timeout", type=float, help="Seconds to load, or for one move.  [default: 60]")
@click.option("--out", metavar="DIR", help="Write results and a report here, and resume from it.")
@click.option("--overwrite", is_flag=True, help="Replace other results in that folder.")
@click.option("--check", is_flag=True, help="Only load each entry and play a few games with it.")
@click.option("--full", is_flag=True, help="Also print each defender's table, games beside exact.")
@json_option
def command(
    config: str | None, overwrite: bool, check: bool, full: bool, as_json: bool, **flags: Any
) -> int:
    """Play every pairing, and name the winner.

    A SPEC is a name from `kwgame list`, a saved file, file.py or file.py:Name. In a file without a
    Name, the adversary that it defines plays, and not the helpers that he calls. Flags override
    the settings file. Exits 2 if an entry fails, and 1 if Monte Carlo and exact disagree.
    """
    from kwgame.cli.precompile import precompiling
    from kwgame.tournament import dry_run
    from kwgame.tournament.adaptive import play_adaptive
    from kwgame.tournament.outcome import wording
    from kwgame.tournament.outcome.summary import tournament_summary
    from kwgame.tournament.outcome.terminal import tournament_text
    from kwgame.tournament.play.folder import earlier_tests
    from kwgame.tournament.players.entries import ADVERSARY, DEFENDER, passed_over
    from kwgame.tournament.players.lineup import line_up
    from kwgame.tournament.run import play
    from kwgame.tournament.settings import split_name

    source = Path(config).parent if config else Path()
    settings = _settings(config, source, flags)
    settings = dry_run.brief(settings) if check else settings
    typed = {key: flags[key] or None for key in ("defenders", "adversaries")}
    last = [name for name in ("lfd", "best", "learned") if name in (settings.adversaries or [name])]
    teller = None if check else failure_teller()
    results: Results
    with (
        contextlib.redirect_stdout(sys.stderr),
        telling_of_upgrades(),
        precompiling(settings.p1, last, settings.workers),
    ):
        if others := passed_over(settings.adversaries, source, ADVERSARY):
            _tell(f"kwgame: not entered, as neither .py nor a policy: {wording.listed(others)}")
        if settings.adaptive:
            if others := passed_over(settings.defenders, source, DEFENDER):
                _tell(f"kwgame: not entered, as neither .py nor a test: {wording.listed(others)}")
            results = play_adaptive(settings, source, **typed, overwrite=overwrite, progress=teller)
        else:
            earlier = earlier_tests(settings, overwrite)
            pairings = line_up(settings, source, **typed, earlier=earlier)
            if flags["alpha"] is not None:
                tell_of_unused_alpha([split_name(spec, source)[1] for spec in settings.defenders])
            results = play(
                settings, pairings,
                source=source, overwrite=overwrite, progress=teller, dry_run=check,
            )  # fmt: skip
    for line in wording.log_lines(results, _LINES_SHOWN) if settings.out is None else ():
        _tell(line)
    if as_json:
        print_json(dry_run.summary(results) if check else tournament_summary(results))
    elif check:
        click.echo(dry_run.text(results))
    elif results.matches or not results.failures:
        click.echo(tournament_text(results, full, failures=False))
        if settings.out is not None:
            log = "; what the entries printed is in entries.log" * bool(results.printed)
            click.echo(f"The report is {printable(str(Path(settings.out, 'report.html')))}{log}")
        if not (settings.adaptive or settings.adversaries or settings.defenders):
            click.echo(_TRY_ADAPTIVE)
    return 2 if results.failures else 0 if results.consistent else 1


def _tell(line: str) -> None:
    click.echo(printable(line), err=True)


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
            keys[name] = literal(value) if name in ("p1", "p2", "alpha", "cost") else value
            keys.get("sweep", {}).pop("hypotheses" if name in ("p1", "p2") else name, None)
    return validated(keys)
