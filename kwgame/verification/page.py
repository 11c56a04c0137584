"""A verification as HTML."""

from functools import partial

from kwgame.report.html import draw, embed, templates
from kwgame.tournament.outcome.page import leaderboard_html
from kwgame.tournament.outcome.plots import overview, plot_agreement, plot_survival
from kwgame.verification.verify import Verification

_templates = templates("verification")


def page(verification: Verification, recipe: str) -> str:
    """The whole report. `recipe` is the command that reproduces it."""
    named = verification.named_results
    drawn = [
        embed(
            "About 19 matches in 20 should fall inside the band.",
            overview(verification.results, plot_agreement),
        ),
        draw(
            "How likely a game is to outlast n flips.", partial(plot_survival, named.standings[0])
        ),
        draw("Her chance of stopping, under fair play.", verification.defender.plot_fading),
    ]
    return _templates.get_template("verification/report.html").render(
        verification=verification, drawn=drawn, leaderboard=leaderboard_html(named), recipe=recipe
    )


def verification_html(verification: Verification) -> str:
    """The verdict and the checks alone, for a notebook."""
    return _templates.get_template("verification/notebook.html").render(verification=verification)
