"""Recorded measurements and counts: a column of numbers, with a decimal point or a decimal comma.

The table is loaded and its column is chosen as for flips. What is new is that a comma may be part
of a number, and that any number is a value, so fewer slips give themselves away.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from reprlib import repr as quoted

import numpy as np

from kwgame import limits
from kwgame.errors import InputError
from kwgame.game.observations import Measurements, Observations
from kwgame.stream import flips_checks
from kwgame.stream.flips import ColumnReader
from kwgame.stream.flips_column import unnamed_place
from kwgame.stream.flips_table import JSON, Column, Table, load
from kwgame.stream.flips_text import LineError
from kwgame.stream.flips_values import MISSING, Labels, clean

_DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?")
_WITH_COMMA = re.compile(r"([-+]?[0-9]+),([0-9]+)(e[-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")
_SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|avg|median|sd|std|stdev)[:.]?")
_FREQUENCY = re.compile(r"freq(uency)?|tally")


class Numbers(Labels):
    """Reads measurements, counts, or the heads in each group."""

    advice = "give --column"

    def __init__(self, observations: Observations, skip_missing: bool = False) -> None:
        super().__init__(None, skip_missing=skip_missing)
        self.observations, self.known = observations, {}
        self.are_whole = not isinstance(observations, Measurements)
        self.plural = f"{observations.noun}s"

    def spelling(self, text: str) -> str | None:
        return "numbers" if _DECIMAL.fullmatch(text) else None

    def is_flip(self, text: str) -> bool:
        return text.isdigit() if self.are_whole else bool(self.spelling(text))

    def adapt(self, values: Counter[str], header: str, in_table: bool) -> None:
        """Numbers mean the same in every file."""

    def number(self, text: str) -> float | None:
        """The value of clean text; None if it is missing, and that is allowed."""
        noun = self.observations.noun
        if text in MISSING and self.skip_missing:
            return None
        if text in MISSING:
            cell = quoted(text) if text else "empty"
            raise InputError(
                f"a {noun} is missing: its cell is {cell}; --skip-missing passes over such cells"
            )
        if not self.spelling(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise InputError(f"{quoted(text)} is not a number, written as 1234.5 or 1234,5")
        if self.are_whole and _THOUSANDS.fullmatch(text):
            raise InputError(f"{quoted(text)} could be {value:g} or {1000 * value:g}; write which")
        value, marks = self.observations.value(value), self.marks | ({".", ","} & {*text})
        if len(marks) > 1:
            raise InputError(f"{quoted(text)} has another decimal mark than the numbers before it")
        self.marks = marks
        return value


class NumberReader(ColumnReader[float]):
    """Yields the numbers of an open file."""

    labels: Numbers

    def _load(self, text: str, name: str) -> Table:
        def loaded(separator: str | None = None) -> Table:
            return load(text, lambda cell: bool(self.labels.spelling(cell)), name, 0, separator)

        table = loaded()
        if table.separator != ",":
            return table
        if self._commas_separate(table):
            self._refuse_split_numbers(table)
            return table
        lines = [row.text.strip() for row in table.top]
        return loaded(" " if 2 * sum(" " in line for line in lines) > len(lines) else ";")

    def _commas_separate(self, table: Table) -> bool:
        """Whether they stand between cells. If not, 1,5 is one and a half."""
        rows = [row for row in table.top if not row.is_comment]
        words = [word for row in rows for word in row.text.split() if "," in word]
        found = [_WITH_COMMA.fullmatch(word.lower().replace("−", "-")) for word in words]
        parts = [(match[1], match[2]) for match in found if match]
        header = table.headings[-1].cells if table.headings else []
        if len(parts) < len(words) or (len(header) > 1 and not words):
            return True
        if any(whole == "-0" or re.match(r"0[0-9]", rest) for whole, rest in parts):
            return False  # no whole number is written so
        if len(header) == 1 or not words:
            return False
        if header or self.labels.are_whole or self._wanted not in (None, "1", "all"):
            return True
        wholes = [int(whole[:18]) for whole, _ in parts]
        if len(wholes) == len(rows) > 2 and all(b == a + 1 for a, b in pairwise(wholes)):
            cause = f"{quoted(words[0])} could be one number, or a row's number and its value"
            raise LineError(table.line, f"{cause}; add a header, or give --column 2")
        return False

    def _refuse_split_numbers(self, table: Table) -> None:
        """A decimal comma in a table with commas between its cells makes a row too wide."""
        if not table.headings or table.headings[-1].is_comment or self.labels.are_whole:
            return
        width = max(len(table.headings[-1].cells), len(table.names))
        for row in table.top if width > 1 else []:
            if len(row.filled) > width and _WITH_COMMA.search(row.text):
                cause = "it is wider than the header; with decimal commas, put ; between cells"
                raise LineError(row.line, cause)

    def _unnamed_place(self, table: Table) -> int | None:
        """Only one row or one column is a list: the cells of a grid may be anything."""
        rows = [row for row in table.top if row.filled]
        used = {place for row in rows for place, text in enumerate(row.cells) if text}
        is_list = (len(rows) <= 1 or len(used) <= 1) and sum(map(bool, table.names)) <= 1
        if table.separator != JSON and (is_list or not rows):
            return None
        if any(map(_FREQUENCY.fullmatch, table.names)):
            cause = "this looks like a table of frequencies, which has no order"
            raise LineError(table.line, f"{cause}; if each row is one observation, give --column")
        return unnamed_place(table, self.labels)

    def _refuse_unsure_top(self, table: Table, column: Column, place: int | None) -> None:
        """Refuse a heading that may be a mistyped number."""
        for row in [] if table.sure else table.headings:
            text = " ".join(row.filled) if place is None else row.cell(place)
            if not row.is_comment and re.fullmatch(r"(\W*|[a-z][.,])[0-9]\S*", text):
                cause = f"{quoted(text)} is not a number; if it is a header, name it with --column"
                raise LineError(row.line, cause)

    def _may_change(self, table: Table, place: int | None) -> bool:
        """One or two rows such as 1,5 do not show whether they are numbered."""
        is_bare = not table.headings and table.separator != JSON and not self._wanted
        has_comma = any("," in row.text for row in table.top)
        if is_bare and len(table.top) < 3 and (has_comma or table.width > 1):
            return True
        return not any(self.labels.spelling(text) for row in table.top for text in row.cells)

    def _values(self, table: Table, place: int | None) -> Iterator[list[float]]:
        column, faults = table.column(place), list[tuple[int, str]]()
        if place is not None and len(column) and table.separator in table.body:
            faults += [*flips_checks.shifted(table, place, self.labels), *_summaries(table)]
        self._count += len(column)
        limits.require(f"the number of values in {self._name}", self._count, self._limit)
        values = np.full(len(column.contents), math.nan)
        for code in np.unique(column.codes).tolist():  # in the order of their first appearance
            try:
                number = self.labels.number(column.text(code))
            except InputError as error:
                faults.append(self._fault(column, code, error))
                break
            values[code] = math.nan if number is None else number
        row, cause = min(faults, key=lambda fault: fault[0], default=(len(column), ""))
        found = values[column.codes[:row]]
        self.labels.skipped += int(np.isnan(found).sum())
        yield found[~np.isnan(found)].tolist()
        if cause:
            raise LineError(column.line(row), cause)


def _summaries(table: Table) -> Iterator[tuple[int, str]]:
    """The first row that is called a total or a mean, if the table ends with such a row."""
    names = table.columns[0]
    if names.contents.dtype == object and len(table.columns) > 1:
        is_summary = np.array([bool(_SUMMARY.fullmatch(clean(name))) for name in names.contents])
        rows = np.flatnonzero(is_summary[names.codes])
        if len(rows) and rows[0] > 0 and rows[-1] == len(names) - 1:
            yield int(rows[0]), "this row looks like a total or a mean of the others; remove it"
