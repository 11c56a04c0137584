"""Sequences of outcomes as short text: `HHT` for a coin, `0122` for a die."""

import reprlib
from collections.abc import Iterable, Sequence

from kwgame import checks, limits
from kwgame.errors import InputError

_FACES = {"T": 0, "t": 0, "H": 1, "h": 1} | {str(digit): digit for digit in range(10)}


def parse_faces(sequence: str | Sequence[int]) -> list[int]:
    """The face numbers that a sequence spells. Heads is 1 and tails is 0.

    Args:
        sequence: H, T and digits run together; numbers between commas; or a list of numbers.

    Raises:
        InputError: if it is empty, or holds anything but faces.

    Example:
        >>> kwgame.parse_faces("HHT"), kwgame.parse_faces("10,3")
        ([1, 1, 0], [10, 3])
    """
    if not hasattr(sequence, "__len__") or not len(sequence):
        raise InputError("a sequence needs at least one outcome, as in HHT")
    limits.require("the sequence", len(sequence), limits.PATTERN)
    if not isinstance(sequence, str):
        return [checks.whole("a face", face, 0, limits.BINS - 1) for face in sequence]
    known = _FACES | {str(face): face for face in range(limits.BINS)}
    symbols = [part.strip() for part in sequence.split(",")] if "," in sequence else sequence
    for symbol in symbols:
        if symbol not in known:
            raise InputError(f"{reprlib.repr(symbol)} is no outcome; use H and T, or face numbers")
    return [known[symbol] for symbol in symbols]


def spell_faces(sequence: Iterable[int], faces: int) -> str:
    """The text that `parse_faces` reads: H and T for a coin, and face numbers for a die.

    Args:
        sequence: face numbers.
        faces: how many faces the coin or die has.
    """
    if faces == 2:
        return "".join("TH"[face] for face in sequence)
    return ("" if faces <= 10 else ",").join(map(str, sequence))
