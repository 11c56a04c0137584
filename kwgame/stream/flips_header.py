"""Where the headings of a table end and its data begin.

The data begin with the first row that is like the rows further down. Above them, the header is the
row that has a word above a column of numbers, or a word that headers use. All above that is a
title, and all below it is data, even if mistyped. Of two such rows the lower is the header, unless
it could be a mistyped row of data.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from kwgame.stream.flips_values import MISSING, clean

FLIP_WORD = re.compile(
    r"result|outcome|flip|toss|throw|roll|coin|obs|face|side|value|data|sample|sequence"
    r"|_head|_tail|^dic?e$"
)
_ROW_WORDS = {"id", "name", "who", "player", "team", "unit", "subject", "user", "date", "day"}
_DIGIT = re.compile(r"[0-9]")


class Row(NamedTuple):
    line: int
    cells: list[str]  # cleaned
    text: str  # as it was written

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [text for text in self.cells if text]

    @property
    def is_comment(self) -> bool:
        return self.text.startswith("# ")


class Header(NamedTuple):
    start: int  # the index of the first row of data
    names: list[str]
    sure: bool  # that no row above `start` is one of data


def spellings(name: str) -> set[str]:
    """A name as it is in a header, and as it is there if the file's code page was lost."""
    return {clean(name), re.sub(r"[^\0-\x7f]", "\ufffd", clean(name))} - {""}


def find_header(
    rows: list[Row], is_value: Callable[[str], bool], name: str, spaced: bool
) -> Header:
    """The header among the first rows of a table. A row that holds `name` is the header."""
    lines = [(index, row) for index, row in enumerate(rows) if not row.is_comment]
    if not lines:
        return Header(len(rows), [], True)
    usual = _UsualRow([row for _, row in lines], is_value)
    start = next((index for index, row in lines if usual.is_like(row)), len(rows))
    named = [index for index, row in lines if not spellings(name).isdisjoint(row.cells)]
    headers = [index for index, row in lines if index < start and usual.is_headed_by(row)]
    for index, (row, below) in enumerate(pairwise(rows[: start + 2])):
        unnamed_index = not row.cells[0] and below.cells[0] == "0" and 0 in usual.numbers
        if unnamed_index and (
            index < start or row.cell(1) in ("0", "heads", "tails")
        ):  # as pandas writes it
            headers.append(index)
    if 0 < start < len(rows) - 2 and not any(usual.names_flips(rows[at]) for at in headers):
        after = rows[start + 1]  # a line such as `Session,1` may only look like data
        headers += [start + 1] * (usual.names_flips(after) and usual.is_headed_by(after))
    while headers and usual.may_be_mistyped(rows[last := max(headers)]):
        if last - 1 not in headers or not usual.names_every_column(rows[last - 1]):
            break
        headers = [index for index in headers if index < last]
    if named:
        start = max(named, key=lambda index: usual.fits(rows[index])) + 1
    elif headers:
        start = max(headers) + 1
    elif start == len(rows):  # it holds no value that we know
        start = lines[0][0] + (len(lines) > 1 < usual.width)
    sure = bool(named or headers)
    while not sure and start and _is_stray(rows[start - 1]):
        start -= 1
    header = rows[start - 1] if start else Row(0, [], "")
    names = header.cells
    by_r = (spaced or header.text[:1] == '"') and rows[start:] and rows[start].cell(0) in ("0", "1")
    if by_r and len(names) == usual.width - 1 > 0:
        names = ["", *names]  # R gives its row names no heading
    fits = len(names) == usual.width and not header.is_comment and not any(map(is_value, names))
    return Header(start, names if named or fits or (sure and not spaced) else [], sure)


def _is_stray(row: Row) -> bool:
    """Whether it is a missing value or a lone letter, which no title is."""
    return not MISSING.isdisjoint(row.filled) or len(row.text.strip()) == 1


