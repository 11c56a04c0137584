"""`kwgame play`: the user is Sabri, in the terminal or on a web page."""

import math
import sys
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from kwgame._util.text import printable
from kwgame.cli.common import WHOLE, defender_from, hypothesis_options

if TYPE_CHECKING:
    from kwgame.game.hypotheses import Hypotheses

PAPER = "npkwt:horizon=21,cost=20"
TOUR = "sprt", "kwt", "npkwt"
PLEASANT_FLIPS = 15
"""About how long a game should be, when each flip is played by hand."""


@click.command("play")
@click.argument("defender", required=False)
@click.option("--web", is_flag=True, help="Write the game as one web page, game.html, and open it.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write the page here, and do not open it.",
)
@click.option("--seed", type=WHOLE, help="Of all that is random.  [default: a fresh one]")
@hypothesis_options
def command(
    defender: str | None,
    web: bool,
    out: Path | None,
    seed: int | None,
    p1: str | None,
    p2: str | None,
    alpha: str | None,
) -> None:
    """Play Sabri: try to keep Beenish going.

    Without a DEFENDER you meet the SPRT, the KWT and the NP-KWT in turn. Unless you give --alpha,
    their errors are then chosen to keep the games short. Piped flips meet the paper's example,
    npkwt:horizon=21,cost=20.

    The web page has five chapters and free play. A DEFENDER joins its free play, and brings her
    coins to the chapters.
    """
    from kwgame import checks
    from kwgame.cli.play_terminal import play

    if seed is not None:
        checks.whole("seed", seed)
    if web or out is not None:
        _write_page(defender, out, seed, p1, p2, alpha)
        return
    live = sys.stdin is not None and sys.stdin.isatty()
    if defender is None and live:
        specs = list(TOUR)
        alpha = alpha or _playable_error(_hypotheses(p1, p2))
    else:
        specs = [defender or ("npkwt" if alpha else PAPER)]
    play([cache(partial(defender_from, spec, p1, p2, alpha)) for spec in specs], seed, live)


def _write_page(
    spec: str | None,
    out: Path | None,
    seed: int | None,
    p1: str | None,
    p2: str | None,
    alpha: str | None,
) -> None:
    import webbrowser

    from kwgame.io.disk import write_atomically
    from kwgame.io.replace import require_free_file
    from kwgame.io.specs import literal, takes_alpha
    from kwgame.web.chapters import cast
    from kwgame.web.page import OPENING, page

    path = out or Path("game.html")
    require_free_file(path, "a page that kwgame play wrote", OPENING)
    if spec is None or takes_alpha(spec):
        hypotheses = _hypotheses(p1, p2)
        alpha = alpha or _playable_error(hypotheses)
        own = None if spec is None else defender_from(spec, p1, p2, alpha)
    else:  # she has her own size, and perhaps her own coins; --alpha still sizes the others
        own = defender_from(spec, p1, p2, None)
        hypotheses = own.hypotheses
        alpha = alpha or _playable_error(hypotheses)
    write_atomically(path, page(cast(hypotheses, literal(alpha), own), seed))
    click.echo(f"Wrote {printable(str(path))}. It is one file, and needs no server or network.")
    if out is None and not webbrowser.open(path.resolve().as_uri()):
        click.echo("No browser was found here, so open it yourself.")


def _hypotheses(p1: str | None, p2: str | None) -> "Hypotheses":
    from kwgame.game.hypotheses import Hypotheses
    from kwgame.io.specs import literal

    given = {name: literal(text) for name, text in (("p1", p1), ("p2", p2)) if text is not None}
    return Hypotheses(**given)


def _playable_error(hypotheses: "Hypotheses") -> str:
    """The round value of --alpha whose games come nearest to a pleasant length."""
    from kwgame.defenders.designed import typical_flips

    def distance(error: float) -> float:
        return abs(math.log(typical_flips(hypotheses, (error, error)) / PLEASANT_FLIPS))

    return str(min((0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-6), key=distance))
