"""The game in a terminal: the user types the flips, and sees the defender's answer to each."""

import contextlib
import itertools
import math
import re
import sys
import textwrap
from collections.abc import Callable, Sequence

import click
import numpy as np

from kwgame import checks
from kwgame._util.tables import table
from kwgame._util.text import printable, shortened
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.defender import Defender
from kwgame.game.notation import spell_faces
from kwgame.game.round import Game, survival_along
from kwgame.io.specs import literal
from kwgame.solvers.best_response import best_response
from kwgame.stream.flips_values import Labels, clean
from kwgame.stream.stream import Stream

_STORY = (
    "Beenish must tell which of two {things} is in play, H1 or H2, in as few flips as she can. "
    "You are Sabri, who calls out the flips and may make them up. Your score is the number of "
    "flips that she asks for."
)
_COLUMNS = """\
  evidence  the log of the odds on H1: above 0 it favours H1, and below 0 H2
  budget    the flips that she has left to spend on average, if she keeps count
  P(stop)   the chance that she stops here"""
_GAMBLE = (
    "A test with a budget pays 1 for each flip. Where she needs more than she holds, she gambles: "
    "holding 1 and needing 3, she goes on one time in three, with a budget of 3."
)
_HINTS = {
    "sprt": "She stops when the evidence is strong enough, however long that takes.",
    "kwt": "She asks for less and less evidence as the game goes on.",
    "npkwt": "She has a budget, and gambles with it. Can you beat it on average?",
}
_QUIT, _SKIP, _HELP = ("q", "quit", "exit"), ("s", "skip"), ("?", "help")


def play(opponents: Sequence[Callable[[], Defender]], seed: int | None, live: bool) -> None:
    """Play the opponents in turn, each made when she is needed. Unless `live`, play one round."""
    turn = 0
    for played in itertools.count():
        test = opponents[turn % len(opponents)]()
        if not played:
            _say(_STORY.format(things="coins" if test.hypotheses.faces == 2 else "dice"))
            click.echo(f"\n{_COLUMNS}")
        stream = Stream(test, None if seed is None else seed + played)
        left_by = _round(stream, live)
        if not live or left_by in _QUIT:
            return
        choice = "next" if left_by in _SKIP else _offer(several=len(opponents) > 1)
        if choice == "quit":
            return
        turn += choice == "next"


def _round(stream: Stream, live: bool) -> str | None:
    """Play one game, and sum it up. Returns what the user typed to leave it, if anything."""
    test, faces = stream.defender, stream.defender.hypotheses.faces
    sabri = np.random.default_rng([1, stream.seed, 1])  # apart from the defender's own numbers
    moves = (
        "H or T (or several, as in HHT), or a bias such as 0.3"
        if faces == 2
        else f"a face from 0 to {faces - 1}, or {faces} probabilities between commas"
    )
    keys = "? explains, s skips to the next round, q quits" if live else "? explains, q quits"
    click.echo()
    _say(f"Beenish tests {test.hypotheses} with {test.name}. Seed {stream.seed}.")
    if hint := _HINTS.get(test.name.partition(":")[0]):
        _say(hint)
    _say(f"Type {moves}; {keys}.")
    click.echo()
    _print_row("flip", "face", "evidence", "budget", "P(stop)")
    _show(stream, "", test.budget)

    played: list[int] = []
    left_by = None
    while stream.decision is None and left_by is None:
        typed = _ask("> ")
        if typed in _QUIT or (live and typed in _SKIP):
            left_by = typed
        elif typed in _HELP:
            click.echo(_COLUMNS)
            _say(f"{_GAMBLE} Type {moves}; {keys}.")
        else:
            try:
                chosen = _faces(typed, faces, sabri)
            except InputError as error:
                _say(f"{error}. Type {moves}.")
            else:
                played += _call(stream, chosen)

    click.echo()
    flips = "1 flip" if stream.flips == 1 else f"{stream.flips} flips"
    if stream.decision:
        _say(f"Beenish stops after {flips} and decides for {stream.decision}.")
    else:
        _say(f"You leave after {flips}, with Beenish undecided.")
    if not live or test.compile().equalises:
        _say(_expectation(test, played))
    if live:
        _tell_the_best(test)
    return left_by


def _call(stream: Stream, faces: list[int]) -> list[int]:
    """Show her these faces until she stops, and return those that she saw."""
    before, is_coin = stream.flips, stream.defender.hypotheses.faces == 2
    for face in faces:
        if stream.decision is None:
            budget = max(stream.budget - 1, 0)
            stream.observe(face)
            _show(stream, "TH"[face] if is_coin else str(face), budget)
    return faces[: stream.flips - before]


def _tell_the_best(test: Defender) -> None:
    if test.compile().equalises:
        _say("No Sabri does better, and none does worse.")
        return
    with contextlib.suppress(OutOfReachError):
        best = best_response(test)
        length = "ever" if best.unbounded else f"{best.value:.6g} flips on average"
        _say(f"The best Sabri keeps her going for {length}.")


def _offer(several: bool) -> str:
    """What to do after a round: "next", "again" or "quit"."""
    keys = "Enter for her next test, r to try this one again" if several else "Enter to play"
    click.echo()
    while True:
        typed = _ask(f"Another round? {keys}, q to quit: ")
        if typed in ("", "y", "yes", "next"):
            return "next"
        if typed in ("r", "again"):
            return "again"
        if typed in (*_QUIT, "n", "no"):
            return "quit"


def _ask(prompt: str) -> str:
    """The next line, in lower case. The end of the input is "quit"."""
    click.echo(prompt, nl=False)
    line = sys.stdin.buffer.readline(10_000).decode("utf-8-sig", "replace") if sys.stdin else ""
    if not line or not sys.stdin.isatty():
        click.echo(printable(line.strip()))
    return line.strip().lower() if line else "quit"


def _faces(typed: str, faces: int, sabri: np.random.Generator) -> list[int]:
    """The faces typed, or one drawn from the bias typed."""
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


def _show(stream: Stream, face: str, arrived_with: int) -> None:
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


def _expectation(defender: Defender, played: list[int]) -> str:
    """E[flips] = Σ P(more than n flips). The n flips played fix the terms before the n-th.

    Where her budget is a martingale, the other terms sum to P(she goes on) × that budget, however
    the sequence continues. Otherwise they depend on flips that were never played.
    """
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
    if defender.compile().equalises:
        return (
            f"{text}, holding a budget of {game.budget}. However you would have continued, she "
            f"takes exactly {part:.6g} + {owed:.6g} = {part + owed:.6g} flips on average."
        )
    most = f" and at most {part + owed:.6g}" if defender.compile().within_budget else ""
    return (
        f"{text}. Her mean depends on how you would have continued: it is at least "
        f"{part + onward:.6g}{most}."
    )


def _say(text: str) -> None:
    click.echo(textwrap.fill(printable(text), 80))
