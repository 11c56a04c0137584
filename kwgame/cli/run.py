"""`kwgame run`: apply a test to recorded flips."""

import contextlib
import io
import math
import sys
from typing import TYPE_CHECKING, cast

import click

from kwgame._util.text import printable, shortened
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options, json_option, print_json
from kwgame.errors import InputError

if TYPE_CHECKING:
    from kwgame.stream.flips import FlipReader
    from kwgame.stream.stream import Stream


@click.command("run")
@click.argument("defender")
@click.argument("file")
@click.option("--seed", type=WHOLE, help="Of Beenish's randomisation.  [default: a fresh one]")
@click.option("--column", metavar="C", help="A CSV column: its name, its number from 1, or all.")
@hypothesis_options
@json_option
def command(
    defender: str,
    file: str,
    seed: int | None,
    column: str | None,
    p1: str | None,
    p2: str | None,
    alpha: str | None,
    as_json: bool,
) -> None:
    """Apply a test to recorded flips.

    FILE is text or CSV, or - for standard input. A pipe is read only until she stops; a file is
    checked to its end. Running out of flips is a result, not an error.
    """
    from kwgame.io.disk import reading
    from kwgame.stream.flips import FlipReader
    from kwgame.stream.stream import Stream

    with _standard_input() if file == "-" else reading(file) as source:
        stream = Stream(defender_from(defender, p1, p2, alpha), seed)
        name = "standard input" if file == "-" else file
        reader = FlipReader(source, name, column=column, faces=stream.defender.hypotheses.faces)
        flips = iter(reader)
        while stream.decision is None and (face := next(flips, None)) is not None:
            stream.observe(face)
        unused = None if reader.live else sum(1 for _ in flips)
    if not as_json:
        click.echo("\n".join(map(printable, _report(stream, reader, unused))))
        return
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
            "column": reader.column,
            "heading_lines": [line.number for line in reader.headings],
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
    rows = [
        ("Decision", decision),
        ("Flips", f"{stream.flips} used" + (f", {unused} left over" if unused else "")),
        ("Evidence", f"log(z1/z2) = {evidence:+.4g}"),
        ("Test", f"{stream.defender.name} for {hypotheses}"),
        ("Seed", str(stream.seed)),
    ]
    if reader.column:
        rows.append(("Column", str(reader.column)))
    rows += [("Heading", f"line {n}: {shortened(text, 56)}") for n, text in reader.headings]
    if math.isnan(evidence):
        rows[2] = "Warning", "these flips are impossible under both hypotheses"
    return [f"{label:<9} {text}" for label, text in rows]
