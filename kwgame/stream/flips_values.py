"""How people spell one flip, and what sets a heading apart from a mistyped flip."""

import difflib
import re
import reprlib
import unicodedata

from kwgame import limits
from kwgame.errors import InputError

_WORDS = {"h": 1, "head": 1, "heads": 1, "true": 1, "t": 0, "tail": 0, "tails": 0, "false": 0}
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,17})(?:[.,]0+(?:e\+00)?)?")  # as pandas and NumPy write it
_LETTERS = re.compile(r"[ht]+")
_DIGITS = re.compile(r"[0-9]{2,}")
_WRAPPING = " \t\n'\"[]\ufeff\u200b\x1a"
_FLIP_NAMES = re.compile(
    r"flip|toss|throw|roll|coin|result|outcome|obs|face|side|value|data|sample|sequence|_head"
    r"|^di(c?e)$"
)


def clean(cell: str) -> str:
    """Without case, padding, quotes or the brackets of a printed list."""
    return unicodedata.normalize("NFKC", cell).strip(_WRAPPING).casefold()


def number(text: str) -> int | None:
    found = _NUMBER.fullmatch(text)
    return int(found[1]) if found else None


def is_digit_run(text: str) -> bool:
    return bool(_DIGITS.fullmatch(text))


def spelling(text: str, faces: int | None) -> str | None:
    """Whether clean text looks like flips in "words" or in "numbers"; None if it does not.

    The number one past the last face passes too, so that faces counted from 1 are found, and
    then refused for that reason.
    """
    parts = text.split()
    if parts and all(part in _WORDS or _LETTERS.fullmatch(part) for part in parts):
        return "words"
    return "numbers" if parts and all(_is_face(part, faces) for part in parts) else None


def _is_face(text: str, faces: int | None) -> bool:
    if (face := number(text)) is not None and face <= (faces or limits.FACES):
        return True
    if not is_digit_run(text) or (faces or 0) > 10:
        return False
    # A long run with a slip in it is still a run; a year or a serial number is not.
    return len(text) > 18 or int(max(text)) <= (1 if faces == 2 else faces or 9)


def faces_of(text: str, faces: int | None, digit_runs: bool = False) -> list[int]:
    """The flips that one clean value spells. With `digit_runs`, 10 is a 1 and then a 0."""
    if text in _WORDS or _LETTERS.fullmatch(text):
        if (faces or 2) > 2:
            raise InputError(
                f"{reprlib.repr(text)} is a coin's side, but this die's faces are 0 to "
                f"{(faces or 2) - 1}"
            )
        return [_WORDS[text]] if text in _WORDS else [_WORDS[letter] for letter in text]
    if digit_runs and is_digit_run(text):
        found = [int(digit) for digit in text]
    elif (face := number(text)) is not None:
        found = [face]
    else:
        raise InputError(not_a_flip(text, faces))
    if (highest := max(found)) >= (count := faces or limits.FACES):
        hint = "; if yours count from 1, subtract 1 from each" if highest == faces else ""
        raise InputError(f"{highest} is no face: they are numbered 0 to {count - 1}{hint}")
    return found


def not_a_flip(text: str, faces: int | None) -> str:
    if not text:
        return "a flip is missing: its cell is empty"
    coin = "H/T, heads/tails, 1/0 or true/false"
    allowed = {None: f"{coin}, or face numbers from 0", 2: coin}
    use = allowed.get(faces) or f"the face numbers 0 to {(faces or 2) - 1}"
    slip = re.match(r"[ht]{8,}(.)|[0-9]{8,}(.)", text)
    where = f" ({slip[1] or slip[2]!r} at character {slip.end()})" if slip else ""
    return f"{reprlib.repr(text)} is not a flip{where}; use {use}"


def names_flips(text: str) -> bool:
    """Whether this is what people call a column of flips, such as `result` or `coin_toss`."""
    return bool(_FLIP_NAMES.search(text))


def is_prose(text: str) -> bool:
    """Whether clean text reads as a title: real words, and no more than a passing flip."""
    if text.startswith("# "):
        return True
    words = re.findall(r"[\w\ufffd]+", text[:1000])
    flips = [spelling(word, 2) is not None for word in words]
    return any(map(_is_word, words)) and not flips[0] and 2 * sum(flips) <= len(words)


def _is_word(word: str) -> bool:
    """Neither a flip, nor a run of them with a slip, nor one of their names misspelt."""
    foreign = len(re.sub(r"[ht0-9]", "", word))
    near = [known for known in _WORDS if abs(len(known) - len(word)) <= 1]
    misspelt = difflib.get_close_matches(word, near, cutoff=0.75)
    return foreign >= 2 and 2 * foreign >= len(word) and not misspelt
