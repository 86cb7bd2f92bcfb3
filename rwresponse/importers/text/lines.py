"""Text files line by line: plain or gzipped, in UTF-8, UTF-16 or a legacy code page, with any line ending."""

import codecs
import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from ...errors import InputError

MAX_LINE_BYTES = 2**24
_READ_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLANK_LINE = re.compile(rb"\n(?=[ \t\r]*\n)")
Parsed = TypeVar("Parsed")


class CutShortError(Exception):
    """A file ends inside a frame, as that of a killed run does."""


def as_text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def head(path: Path, size: int = 8192) -> str:
    """The start of a file, about `size` bytes of it."""
    with Lines(path, read_bytes=size) as lines:
        return as_text(lines.read())


class Lines:
    """A buffered reader that counts lines and can return to the start of the frame it is in.

    Attributes:
        number: The number of lines read.
        unterminated: The last line, once it is known to lack its line ending.
        broken: Whether the compressed stream ended early.
    """

    def __init__(
        self, path: Path, advance: Callable[[int], None] | None = None, read_bytes: int = _READ_BYTES
    ) -> None:
        self.path = path
        self.number = 0
        self.unterminated = b""
        self.broken = False
        self._raw = path.open("rb")
        self._stream: Any = gzip.open(self._raw) if self._raw.peek(2)[:2] == b"\x1f\x8b" else self._raw  # noqa: SIM115
        self._advance = advance
        self._read_bytes = read_bytes
        self._reported = self._at = 0
        self._mark: tuple[int, int] | None = None
        self._buffer = self._partial = b""
        self._parsed: tuple[Callable | None, bytes, int, Any] = (None, b"", 0, None)
        self._array = np.frombuffer(self._buffer, np.uint8)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._started = self._mac_endings = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stream.close()
        self._raw.close()

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.next, None)

    def error(self, message: str, number: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {number or self.number}: {message}")

    def next(self) -> bytes | None:
        if self._at == len(self._buffer) and not self._refill():
            return None
        start = self._at
        self._at = self._buffer.index(b"\n", start) + 1
        self.number += 1
        return self._buffer[start : self._at - 1]

    def next_filled(self) -> bytes | None:
        while (line := self.next()) is not None and not line.strip():
            pass
        return line

    def required(self, filled: bool = True) -> bytes:
        line = self.next_filled() if filled else self.next()
        if line is None:
            raise CutShortError
        return line

    def peek(self, count: int) -> list[bytes]:
        """The next `count` filled lines, which stay unread. A mark must be set."""
        assert self._mark is not None
        offset, number = self._at - self._mark[0], self.number
        found = [self.required() for _ in range(count)]
        self._at, self.number = self._mark[0] + offset, number
        return found

    def count_rows(self, marker: bytes) -> tuple[int, bytes]:
        """Read on to the next `marker`. Gives the filled lines before it and its line, empty at the end."""
        count = 0
        while True:
            found = self._buffer.find(marker, self._at)
            stop = len(self._buffer) if found < 0 else max(self._buffer.rfind(b"\n", 0, found) + 1, self._at)
            text, self._at = self._buffer[self._at : stop], stop
            self.number += (lines := text.count(b"\n"))
            count += lines - len(_BLANK_LINE.findall(b"\n" + text))
            if found >= 0 or not self._refill():
                return count, self.next() or b""

    def parse_or_recall(self, parse: Callable[["Lines"], Parsed]) -> Parsed:
        """`parse(self)`, which is skipped where the lines that it read last time come again."""
        parser, text, count, result = self._parsed
        if parser is parse and self._buffer.startswith(text, self._at):
            self._at, self.number = self._at + len(text), self.number + count
            return result
        buffer, start, number = self._buffer, self._at, self.number
        result = parse(self)
        if self._buffer is buffer:
            self._parsed = (parse, buffer[start : self._at], self.number - number, result)
        return result

    def mark(self) -> None:
        self._mark = (self._at, self.number)

    def rewind(self) -> None:
        assert self._mark is not None
        self._at, self.number = self._mark

    @property
    def in_open_line(self) -> bool:
        """Whether the line just read is the last, and may have been cut."""
        return bool(self.unterminated) and self._at == len(self._buffer)

    def rows(self, parse: Callable, slots: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` by `parse`, which is `table.parse_rows`. On an error, no line counts as read."""
        while True:
            status, at, passed, field = parse(self._array, self._at, slots, out)
            if not status:
                self._at = at
                self.number += passed
                return
            if at < len(self._buffer):
                break
            if not self._refill():
                raise CutShortError
        end = self._buffer.index(b"\n", at)
        if self.unterminated and end + 1 == len(self._buffer):
            raise CutShortError
        line = self._buffer[at:end]
        fields = line.split()
        if len(fields) == len(slots) > field:
            problem = f"{as_text(fields[field])!r:.40} is not a finite number"
        else:
            problem = f"expected a row of {len(slots)} fields, one of {len(out)} in this frame"
        raise self.error(f"{problem}; the line is {as_text(line).strip()!r:.100}", self.number + passed + 1)

    def read(self) -> bytes:
        """The next piece of the file, in an encoding that extends ASCII. Empty at the end."""
        pieces, size = [], 0
        try:
            while (
                size < self._read_bytes
                and not self.broken
                and (piece := self._stream.read1(self._read_bytes))
            ):
                pieces.append(piece)
                size += len(piece)
        except EOFError:
            self.broken = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{self.path} is a damaged gzip file: {error}") from None
        if self._advance:
            self._advance(self._raw.tell() - self._reported)
            self._reported = self._raw.tell()
        data = b"".join(pieces)
        if not self._started and (encoding := _encoding(data)):
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        if self._decoder:
            data = self._decoder.decode(data).encode()
        if not self._started:
            self._started, self._mac_endings = True, b"\r" in data and b"\n" not in data
        return data.replace(b"\r", b"\n") if self._mac_endings else data

    def _refill(self) -> bool:
        """Add whole lines. What is kept at least doubles, so that a huge frame is parsed few times."""
        keep = self._at if self._mark is None else self._mark[0]
        pieces, added = [self._buffer[keep:]], 0
        while added <= len(pieces[0]) and not self.unterminated:
            data = self.read()
            if not data:
                self.unterminated, self._partial = self._partial.strip(b" \t\r\0\x1a"), b""
                if self.unterminated:
                    pieces.append(self.unterminated + b"\n")
                break
            if end := data.rfind(b"\n") + 1:
                pieces += [self._partial, data[:end]]
                added += end
                self._partial = b""
            self._partial += data[end:]
            if len(self._partial) > MAX_LINE_BYTES:
                raise InputError(f"{self.path} has a line past the limit of {MAX_LINE_BYTES} bytes")
        if len(pieces) == 1:
            return False
        self._buffer = b"".join(pieces)
        self._array = np.frombuffer(self._buffer, np.uint8)
        self._at -= keep
        if self._mark is not None:
            self._mark = (0, self._mark[1])
        return True


def _encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = tuple(index for index, byte in enumerate(start[:4]) if not byte)
    return "utf-16-le" if zeros == (1, 3) else "utf-16-be" if zeros == (0, 2) else None
