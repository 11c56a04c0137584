"""Results as plain text in 80 columns."""

import io

from rich.console import Console
from rich.table import Table

from kwgame._util.text import printable, wrapped
from kwgame.tournament import wording
from kwgame.tournament.results import Results, Standing

WIDTH = 80


def tournament_text(results: Results) -> str:
    """The leaderboards first, so that the verdicts stay on the screen."""
    settings, payoff = results.settings, results.objective.description
    games = f"{settings.games:,} games a match, with 95% intervals; seed {settings.seed}"
    lines = [wrapped(f"{payoff[0].upper()}{payoff[1:]} in {games}.")]
    for standing in results.standings:
        heading = f"{standing.title}: {standing.defender.hypotheses}, {wording.errors(standing)}"
        heading += f", worst case {wording.amount(standing.worst_case)}"
        lines += ["", wrapped(heading), *([_leaderboard(standing)] if standing.matches else [])]
    if notes := wording.footnotes(results):
        lines += ["", *map(wrapped, notes)]
    lines += ["", wrapped(wording.agreement_sentence(results))]
    lines += [
        wrapped(f"{s.title} {wording.verdict(s, results.objective)}.") for s in results.standings
    ]
    return "\n".join(lines)


def _leaderboard(standing: Standing) -> str:
    rows = [
        wording.cells(match, wording.shows_uncapped(standing)) for match in standing.leaderboard
    ]
    table = Table(box=None, pad_edge=False, padding=(0, 1), width=WIDTH)
    for heading in rows[0]:
        if heading == "adversary":
            table.add_column(heading, ratio=1, overflow="fold")
        else:
            table.add_column(heading, justify="right", no_wrap=True, min_width=_WIDTHS.get(heading))
    for row in rows:
        table.add_row(*map(printable, row.values()))
    text = io.StringIO()
    plain = {"markup": False, "emoji": False, "highlight": False, "force_jupyter": False}
    Console(file=text, width=WIDTH, color_system=None, **plain).print(table)  # type: ignore[arg-type]
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


_WIDTHS = {"Monte Carlo": 15, "exact": 9}
