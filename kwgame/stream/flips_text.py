"""From the bytes of a file or a pipe to text, whatever its packing, encoding and line ends."""

import codecs
import csv
import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from reprlib import repr as quoted

from kwgame import limits
from kwgame.errors import InputError, KwgameError, describe
from kwgame.io.disk import BYTE_ORDER_MARKS, encoding_of, is_live

_BLOCK = 2**20
_SHEET_ROWS = 2**20  # as many as Excel allows
_PASTED = re.compile(r"^ *\[[1-9][0-9]*\] +(?=[^\[\s])|^```\w*$", re.MULTILINE)
"""What comes along when flips are copied: the [1] of R's printed vectors, or a Markdown fence."""
_UNENDED_FLIPS = re.compile(r"[HTht]+|[0-9]+|(?:(?:[HTht0-9]|(?i:heads|tails))[,; \t] ?)+")


class LineError(InputError):
    """A fault, as its line and its cause. The reader adds the name of the file."""


class Source:
    """The text of an open file.

    Attributes:
        live: whether it is a pipe or a terminal, which may never end.
        sheet, other_sheets: the sheet that is read and the rest, if it is a workbook.
    """

    def __init__(self, file: io.BufferedIOBase, sheet: str | None = None) -> None:
        self._file, self.live = file, is_live(file)
        self.sheet = None if sheet is None else str(sheet)
        self.other_sheets: list[str] = []

    def __iter__(self) -> Iterator[tuple[str, bool]]:
        """Whole lines, and whether more may come: a file at once, and a pipe as it arrives."""
        for text, more in self._arrivals() if self.live else [("".join(self._decoded()), False)]:
            limits.require("the number of lines", text.count("\n"), limits.LINES)
            yield _PASTED.sub("", text) if "[" in text or "`" in text else text, more

    def _arrivals(self) -> Iterator[tuple[str, bool]]:
        """A first line of flips that never ends, as from `yes H | tr -d '\\n'`, comes in pieces."""
        pending, on_first_line, flowing = "", True, ""
        for text in self._decoded():
            lines, end, pending = (pending + text).rpartition("\n")
            limits.require("a line of flips, in characters,", len(pending), 2**26)
            on_first_line &= not end
            if end:
                yield lines + end, True
            elif on_first_line and (flowing or len(pending) >= 8):
                piece = re.sub(r"(?<=[,; \t])\w{1,5}$", "", pending)  # the last word may go on
                if _UNENDED_FLIPS.fullmatch(piece) and not (flowing == "words" and piece.isalpha()):
                    pending, flowing = pending[len(piece) :], "run" if piece.isalnum() else "words"
                    yield piece, True
        yield pending, False

    def _decoded(self) -> Iterator[str]:
        """Bytes of an unknown code page stand as U+FFFD."""
        file, block = self._file, b""
        while len(block) < 2 or any(mark[:-1].startswith(block) for mark in BYTE_ORDER_MARKS):
            if not (more := file.read1(_BLOCK)):
                break
            block += more
        if self.sheet is not None and not block.startswith(b"PK\x03\x04"):
            raise InputError("--sheet is for xlsx workbooks, and this file is not one")
        if block.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            file = io.BytesIO(self._unpacked(block + file.read(limits.FILE_BYTES)))
            block = file.read1(_BLOCK)
        characters = codecs.getincrementaldecoder(encoding_of(block))("replace")
        decoder, size, line = io.IncrementalNewlineDecoder(characters, translate=True), 0, 1
        while block:
            size += len(block)
            limits.require("the file of flips, in bytes,", size, limits.FILE_BYTES)
            text, binary, _ = decoder.decode(block).partition("\0")
            line += text.count("\n")
            if binary:
                raise LineError(line, "this is not text; save the flips as CSV or xlsx")
            yield text
            block = file.read1(_BLOCK)
        yield decoder.decode(b"", final=True)

    def _unpacked(self, data: bytes) -> bytes:
        try:
            if data.startswith(b"PK"):
                return self._sheet_text(data).encode()
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
        except ImportError as error:
            raise InputError("to read xlsx files, pip install 'kwgame[xlsx]'") from error
        except KwgameError:
            raise
        except Exception as error:  # each library has its own
            raise LineError(1, f"not a whole gzip or xlsx file: {describe(error)}") from error
        limits.require("the gzip file, unpacked, in bytes so far,", len(data), limits.FILE_BYTES)
        return data

    def _sheet_text(self, data: bytes) -> str:
        """The sheet that was asked for, or else the first visible one, with tabs between cells."""
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.require("the workbook, unpacked, in bytes,", size, limits.FILE_BYTES)
        import openpyxl

        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        if self.sheet is None:
            sheet = min(sheets, key=lambda sheet: sheet.sheet_state != "visible")
        elif named := [one for one in sheets if one.title.casefold() == self.sheet.casefold()]:
            sheet = named[0]
        else:
            titles = ", ".join(quoted(sheet.title) for sheet in sheets[:12])
            raise InputError(f"no sheet is named {self.sheet!r}; there are {titles}")
        self.sheet = sheet.title
        self.other_sheets = [other.title for other in sheets if other is not sheet]
        sheet.reset_dimensions()  # some programs state them wrongly
        rows, cells, size = [], 0, 0
        for row in sheet.values:  # a text is stored once, however many cells show it
            rows.append(row)
            cells += len(row)
            size += sum(len(str(cell)) for cell in filter(None, row))
            limits.require("the sheet, in rows,", len(rows), _SHEET_ROWS)
            limits.require("the sheet, in cells so far,", cells, limits.CELLS)
            limits.require("the sheet, in characters so far,", size, limits.FILE_BYTES)
        csv.writer(text := io.StringIO(), "excel-tab").writerows(rows)
        return text.getvalue()
