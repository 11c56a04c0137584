"""Adversaries that report a fixed sequence."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import kwgame
from kwgame import Adversary, InputError, Ritual, Table, checks, limits, parse_faces, spell_faces


class Pattern(Adversary):
    """Repeats a sequence: H and T for a coin, face numbers for a die.

    Args:
        sequence: text such as "HHT" or "012", or a list of faces.
    """

    def __init__(self, sequence: str | Sequence[int] = "HT") -> None:
        self.faces = parse_faces(sequence)
        self._name = f"pattern:{spell_faces(self.faces[:200], max(2, max(self.faces) + 1))}"

    def against(self, ritual: Ritual) -> Table:
        return cycle(self.faces, ritual)


class Blocks(Adversary):
    """Reports `length` heads, then as many tails. A die counts down through its faces.

    Args:
        length: the flips in one block.
    """

    def __init__(self, length: int = 5) -> None:
        self.length = checks.whole("length", length, 1, limits.PATTERN // 2)
        self._name = f"blocks:{self.length}"

    def against(self, ritual: Ritual) -> Table:
        faces = np.arange(ritual.hypotheses.faces)[::-1]
        limits.require("the pattern", len(faces) * self.length, limits.PATTERN)
        return cycle(np.repeat(faces, self.length).tolist(), ritual)


class Recorded(Adversary):
    """Plays the flips in a file, from the start again if they run out.

    The arguments are those of `kwgame.read_flips`, as in `recorded:games.csv,heads=W`.
    """

    def __init__(
        self, file: str, column: str | None = None, heads: str | None = None,
        labels: str | Sequence[object] | None = None, skip_missing: bool = False,
        sheet: str | None = None,
    ) -> None:  # fmt: skip
        self.faces = kwgame.read_flips(
            file, column=column, limit=limits.PATTERN,
            heads=heads, labels=labels, skip_missing=skip_missing, sheet=sheet,
        )  # fmt: skip
        if not self.faces:
            raise InputError(f"{file} holds no flips")
        self._labelled = heads is not None or labels is not None
        self._name = f"recorded:{Path(file).name}"

    def against(self, ritual: Ritual) -> Table:
        """Only now is the die known, and so whether its rolls are counted from 1."""
        faces = ritual.hypotheses.faces
        rolls = self.faces if self._labelled else kwgame.rolls_to_faces(self.faces, faces)
        return cycle(rolls, ritual)


def cycle(sequence: Sequence[int], ritual: Ritual) -> Table:
    """The table that shows these faces in turn, for ever."""
    faces = ritual.hypotheses.faces
    if max(sequence) >= faces:
        raise InputError(f"it shows face {max(sequence)}, but the faces are 0 to {faces - 1}")
    return Table(np.eye(faces)[list(sequence[: ritual.longest + 1])])
