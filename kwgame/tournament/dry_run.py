"""`--check`: a few games with each entry, to find the broken ones in seconds."""

import textwrap
from typing import Any

from kwgame._util.text import printable
from kwgame.tournament.outcome.results import Results
from kwgame.tournament.settings import Settings

GAMES = 5
TIMEOUT = 10.0


def brief(settings: Settings) -> Settings:
    """With few games, a short timeout unless one was chosen, and nothing stored."""
    timeout = settings.timeout if "timeout" in settings.model_fields_set else TIMEOUT
    return settings.model_copy(update={"games": GAMES, "timeout": timeout, "out": None})


def summary(results: Results) -> dict[str, Any]:
    """What `--check --json` prints. An entry that failed more than once gets its first cause."""
    causes = {failure.player: failure.message for failure in reversed(results.failures)}
    entries = []
    for side, label, plays in results.entered:
        cause = causes.get(label if side == "adversary" else f"defender {label}")
        entries.append({side: label, "ok": cause is None, "plays": plays, "message": cause})
    return {"format": "kwgame-check", "version": 1, "entries": entries}


def text(results: Results) -> str:
    """A line for each entry: which of its names plays, or why it cannot."""
    entries, lines = summary(results)["entries"], []
    for (side, label, plays), entry in zip(results.entered, entries, strict=True):
        name = label if side == "adversary" else f"defender {label}"
        if entry["ok"]:
            named = name if label.endswith(str(plays)) else f"{name}: plays {plays}"
            lines.append(f"ok      {named}")
        else:
            cause = entry["message"].removeprefix(f"{side} {label} failed: ")
            lines.append(f"FAILED  {name}: {cause}")
    ready = sum(entry["ok"] for entry in entries)
    hanging = [textwrap.fill(printable(line), 80, subsequent_indent=" " * 8) for line in lines]
    return "\n".join([*hanging, f"{ready} of {len(entries)} entries are ready."])