class _UsualRow:
    """What a row of data looks like, judged between the headings and any total at the end.

    Attributes:
        numbers, values: the places of the columns that hold digits, and that hold values.
    """

    def __init__(self, rows: list[Row], is_value: Callable[[str], bool]) -> None:
        with_values = [row for row in rows if any(map(is_value, row.cells))] or rows
        guide = with_values[len(with_values) // 2 : -1] or with_values[-1:]
        self.width, self._is_value = mode(len(row.cells) for row in guide), is_value
        columns = [{row.cell(n) for row in guide} - MISSING for n in range(min(self.width, 1000))]
        self.numbers = [n for n, c in enumerate(columns) if c and all(map(_DIGIT.search, c))]
        self.values = [n for n, c in enumerate(columns) if c and all(map(is_value, c))]
        seen = Counter(row.cell(n) for row in rows for n in self.values or range(len(columns)))
        self._labels = {text for text in seen if seen[text] > 1 and not FLIP_WORD.search(text)}

    def is_like(self, row: Row) -> bool:
        """Whether it has values or numbers, and no word in their place as the title "Run 1" has."""
        if any(self._is_word(row.cell(n)) for n in self.numbers + self.values):
            return False
        if any(row.cell(n).isdigit() for n in self.values if n not in self.numbers):
            return False
        if 0 < len(self.values) < self.width and len(row.cells) <= self.values[-1]:
            return False
        return not self._is_keyed(row) and self._holds_data(row, row.filled)

    def is_headed_by(self, row: Row) -> bool:
        words = [text for text in row.filled if self._is_word(text) and " " not in text]
        above_numbers = any(self._is_word(row.cell(n)) for n in self.numbers)
        named = above_numbers or self._is_keyed(row) or any(map(FLIP_WORD.search, words))
        alike = {row.cell(n) for n in self.values if (n in self.numbers) != row.cell(n).isalpha()}
        has_data = self._holds_data(row, alike - {"heads", "tails"}) or MISSING & {*row.filled}
        return named and self.fits(row) and not has_data

    def names_flips(self, row: Row) -> bool:
        """Whether it has a word that headers use above a column of values."""
        sides = any(row.cell(n) in ("heads", "tails") for n in self.numbers)
        return sides or any(FLIP_WORD.search(row.cell(n)) for n in self.values)

    def may_be_mistyped(self, row: Row) -> bool:
        """Whether one slip would make it a row of data, as in `Ann,hed` above `Bo,1`."""
        words = sum(self._is_word(row.cell(n)) for n in {*self.numbers, *self.values})
        return words == 1 and not self._is_keyed(row) and not self.names_flips(row)

    def names_every_column(self, row: Row) -> bool:
        """Whether it is as wide as the data, and is not a title above a lone column."""
        return len(row.filled) == self.width and (self.width > 1 or " " not in row.filled[0])

    def fits(self, row: Row) -> bool:
        """Whether it is wide enough to be the header."""
        return len(row.cells) >= self.width - 1 and any(map(row.cell, self.values[-1:] or [0, 1]))

    def _holds_data(self, row: Row, texts: Iterable[str]) -> bool:
        numbered = any(row.cell(n)[:1].isdigit() for n in self.numbers[:1])
        return numbered or any(self._is_value(t) or t in self._labels for t in texts if t)

    def _is_keyed(self, row: Row) -> bool:
        """Whether it names several columns, one of them as `id` or `heads` above digits do."""
        sides = any(row.cell(n) in ("heads", "tails") for n in self.numbers)
        return len(row.filled) > 1 and (sides or any(text in _ROW_WORDS for text in row.cells))

    def _is_word(self, text: str) -> bool:
        """Whether it is none of the data: no value, no label, and no number even if mistyped."""
        data = text in MISSING or self._is_value(text) or text in self._labels
        return not data and not re.match(r"\S*[0-9]|[oli]+$", text)
