"""From values to faces: how people spell a flip, and which label means which face."""

import re
import reprlib
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from kwgame import checks, limits
from kwgame.errors import InputError

SIDES = {"h": 1, "head": 1, "heads": 1, "t": 0, "tail": 0, "tails": 0}
_WORDS = SIDES | {"true": 1, "yes": 1, "false": 0, "no": 0}
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?"}
_NUMBER = re.compile(r"\+?(0|-?[1-9][0-9]{0,17})(?:[.,]0+)?(?:e\+00)?")  # as NumPy writes it too
_FROM_0_OR_1 = "no roll is 0, so they could be counted from 1; say which with"
_WRAPPING = " \t\n'\"[]\ufeff\u200b\x1a"


def clean(cell: object) -> str:
    """Without case, padding, quotes or the brackets of a printed list."""
    return unicodedata.normalize("NFKC", str(cell)).strip(_WRAPPING).casefold().replace("−", "-")


def number(text: str) -> int | None:
    return int(found[1]) if (found := _NUMBER.fullmatch(text)) else None


def label_of(text: str) -> str:
    return found[1] if (found := _NUMBER.fullmatch(text)) else text


def rolls_to_faces(rolls: Sequence[int], faces: int) -> list[int]:
    """Rolls of a die as faces from 0. They count from 1 if they show the highest roll and no 0.

    It warns if they show neither. `read_flips` does all this itself when it is given `faces`.

    Example:
        >>> kwgame.rolls_to_faces([1, 6, 4], faces=6)
        [0, 5, 3]
    """
    first = _first_roll({str(roll) for roll in {*rolls}}, faces)
    if first is None:
        warnings.warn(f"{_FROM_0_OR_1} labels=", stacklevel=2)
    return [roll - (first or 0) for roll in rolls]


def _first_roll(rolls: Collection[str], faces: int) -> int | None:
    """Whether these rolls count from 0 or from 1; None if they could do either."""
    if faces == 2 or "0" in rolls or not rolls:
        return 0
    return 1 if str(faces) in rolls else None


class Labels:
    """Which label means which face, and a record of those `seen` and `skipped`."""

    plural, advice = "flips", "give --column, or --heads or --labels"

    def __init__(
        self, faces: int | None, heads: object = None,
        labels: str | Sequence[object] | None = None, skip_missing: bool = False,
    ) -> None:  # fmt: skip
        self.faces = None if faces is None else checks.whole("faces", faces, 2, limits.FACES)
        self.skip_missing = checks.flag("skip_missing", skip_missing)
        self.seen: dict[str, int] = {}
        self.marks: set[str] = set()  # the decimal marks seen, if the values are numbers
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

    @property
    def lacks_tails(self) -> bool:
        """Whether only heads was named, and the other label has yet to appear."""
        return len(self.known) == 1

    def is_flip(self, text: str) -> bool:
        """Whether clean text could be a flip of this coin or die in a table's cell."""
        if self.spelling(text) == "words":
            return self.given or (self.faces or 2) == 2
        return not self.given and number(text) in range((self.faces or limits.FACES) + 1)

    def spelling(self, text: str) -> str | None:
        """Whether clean text looks like flips, in "words" or in "numbers"; None if it does not."""
        if self.given:
            letters = {*text} - self.known.keys()  # one of them may be the unnamed tails
            run_of_labels = len(letters) <= self.lacks_tails and len(letters) < len({*text})
            is_run = len(text) > 2 and text.isalnum() and run_of_labels  # `wl` may be a header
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

    def words(self, text: str) -> list[str]:
        """The flips in a cell may have spaces between them, unless the labels have."""
        return [text] if self.given else text.split() or [text]

    def adapt(self, values: Counter[str], header: str, in_table: bool) -> None:
        """See whether flips run together, a die counts from 1, or 1 under `tails` means tails."""
        words = Counter[str]()
        for text, count in values.items():
            words.update(dict.fromkeys(self.words(text), count))
        faces, runs = self.faces or 2, [word for word in words if word.isdigit() and len(word) > 1]
        binary = faces == 2 and {*"".join(runs)} <= {*"01"} and runs == [*words]
        long = 2 * sum(words[run] for run in runs if len(run) > 2 or run[0] == "0") >= words.total()
        self.digit_runs = bool(runs) and not in_table and faces <= 10 and (binary or long)
        rolls = {*"".join(words)} if self.digit_runs else {*map(label_of, words)}
        if not self.given and _first_roll(rolls, faces) == 1:
            self.known = {str(face + 1): face for face in range(faces)}
        if self.lacks_tails:  # in WLLW, the one other letter is tails
            runs = [word for word in words if self.spelling(word) and word not in self.known]
            self.known |= dict.fromkeys(sorted({*"".join(runs)} - self.known.keys())[:1], 0)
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
            elif text in MISSING or not self.lacks_tails:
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
        from_zero = not self.given and "0" in self.known
        if from_zero and _first_roll(self.seen, self.faces or 2) is None:
            return f"{_FROM_0_OR_1} --labels"
        return None
