"""The output folder: claiming it without overwriting anyone's results."""

import os
from collections.abc import Sequence
from pathlib import Path

from kwgame.errors import InputError
from kwgame.io import envelope
from kwgame.io.disk import write_atomically
from kwgame.tournament.lineup import Pairing
from kwgame.tournament.settings import Settings, relocated

VERSION = 1
STORE = "store"
OUTPUTS = ("results.csv", "results.json", "results.png", "report.html", "settings.toml")


class _Claim(envelope.Content):
    """The tournament whose results the folder holds."""

    terms: dict[str, int | str]
    games: int
    matches: list[tuple[str, str, str]]


def claim(
    out: Path, settings: Settings, source: Path, pairings: Sequence[Pairing], overwrite: bool
) -> None:
    """Take the folder for this tournament, and write the settings that reproduce it.

    Results there may be replaced unasked only by more of the same: no fewer games, and every
    match again. `source` is the folder that the settings' file names start from.
    """

    def known_as(name: str, label: str) -> str:
        """Two files can define one name, so a player from a file goes by its path."""
        return relocated(label, source, out) if ".py:" in label else name

    ritual = pairings[0].ritual
    new = _Claim(
        terms={
            "seed": settings.seed,
            "max_flips": ritual.max_flips,
            "objective": str(ritual.objective),
        },
        games=int(settings.games),
        matches=[
            (
                known_as(p.entrant.defender.name, p.entrant.label),
                str(p.ritual.hypotheses),
                known_as(p.adversary.name, p.label),
            )
            for p in pairings
        ],
    )
    file = out / STORE / "tournament.json"
    if not overwrite and (reason := _conflict(out, file, new)):
        raise InputError(f"{out} {reason}; choose another --out, or pass --overwrite")
    envelope.save(file, "tournament", VERSION, new)
    for partial in (*out.glob(".*.partial"), *(out / STORE).glob(".*.partial")):
        partial.unlink(missing_ok=True)  # left by a kill in the middle of a write
    moved = {
        key: [relocated(spec, source, out) for spec in getattr(settings, key)]
        for key in ("defenders", "adversaries")
    }
    heading = "# To play this tournament again: kwgame tournament settings.toml\n"
    heading += "# An empty list means all the built-in players.\n"
    write_atomically(out / "settings.toml", heading + settings.model_copy(update=moved).to_toml())


def _conflict(out: Path, file: Path, new: _Claim) -> str | None:
    if not os.path.exists(file):
        taken = [name for name in OUTPUTS if os.path.exists(out / name)]
        return f"already holds a {taken[0]}" if taken else None
    old = envelope.load(file, "tournament", VERSION, _Claim)
    for key, value in old.terms.items():
        if new.terms.get(key) != value:
            return f"holds results for {key} {value}"
    if old.games > new.games and os.path.exists(out / "results.json"):
        return f"holds results of {old.games:,} games a match"
    if missing := sorted(set(old.matches) - set(new.matches)):
        return f"holds a match that this run lacks, {missing[0][0]} against {missing[0][2]}"
    return None
