"""`kwgame run`: apply a test to recorded flips."""

import contextlib
import io
import math
import sys
from typing import TYPE_CHECKING, cast

import click

from kwgame._util.progress import stage
from kwgame._util.text import printable, shortened
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options, json_option, print_json
from kwgame.errors import InputError

if TYPE_CHECKING:
    from kwgame.stream.flips import FlipReader
    from kwgame.stream.flips_values import Labels
    from kwgame.stream.stream import Stream

_SIDES = ("tails", "heads")
_IMPOSSIBLE = "these flips are impossible under both hypotheses"


@click.command("run")
@click.argument("defender")
@click.argument("file")
@click.option("--seed", type=WHOLE, help="Of Beenish's randomisation.  [default: a fresh one]")
@click.option("--column", metavar="C", help="A column: its name, its number from 1, or all.")
@click.option("--sheet", metavar="NAME", help="A workbook's sheet.  [default: the first visible]")
@click.option("--heads", metavar="LABEL", help="What counts as heads; the other label is tails.")
@click.option("--labels", metavar="A,B,...", help="The labels of faces 0, 1, 2, ...; tails first.")
@click.option("--skip-missing", is_flag=True, help="Pass over NA and empty cells, and count them.")
@hypothesis_options
@json_option
def command(
    defender: str, file: str, seed: int | None, column: str | None, sheet: str | None,
    heads: str | None, labels: str | None, skip_missing: bool,
    p1: str | None, p2: str | None, alpha: str | None, as_json: bool,
) -> None:  # fmt: skip
    """Apply a test to recorded flips.

    FILE is text, CSV, JSON Lines, gzip or xlsx, or - for standard input. A pipe is read only
    until she stops; a file is checked to its end. Running out of flips is a result, not an error.
    """
    from kwgame.io.disk import reading
    from kwgame.stream.flips import FlipReader
    from kwgame.stream.flips_values import Labels
    from kwgame.stream.stream import Stream

    with _standard_input() if file == "-" else reading(file) as source:
        stream = Stream(defender_from(defender, p1, p2, alpha), seed)
        name = "standard input" if file == "-" else file
        meaning = Labels(stream.defender.hypotheses.faces, heads, labels, skip_missing)
        reader = FlipReader(source, name, meaning, column, sheet=sheet)
        flips = iter(reader)
        while stream.decision is None and (face := next(flips, None)) is not None:
            stream.observe(face)
        with stage("Checking the rest of the file"):
            unused = None if reader.source.live else sum(1 for _ in flips)
    if not as_json:
        click.echo("\n".join(map(printable, _report(stream, reader, unused))))
        return
    if doubt := meaning.doubt():
        click.echo(f"kwgame: warning: {printable(doubt)}", err=True)
    print_json(
        {
            "decision": stream.decision,
            "flips": stream.flips,
            "seed": stream.seed,
            "defender": stream.defender.name,
            "counts": stream.counts,
            "log_likelihood_ratio": stream.log_likelihood_ratio,
            "impossible": math.isnan(stream.log_likelihood_ratio),
            "unused_flips": unused,
            "sheet": reader.source.sheet,
            "column": reader.column,
            "heading_lines": [row.line for row in reader.headings],
            "column_name": reader.column_name,
            "labels": meaning.seen,
            "skipped": meaning.skipped,
            "warning": meaning.doubt(),
            "tie": stream.tie,
            "chance_draws": stream.chance_draws,
        }
    )


def _standard_input() -> contextlib.nullcontext[io.BufferedIOBase]:
    if sys.stdin is None:
        raise InputError("standard input is closed")
    return contextlib.nullcontext(cast(io.BufferedIOBase, sys.stdin.buffer))


def _report(stream: "Stream", reader: "FlipReader", unused: int | None) -> list[str]:
    hypotheses, evidence = stream.defender.hypotheses, stream.log_likelihood_ratio
    meaning = dict(zip(("H1", "H2"), hypotheses.spelled(), strict=True))
    if stream.decision is None:
        decision = "none yet: the flips ran out. Add more, and run again with this seed."
    else:
        what = "P(heads) =" if hypotheses.faces == 2 else "the die"
        decision = f"{stream.decision}, {what} {meaning[stream.decision]}"
    labels, name = reader.labels, reader.column_name
    rows = [
        ("Decision", decision),
        ("Chance", _chance(stream)),
        ("Flips", f"{stream.flips} used" + (f", {unused} left over" if unused else "")),
        ("Skipped", f"{labels.skipped} missing" if labels.skip_missing else None),
        ("Evidence", None if math.isnan(evidence) else f"log(z1/z2) = {evidence:+.4g}"),
        ("Test", f"{stream.defender.name} for {hypotheses}"),
        ("Seed", stream.seed),
        ("Sheet", reader.source.sheet),
        ("Column", f"{reader.column or 1} ({shortened(name, 56)})" if name else reader.column),
        ("Labels", _reading(labels) or None),
        *(("Heading", f"line {row.line}: {shortened(row.text, 56)}") for row in reader.headings),
        ("Warning", _IMPOSSIBLE if math.isnan(evidence) else None),
        ("Warning", labels.doubt()),
    ]
    return [f"{label:<9} {text}" for label, text in rows if text is not None]


def _chance(stream: "Stream") -> str | None:
    """How far the seed, and not the flips, settled the result."""
    if stream.tie:
        return "the flips are a tie, so her own coin settled the decision"
    if stream.decision and stream.stop_probability < 1:
        chance = f"{stream.stop_probability:.3g}"
        return f"her own chance of {chance} stopped her here; another seed may not"
    if draws := stream.chance_draws:
        times = "once" if draws == 1 else f"{draws} times"
        return f"she went on by her own chance {times}; another seed may stop her sooner"
    return None


def _reading(labels: "Labels") -> str:
    """How each label that appeared was read."""
    seen = sorted(labels.seen.items(), key=lambda pair: (pair[1], pair[0]))
    if labels.faces == 2:
        return ", ".join(f"{shortened(text, 24)} = {_SIDES[face]}" for text, face in seen[::-1])
    if seen and not labels.given:
        first = 0 if "0" in labels.known else 1
        last = len(labels.known) - 1
        return f"counted from {first}: {first} to {first + last} are faces 0 to {last}"
    return ", ".join(f"{shortened(text, 24)} = face {face}" for text, face in seen)
