"""From bytes to numbered lines to rows of cells, without waiting for more than has arrived."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kwgame import limits
from kwgame.errors import InputError
from kwgame.io.disk import BYTE_ORDER_MARKS, encoding_of
from kwgame.stream.flips_values import clean, spelling

LONGEST_LINE = 2**26
"""In characters."""

_SEPARATORS = "\t;|,"
_R_POSITION = re.compile(r" *\[[1-9][0-9]*\] +(?=[^\[\s])")
_UNENDED_FLIPS = re.compile(r"[HTht]+|[0-9]+|(?:(?:[HTht0-9]|(?i:heads|tails))[,; \t] ?)+")


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Cleaned."""
    text: str
    """As it was written."""


class LineError(InputError):
    """A fault at one line. The reader adds the name of the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)

    def __str__(self) -> str:
        return "line {}: {}".format(*self.args)


def arrivals(file: io.BufferedIOBase, live: bool) -> Iterator[list[Line]]:
    """The lines of each block as it arrives.

    A `live` source that prints flips and never ends its first line has that line handed on in
    pieces, from its eighth character on.
    """
    number, pending, flowing = 1, "", ""
    for text in _decoded(file):
        if "\0" in text:
            line = number + text.count("\n", 0, text.index("\0"))
            raise LineError(line, "this is not text; save the flips as CSV or plain text")
        *ended, pending = (pending + text).split("\n")
        limits.require("a line of flips, in characters,", len(pending), LONGEST_LINE)
        lines = [_line(number + index, line) for index, line in enumerate(ended)]
        number += len(ended)
        if live and number == 1 and (flowing or len(pending) >= 8):
            piece = re.sub(r"(?<=[,; \t])\w{1,5}$", "", pending)  # the last word may be unfinished
            if _UNENDED_FLIPS.fullmatch(piece) and not (flowing == "words" and piece.isalpha()):
                lines, pending = [Line(1, piece)], pending[len(piece) :]
                flowing = "run" if piece.isalnum() else "words"
        yield lines
    yield [_line(number, pending)]


def _line(number: int, text: str) -> Line:
    """Without the position, such as `[1]`, with which R starts each line of a printed vector."""
    position = "[" in text and _R_POSITION.match(text)
    return Line(number, text[position.end() :] if position else text)


def _decoded(file: io.BufferedIOBase) -> Iterator[str]:
    """Flips are ASCII, so bytes of an unknown code page may stand as U+FFFD in other columns."""
    block = b""
    while len(block) < 2 or any(mark[:-1].startswith(block) for mark in BYTE_ORDER_MARKS):
        if not (more := file.read1(2**20)):
            break
        block += more
    characters = codecs.getincrementaldecoder(encoding_of(block))("replace")
    decoder, size = io.IncrementalNewlineDecoder(characters, translate=True), 0
    while block:
        size += len(block)
        limits.require("the file of flips, in bytes,", size, limits.FILE_BYTES)
        yield decoder.decode(block)
        block = file.read1(2**20)
    yield decoder.decode(b"", final=True)


def separator_of(lines: list[Line], faces: int | None) -> str:
    """What a `sep=` line declares, or else what most lines of flips hold; " " is any spaces."""
    if lines and (declared := _declared(lines[0])):
        return declared
    texts = [re.sub(r'"[^"]*"', "0", line.text[:2000]).strip(" ") for line in lines]
    texts = [text for text in texts if text]
    data = [
        text
        for text in texts
        if any(spelling(clean(word), faces) for word in re.split(r"[\s;|,]", text))
    ] or texts
    lines_with = {mark: sum(mark in text for text in data) for mark in _SEPARATORS + " "}
    return next((mark for mark, n in lines_with.items() if n and 2 * n >= len(data)), ",")


def _declared(line: Line) -> str | None:
    found = re.fullmatch(r'"?sep=([^\w"])"?[;, \t]*', line.text, re.IGNORECASE)
    return found[1] if found and line.number == 1 else None


def rows_of(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """The rows that are not blank. A lone `""` is not blank: pandas writes a missing value so."""
    lines = iter(lines)
    for line in lines:
        if line.number == 1 and _declared(line):
            continue
        if '"' in line.text:
            cells = _quoted(line, lines, separator)
        else:
            cells = line.text.split(None if separator == " " else separator)
        cells = [clean(cell) for cell in cells]
        if any(cells) or line.text.strip() == '""':
            yield Row(line.number, cells, line.text)


def _quoted(first: Line, rest: Iterator[Line], separator: str) -> list[str]:
    """One CSV record, which runs on over later lines while a quote is open."""

    def texts() -> Iterator[str]:
        yield first.text.strip(" ") + "\n"
        yield from (line.text + "\n" for line in itertools.islice(rest, 1000))
        raise OpenQuoteError(first.number, "a quote opens here and never closes")

    try:
        return next(csv.reader(texts(), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise LineError(first.number, f"not valid CSV: {error}") from error


class OpenQuoteError(LineError):
    """The lines ended inside a quoted cell."""
