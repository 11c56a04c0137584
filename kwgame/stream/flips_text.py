"""From bytes to numbered lines to rows of cells, without waiting for more than has arrived."""

import codecs
import contextlib
import csv
import gzip
import io
import itertools
import json
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kwgame import limits
from kwgame.errors import InputError, KwgameError, describe
from kwgame.io.disk import BYTE_ORDER_MARKS, encoding_of
from kwgame.stream.flips_values import Labels, clean

_JSON, _BETWEEN_OBJECTS = "{", re.compile(r"[\s\[\],]*(?=\{)")
_DECLARED = re.compile(r'"?sep=([^\w"])"?[;, \t]*', re.IGNORECASE)
_R_POSITION = re.compile(r"^ *\[[1-9][0-9]*\] +(?=[^\[\s])")  # the [1] of a printed vector
_UNENDED_FLIPS = re.compile(r"[HTht]+|[0-9]+|(?:(?:[HTht0-9]|(?i:heads|tails))[,; \t] ?)+")

Line = tuple[int, str]


class Row(NamedTuple):
    line: int  # 0 for the keys of JSON objects
    cells: list[str]  # cleaned
    text: str  # as it was written

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [text for text in self.cells if text]


class LineError(InputError):
    """A fault, as its line and its cause. The reader adds the name of the file."""


def arrivals(file: io.BufferedIOBase, live: bool) -> Iterator[list[Line]]:
    """The lines of each block. A `live` first line of flips that never ends comes in pieces."""
    number, pending, flowing = 1, "", ""
    for text in _decoded(file):
        if "\0" in text:
            line = number + text.count("\n", 0, text.index("\0"))
            raise LineError(line, "this is not text; save the flips as CSV or xlsx")
        *ended, pending = (pending + text).split("\n")
        limits.require("a line of flips, in characters,", len(pending), 2**26)
        lines = [(at, _R_POSITION.sub("", line)) for at, line in enumerate(ended, number)]
        number += len(ended)
        if live and number == 1 and (flowing or len(pending) >= 8):
            piece = re.sub(r"(?<=[,; \t])\w{1,5}$", "", pending)  # the last word may be unfinished
            if _UNENDED_FLIPS.fullmatch(piece) and not (flowing == "words" and piece.isalpha()):
                lines, pending = [(1, piece)], pending[len(piece) :]
                flowing = "run" if piece.isalnum() else "words"
        yield lines
    yield [(number, _R_POSITION.sub("", pending))]


def _decoded(file: io.BufferedIOBase) -> Iterator[str]:
    """Bytes of an unknown code page stand as U+FFFD."""
    block = b""
    while len(block) < 2 or any(mark[:-1].startswith(block) for mark in BYTE_ORDER_MARKS):
        if not (more := file.read1(2**20)):
            break
        block += more
    if block.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        file = io.BytesIO(_unpacked(block + file.read(limits.FILE_BYTES)))
        block = file.read1(2**20)
    characters = codecs.getincrementaldecoder(encoding_of(block))("replace")
    decoder, size = io.IncrementalNewlineDecoder(characters, translate=True), 0
    while block:
        limits.require("the file of flips, in bytes,", size := size + len(block), limits.FILE_BYTES)
        yield decoder.decode(block)
        block = file.read1(2**20)
    yield decoder.decode(b"", final=True)


def _unpacked(data: bytes) -> bytes:
    """What a gzip file holds, or the first sheet of a workbook with tabs between its cells."""
    try:
        if not data.startswith(b"PK"):
            return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.require("the workbook, unpacked, in bytes,", size, limits.FILE_BYTES)
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        (sheet := book.worksheets[0]).reset_dimensions()  # some programs state them wrongly
        csv.writer(text := io.StringIO(), "excel-tab").writerows(sheet.values)
        return text.getvalue().encode()
    except ImportError as error:
        raise InputError("to read xlsx files, pip install 'kwgame[xlsx]'") from error
    except KwgameError:
        raise
    except Exception as error:  # each library has its own
        raise LineError(1, f"not a whole gzip or xlsx file: {describe(error)}") from error


def separator_of(lines: list[Line], labels: Labels) -> str:
    """What a `sep=` line declares, or else what most lines of flips hold; " " is any spaces."""
    if lines and (declared := _DECLARED.fullmatch(lines[0][1])):
        return declared[1]
    if re.match(r'[\s\[]*\{\s*("|$)', "".join(text[:99] for _, text in lines if text[0] != "#")):
        return _JSON
    texts = [re.sub(r'"[^"]*"', "0", text[:2000]).strip(" ") for _, text in lines]
    words = {text: [clean(word) for word in re.split(r"[\s;|,]", text)] for text in texts}
    data = [text for text in texts if any(map(labels.spelling, words[text]))] or texts
    phrases = all(t[0].isalpha() and len({*words[t]}) == len(words[t]) for t in data)
    spaced = not (labels.given and phrases and len({*data}) <= (labels.faces or 2))  # "no defect"
    lines_with = {mark: sum(mark in text for text in data) for mark in "\t;|," + " " * spaced}
    return next((mark for mark, n in lines_with.items() if n and 2 * n >= len(data)), ",")


def rows_of(lines: Iterable[Line], separator: str, whole: bool = True) -> Iterator[Row]:
    """The rows that are not blank. A lone `""` is not blank: pandas writes a missing value so."""
    lines = iter(lines)
    if separator == _JSON:
        yield from _records(lines, whole)
        return
    for number, text in lines:
        cells = text.split(None if separator == " " else separator)
        if '"' in text:  # the record runs on over later lines while a quote is open
            later = (more + "\n" for _, more in itertools.islice(lines, 1000))
            record = itertools.chain([text.strip(" ") + "\n"], later, ["\0"])
            try:
                cells = next(csv.reader(record, delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise LineError(number, f"not valid CSV: {error}") from error
            if cells[-1].endswith("\0") and whole:
                raise LineError(number, "a quote opens here and never closes")
        cells = [clean(cell) for cell in cells]
        if (any(cells) or text.strip() == '""') and not (number == 1 and _DECLARED.fullmatch(text)):
            yield Row(number, cells, text)


def _records(lines: Iterator[Line], whole: bool) -> Iterator[Row]:
    """JSON objects, in lines or in an array, as a table under the keys of the first."""
    keys, pending, number, at = list[str](), "", 0, 0
    for number, text in lines:
        pending, at = pending[at:] + ("" if text.startswith("#") else text), 0
        with contextlib.suppress(ValueError, RecursionError):  # it may end on a later line
            while "}" in text and (start := _BETWEEN_OBJECTS.match(pending, at)):
                record, at = json.JSONDecoder().raw_decode(pending, start.end())
                if not keys and (keys := list(record)):
                    yield Row(0, [clean(key) for key in keys], "")
                cells = ["" if record.get(key) is None else clean(record[key]) for key in keys]
                yield Row(number, cells, ",")
        if len(pending) - at > 100_000 or (text[:2] == '{"' and pending[at:].strip(" [],")):
            break
    if pending[at:].strip(" \t[],") and whole:
        raise LineError(number, "this is not a whole JSON object")
