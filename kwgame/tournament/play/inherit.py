"""Taking over the games that another release left in the output folder.

Their files may go by names that this release cannot work out: kwgame 0.1 hashed its own source
into them. So we tell which match a file is from by what it holds.

- The games of a finished match are those whose figures stand in `results.json`. That is enough if
  neither player can have changed since.
- Otherwise the match is solved afresh. Games stored beside the same exact distribution are a
  sample from it, whoever played them.

A file goes to one match only, and is renamed, so no game is counted twice.
"""

import contextlib
import json
import math
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kwgame import __version__
from kwgame.errors import InputError, UpgradeWarning
from kwgame.io.disk import read_bytes, read_text, write_atomically
from kwgame.io.user_code import split_reference
from kwgame.solvers.exact import Exact
from kwgame.tournament.play.folder import RESULTS, STORE
from kwgame.tournament.play.store import (
    MatchStore,
    SavedGames,
    could_be_the_same,
    exact_file,
    read_match,
)
from kwgame.tournament.players.identity import is_built_in, is_designed
from kwgame.tournament.players.lineup import Pairing

_MOST_UNRESOLVED = 1e-4
"""A distribution with more of its mass unresolved is too vague to know a match by."""

Solver = Callable[[list[Pairing]], Mapping[Pairing, MatchStore]]
"""Solves matches without playing them."""


class _Unclaimed(NamedTuple):
    """Another release's games, which no match has taken yet."""

    file: Path
    saved: SavedGames
    solved: Exact | str

    @property
    def games(self) -> int:
        return self.saved.tally(0).games


def inherit(out: Path, stores: Mapping[Pairing, MatchStore], seed: int, solve: Solver) -> None:
    """Give each store the games that other releases played in its match, and say so."""
    taken = {store.games_file for store in stores.values()}
    unclaimed = _unclaimed(sorted(set((out / STORE).glob(f"*-{seed}.games.json")) - taken))
    empty = [pairing for pairing, store in stores.items() if unclaimed and not store.played]

    def hand_over(found: _Unclaimed, pairing: Pairing) -> None:
        _rename(found.file, stores[pairing])
        del unclaimed[found.file]

    reported = _reported(out / RESULTS, seed) if empty else {}
    own: dict[Pairing, _Unclaimed] = {}
    for pairing in empty:
        stores[pairing].load()  # the same two players may meet under two labels
        row = reported.get((pairing.entrant.label, pairing.entrant.scenario, pairing.label))
        if row is None or stores[pairing].played:
            continue
        free = (found for found in unclaimed.values() if found not in own.values())
        if found := next((found for found in free if _is_in(row, found, pairing)), None):
            own[pairing] = found
            if _is_unchanged(pairing, row, found):
                hand_over(found, pairing)

    doubtful = [
        pairing
        for pairing, store in stores.items()
        if (unclaimed and not store.played and store.solved is None)
        or not (store.up_to_date or store.finished)
    ]
    trials, dropped = solve(doubtful) if doubtful else {}, 0
    for pairing in sorted(trials, key=lambda pairing: pairing not in own):
        store, trial = stores[pairing], trials[pairing]
        if trial.solved is None:  # the adversary has failed
            continue
        store.load()
        fitting = [
            found
            for found in unclaimed.values()
            if not store.played and found.games <= store.games and _is_from(found, trial.solved)
        ]
        ranks = [(f is own.get(pairing), f.saved.path == trial.path, f.games) for f in fitting]
        if fitting:
            hand_over(fitting[ranks.index(max(ranks))], pairing)
        before = store.played
        store.bring_up_to_date(trial.solved)
        dropped += before - store.played
    left_over = sum(found.games for found in unclaimed.values()) if trials else 0
    _announce(out, stores, dropped + left_over)


def _unclaimed(files: list[Path]) -> dict[Path, _Unclaimed]:
    found = {}
    for file in files:
        saved, exact = read_match(file)
        if saved and exact and saved.release == exact.release != __version__:
            found[file] = _Unclaimed(file, saved, exact.solved())
    return found


def _rename(file: Path, store: MatchStore) -> None:
    """The exact file stays under its old name too while games of another seed need it."""
    assert store.games_file is not None
    write_atomically(exact_file(store.games_file), read_bytes(exact_file(file)))
    try:
        os.replace(file, store.games_file)
        if not any(file.parent.glob(f"{file.name.partition('-')[0]}-*.games.json")):
            exact_file(file).unlink()
    except OSError as error:
        raise InputError(f"cannot write in {file.parent}: {error.strerror}") from error
    store.load()


