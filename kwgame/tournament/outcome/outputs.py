"""The files that `--out` writes."""

import csv
import io
from pathlib import Path
from typing import Any

from kwgame._util.text import for_spreadsheet, strict_json
from kwgame.io.disk import read_bytes, write_atomically
from kwgame.report import style
from kwgame.tournament.outcome.page import page
from kwgame.tournament.outcome.plots import overview
from kwgame.tournament.outcome.results import Results
from kwgame.tournament.outcome.summary import VERSION, tournament_summary
from kwgame.tournament.outcome.wording import log_lines
from kwgame.tournament.play.folder import LOG

_MOST_LOGGED = 2**24


def write_outputs(results: Results, out: Path) -> None:
    """Each file is replaced whole or not at all."""
    write_json(out / "results.json", tournament_summary(results))
    write_atomically(out / "results.csv", csv_text(results))
    if results.printed:  # a resumed run prints less, and adds to what is there
        earlier = read_bytes(out / LOG)[-_MOST_LOGGED:] if (out / LOG).exists() else b""
        lines = "".join(f"{line}\n" for line in log_lines(results))
        write_atomically(out / LOG, earlier + lines.encode())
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
