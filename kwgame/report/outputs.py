"""The files that `--out` writes."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from kwgame.files.disk import write_atomically
from kwgame.report import style
from kwgame.report.page import page
from kwgame.report.result_plots import overview
from kwgame.report.summary import VERSION, tournament_summary
from kwgame.text import for_spreadsheet
from kwgame.tournament.results import Results


def write_outputs(results: Results, out: Path) -> None:
    """Each file is replaced whole or not at all."""
    write_json(out / "results.json", tournament_summary(results))
    write_atomically(out / "results.csv", csv_text(results))
    style.save(overview(results), out / "results.png")
    write_atomically(out / "report.html", page(results))


def write_json(path: Path, summary: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(summary, indent=2, allow_nan=False) + "\n")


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
