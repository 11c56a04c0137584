"""From text to a table of cells: its separator, its headings and its whole columns.

Only the top of the text is looked at here until columns are asked for. pandas then parses the
rest, so a plain list of flips never waits for pandas to load.
"""

import csv
import io
import itertools
import json
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from kwgame import limits
from kwgame.stream.flips_header import Row, find_header
from kwgame.stream.flips_text import LineError
from kwgame.stream.flips_values import MISSING, clean, label_of, number

if TYPE_CHECKING:
    import pandas as pd

JSON = "{"
"""The "separator" of JSON objects, whose keys are the columns."""
_TOP_LINES, _TOP_CHARACTERS = 500, 2**18
_START = 2000
_DECLARED = re.compile(r'"?sep=([^\w"])"?[;, \t]*(\n|$)', re.IGNORECASE)
_BETWEEN_OBJECTS = re.compile(r"(?:[\s\[\],]+|#.*)*")


class UnfinishedError(LineError):
    """The text ends inside a quoted cell or a JSON object. On a pipe, the rest may yet come."""


@dataclass(eq=False)
class Column:
    """A column, stored so that a cell that recurs is read only once.

    Attributes:
        contents: the different cells as they were written, in the order of their first appearance.
            A column of names or measurements, which seldom recur, keeps every cell.
        codes: for each row, the index of its cell in `contents`.
        line: gives the line of the file that a row is on.
    """

    name: str
    contents: npt.NDArray[Any]
    codes: npt.NDArray[np.intp]
    line: Callable[[int], int]

    @classmethod
    def of(cls, name: str, cells: list[str], line: Callable[[int], int]) -> "Column":
        code = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(code.__getitem__, cells), np.intp, len(cells))
        return cls(name, np.array([*code], object), codes, line)

    def __len__(self) -> int:
        return len(self.codes)

    def cell(self, row: int) -> str:
        return self.text(self.codes[row])

    def text(self, code: int) -> str:
        """The clean text of one of the `contents`, where pandas has NaN for an empty cell."""
        content = self.contents[code]
        return clean(content) if content == content else ""

    @cached_property
    def start(self) -> list[str]:
        """The first clean cells."""
        return [self.cell(row) for row in range(min(len(self), _START))]

    @cached_property
    def values(self) -> Counter[str]:
        """How often each value occurs, missing ones aside; only in `start` if there are many."""
        counted: Iterable[tuple[str, int]] = Counter(self.start).items()
        if len(self.contents) <= _START:
            counted = [(self.text(code), n) for code, n in enumerate(np.bincount(self.codes))]
        values = Counter[str]()
        for text, count in counted:
            values[label_of(text)] += int(count) * (text not in MISSING)
        return +values

    @cached_property
    def numbers(self) -> list[int]:
        """The whole numbers in `start`."""
        return [n for n in map(number, self.start) if n is not None]

    @property
    def is_index(self) -> bool:
        """Whether it counts up from 0 or 1."""
        found = self.numbers
        return found[:1] in ([0], [1]) and found == [*range(found[0], found[0] + len(found))]


