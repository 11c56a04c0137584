"""Recorded flips, read as people keep them. Nothing is dropped or guessed without a word.

`flips_text` turns bytes into text, `flips_table` and `flips_header` load a table from it,
`flips_column` chooses the column, and `flips_values` turns its values into faces.
`flips_checks` refuses what only looks like flips. `flips_numbers` reads measurements and counts.
"""

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from reprlib import repr as quoted
from typing import Generic, TypeVar

import numpy as np
import numpy.typing as npt

from kwgame import checks, limits
from kwgame.errors import InputError
from kwgame.io.disk import PathLike, reading
from kwgame.stream import flips_checks
from kwgame.stream.flips_column import is_list, is_position, named_place, unnamed_place
from kwgame.stream.flips_header import Row
from kwgame.stream.flips_table import JSON, Column, Table, UnfinishedError, load
from kwgame.stream.flips_text import LineError, Source
from kwgame.stream.flips_values import Labels

Value = TypeVar("Value")

_PATIENCE = 10  # the lines of a pipe that we wait for, while its layout is in doubt


def read_flips(
    path: PathLike, *, column: str | int | None = None, faces: int | None = None,
    limit: int = limits.FLIPS, heads: object = None,
    labels: str | Sequence[object] | None = None, skip_missing: bool = False,
    sheet: str | None = None,
) -> list[int]:  # fmt: skip
    """The faces in a text, CSV, JSON Lines, gzip or xlsx file. Heads, yes, true and 1 are face 1.

    Args:
        path: the file.
        column: a name from the header, a position from 1, or "all" for every cell.
        faces: how many the coin or die has. Given this, rolls counted from 1 are recognised.
        limit: the most flips to accept.
        heads: the label that counts as heads; the one other label is tails.
        labels: the labels of faces 0, 1, 2, …, as a list or with commas between.
        skip_missing: whether to pass over NA and empty cells.
        sheet: the name of a workbook's sheet. The default is the first visible one.

    Raises:
        InputError: at the first line that is not a flip, or if the layout is in doubt.

    Example:
        >>> import pathlib
        >>> _ = pathlib.Path("games.csv").write_text("game,result\\n1,W\\n2,L\\n3,W")
        >>> kwgame.read_flips("games.csv", heads="W")
        [1, 0, 1]
    """
    meaning = Labels(faces, heads, labels, skip_missing)
    with reading(path) as file:
        flips = list(FlipReader(file, str(path), meaning, column, limit, sheet))
    if doubt := meaning.doubt():
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return flips


class ColumnReader(Generic[Value]):
    """Yields the values of an open file. A file is judged whole, and a pipe by what has arrived.

    Attributes:
        source: says whether it is a pipe, and which sheet of a workbook is read.
        headings: the rows passed over as a title or header, once reading has begun.
        column, column_name: the position, from 1, and the header of the column read, if any.
    """

    def __init__(
        self, file: io.BufferedIOBase, name: str, labels: Labels,
        column: str | int | None = None, limit: int = limits.FLIPS, sheet: str | None = None,
    ) -> None:  # fmt: skip
        self.source, self.labels = Source(file, sheet), labels
        self._name, self._limit = name, checks.whole("limit", limit)
        self._wanted = None if column is None else str(column).strip()
        self.headings: list[Row] = []
        self.column: int | None = None
        self.column_name: str | None = None
        self._count = 0

    def __iter__(self) -> Iterator[Value]:
        return itertools.chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[Value]]:
        try:
            first, text, line = None, "", 1
            for arrived, more in self.source:
                text += arrived
                try:
                    if first is not None:
                        yield from self._values(replace(first, body=text, line=line), self._place)
                    elif first := self._begin(text, more):
                        yield from self._values(first, self._place)
                    else:
                        continue
                except UnfinishedError:
                    if not more or len(text) > 2**20:
                        raise
                else:
                    text, line = "", line + (text.count("\n") if more else 0)
            if self.source.other_sheets and not self._count:
                raise LineError(1, f"there are no {self.labels.plural}")
        except LineError as error:
            (line, cause), sheet, others = error.args, self.source.sheet, self.source.other_sheets
            where = self._name if sheet is None else f"{self._name}, sheet {quoted(sheet)}"
            if others:
                cause += f"; --sheet picks another: {', '.join(map(quoted, others[:12]))}"
            raise InputError(f"{where}, line {line}: {cause}") from error
        except OSError as error:
            raise InputError(f"cannot read {self._name}: {error.strerror}") from error

    def _begin(self, text: str, more: bool) -> Table | None:
        """Load the table and choose its column; or None, to wait for more of a pipe."""
        labels, wanted = self.labels, self._wanted
        name = "" if wanted is None or wanted == "all" or is_position(wanted) else wanted
        table = self._load(text, name)
        patient = more and text.count("\n") < _PATIENCE
        try:
            place = self._choose(table)
            column = table.column(place)
            self._refuse_unsure_top(table, column, place)
        except LineError:
            if patient:
                return None
            raise
        if (more and not len(column)) or (patient and self._may_change(table, place)):
            return None
        self.headings, self.column_name = table.headings, column.name or None
        self.column = None if place is None else place + 1
        labels.adapt(column.values, column.name, in_table=table.width > 1 and place is not None)
        return table

    def _choose(self, table: Table) -> int | None:
        """The place of the column, from 0; or None if every cell is a flip."""
        if self._wanted == "all" or not table.width:
            return None
        if self._wanted is not None:
            return named_place(table, self._wanted)
        return self._unnamed_place(table)

    @property
    def _place(self) -> int | None:
        return None if self.column is None else self.column - 1

    def _fault(self, column: Column, code: int, error: InputError) -> tuple[int, str]:
        """The first row with this content, and what is wrong with it."""
        where = f" (column {self.column_name!r})" if self.column_name else ""
        return int(np.argmax(column.codes == code)), f"{error}{where}"

    def _load(self, text: str, name: str) -> Table:
        raise NotImplementedError

    def _unnamed_place(self, table: Table) -> int | None:
        """The column to read if the user has named none."""
        raise NotImplementedError

    def _refuse_unsure_top(self, table: Table, column: Column, place: int | None) -> None:
        raise NotImplementedError

    def _may_change(self, table: Table, place: int | None) -> bool:
        """Whether the first rows of a pipe could yet prove to be headings, or to be numbered."""
        raise NotImplementedError

    def _values(self, table: Table, place: int | None) -> Iterator[list[Value]]:
        """The values up to the first fault. On a pipe, the test may stop before that is raised."""
        raise NotImplementedError


