"""`kwgame play`: the user is Sabri."""

import math
import re
import sys
import textwrap
from typing import TYPE_CHECKING

import click

from kwgame._util.tables import table
from kwgame._util.text import printable, shortened
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options
from kwgame.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from kwgame.game.defender import Defender
    from kwgame.stream.stream import Stream

PAPER = "npkwt:horizon=21,cost=20"


@click.command("play")
@click.argument("defender", required=False)
@click.option("--seed", type=WHOLE, help="Of all that is random.  [default: a fresh one]")
@hypothesis_options
def command(
    defender: str | None, seed: int | None, p1: str | None, p2: str | None, alpha: str | None
) -> None:
    """Play Sabri: try to keep Beenish going.

    DEFENDER is the paper's example, npkwt:horizon=21,cost=20, if omitted.
    """
    import numpy as np

    from kwgame.stream.stream import Stream

    test = defender_from(defender or ("npkwt" if alpha else PAPER), p1, p2, alpha)
    stream, faces = Stream(test, seed), test.hypotheses.faces
    sabri = np.random.default_rng([1, stream.seed, 1])  # apart from Beenish's own numbers
    moves = (
        "H or T (or several, as in HHT), or a bias such as 0.3"
        if faces == 2
        else f"a face from 0 to {faces - 1}, or {faces} probabilities between commas"
    )
    _say(f"Beenish tests {test.hypotheses} with {test.name}. Seed {stream.seed}.")
    _say(f"You are Sabri: keep her going. Type {moves}; q quits.")
    click.echo()
    _print_row("flip", "face", "evidence", "budget", "P(stop)")
    _show(stream, "", test.budget)

    played: list[int] = []
    while stream.decision is None and (typed := _ask()) is not None:
        try:
            chosen = _faces(typed, faces, sabri)
        except InputError as error:
            _say(f"{error}. Type {moves}.")
            continue
        for face in chosen:
            if stream.decision is None:
                budget = max(stream.budget - 1, 0)
                stream.observe(face)
                played.append(face)
                _show(stream, "TH"[face] if faces == 2 else str(face), budget)

    click.echo()
    flips = f"{stream.flips} flip{'s' * (stream.flips != 1)}"
    if stream.decision:
        _say(f"Beenish stops after {flips} and decides for {stream.decision}.")
    else:
        _say(f"You leave after {flips}, with Beenish undecided.")
    _say(_expectation(test, played))


def _ask() -> str | None:
    """The next line, or None to leave."""
    click.echo("> ", nl=False)
    line = sys.stdin.buffer.readline(10_000).decode("utf-8-sig", "replace") if sys.stdin else ""
    if not line or not sys.stdin.isatty():
        click.echo(printable(line.strip()))
    return None if not line or line.strip().lower() in ("q", "quit", "exit") else line.strip()


def _faces(typed: str, faces: int, sabri: "np.random.Generator") -> list[int]:
    """The faces typed, or one drawn from the bias typed."""
    from kwgame import checks
    from kwgame.io.specs import literal
    from kwgame.stream.flips_values import Labels, clean

    if re.search(r"[./]", typed):
        return [int(sabri.choice(faces, p=checks.distribution("the bias", literal(typed), faces)))]
    if faces == 2 and re.fullmatch(r"0,[0-9]+", typed):
        raise InputError("write a bias with a decimal point")
    words = clean(typed).replace(",", " ").split()
    labels = Labels(faces)
    labels.digit_runs = faces <= 10
    try:
        return [face for word in words for face in labels.read(word)]
    except InputError as error:  # without the advice, which is about files
        raise InputError(str(error).rpartition("; ")[0]) from error


def _show(stream: "Stream", face: str, arrived_with: int) -> None:
    evidence = stream.log_likelihood_ratio
    shown = "none" if math.isnan(evidence) else f"{round(evidence, 3) + 0.0:+.3f}"
    budget = arrived_with if stream.defender.budget or arrived_with else "-"
    answer = "she stops" if stream.decision else "she goes on"
    if stream.budget != arrived_with:
        answer += f", with a budget of {stream.budget}"
    chance = f"{stream.stop_probability:.1%}"
    _print_row(str(stream.flips), face, shown, str(budget), chance, answer)


def _print_row(*cells: str) -> None:
    click.echo(table([cells], right=range(5), min_widths=(5, 4, 8, 6, 7)))


def _expectation(defender: "Defender", played: list[int]) -> str:
    """E[flips] = Σ P(more than n flips). The n flips played fix the terms before the n-th.

    Where her budget is a martingale, the other terms sum to P(she goes on) × that budget, however
    the sequence continues. Otherwise they depend on flips that were never played.
    """
    from kwgame.game.notation import spell_faces
    from kwgame.game.round import Game, survival_along

    *before, onward = survival_along(defender, played).tolist()
    game, part = Game(defender), sum(before)
    for face in played:
        game.flip(face)
    sequence = shortened(spell_faces(played, defender.hypotheses.faces), 60) or "no flips"
    if not onward:
        return (
            f"On {sequence} she takes exactly {part:.6g} flips on average, and never goes further."
        )
    text = (
        f"Over all her luck, the part played ({sequence}) contributes {part:.6g} flips to her "
        f"mean, and she goes past it with probability {onward:.6g}"
    )
    owed = onward * game.budget
    if defender.budget_equals_flips:
        return (
            f"{text}, holding a budget of {game.budget}. However you would have continued, she "
            f"takes exactly {part:.6g} + {owed:.6g} = {part + owed:.6g} flips on average."
        )
    most = f" and at most {part + owed:.6g}" if defender.budget_bounds_flips else ""
    return (
        f"{text}. Her mean depends on how you would have continued: it is at least "
        f"{part + onward:.6g}{most}."
    )


def _say(text: str) -> None:
    click.echo(textwrap.fill(printable(text), 80))
