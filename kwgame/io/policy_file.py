"""A learned adversary as a file: a table, and which defender it was made for.

Version 2 added tables that play any defender. What fits version 1 is saved so.
"""

from pathlib import Path
from typing import Any

from kwgame.compiled.fingerprint import fingerprint
from kwgame.compiled.table import Table
from kwgame.errors import InputError
from kwgame.game.adversary import Adversary, Playable
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.ritual import Ritual
from kwgame.io import envelope
from kwgame.io.disk import PathLike
from kwgame.solvers.tabulate import tabulate

VERSION = 2


class SavedPolicy(envelope.Content):
    defender: str | None
    hypotheses: str | None
    fingerprint: str | None
    notes: dict[str, Any]
    biases: list[list[list[float]]]
    """[state][zone][face]."""
    transitions: list[list[int]]
    cuts: list[float]
    start: list[float]


class SavedAdversary(Adversary):
    """A table from a file. If it was made for one defender, it plays only her.

    Attributes:
        notes: whatever was saved with it, such as the learner and its score.
    """

    def __init__(self, saved: SavedPolicy, name: str) -> None:
        self._name, self._saved, self.notes = name, saved, saved.notes
        biases = saved.biases if saved.cuts else [zones[0] for zones in saved.biases if zones]
        self.table = Table(biases, saved.transitions, cuts=saved.cuts, start=saved.start, name=name)

    def against(self, ritual: Ritual) -> Table:
        saved = self._saved
        if saved.fingerprint is not None and fingerprint(ritual.defender) != saved.fingerprint:
            raise InputError(
                f"it was made for {saved.defender} on {saved.hypotheses}, and does not fit "
                f"{ritual.defender.name} on {ritual.hypotheses}"
            )
        return self.table


def save_policy(
    adversary: Playable,
    defender: DefenderLike | None,
    path: PathLike,
    *,
    max_flips: int | None = None,
    notes: dict[str, Any] | None = None,
) -> None:
    """Write how `adversary` plays this defender to a versioned, data-only file; see `tabulate`.

    Args:
        adversary: any that has an exact value, or its spec.
        defender: the test that it plays, or its spec. With None the adversary must be a `Table`,
            and the file plays anyone.
        path: where to write. Only an earlier policy file is replaced.
        max_flips: how far to follow the game. Past that the saved policy plays fair.
        notes: plain data to keep with it.

    Raises:
        InputError: if the path holds something else, or the adversary has no finite table.
        OutOfReachError: if the adversary draws random numbers of its own.
    """
    envelope.require_replaceable(path, "policy")
    test = None if defender is None else as_defender(defender)
    table = adversary if test is None else tabulate(test, adversary, max_flips=max_flips)
    if not isinstance(table, Table):
        raise InputError("only a Table can be saved without the defender that it plays")
    saved = SavedPolicy(
        defender=test.name if test else None,
        hypotheses=str(test.hypotheses) if test else None,
        fingerprint=fingerprint(test) if test else None,
        notes=notes or {},
        biases=table.probabilities.tolist(),
        transitions=table.transitions.tolist(),
        cuts=table.cuts.tolist(),
        start=table.start.tolist(),
    )
    envelope.save(path, "policy", 1 if test else VERSION, saved)


def load_policy(path: PathLike) -> SavedAdversary:
    """Read a file that `save_policy` or `kwgame train` wrote. Loading it runs no code.

    Args:
        path: the file.

    Returns:
        The adversary, named after the file.

    Raises:
        InputError: if the file is damaged, newer or of another kind.
    """
    saved = envelope.load(path, "policy", VERSION, SavedPolicy)
    try:
        return SavedAdversary(saved, Path(path).name)
    except InputError as error:
        raise envelope.damaged(path, str(error)) from error
