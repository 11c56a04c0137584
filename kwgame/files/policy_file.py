"""A learned adversary as a file: a table, and which defender it was made for."""

from pathlib import Path
from typing import Any

import numpy as np

from kwgame.adversary import Adversary, Playable
from kwgame.boundaries import boundaries_of
from kwgame.defender import Defender
from kwgame.engine.graph import unroll
from kwgame.engine.tabulate import tabulate
from kwgame.errors import InputError
from kwgame.files import envelope
from kwgame.files.disk import PathLike
from kwgame.ritual import Ritual
from kwgame.table import Table

VERSION = 1


class SavedPolicy(envelope.Content):
    defender: str
    hypotheses: str
    fingerprint: str
    notes: dict[str, Any]
    biases: list[list[list[float]]]
    """[state][zone][face]."""
    transitions: list[list[int]]
    cuts: list[float]
    start: list[float]


class SavedAdversary(Adversary):
    """A table from a file. It plays only the defender that it was made for.

    Attributes:
        notes: whatever was saved with it, such as the learner and its score.
    """

    def __init__(self, saved: SavedPolicy, name: str) -> None:
        self._name, self._saved, self.notes = name, saved, saved.notes
        biases = saved.biases if saved.cuts else [zones[0] for zones in saved.biases if zones]
        self.table = Table(biases, saved.transitions, cuts=saved.cuts, start=saved.start, name=name)

    def against(self, ritual: Ritual) -> Table:
        saved = self._saved
        if fingerprint(ritual.defender) != saved.fingerprint:
            raise InputError(
                f"it was made for {saved.defender} on {saved.hypotheses}, and does not fit "
                f"{ritual.defender.name} on {ritual.hypotheses}"
            )
        return self.table


def save_policy(
    adversary: Playable,
    defender: Defender,
    path: PathLike,
    *,
    max_flips: int | None = None,
    notes: dict[str, Any] | None = None,
) -> None:
    """Write how `adversary` plays this defender to a versioned, data-only file; see `tabulate`."""
    table = tabulate(defender, adversary, max_flips=max_flips)
    saved = SavedPolicy(
        defender=defender.name,
        hypotheses=str(defender.hypotheses),
        fingerprint=fingerprint(defender),
        notes=notes or {},
        biases=table.probabilities.tolist(),
        transitions=table.transitions.tolist(),
        cuts=table.cuts.tolist(),
        start=table.start.tolist(),
    )
    envelope.save(path, "policy", VERSION, saved)


def load_policy(path: PathLike) -> SavedAdversary:
    """Read a file that `save_policy` or `kwgame train` wrote."""
    saved = envelope.load(path, "policy", VERSION, SavedPolicy)
    try:
        return SavedAdversary(saved, Path(path).name)
    except InputError as error:
        raise envelope.damaged(path, str(error)) from error


def fingerprint(defender: Defender) -> str:
    """A hash of when she stops, rounded so that it is the same on every machine.

    For a defender written in Python it covers her first 64 flips, or first 20,000 states.
    """
    parts: list[object] = [str(defender.hypotheses), defender.budget]
    if (rule := boundaries_of(defender)) is not None:
        edges = np.round(rule.edges[np.isfinite(rule.edges)], 5) + 0.0
        parts += [edges.tolist(), rule.levels.tolist(), rule.curtail, rule.budgeted]
        return envelope.digest(parts)
    states = 0
    for layer in unroll(defender, 64):
        parts += [layer.go.round(9).tolist(), layer.budget.tolist()]
        if (states := states + len(layer.go)) > 20_000:
            break
    return envelope.digest([defender.horizon, *parts])
