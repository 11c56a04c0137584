"""`kwgame verify`."""

import contextlib
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import click

from kwgame._util.progress import stage
from kwgame.cli import common
from kwgame.cli.progress import failure_teller

_FILES = ("verification.json", "report.html")


@click.command("verify")
@click.argument("defender")
@common.hypothesis_options
@click.option("--games", type=common.WHOLE, default=20_000, help="For each adversary.")
@click.option(
    "--random-adversaries", type=common.WHOLE, help="[default: 300; fewer for long games]"
)
@click.option("--seed", type=common.WHOLE, default=0)
@click.option("--max-flips", type=common.WHOLE, help="Cut games off here.  [default: far out]")
@click.option("--workers", type=common.WHOLE, help="[default: all cores]")
@click.option(
    "--false-reports", type=float, metavar="SHARE", help="For her worst errors.  [default: 0.02]"
)
@click.option("--out", metavar="DIR", type=Path, help="Write a report here.")
@click.option("--overwrite", is_flag=True, help="Replace other results in that folder.")
@common.json_option
def command(
    defender: str, p1: str | None, p2: str | None, alpha: str | None,
    out: Path | None, overwrite: bool, as_json: bool, **terms: Any,
) -> int:  # fmt: skip
    """Prove that a test is minimax, or that a guarded test is optimal. Exits 1 if not."""
    from kwgame.cli.precompile import precompiling
    from kwgame.io.disk import write_atomically
    from kwgame.io.specs import literal
    from kwgame.verification.text import verification_summary
    from kwgame.verification.verify import verify

    if terms["false_reports"] is None:
        del terms["false_reports"]
    typed = {"p1": p1, "p2": p2, "alpha": alpha, **terms, "workers": None}
    flags = [
        f"--{key.replace('_', '-')}={value}" for key, value in typed.items() if value is not None
    ]
    recipe = shlex.join(["kwgame", "verify", defender, *flags])
    if out is not None and not overwrite:
        _require_free(out, recipe)
    helper = precompiling(p1 and literal(p1), ("lfd", "fair", "learned"), terms["workers"])
    with contextlib.redirect_stdout(sys.stderr), helper:
        found = verify(
            common.defender_from(defender, p1, p2, alpha), progress=failure_teller(), **terms
        )
    summary = verification_summary(found) | {"command": recipe}
    if as_json:
        common.print_json(summary)
    else:
        click.echo(found)
    if out is not None:
        from kwgame.tournament.outcome.outputs import write_json
        from kwgame.verification.page import page

        write_json(out / _FILES[0], summary)
        with stage("Drawing the report"):
            write_atomically(out / _FILES[1], page(found, recipe))
    return 0 if found.minimax else 1


def _require_free(out: Path, recipe: str) -> None:
    """Only the same command may replace a report unasked."""
    from kwgame.io.replace import require_free_folder

    same_command = False
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        same_command = json.loads((out / _FILES[0]).read_bytes())["command"] == recipe
    require_free_folder(out, _FILES, same_work=same_command)
