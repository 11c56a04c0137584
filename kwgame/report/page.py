"""The report: one HTML page that needs nothing else."""

import base64
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jinja2
from matplotlib.figure import Figure

from kwgame.defender import Defender
from kwgame.defenders.flawed import Flawed
from kwgame.defenders.npkwt import NPKWT
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.report import style, wording
from kwgame.report.defender_plots import plot_boundaries, plot_fading
from kwgame.report.result_plots import overview, plot_agreement, plot_survival
from kwgame.report.summary import versions
from kwgame.text import printable
from kwgame.tournament.results import Results

if TYPE_CHECKING:
    from kwgame.verification.verify import Verification

_MOST_PICTURED = 8

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("kwgame.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals["wording"] = wording
_templates.filters["printable"] = printable


class _Picture(NamedTuple):
    caption: str
    source: str


def page(results: Results, verification: "Verification | None" = None, recipe: str = "") -> str:
    """`recipe` is what reproduces the page, if not the tournament's settings."""
    pictured = [standing for standing in results.standings if standing.matches][:_MOST_PICTURED]
    leaders = results if verification is None else verification.named_results
    by_hypotheses: dict[str, dict[str, Defender]] = {}
    for standing in results.standings[:_MOST_PICTURED]:
        by_hypotheses.setdefault(str(standing.defender.hypotheses), {})[standing.title] = (
            standing.defender
        )
    boundaries = [
        *(
            _draw(f"Where each test stops, for {hypotheses}.", partial(plot_boundaries, tests))
            for hypotheses, tests in by_hypotheses.items()
        ),
        *(
            _draw(
                f"{standing.title}: her chance of stopping, on arrival under fair play.",
                partial(plot_fading, standing.defender),
            )
            for standing in pictured
            if isinstance(standing.defender, NPKWT | Flawed)
        ),
    ]
    return _templates.get_template("report.html").render(
        results=leaders,
        everything=results,
        verification=verification,
        overview=_embed(
            "Every match: Monte Carlo with its 95% interval, and the exact value.",
            overview(leaders),
        ),
        agreement=_draw(
            "About 19 matches in 20 should fall inside the band.", partial(plot_agreement, results)
        ),
        survival=[
            _draw(f"Survival against {standing.title}.", partial(plot_survival, standing))
            for standing in pictured
        ],
        boundaries=boundaries,
        recipe=recipe or results.settings.to_toml(),
        versions=versions(),
    )


def leaderboard_html(results: Results) -> str:
    """The verdicts and tables alone, for a notebook."""
    return _templates.get_template("notebook.html").render(results=results, verification=None)


def verification_html(verification: "Verification") -> str:
    return _templates.get_template("notebook.html").render(verification=verification)


def _draw(caption: str, plot: Callable[..., object]) -> _Picture | None:
    drawn = style.figure(5.6, 4.0)
    try:
        plot(ax=drawn.subplots())
    except (OutOfReachError, TooLargeError):
        return None
    return _embed(caption, drawn)


def _embed(caption: str, drawn: Figure) -> _Picture:
    return _Picture(
        caption, "data:image/png;base64," + base64.b64encode(style.encode(drawn)).decode()
    )
