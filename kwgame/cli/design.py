"""`kwgame design`: a test's errors and sample sizes, beside its rivals'."""

import os

import click

from kwgame._util.text import printable
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options, json_option, print_json


@click.command("design")
@click.argument("defender")
@click.option("--save", metavar="FILE", help="Write the test to a file that every command accepts.")
@click.option("--all-rivals", is_flag=True, help="Also the rivals that are slow to design.")
@click.option("--table", is_flag=True, help="Print a coin's rule in counts, to follow by hand.")
@click.option("--csv", metavar="FILE", help="Write that table as CSV.")
@click.option("--flips", type=WHOLE, help="End that table here.  [default: her longest game]")
@click.option("--oc", is_flag=True, help="Print the decisions and mean flips against the truth.")
@click.option("--plot", metavar="FILE", help="Draw those, as a .png or .svg file.")
@click.option("--at", metavar="X[,X]", help="The true coins, means or rates for those two.")
@hypothesis_options
@json_option
def command(
    defender: str,
    save: str | None,
    all_rivals: bool,
    table: bool,
    csv: str | None,
    flips: int | None,
    oc: bool,
    plot: str | None,
    at: str | None,
    p1: str | None,
    p2: str | None,
    alpha: str | None,
    as_json: bool,
) -> None:
    """Show a test's errors and sample sizes.

    Beside it stand its rivals at the same errors: the fixed-sample test, the SPRT and the guarded
    test. A guarded test or a plan from target errors comes with its floor, below which no test can
    go. --oc adds the operating characteristic: what the test does if neither hypothesis is true.
    DEFENDER is as in npkwt:horizon=21,cost=20, a saved file, or file.py:Name.
    """
    from kwgame.defenders.comparison import compare
    from kwgame.io.defender_file import save_defender
    from kwgame.io.envelope import require_replaceable
    from kwgame.io.specs import literal
    from kwgame.report.characteristic import checked_truths, operating_characteristic
    from kwgame.report.comparison_text import as_data, as_text
    from kwgame.report.rule_table import require_replaceable_table, rule_table

    if flips is not None and not table and csv is None:
        raise click.UsageError("--flips ends the table, so it needs --table or --csv")
    if csv is not None:
        require_replaceable_table(csv)
    truths = None if at is None else checked_truths(literal(at))
    if plot is not None:
        from kwgame.report.characteristic_plots import require_replaceable_picture, save_picture

        require_replaceable_picture(plot)
    if save is not None:
        require_replaceable(save, "defender")  # before a design that may take long
    test = defender_from(defender, p1, p2, alpha)
    if save is not None:
        done = "Replaced the test saved in" if os.path.exists(save) else "Saved to"
        save_defender(test, save)
        click.echo(printable(f"{done} {save}"), err=True)
    rule = rule_table(test, flips) if table or csv is not None else None
    if rule and csv is not None:
        rule.to_csv(csv)
        cut = "" if rule.complete else f", up to flip {rule.rows[-1].flips:,}; see --flips"
        click.echo(printable(f"Wrote the rule to {csv}{cut}"), err=True)
    curve = operating_characteristic(test, truths) if oc or (truths and not plot) else None
    if plot is not None:
        save_picture(test, truths, plot)
        click.echo(printable(f"Drew the operating characteristic in {plot}"), err=True)
    comparison = compare(test, all_rivals)
    if as_json:
        data = as_data(comparison)
        if rule and table:
            data["rule"] = [row._asdict() | {"randomises": row.randomises} for row in rule.rows]
        if curve:
            data["operating_characteristic"] = curve.as_data()
        print_json(data)
    else:
        parts = as_text(comparison), curve, rule if table else None
        click.echo("\n\n".join(str(part) for part in parts if part))