class FlipReader(ColumnReader[int]):
    """Yields the faces of a coin or die."""

    def _load(self, text: str, name: str) -> Table:
        phrases = (self.labels.faces or 2) * self.labels.given
        return load(text, lambda cell: bool(self.labels.spelling(cell)), name, phrases)

    def _refuse_unsure_top(self, table: Table, column: Column, place: int | None) -> None:
        flips_checks.refuse_unsure_top(table, column, place, self.labels)

    def _unnamed_place(self, table: Table) -> int | None:
        if not table.body.strip() or is_list(table, self.labels):
            flips_checks.refuse_lone_counter(table.every_cell)
            return None
        flips_checks.refuse_tally(table.columns, self.labels)
        return unnamed_place(table, self.labels)

    def _may_change(self, table: Table, place: int | None) -> bool:
        rows = [row.filled for row in table.top]
        if table.separator == JSON or (table.sure and self._wanted):
            return False
        numbered = not place and 1 < len(rows[0]) <= 3 and rows[0][0] in ("0", "1")
        if numbered and len(rows) < 3 and not self._wanted:
            return True
        known = [self.labels.spelling(text) for row in rows for text in row]
        unknown = not all(known) if len(rows) == 1 else not any(known) and rows[-1] != rows[-2]
        return unknown and not table.sure

    def _values(self, table: Table, place: int | None) -> Iterator[list[int]]:
        column, labels, faults = table.column(place), self.labels, list[tuple[int, str]]()
        if place is not None and len(column) and table.separator in table.body:
            faults += flips_checks.misfits(table, place, labels)
        faces: list[list[int]] = []  # for each of the column's contents
        for code, times in enumerate(np.bincount(column.codes).tolist()):
            text, skipped = column.text(code), labels.skipped
            limits.require("a run of flips, in characters,", len(text), 2 * limits.FLIPS)
            try:
                words = labels.words(text) if times else []
                faces.append([face for word in words for face in labels.read(word)])
            except InputError as error:
                faults.append(self._fault(column, code, error))
                break
            labels.skipped += (labels.skipped - skipped) * (times - 1)
            self._count += len(faces[-1]) * times
            limits.require(f"the number of flips in {self._name}", self._count, self._limit)
        row, cause = min(faults, key=lambda fault: fault[0], default=(len(column), ""))
        yield _spelled_out(faces, column.codes[:row])
        if cause:
            raise LineError(column.line(row), cause)


def _spelled_out(faces: list[list[int]], codes: npt.NDArray[np.intp]) -> list[int]:
    """The faces of each code, one after another."""
    if any(len(run) > 1 for run in faces):
        return [face for code in codes.tolist() for face in faces[code]]
    flips = np.array([run[0] if run else -1 for run in faces], int)[codes]
    return list(flips[flips >= 0].tolist())
