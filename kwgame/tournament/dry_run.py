"""`--check`: a few games with each entry, to find the broken ones in seconds."""

import textwrap
from collections.abc import Sequence
from typing import Any

from kwgame._util.text import printable
from kwgame.tournament.outcome.results import Results
from kwgame.tournament.players.lineup import Pairing
from kwgame.tournament.settings import Settings

GAMES = 5
TIMEOUT = 10.0


def brief(settings: Settings) -> Settings:
    """With few games, a short timeout unless one was chosen, and nothing stored."""
    timeout = settings.timeout if "timeout" in settings.model_fields_set else TIMEOUT
    return settings.model_copy(update={"games": GAMES, "timeout": timeout, "out": None})


def summary(results: Results, pairings: Sequence[Pairing]) -> dict[str, Any]:
    """What `--check --json` prints. An entry that failed more than once gets its first cause."""
    causes = {failure.adversary: failure.message for failure in reversed(results.failures)}
    entries = [
        {
            "adversary": label,
            "ok": label not in causes,
            "plays": None if entry.error else entry.adversary.name,
            "message": causes.get(label),
        }
        for label, entry in {pairing.label: pairing.entry for pairing in pairings}.items()
    ]
    return {"format": "kwgame-check", "version": 1, "entries": entries}


def text(results: Results, pairings: Sequence[Pairing]) -> str:
    """A line for each entry: which of its names plays, or why it cannot."""
    entries, lines = summary(results, pairings)["entries"], []
    for entry in entries:
        label, plays = entry["adversary"], entry["plays"]
        if entry["ok"]:
            named = label if label.endswith(plays) else f"{label}: plays {plays}"
            lines.append(f"ok      {named}")
        else:
            cause = entry["message"].removeprefix(f"adversary {label} failed: ")
            lines.append(f"FAILED  {label}: {cause}")
    ready = sum(entry["ok"] for entry in entries)
    hanging = [textwrap.fill(printable(line), 80, subsequent_indent=" " * 8) for line in lines]
    return "\n".join([*hanging, f"{ready} of {len(entries)} entries are ready."])
