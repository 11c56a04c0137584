"""How people spell one flip."""

import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence

from kwgame import checks, limits
from kwgame.errors import InputError

SIDES = {"h": 1, "head": 1, "heads": 1, "t": 0, "tail": 0, "tails": 0}
_WORDS = SIDES | {"true": 1, "yes": 1, "false": 0, "no": 0}
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?"}
_NUMBER = re.compile(r"\+?(0|-?[1-9][0-9]{0,17})(?:[.,]0+)?(?:e\+00)?")  # as NumPy writes it too
_WRAPPING = " \t\n'\"[]\ufeff\u200b\x1a"


def clean(cell: object) -> str:
    """Without case, padding, quotes or the brackets of a printed list."""
    return unicodedata.normalize("NFKC", str(cell)).strip(_WRAPPING).casefold().replace("−", "-")


def number(text: str) -> int | None:
    return int(found[1]) if (found := _NUMBER.fullmatch(text)) else None


def label_of(text: str) -> str:
    return found[1] if (found := _NUMBER.fullmatch(text)) else text


class Labels:
    """Which label means which face, and a record of those `seen` and `skipped`."""

    def __init__(
        self, faces: int | None, heads: object = None,
        labels: str | Sequence[object] | None = None, skip_missing: bool = False,
    ) -> None:  # fmt: skip
        self.faces = None if faces is None else checks.whole("faces", faces, 2, limits.FACES)
        self.skip_missing = checks.flag("skip_missing", skip_missing)
        self.seen: dict[str, int] = {}
        self.skipped, self.digit_runs = 0, False
        self.given = heads is not None or labels is not None
        self.known = {str(face): face for face in range(self.faces or limits.FACES)}
        self.known |= _WORDS if (self.faces or 2) == 2 else {}
        if heads is not None:
            if labels is not None or (self.faces or 2) > 2 or not clean(heads):
                raise InputError("give either --heads, one label of a coin, or --labels")
            self.known, self.faces = {label_of(clean(heads)): 1}, 2
        elif labels is not None:
            is_list = isinstance(labels, Iterable) and not isinstance(labels, str)
            listed = [*labels] if is_list else str(labels).split(",")
            self.known = {label_of(clean(label)): face for face, label in enumerate(listed)}
            self.faces = self.faces or max(2, min(len(listed), limits.FACES))
            if not self.faces == len(listed) == len(self.known.keys() - {""}):
                raise InputError(f"--labels must list {self.faces} different labels, face 0 first")

    def spelling(self, text: str) -> str | None:
        """Whether clean text looks like flips, in "words" or in "numbers"; None if it does not."""
        if self.given:
            is_run = len(self._spelled(text, runs=True)) > 2  # `wl` may be a header
            return "words" if is_run or label_of(text) in self.known else None
        if (parts := text.split()) and all(p in _WORDS or not p.strip("ht") for p in parts):
            return "words"
        return "numbers" if parts and all(map(self._is_roll, parts)) else None

    def _is_roll(self, text: str) -> bool:
        """Counted from 0 or 1. A long run with a slip in it is still a run, but a year is not."""
        if (face := number(text)) is not None and 0 <= face <= (self.faces or limits.FACES):
            return True
        highest = 1 if self.faces == 2 else self.faces or 9
        is_run = highest <= 10 and text.isascii() and text.isdigit()
        return is_run and (len(text) > 18 or int(max(text)) <= highest)

    def _spelled(self, text: str, runs: bool) -> list[str]:
        """The known labels that `text` consists of, or none."""
        if text in self.known or (text := label_of(text)) in self.known:
            return [text]
        return list(text) if (runs or text.isalpha()) and self.known.keys() >= set(text) else []

    def adapt(self, words: list[str], header: str, in_table: bool) -> None:
        """See whether digits run together, a die counts from 1, or 1 under `tails` means tails."""
        faces, runs = self.faces or 2, [word for word in words if word.isdigit() and len(word) > 1]
        binary = faces == 2 and {*"".join(runs)} <= {*"01"} and runs == words
        long = 2 * sum(len(run) > 2 or run[0] == "0" for run in runs) >= len(words)
        self.digit_runs = bool(runs) and not in_table and faces <= 10 and (binary or long)
        rolls = {*"".join(words)} if self.digit_runs else {*map(label_of, words)}
        if not self.given and faces > 2 and str(faces) in rolls and "0" not in rolls:
            self.known = {str(face + 1): face for face in range(faces)}
        named = {SIDES.get(word) for word in re.findall(r"[a-z]{4,}", header)}
        if not self.given and faces == 2 and named - {None} == {0}:
            self.known = {key: 1 - face for key, face in self.known.items() if face < 2} | SIDES

    def read(self, text: str, runs: bool = True) -> list[int]:
        """The flips that one clean value spells. With `digit_runs`, 10 is a 1 and then a 0."""
        if text in self.seen:
            return [self.seen[text]]
        if len(labels := self._spelled(text, self.digit_runs)) > 1 and not runs:
            raise InputError(f"observe takes one flip at a time, not {len(labels)}")
        if not labels:
            if text in MISSING and self.skip_missing:
                self.skipped += 1
            elif text in MISSING or len(self.known) > 1:
                raise InputError(self.refusal(text))
            else:  # the one other label is tails
                labels, self.known[label_of(text)] = [label_of(text)], 0
        self.seen.update((label, self.known[label]) for label in set(labels))
        return [self.known[label] for label in labels]

    def refusal(self, text: str) -> str:
        """Why `text` is not a flip, and what to do about it."""
        shown, last = reprlib.repr(text), (self.faces or limits.FACES) - 1
        if text in MISSING:
            cell = shown if text else "empty"
            return f"a flip is missing: its cell is {cell}; --skip-missing passes over such cells"
        if self.given:
            known = ", ".join(map(reprlib.repr, self.known))
            return f"{shown} is not among the labels, {known}; --labels lists them all"
        ask = "say what the labels mean with " + ("--heads" if last == 1 else "--labels")
        if self.spelling(text) == "words":
            return f"{shown} is a coin's side, and no face of this die; {ask}"
        if number(text) is not None and len(text) <= 8:
            first = int("0" not in self.known)
            return f"{text} is no face: they are numbered {first} to {first + last}; {ask}"
        slip = re.match(r"[ht]{8,}(.)|[0-9]{8,}(.)", text)
        where = f" ({slip[1] or slip[2]!r} at character {slip.end()})" if slip else ""
        return f"{shown} is not a flip{where}; {ask}"

    def doubt(self) -> str | None:
        """What may have been misread, judging by the labels seen."""
        if self.given and self.faces == 2 and list(self.seen.values()) == [0]:
            heads = next(label for label, face in self.known.items() if face)
            return f"every flip is tails: {heads!r}, the label of heads, never appears"
        from_zero = not self.given and (self.faces or 2) > 2 and "0" in self.known
        if from_zero and self.seen and "0" not in self.seen:
            return "no roll is 0, so they could be counted from 1; say which with --labels"
        return None
