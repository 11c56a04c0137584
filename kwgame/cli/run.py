"""`kwgame run`: apply a test to recorded flips, measurements or counts."""

import contextlib
import io
import math
import sys
from typing import TYPE_CHECKING, Any, cast

import click

from kwgame._util.progress import stage
from kwgame._util.text import printable, shortened
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options, json_option, print_json
from kwgame.errors import InputError

if TYPE_CHECKING:
    from kwgame.stream.estimate import Estimate
    from kwgame.stream.flips import ColumnReader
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
@click.option("--totals", is_flag=True, help="Each value is the number of heads in one group.")
@click.option("--confidence", type=float, default=0.95, help="Of the estimate's interval.")
@hypothesis_options
@json_option
def command(
    defender: str, file: str, seed: int | None, column: str | None, sheet: str | None,
    heads: str | None, labels: str | None, skip_missing: bool, totals: bool, confidence: float,
    p1: str | None, p2: str | None, alpha: str | None, as_json: bool,
) -> None:  # fmt: skip
    """Apply a test to recorded flips, measurements or counts.

    FILE is text, CSV, JSON Lines, gzip or xlsx, or - for standard input. A pipe is read only
    until she stops; a file is checked to its end. Running out of flips is a result, not an error.
    """
    from kwgame.io.disk import reading
    from kwgame.stream.estimate import checked_confidence
    from kwgame.stream.flips import FlipReader
    from kwgame.stream.flips_numbers import NumberReader, Numbers
    from kwgame.stream.stream import Stream

    checked_confidence(confidence)
    with _standard_input() if file == "-" else reading(file) as source:
        stream = Stream(defender_from(defender, p1, p2, alpha), seed)
        name = "standard input" if file == "-" else file
        meaning = _meaning(stream, heads, labels, skip_missing, totals)
        kind = NumberReader if isinstance(meaning, Numbers) else FlipReader
        reader: ColumnReader[Any] = kind(source, name, meaning, column, sheet=sheet)
        values, observe = iter(reader), stream.observe_group if totals else stream.observe
        while stream.decision is None and (value := next(values, None)) is not None:
            observe(value)
        with stage("Checking the rest of the file"):
            unused = None if reader.source.live else sum(1 for _ in values)
    estimate, hypotheses = stream.estimate(confidence), stream.defender.hypotheses
    if not as_json:
        click.echo("\n".join(map(printable, _report(stream, reader, unused, estimate))))
        return
    if doubt := meaning.doubt():
        click.echo(f"kwgame: warning: {printable(doubt)}", err=True)
    print_json(
        {
            "decision": stream.decision,
            "flips": stream.flips,
            "observation": hypotheses.noun,
            "group": hypotheses.group,
            "unfinished_group": stream.unfinished_group,
            "estimate": estimate and estimate.value,
            "interval": estimate and [estimate.low, estimate.high],
            "confidence": confidence,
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


def _meaning(
    stream: "Stream", heads: str | None, labels: str | None, skip_missing: bool, totals: bool
) -> "Labels":
    """How the file's values are read."""
    from kwgame.stream.flips_numbers import Numbers
    from kwgame.stream.stream import labels_for

    hypotheses = stream.defender.hypotheses
    if not totals:
        return labels_for(hypotheses, heads, labels, skip_missing)
    if hypotheses.observations is None or hypotheses.noun != "group":
        raise InputError("--totals is for a test in groups; give their size with --group")
    if heads is not None or labels is not None:
        raise InputError("--heads and --labels are for single flips, and --totals reads numbers")
    return Numbers(hypotheses.observations, skip_missing)


def _standard_input() -> contextlib.nullcontext[io.BufferedIOBase]:
    if sys.stdin is None:
        raise InputError("standard input is closed")
    return contextlib.nullcontext(cast(io.BufferedIOBase, sys.stdin.buffer))


def _report(
    stream: "Stream", reader: "ColumnReader[Any]", unused: int | None, estimate: "Estimate | None"
) -> list[str]:
    hypotheses, evidence = stream.defender.hypotheses, stream.log_likelihood_ratio
    labels, name = reader.labels, reader.column_name
    rows = [
        ("Decision", _decision(stream, labels.plural)),
        ("Chance", _chance(stream)),
        _used(stream, unused, labels.plural),
        ("Waiting", _unfinished(stream)),
        ("Estimate", estimate and _estimate(hypotheses.parameter, estimate)),
        ("Skipped", f"{labels.skipped} missing" if labels.skip_missing else None),
        ("Evidence", None if math.isnan(evidence) else f"log(z1/z2) = {evidence:+.4g}"),
        ("Test", f"{stream.defender.name} for {hypotheses}"),
        ("Seed", stream.seed),
        ("Sheet", reader.source.sheet),
        ("Column", f"{reader.column or 1} ({shortened(name, 56)})" if name else reader.column),
        ("Labels", _reading(labels) or None),
        ("Numbers", "read with decimal commas" if "," in labels.marks else None),
        *(("Heading", f"line {row.line}: {shortened(row.text, 56)}") for row in reader.headings),
        ("Warning", _IMPOSSIBLE if math.isnan(evidence) else None),
        ("Warning", _at_the_ends(stream)),
        ("Warning", labels.doubt()),
    ]
    return [f"{label:<9} {text}" for label, text in rows if text is not None]


def _decision(stream: "Stream", plural: str) -> str:
    hypotheses, side = stream.defender.hypotheses, int(stream.decision == "H2")
    if stream.decision is None:
        return f"none yet: the {plural} ran out. Add more, and run again with this seed."
    if hypotheses.parameter is None:
        return f"{stream.decision}, the die {hypotheses.spelled()[side]}"
    return f"{stream.decision}, {hypotheses.parameter} = {hypotheses.parameter_values[side]:.15g}"


def _used(stream: "Stream", unused: int | None, plural: str) -> tuple[str, str]:
    """The row that says how much of the data she took. `plural` names the file's values."""
    hypotheses, taken = stream.defender.hypotheses, stream.flips
    if hypotheses.observations is None:
        return "Flips", f"{taken} used" + (f", {unused} left over" if unused else "")
    used = f"{taken} {hypotheses.noun}" + ("" if taken == 1 else "s")
    unit = plural.removesuffix("s")
    if hypotheses.group > 1:
        used += f" of {hypotheses.group}, which is {taken * hypotheses.group} flips"
    return "Used", used + (
        f"; {unused} {unit if unused == 1 else plural} left over" if unused else ""
    )


def _unfinished(stream: "Stream") -> str | None:
    if not stream.unfinished_group:
        return None
    flips = f"{stream.unfinished_group} of {stream.defender.hypotheses.group} flips"
    return f"an unfinished group, with {flips}, is not used until it is full"


def _estimate(parameter: str | None, estimate: "Estimate") -> str:
    """To three digits of the interval's width, with the ends rounded outwards."""
    width = estimate.high - estimate.low
    decimals = min(max(0, 2 - math.floor(math.log10(width))), 300) if width > 0 else 0
    low, high = math.floor(estimate.low * 10**decimals), math.ceil(estimate.high * 10**decimals)
    return (
        f"{parameter} = {estimate.value:.{decimals}f}; {100 * estimate.confidence:.12g}% interval "
        f"{low / 10**decimals:.{decimals}f} to {high / 10**decimals:.{decimals}f}"
    )


def _at_the_ends(stream: "Stream") -> str | None:
    """Of observations in an end face that both hypotheses make next to impossible."""
    hypotheses = stream.defender.hypotheses
    if hypotheses.observations is None or not hypotheses.observations.neglected:
        return None
    ends = [face for face in (0, -1) if max(hypotheses.p1[face], hypotheses.p2[face]) < 1e-12]
    if not (seen := [face for face in ends if stream.counts[face]]):
        return None
    times = sum(stream.counts[face] for face in seen)
    taken = " or ".join(map(hypotheses.observations.spell_face, seen))
    return (
        f"{times} of the {hypotheses.noun}s fit neither hypothesis; the test read each as {taken}"
    )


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
