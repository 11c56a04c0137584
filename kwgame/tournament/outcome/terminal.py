"""Results as plain text in 80 columns."""

import textwrap

from rich.cells import cell_len

from kwgame._util.tables import table
from kwgame._util.text import printable, shortened, wrapped
from kwgame.tournament.outcome import contest_wording, wording
from kwgame.tournament.outcome.contestants import AdaptiveResults
from kwgame.tournament.outcome.results import Results, Standing

WIDTH = 80
_WIDEST_NAME = 26
_WIDEST_HEADING = 14


def tournament_text(results: Results, full: bool = False, failures: bool = True) -> str:
    """The tables first, so that the verdict stays on the screen.

    Args:
        full: whether each defender's table comes before the matrix.
        failures: whether to give their causes, which the command line has told already.
    """
    if isinstance(results, AdaptiveResults):
        return _adaptive_text(results, full, failures)
    titles = [standing.title for standing in results.standings]
    numbered = len(titles) > 1 and max(map(len, titles)) > _WIDEST_HEADING
    headings = [f"({n + 1})" for n in range(len(titles))] if numbered else titles
    parts = [_tables(results)] if full else []
    if results.matches:
        parts += [
            [textwrap.fill(printable(wording.matrix_caption(results)), WIDTH)],
            *_matrix(results, headings),
        ]
    notes = wording.omissions(results) + _failed(results, failures)
    closing = [wording.winner_sentence(results)] if results.matches else []
    closing += [
        f"{f'{heading} ' * numbered}{standing.title} {wording.verdict(standing, results.objective)}"
        for heading, standing in zip(headings, results.standings, strict=True)
    ]
    closing.append(wording.agreement_sentence(results))
    parts += [list(map(wrapped, notes)), list(map(wrapped, closing))]
    return "\n\n".join("\n".join(part) for part in parts if part)


def _adaptive_text(results: AdaptiveResults, full: bool, failures: bool) -> str:
    parts = [_tables(results)] if full else []
    terms = f"{contest_wording.caption(results)} {contest_wording.method(results)}"
    parts.append([textwrap.fill(terms, WIDTH)])
    for rule, side in (
        (contest_wording.ADVERSARIES, results.overall),
        (contest_wording.DEFENDERS, results.overall_defenders),
    ):
        if side:
            parts.append([textwrap.fill(rule, WIDTH), _ranked([*map(contest_wording.cells, side)])])
    notes = contest_wording.omissions(results) + _failed(results, failures)
    closing = [*contest_wording.winners(results), wording.agreement_sentence(results)]
    parts += [list(map(wrapped, notes)), list(map(wrapped, closing))]
    return "\n\n".join("\n".join(part) for part in parts if part)


def _failed(results: Results, with_causes: bool) -> list[str]:
    causes = wording.failures(results)
    if with_causes or not causes:
        return causes
    return [f"{len(causes)} {'entry' if len(causes) == 1 else 'entries'} failed, as told above."]


def _matrix(results: Results, headings: list[str]) -> list[list[str]]:
    """In as many blocks as the defenders need."""
    rows = [["rank", "adversary", "score", *(shortened(text, 36) for text in headings)]]
    rows += [
        [line.rank, shortened(line.adversary, _WIDEST_NAME), line.score]
        + [cell.text for cell in line.cells]
        for line in wording.matrix(results)
    ]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    blocks = [[0, 1, 2]]
    for column in range(3, len(widths)):
        if len(blocks[-1]) > 3 and sum(widths[c] + 2 for c in blocks[-1]) + widths[column] > WIDTH:
            blocks.append([0, 1, 2])
        blocks[-1].append(column)
    right = [0, *range(2, len(widths))]
    return [[table(([row[c] for c in block] for row in rows), right=right)] for block in blocks]


def _tables(results: Results) -> list[str]:
    games = f"{wording.games(results)}, with 95% intervals; seed {results.settings.seed}"
    lines = [wrapped(f"{wording.payoff(results)} in {games}.")]
    for standing in results.standings:
        heading = f"{standing.title}: {standing.defender.hypotheses}, {wording.errors(standing)}"
        heading += f", {wording.worst_case(standing, results.objective)}"
        lines += ["", wrapped(heading), *([_leaderboard(standing)] if standing.matches else [])]
    notes = wording.footnotes(results)
    return lines + ["", *map(wrapped, notes)] * bool(notes)


def _leaderboard(standing: Standing) -> str:
    uncapped = wording.shows_uncapped(standing)
    return _ranked([wording.cells(match, uncapped) for match in standing.leaderboard])


def _ranked(rows: list[dict[str, str]]) -> str:
    """A table whose second column names the players."""
    headings = list(rows[0])
    lines = [headings, *(list(row.values()) for row in rows)]
    return table(lines, right=[0, *range(2, len(headings))], width=WIDTH, wrap=1)
