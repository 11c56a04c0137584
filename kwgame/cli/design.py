"""`kwgame design`: a test's errors and sample sizes, beside its rivals'."""

import os

import click

from kwgame._util.text import printable
from kwgame.cli.common import defender_from, hypothesis_options, json_option, print_json


@click.command("design")
@click.argument("defender")
@click.option("--save", metavar="FILE", help="Write the test to a file that every command accepts.")
@hypothesis_options
@json_option
def command(
    defender: str,
    save: str | None,
    p1: str | None,
    p2: str | None,
    alpha: str | None,
    as_json: bool,
) -> None:
    """Show a test's errors and sample sizes.

    Beside it stand the fixed-sample test and the SPRT at the same errors. DEFENDER is as in
    npkwt:horizon=21,cost=20, a saved file, or file.py:Name.
    """
    from kwgame.defenders.comparison import compare
    from kwgame.io.defender_file import save_defender
    from kwgame.io.envelope import require_replaceable
    from kwgame.report.comparison_text import as_data, as_text

    if save is not None:
        require_replaceable(save, "defender")  # before a design that may take long
    test = defender_from(defender, p1, p2, alpha)
    if save is not None:
        done = "Replaced the test saved in" if os.path.exists(save) else "Saved to"
        save_defender(test, save)
        click.echo(printable(f"{done} {save}"), err=True)
    comparison = compare(test)
    if as_json:
        print_json(as_data(comparison))
    else:
        click.echo(as_text(comparison))
