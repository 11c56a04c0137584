"""The report: one HTML page that needs nothing else."""

from functools import partial

from kwgame.defenders.npkwt.design import NPKWT
from kwgame.defenders.npkwt.flawed import Flawed
from kwgame.game.defender import Defender
from kwgame.report.defender_plots import plot_boundaries, plot_fading
from kwgame.report.html import draw, embed, templates
from kwgame.tournament import wording
from kwgame.tournament.plots import overview, plot_agreement, plot_survival
from kwgame.tournament.results import Results

_MOST_PICTURED = 8

_templates = templates("tournament")
_templates.globals["wording"] = wording


def page(results: Results) -> str:
    pictured = [standing for standing in results.standings if standing.matches][:_MOST_PICTURED]
    by_hypotheses: dict[str, dict[str, Defender]] = {}
    for standing in results.standings[:_MOST_PICTURED]:
        by_hypotheses.setdefault(str(standing.defender.hypotheses), {})[standing.title] = (
            standing.defender
        )
    boundaries = [
        *(
            draw(f"Where each test stops, for {hypotheses}.", partial(plot_boundaries, tests))
            for hypotheses, tests in by_hypotheses.items()
        ),
        *(
            draw(
                f"{standing.title}: her chance of stopping, on arrival under fair play.",
                partial(plot_fading, standing.defender),
            )
            for standing in pictured
            if isinstance(standing.defender, NPKWT | Flawed)
        ),
    ]
    return _templates.get_template("tournament/report.html").render(
        results=results,
        overview=embed(
            "Every match: Monte Carlo with its 95% interval, and the exact value.",
            overview(results),
        ),
        agreement=draw(
            "About 19 matches in 20 should fall inside the band.", partial(plot_agreement, results)
        ),
        survival=[
            draw(f"Survival against {standing.title}.", partial(plot_survival, standing))
            for standing in pictured
        ],
        boundaries=boundaries,
        recipe=results.settings.to_toml(),
    )


def leaderboard_html(results: Results) -> str:
    """The verdicts and tables alone, for a notebook."""
    return _templates.get_template("tournament/notebook.html").render(results=results)
