"""The output folder: claiming it without overwriting anyone's results."""

import os
from collections.abc import Sequence
from pathlib import Path

from kwgame import limits
from kwgame.errors import InputError
from kwgame.io import envelope
from kwgame.io.disk import write_atomically
from kwgame.tournament.players.lineup import Pairing
from kwgame.tournament.players.packing import Packed
from kwgame.tournament.settings import DEFAULT_GAMES, Settings, relocated

VERSION = 1
STORE = "store"
LOG = "entries.log"
OUTPUTS = ("results.csv", "results.json", "results.png", "report.html", "settings.toml", LOG)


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

    def match(pairing: Pairing, name: str) -> tuple[str, str, str]:
        defender = known_as(pairing.entrant.defender.name, pairing.entrant.label)
        return defender, str(pairing.ritual.hypotheses), known_as(name, pairing.label)

    by_name = [match(p, p.adversary.name) for p in pairings]
    new = _Claim(
        terms={
            "seed": settings.seed,
            "max_flips": max(p.ritual.max_flips for p in pairings),
            "objective": str(pairings[0].ritual.objective),
            **({"games": "by length"} if settings.games is None else {}),
        },
        games=max(p.games for p in pairings),
        # What a file calls its player is its author's affair, and is not known while it is broken.
        matches=[
            match(p, p.label if isinstance(p.adversary, Packed) else p.adversary.name)
            for p in pairings
        ],
    )
    file = out / STORE / "tournament.json"
    known = {*new.matches, *by_name, *(match(p, p.label) for p in pairings)}
    if not overwrite and (reason := _conflict(out, file, new, known, settings.max_flips is None)):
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


def holds_usual_games(out: Path) -> bool:
    """Whether every match there has 20,000 games, however long, so that a rerun must too."""
    if not os.path.exists(file := out / STORE / "tournament.json"):
        return False
    old = envelope.load(file, "tournament", VERSION, _Claim)
    return old.games == DEFAULT_GAMES and "games" not in old.terms


def _conflict(
    out: Path, file: Path, new: _Claim, matches: set[tuple[str, str, str]], default_cap: bool
) -> str | None:
    if not os.path.exists(file):
        taken = [name for name in OUTPUTS if os.path.exists(out / name)]
        return f"already holds a {taken[0]}" if taken else None
    old = envelope.load(file, "tournament", VERSION, _Claim)
    for key, value in old.terms.items():
        # The default cap grows with the defenders, and then only follows the same games further.
        grown = key == "max_flips" and default_cap and isinstance(value, int)
        grown = grown and limits.DEFAULT_MAX_FLIPS <= int(value) <= int(new.terms[key])
        if new.terms.get(key) != value and not grown and key != "games":
            return f"holds results for {key} {value}"
    if old.games > new.games and os.path.exists(out / "results.json"):
        return f"holds results of {old.games:,} games a match"
    if missing := sorted(set(old.matches) - matches):
        return f"holds a match that this run lacks, {missing[0][0]} against {missing[0][2]}"
    return None