def _reported(file: Path, seed: int) -> dict[tuple[str, str, str], dict[str, Any]]:
    """Each row of another release's results, with the terms and its defender's figures."""
    with contextlib.suppress(InputError, ValueError, LookupError, TypeError):
        results = json.loads(read_text(file))
        if results["versions"]["kwgame"] != __version__ and results["seed"] == seed:
            terms = {key: results[key] for key in ("objective", "max_flips")}
            tests = {(row["defender"], row["scenario"]): row for row in results["defenders"]}
            return {
                (row["defender"], row["scenario"], row["adversary"]): (
                    terms | tests[row["defender"], row["scenario"]] | row
                )
                for row in results["matches"]
            }
    return {}


def _is_in(row: dict[str, Any], found: _Unclaimed, pairing: Pairing) -> bool:
    """Whether these games and their distribution are the ones that the row reports."""
    ritual, solved = pairing.ritual, found.solved
    tally = found.saved.tally(ritual.longest)
    if (row.get("objective"), row.get("max_flips")) != (str(ritual.objective), ritual.max_flips):
        return False
    if tally.games != row.get("games") or tally.games > pairing.games:
        return False
    figures: dict[str, float | None] = {"mean_flips": tally.mean, "decide_h1": tally.decide_h1}
    figures |= {"capped": tally.capped, "exact_low": None}
    if isinstance(solved, Exact):
        if solved.longest != ritual.longest:
            return False
        figures["exact_low"] = solved.value_bounds(ritual.objective).low
        figures["exact_uncapped"] = solved.uncapped_mean
    return row.get("path") == found.saved.path and _agree(figures, row)


def _agree(figures: Mapping[str, float | None], row: dict[str, Any]) -> bool:
    def close(first: float | None, second: object) -> bool:
        if first is None or not isinstance(second, int | float):
            return first is None and second is None
        return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-300)

    return all(close(value, row.get(key)) for key, value in figures.items())


def _is_unchanged(pairing: Pairing, row: dict[str, Any], found: _Unclaimed) -> bool:
    """Whether both players are known to be those of the row, without solving the match.

    A Python entry that has no exact distribution can be known only by the dates of its files.
    """
    defender = pairing.entrant.defender
    if not is_designed(defender) or row.get("design") != defender.name:
        return False
    if (row.get("p1"), row.get("p2")) != defender.hypotheses.spelled():
        return False
    for key, bounds in zip(("alpha1", "alpha2"), defender.error_bounds, strict=True):
        if row.get(key) and not bounds.low * (1 - 1e-6) <= row[key] <= bounds.high * (1 + 1e-6):
            return False
    if is_built_in(pairing.entry.adversary):
        return not pairing.adversary.name.startswith("recorded:")  # whose file may have changed
    script = split_reference(pairing.spec) if pairing.spec else None
    if script is None or not _is_vague(found.solved) or pairing.entry.error:
        return False
    with contextlib.suppress(OSError):
        sources = [script.path, *script.path.parent.glob("*.py")]
        return max(file.stat().st_mtime for file in sources) <= found.file.stat().st_mtime
    return False


def _is_vague(solved: Exact | str) -> bool:
    return not isinstance(solved, Exact) or solved.unresolved > _MOST_UNRESOLVED


def _is_from(found: _Unclaimed, solved: Exact | str) -> bool:
    """Whether the games are known to be a sample from this distribution."""
    known = not _is_vague(found.solved) and not _is_vague(solved)
    return known and could_be_the_same(found.solved, solved)


def _announce(out: Path, stores: Mapping[Pairing, MatchStore], unused: int) -> None:
    kept = [store.inherited.games for store in stores.values() if store.inherited]
    notes = []
    if kept:
        matches = "1 match" if len(kept) == 1 else f"{len(kept):,} matches"
        notes.append(f"{out} keeps {sum(kept):,} games of an earlier release, in {matches}")
    if unused:
        notes.append(
            f"{out} holds {unused:,} games of an earlier release that cannot be shown to be from "
            "any match of this run, so they are not counted"
        )
    for note in notes:
        warnings.warn(note, UpgradeWarning, stacklevel=5)
