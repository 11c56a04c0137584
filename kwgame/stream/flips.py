"""Recorded flips, read as people keep them. Nothing is dropped or guessed without a word."""

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence

from kwgame import checks, limits
from kwgame.errors import InputError
from kwgame.io.disk import PathLike, reading
from kwgame.stream.flips_layout import Layout, find_layout
from kwgame.stream.flips_text import Line, LineError, Row, arrivals, rows_of, separator_of
from kwgame.stream.flips_values import MISSING, Labels

_SAMPLE = 500  # the lines from which the layout is judged
_SUMMARY = {"total", "total:", "totals", "subtotal", "grand total", "sum", "sum:", "average"}


def read_flips(
    path: PathLike, *, column: str | int | None = None, faces: int | None = None,
    limit: int = limits.FLIPS, heads: object = None,
    labels: str | Sequence[object] | None = None, skip_missing: bool = False,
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
        flips = list(FlipReader(file, str(path), meaning, column, limit))
    if doubt := meaning.doubt():
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return flips


class FlipReader:
    """Yields the flips of an open file one by one, reading no further than it must.

    Attributes:
        live: whether the source is a pipe or a terminal, which may never end.
        headings: the rows passed over as a title or header, once reading has begun.
        column, column_name: the position, from 1, and the header of the column read, if any.
    """

    def __init__(
        self, file: io.BufferedIOBase, name: str, labels: Labels,
        column: str | int | None = None, limit: int = limits.FLIPS,
    ) -> None:  # fmt: skip
        self._file, self._name, self._limit = file, name, checks.whole("limit", limit)
        self._wanted = None if column is None else str(column).strip()
        self.labels, self.live = labels, not file.seekable() or file.isatty()
        self.headings: list[Row] = []
        self.column: int | None = None
        self.column_name: str | None = None

    def __iter__(self) -> Iterator[int]:
        count = 0
        try:
            for line, text in self._values(*self._begin()):
                try:
                    flips = self.labels.read(text)
                except InputError as error:
                    where = f" (column {self.column_name!r})" if self.column_name else ""
                    raise LineError(line, f"{error}{where}") from error
                count += len(flips)
                limits.require(f"the number of flips in {self._name}", count, self._limit)
                yield from flips
        except LineError as error:
            raise InputError(f"{self._name}, line {error.args[0] or 1}: {error.args[1]}") from error
        except OSError as error:
            raise InputError(f"cannot read {self._name}: {error.strerror}") from error

    def _begin(self) -> tuple[Layout, Iterator[Row]]:
        """Read until the layout is plain. Returns it, and all the rows after the headings."""
        blocks = arrivals(self._file, live=self.live and self._wanted is None)
        lines: list[Line] = []
        layout, known = None, self.labels.known
        while layout is None:
            block, self.labels.known = next(blocks, None), dict(known)
            lines += (line for line in block or [] if line[1].strip())
            if not (more := block is not None and len(lines) < _SAMPLE) or (self.live and block):
                separator = separator_of(lines[:_SAMPLE], self.labels)
                sample = list(rows_of(lines[:_SAMPLE], separator, whole=False))
                layout = find_layout(sample, self._wanted, self.labels, more)
        headings, data = sample[: layout.headings], sample[layout.headings :]
        self.headings = [row for row in headings if row.line]
        self.column = None if layout.column is None else layout.column + 1
        names = headings[-1].cells if headings else []
        if self.column or (len(names) == 1 and " " not in names[0]):
            self.column_name = "".join(names[layout.column or 0 :][:1]) or None
        cells = (row.cells if layout.column is None else [row.cell(layout.column)] for row in data)
        words = [word for row in cells for text in row for word in text.split()]
        self.labels.adapt(words, self.column_name or "", in_table=bool(self.column))
        rows = rows_of(itertools.chain(lines, itertools.chain.from_iterable(blocks)), separator)
        return layout, itertools.islice(rows, layout.headings, None)

    def _values(self, layout: Layout, rows: Iterator[Row]) -> Iterator[tuple[int, str]]:
        numbered, footer = 0, None
        for row in rows:
            used = max((place for place, text in enumerate(row.cells) if text), default=0) + 1
            margin = 0 if any(row.cells[: layout.width]) else min(layout.width, used - 1)
            cells = row.cells[margin:used] if layout.column is None else [row.cell(layout.column)]
            if self.column and used > layout.width:
                raise LineError(row.line, f"it has {used} cells, but the table has {layout.width}")
            if self.column and not _SUMMARY.isdisjoint(row.cells) and cells[0] not in _SUMMARY:
                footer = row
                break
            if layout.column and row.cells[0][:1].isdigit():
                numbered, footer = numbered + 1, None
            elif numbered > 1 and row.cells[0] not in MISSING - {""}:
                footer = footer or row  # unless the numbered rows go on
            for text in cells:
                words = [text] if self.labels.given else text.split() or [text]
                yield from ((row.line, word) for word in words)
        if footer:
            raise LineError(footer.line, "this row looks like a total, and not a flip; remove it")
