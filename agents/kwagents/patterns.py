"""Adversaries that report a fixed sequence."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import kwgame
from kwgame import Adversary, InputError, Ritual, Table, checks, limits, parse_faces, spell_faces


class Pattern(Adversary):
    """Repeats a sequence: H and T for a coin, face numbers for a die."""

    def __init__(self, sequence: str | Sequence[int] = "HT") -> None:
        self.faces = parse_faces(sequence)
        self._name = f"pattern:{spell_faces(self.faces[:200], max(2, max(self.faces) + 1))}"

    def against(self, ritual: Ritual) -> Table:
        return cycle(self.faces, ritual)


class Blocks(Adversary):
    """Reports `length` heads, then as many tails. A die counts down through its faces."""

    def __init__(self, length: int = 5) -> None:
        self.length = checks.whole("length", length, 1, limits.PATTERN // 2)
        self._name = f"blocks:{self.length}"

    def against(self, ritual: Ritual) -> Table:
        faces = np.arange(ritual.hypotheses.faces)[::-1]
        limits.require("the pattern", len(faces) * self.length, limits.PATTERN)
        return cycle(np.repeat(faces, self.length).tolist(), ritual)


class Recorded(Adversary):
    """Plays the flips in a file, from the start again if they run out."""

    def __init__(self, file: str, column: str | None = None) -> None:
        self.faces = kwgame.read_flips(file, column=column, limit=limits.PATTERN)
        if not self.faces:
            raise InputError(f"{file} holds no flips")
        self._name = f"recorded:{Path(file).name}"

    def against(self, ritual: Ritual) -> Table:
        return cycle(self.faces, ritual)


def cycle(sequence: Sequence[int], ritual: Ritual) -> Table:
    """The table that shows these faces in turn, for ever."""
    faces = ritual.hypotheses.faces
    if max(sequence) >= faces:
        raise InputError(f"it shows face {max(sequence)}, but the faces are 0 to {faces - 1}")
    return Table(np.eye(faces)[list(sequence[: ritual.longest + 1])])
