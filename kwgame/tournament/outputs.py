"""The files that `--out` writes."""

import csv
import io
from pathlib import Path
from typing import Any

from kwgame._util.text import for_spreadsheet, strict_json
from kwgame.io.disk import write_atomically
from kwgame.report import style
from kwgame.tournament.page import page
from kwgame.tournament.plots import overview
from kwgame.tournament.results import Results
from kwgame.tournament.summary import VERSION, tournament_summary


def write_outputs(results: Results, out: Path) -> None:
    """Each file is replaced whole or not at all."""
    write_json(out / "results.json", tournament_summary(results))
    write_atomically(out / "results.csv", csv_text(results))
    style.save(overview(results), out / "results.png")
    write_atomically(out / "report.html", page(results))


def write_json(path: Path, summary: dict[str, Any]) -> None:
    write_atomically(path, strict_json(summary) + "\n")


def csv_text(results: Results) -> str:
    rows = [row | {"version": VERSION} for row in results.rows()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else ["defender", "adversary", "version"])
    for row in rows:
        writer.writerow(
            for_spreadsheet(cell) if isinstance(cell, str) else cell for cell in row.values()
        )
    return text.getvalue()