@dataclass
class Table:
    """The rows of data in `body`, which starts on `line`, and what stood above them."""

    separator: str
    body: str
    line: int = 1
    names: list[str] = field(default_factory=list)
    headings: list[Row] = field(default_factory=list)
    sure: bool = True  # that no heading is a row of data
    top: list[Row] = field(default_factory=list)  # the first rows of `body`

    @cached_property
    def columns(self) -> list[Column]:
        """Every column, without the rows that are wholly empty."""
        return self._objects() if self.separator == JSON else self._delimited()

    @property
    def width(self) -> int:
        """The cells that a row should have."""
        return max([len(self.names), *(len(row.cells) for row in self.top[:1])])

    @cached_property
    def every_cell(self) -> Column:
        """Row by row, without empty cells at the end of a row or in the margin of them all."""
        if self.separator == JSON:
            columns = self.columns
            cells = [column.cell(row) for row in range(len(columns[0])) for column in columns]
            return Column.of("", cells, lambda index: columns[0].line(index // len(columns)))
        margin = min((row.cells.index(row.filled[0]) for row in self.top if row.filled), default=0)
        lines, by_line = self.body.split("\n"), dict[str, list[str]]()
        for line in dict.fromkeys(lines):
            limits.require("a line, in cells,", line.count(self.separator), limits.FLIPS)
            cells = by_line[line] = _cells(line, self.separator)
            while cells and not clean(cells[-1]) and line.strip() != '""':
                cells.pop()
            if not any(map(clean, cells[:margin])):
                del cells[:margin]
        rows = list(map(by_line.__getitem__, lines))
        limits.require("the number of cells", sum(map(len, rows)), limits.CELLS)

        def line_of(index: int) -> int:
            return self.line + bisect_right(list(itertools.accumulate(map(len, rows))), index)

        cells = list(itertools.chain.from_iterable(rows))
        names = [name for name in self.names if name]
        return Column.of(names[0] if len(names) == 1 else "", cells, line_of)

    def column(self, place: int | None) -> Column:
        """The column at this place from 0, or every cell if it is None."""
        lone = self.width <= 1 and self.separator != JSON and self.separator not in self.body
        return self.every_cell if place is None or lone else self.columns[place]

    def _delimited(self) -> list[Column]:
        import pandas as pd

        frame = self._frame()
        rows = np.flatnonzero(frame.notna().any(axis=1))
        columns = list[Column]()

        def line_of(row: int) -> int:
            """A quoted cell may run over several lines."""
            texts = (c.contents[c.codes[:row]] for c in columns if c.contents.dtype == object)
            breaks = sum(str(text).count("\n") for cells in texts for text in cells)
            return self.line + int(rows[row]) - 1 + breaks

        for place, name in itertools.zip_longest(frame, self.names, fillvalue=""):
            if isinstance((cells := frame[place]).dtype, pd.CategoricalDtype):
                codes, seen = pd.factorize(cells.cat.codes.to_numpy()[rows])
                contents = np.array([*cells.cat.categories, ""], object)[seen]
            else:
                codes, contents = rows - 1, cells.to_numpy()[1:]
            columns.append(Column(name, contents, codes, line_of))
        return columns

    def _frame(self) -> "pd.DataFrame":
        """The body as pandas parses it, under one empty row that sets its width."""
        import pandas as pd

        width, lines = max(self.width, 1), self.body.count("\n") + 1
        varied = {n for n in range(min(width, 1000)) if len({r.cell(n) for r in self.top}) > 200}
        while True:
            limits.require("the table, in columns,", width, limits.COLUMNS)
            limits.require("the table, in cells,", width * lines, limits.CELLS)
            text = self.separator.join(['""'] * width) + "\n" + self.body
            try:
                return pd.read_csv(
                    io.BytesIO(text.encode()), header=None,
                    sep=r"\s+" if self.separator == " " else self.separator,
                    dtype={n: "category" for n in range(width) if n not in varied},
                    na_values=[""], keep_default_na=False,
                    skipinitialspace=True, skip_blank_lines=False, low_memory=False,
                )  # fmt: skip
            except pd.errors.ParserError as error:
                if longer := re.search(r"saw (\d+)", str(error)):
                    width = max(int(longer[1]), width + width // 2)
                elif row := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                    line = self.line + int(row[1]) - 1
                    raise UnfinishedError(line, "a quote opens here and never closes") from error
                else:
                    raise LineError(self.line, f"not valid CSV: {str(error).strip()}") from error

    def _objects(self) -> list[Column]:
        """JSON objects, one a line or in an array. Keys that are new are added to `names`."""
        text, records, starts, at, decoder = self.body, [], [], 0, json.JSONDecoder()
        while (gap := _BETWEEN_OBJECTS.match(text, at)) and (start := gap.end()) < len(text):
            try:
                record, at = decoder.raw_decode(text, start)
                records.append(dict(_flattened(record)))
            except (ValueError, RecursionError, AttributeError) as error:
                ends = not text[getattr(error, "pos", start) :].strip()
                line = self.line + text.count("\n", 0, start)
                fault = UnfinishedError if ends else LineError
                raise fault(line, "this is not a whole JSON object") from error
            starts.append(start)
        self.names[:] = dict.fromkeys(itertools.chain(self.names, *records))
        limits.require("the table, in cells,", len(self.names) * len(records), limits.CELLS)

        def line_of(row: int) -> int:
            return self.line + text.count("\n", 0, starts[row])

        return [Column.of(key, [r.get(key, "") for r in records], line_of) for key in self.names]


def load(
    text: str,
    is_value: Callable[[str], bool],
    name: str = "",
    phrases: int = 0,
    separator: str | None = None,
) -> Table:
    """The table in `text`.

    Args:
        is_value: whether a clean cell is of the kind that is sought. Headings hold few of these.
        name: the name of a column, if the user gave one. The row that holds it is the header.
        phrases: how many different values may have spaces inside, like "no defect".
        separator: what stands between cells, if that is known and the text does not declare it.
    """
    lines = io.StringIO(text[:_TOP_CHARACTERS]).readlines()
    filled = [line.rstrip("\n") for line in lines if line.strip()][:_TOP_LINES]
    if re.match(r'[\s\[]*\{\s*("|$)', "".join(line[:99] for line in filled if line[0] != "#")):
        table = Table(JSON, text)
        _ = table.columns  # which finds the names
        return table
    declared = _DECLARED.match(text)
    separator = declared[1] if declared else separator or _separator(filled, is_value, phrases)
    if not separator.isascii():
        raise LineError(1, f"{separator!r} cannot be the separator; save it with commas")
    rows = list(itertools.islice(_rows(lines, separator), bool(declared), _TOP_LINES))
    start, names, sure = find_header(rows, is_value, name, spaced=separator == " ")
    line = rows[start].line if start < len(rows) else len(lines) + 1
    body = text[sum(map(len, lines[: line - 1])) :]
    return Table(separator, body, line, names, rows[:start], sure, rows[start:])


def _separator(lines: list[str], is_value: Callable[[str], bool], phrases: int) -> str:
    """What most lines of values hold. Failing that it is " ", for any run of spaces."""
    texts = [re.sub(r'"[^"]*"', "0", line[:2000]).strip(" ") for line in lines]
    words = {text: [clean(word) for word in re.split(r"[\s;|,]", text)] for text in texts}
    data = [text for text in texts if any(map(is_value, words[text]))] or texts
    marks = [mark for mark in "\t;|," if 2 * sum(mark in text for text in data) >= len(data) > 0]
    if marks:
        header_too = texts[max(texts.index(data[0]) - 1, 0) :]
        return max(marks, key=lambda mark: sum(mark in text for text in header_too))
    worded = all(text[:1].isalpha() and len({*words[text]}) == len(words[text]) for text in data)
    spaced = 2 * sum(" " in text for text in data) >= len(data)
    return " " if spaced and not (worded and len({*data}) <= phrases) else ","


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    """The rows that are not blank. A lone `""` is not blank: pandas writes a missing value so."""
    numbered = enumerate(lines, 1)
    for line, text in numbered:
        while text.count('"') % 2 and _cells(text, separator)[-1].endswith("\n"):
            if not (more := next(numbered, None)) or len(text) > 20_000:
                break
            text += more[1]  # a quoted cell runs on
        text = text.rstrip("\n")
        cells = [clean(cell) for cell in _cells(text, separator)]
        if any(cells) or text.strip() == '""':
            yield Row(line, cells, text)


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell too long for the csv module, which is then taken whole
        return line.split(separator)


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key and its value. A key inside another is named like `score.passed`."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{clean(key)}.")
        else:
            yield prefix + clean(key), "" if value is None else str(value)
