"""The report: one HTML page that needs nothing else."""

from functools import partial

from kwgame.game.defender import Defender
from kwgame.game.notation import spell_faces
from kwgame.report.defender_plots import plot_boundaries, plot_fading
from kwgame.report.html import draw, embed, templates
from kwgame.tournament.outcome import contest_wording, wording
from kwgame.tournament.outcome.contestants import AdaptiveResults
from kwgame.tournament.outcome.plots import overview, plot_agreement, plot_survival
from kwgame.tournament.outcome.results import Results

_MOST_PICTURED = 8
_MOST_SAMPLED = 100
"""Adversaries whose games are shown."""


def _heat(share: float | None) -> str:
    """A cell's style: from white for nothing to dark slate for the best response."""
    if share is None:
        return ""
    share = min(max(share, 0.0), 1.0)
    ink = "#fff" if share > 0.7 else "#000"
    return f"background:hsl(215 22% {98 - 68 * share:.0f}%);color:{ink}"


_templates = templates("tournament.outcome")
_templates.globals |= {
    "wording": wording, "contest": contest_wording, "heat": _heat, "spell_faces": spell_faces,
}  # fmt: skip


def page(results: Results) -> str:
    """The verdict and what shows it first; then the audit, folded."""
    if isinstance(results, AdaptiveResults):
        caption = "No adversary can push her loss past the value, and no defender can get below it."
        return _templates.get_template("tournament/adaptive.html").render(
            results=results, overview=embed(caption, overview(results))
        )
    pictured = [standing for standing in results.standings if standing.matches][:_MOST_PICTURED]
    by_hypotheses: dict[str, dict[str, Defender]] = {}
    for standing in results.standings[:_MOST_PICTURED]:
        tests = by_hypotheses.setdefault(str(standing.defender.hypotheses), {})
        tests[standing.title] = standing.defender
    fading = [
        draw(
            f"{standing.title}: her chance of stopping on arrival, under fair play.",
            partial(plot_fading, standing.defender),
        )
        for standing in pictured
        if _fades(standing.defender)
    ]
    boundaries = [
        draw(f"Where each test stops, for {hypotheses}.", partial(plot_boundaries, tests))
        for hypotheses, tests in by_hypotheses.items()
    ]
    return _templates.get_template("tournament/report.html").render(
        results=results,
        fading=[picture for picture in fading if picture],
        boundaries=[picture for picture in boundaries if picture],
        overview=embed(
            "Every match: Monte Carlo with its 95% interval, and the exact value.",
            overview(results),
        ),
        agreement=embed(
            "About 19 matches in 20 should fall inside the band.", overview(results, plot_agreement)
        ),
        survival=[
            draw(f"Survival against {standing.title}.", partial(plot_survival, standing))
            for standing in pictured
        ],
        pictured=_MOST_PICTURED,
        sampled=_MOST_SAMPLED,
    )


def notebook_html(results: Results) -> str:
    """The verdict, the heat map and the folded tables."""
    name = "leaderboards" if isinstance(results, AdaptiveResults) else "notebook"
    return _templates.get_template(f"tournament/{name}.html").render(results=results)


def leaderboard_html(results: Results) -> str:
    """Each defender's full table, to go into another page."""
    return _templates.get_template("tournament/tables.html").render(results=results)


def _fades(defender: Defender) -> bool:
    """Whether she has a budget that she may stake, and so a boundary that fades."""
    rule = defender.compile().rule
    return rule is not None and rule.budgeted and defender.horizon != defender.budget
