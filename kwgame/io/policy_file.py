"""A learned adversary as a file: a table, and which defender it was made for.

Version 2 added tables that play any defender, and version 3 the test itself.
"""

import warnings
from pathlib import Path
from typing import Any

from kwgame.compiled.fingerprint import fingerprint
from kwgame.compiled.table import Table
from kwgame.errors import InputError, UpgradeWarning
from kwgame.game.adversary import Adversary, Playable
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.ritual import Ritual
from kwgame.io import envelope
from kwgame.io.disk import PathLike
from kwgame.io.recorded_test import RecordedTest, recall, record
from kwgame.solvers.tabulate import tabulate

VERSION = 3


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
    test: RecordedTest | None = None

    def recorded(self) -> RecordedTest | None:
        """The test that it was made for, if any. Before version 3 only her name was kept."""
        if self.test is not None or self.defender is None or self.hypotheses is None:
            return self.test
        return RecordedTest(name=self.defender, hypotheses=self.hypotheses)


class SavedAdversary(Adversary):
    """A table from a file. If it was made for one defender, it plays only her.

    It also plays, with an `UpgradeWarning`, the test that a later release designs for the same
    request. `recorded_test` gives back the one that it was made for.

    Attributes:
        notes: whatever was saved with it, such as the learner and its score.
        made_for: the fingerprint of its defender, or None if it plays any.
    """

    def __init__(self, saved: SavedPolicy, name: str) -> None:
        self._name, self._saved, self.notes = name, saved, saved.notes
        self.made_for = saved.fingerprint
        biases = saved.biases if saved.cuts else [zones[0] for zones in saved.biases if zones]
        self.table = Table(biases, saved.transitions, cuts=saved.cuts, start=saved.start, name=name)

    def recorded_test(self, defender: DefenderLike) -> Defender | None:
        """The test that it was made for, given the same request as then; None for another.

        Args:
            defender: the test that the request gives now, or its spec.
        """
        if (recorded := self._saved.recorded()) is None:
            return None
        asked = as_defender(defender)
        return recall(recorded, asked, lambda test: fingerprint(test) == self.made_for)

    def against(self, ritual: Ritual) -> Table:
        saved = self._saved
        if self.made_for is None or self.made_for == fingerprint(ritual.defender):
            return self.table
        if (test := self.recorded_test(ritual.defender)) is None:
            raise InputError(
                f"it was made for {saved.defender} on {saved.hypotheses}, and does not fit "
                f"{ritual.defender.name} on {ritual.hypotheses}"
            )
        if test.name != ritual.defender.name:
            message = (
                f"{self.name} was made for {test.name}, and now plays {ritual.defender.name}, "
                "which was designed for the same request; its value may differ"
            )
            warnings.warn(message, UpgradeWarning, stacklevel=2)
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
        test=record(test) if test else None,
    )
    envelope.save(path, "policy", VERSION, saved)


def load_policy(path: PathLike) -> SavedAdversary:
    """Read a file that `save_policy` or `kwgame train` wrote. Loading it runs no code.

    Args:
        path: the file.

    Returns:
        The adversary, named after the file.

    Raises:
        InputError: if the file is damaged, newer or of another kind.
    """
    saved = read_policy(path)
    try:
        return SavedAdversary(saved, Path(path).name)
    except InputError as error:
        raise envelope.damaged(path, str(error)) from error


def read_policy(path: PathLike) -> SavedPolicy:
    return envelope.load(path, "policy", VERSION, SavedPolicy)
