"""Recorded flips, read as people keep them. Nothing is dropped or guessed without a word.

`flips_text` cuts the bytes into rows, `flips_layout` finds the flips among the first of them, and
`flips_values` reads each one.
"""

import contextlib
import io
import itertools
import os
import stat
from collections.abc import Iterator

from kwgame import checks, limits
from kwgame.errors import InputError
from kwgame.io.disk import PathLike, reading
from kwgame.stream import flips_values as values
from kwgame.stream.flips_layout import Layout, cell, find_layout
from kwgame.stream.flips_text import (
    Line,
    LineError,
    OpenQuoteError,
    Row,
    arrivals,
    rows_of,
    separator_of,
)

SAMPLE = 500
"""The layout is judged from this many lines at most, blank ones aside."""


def read_flips(
    path: PathLike,
    *,
    column: str | int | None = None,
    faces: int | None = None,
    limit: int = limits.FLIPS,
) -> list[int]:
    """The faces in a text or CSV file. Heads, true and 1 are face 1; dice count from 0.

    Args:
        column: a name from the header, a position from 1, or "all" for every cell. It is needed
            only if the file leaves a doubt.
        faces: how many the coin or die has, so that a value beyond them is refused.
        limit: the most flips to accept.
    """
    with reading(path) as file:
        return list(FlipReader(file, str(path), column=column, faces=faces, limit=limit))


class FlipReader:
    """Yields the flips of an open file one by one, reading no further than it must.

    Attributes:
        live: whether the source is a pipe or a terminal, which may never end.
        headings: the lines passed over as a title or header, once reading has begun.
        column: the position, from 1, of the column read; None if every value is a flip.
    """

    def __init__(
        self,
        file: io.BufferedIOBase,
        name: str,
        *,
        column: str | int | None = None,
        faces: int | None = None,
        limit: int = limits.FLIPS,
    ) -> None:
        self._file, self._name, self._limit = file, name, checks.whole("limit", limit)
        self._wanted = None if column is None else str(column).strip()
        self._faces = None if faces is None else checks.whole("faces", faces, 2, limits.FACES)
        self.headings: list[Line] = []
        self.column: int | None = None
        try:
            self.live = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        except OSError:  # in memory
            self.live = False

    def __iter__(self) -> Iterator[int]:
        count = 0
        try:
            layout, rows = self._begin()
            for row in rows:
                for flips in self._read(row, layout):
                    count += len(flips)
                    limits.require(f"the number of flips in {self._name}", count, self._limit)
                    yield from flips
        except LineError as error:
            raise InputError(f"{self._name}, {error}") from error
        except OSError as error:
            raise InputError(f"cannot read {self._name}: {error.strerror}") from error

    def _begin(self) -> tuple[Layout, Iterator[Row]]:
        """Read until the layout is plain. Returns it, and all the rows after the headings."""
        blocks = arrivals(self._file, live=self.live and self._wanted is None)
        lines: list[Line] = []
        while True:
            block = next(blocks, None)
            lines += (line for line in block or [] if line.text.strip())
            more = block is not None and len(lines) < SAMPLE
            if more and not (self.live and block):
                continue
            separator, sample = separator_of(lines[:SAMPLE], self._faces), []
            with contextlib.suppress(OpenQuoteError):  # the sample may end inside a quoted cell
                for row in rows_of(lines[:SAMPLE], separator):
                    sample.append(row)
            if layout := find_layout(sample, self._wanted, self._faces, more):
                break
        self.headings = [Line(row.line, row.text) for row in sample[: layout.headings]]
        self.column = None if layout.column is None else layout.column + 1
        self._refuse_counting_from_one(sample[layout.headings :], layout)
        rows = rows_of(itertools.chain(lines, itertools.chain.from_iterable(blocks)), separator)
        return layout, itertools.islice(rows, layout.headings, None)

    def _refuse_counting_from_one(self, sample: list[Row], layout: Layout) -> None:
        """Rolls of 1 to 6 would pass for faces until the first 6, so a pipe looks ahead for it."""
        for row in sample if self.live else []:
            for text in row.cells if layout.column is None else [cell(row, layout.column)]:
                rolls = text if layout.digit_runs else text.split()
                if (self._faces or 2) > 2 and str(self._faces) in rolls:
                    list(self._read(row, layout))

    def _read(self, row: Row, layout: Layout) -> Iterator[list[int]]:
        last = max((place for place, text in enumerate(row.cells) if text), default=0)
        if layout.column is None:
            margin = 0 if any(row.cells[: layout.width]) else min(layout.width, last)
            cells = row.cells[margin : last + 1]
        elif last >= layout.width:
            raise LineError(row.line, f"it has {last + 1} cells, but the table has {layout.width}")
        else:
            cells = [cell(row, layout.column)]
        for text in cells:
            for word in text.split() or [""]:
                try:
                    flips = values.faces_of(word, self._faces, layout.digit_runs)
                except InputError as error:
                    raise LineError(row.line, str(error)) from error
                yield flips
