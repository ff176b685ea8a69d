"""The one place where a user's file becomes lines of text.

Compression and Unicode encodings are recognised by content, and any line end is accepted.
"""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any

import zstandard

from tricache.errors import InputError, UsageError

STDIN = Path("-")

_BLOCK = 1 << 20
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): lambda file: gzip.GzipFile(fileobj=file),
    tuple(
        b"BZh%d%b" % (level, start)
        for level in range(1, 10)
        for start in (b"1AY&SY", b"\x17rE8P\x90")  # a block, or the end of an empty file
    ): bz2.BZ2File,
    (b"\xfd7zXZ\x00",): lzma.LZMAFile,
    (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"): lambda file: _ZstdFile(file),
}
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BROKEN_STREAM = (EOFError, OSError, lzma.LZMAError, zlib.error, zstandard.ZstdError)
# Windows-1252, with Latin-1 for the five bytes that it leaves undefined.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_ESCAPED_TO_WESTERN = {0xDC00 + byte: _WESTERN[byte] for byte in range(0x80, 0x100)}


class TextFile:
    """A file, or standard input for `-`, read as a stream."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.name = "standard input" if path == STDIN else str(path)
        self.line_number = 0
        self.bytes_read = 0
        """Of the file as it is stored, for progress."""
        self.western_lines = 0
        """Lines that were not UTF-8, and were read as Windows-1252."""
        self._encoding = encoding
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise UsageError(f"There is no encoding named {encoding!r}. Try cp1251.") from None

    @property
    def place(self) -> str:
        """The file and its current line, for messages."""
        return f"{self.name}, line {self.line_number}"

    def lines(self) -> Iterator[str]:
        """Each line without its end, empty ones included."""
        self.line_number = self.bytes_read = self.western_lines = 0
        # Counted apart, since a reader that looks ahead sets `line_number` back.
        for number, line in enumerate(_split_lines(self._utf8_blocks()), 1):
            self.line_number = number
            # Files joined with `cat` have a byte-order mark at the start of each.
            line = line.removeprefix(codecs.BOM_UTF8)
            if b"\0" in line:
                raise InputError(
                    f"{self.place} holds binary data. Give a text file, which may be compressed"
                    " with gzip, bzip2, xz or zstd."
                )
            try:
                yield line.decode()
            except UnicodeDecodeError:
                self.western_lines += 1
                yield _decode_western(line)

    def _utf8_blocks(self) -> Iterator[bytes]:
        blocks = self._blocks()
        first = next(blocks, b"")
        encoding = _marked_encoding(first) or self._encoding or _unmarked_utf16(first)
        if encoding is None or first.startswith(codecs.BOM_UTF8):
            yield from chain([first], blocks)
            return
        try:
            for text in codecs.iterdecode(chain([first], blocks), encoding):
                yield text.encode()
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not {encoding} text ({error}). Name its encoding with --encoding."
            ) from None

    def _blocks(self) -> Iterator[bytes]:
        with ExitStack() as stack:
            stored = io.BufferedReader(_Counted(self, self._open(stack)), _BLOCK)
            head = stored.peek(10)
            stream: IO[bytes] = stored
            for magic, decompress in _DECOMPRESSORS.items():
                if head.startswith(magic):
                    stream = stack.enter_context(decompress(stored))
            try:
                while block := stream.read(_BLOCK):
                    yield block
            except _BROKEN_STREAM as error:
                raise InputError(
                    f"{self.name} is cut short or damaged ({error}). Copy or download it again."
                ) from None

    def _open(self, stack: ExitStack) -> IO[bytes]:
        if self.path == STDIN:
            return sys.stdin.buffer
        try:
            return stack.enter_context(self.path.open("rb"))
        except OSError as error:
            raise InputError(
                f"Cannot read {self.name}: {error.strerror}. Check the path and its permissions."
            ) from None


class _Counted(io.RawIOBase):
    """Counts stored bytes as they pass, which works for pipes too."""

    def __init__(self, owner: TextFile, file: IO[bytes]) -> None:
        self._owner = owner
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(min(len(buffer), 1 << 16))
        buffer[: len(data)] = data
        self._owner.bytes_read += len(data)
        return len(data)


class _ZstdFile(io.RawIOBase):
    """Reads zstd frames. The library's own reader takes a truncated file for a whole one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._pieces = self._decompress(file)

    def read(self, size: int = -1) -> bytes:
        return next(self._pieces, b"")

    @staticmethod
    def _decompress(file: IO[bytes]) -> Iterator[bytes]:
        decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
        frame = decompressor.decompressobj()
        data = b""
        while data := data or file.read(1 << 14):
            if frame.eof:
                frame = decompressor.decompressobj()
            if piece := frame.decompress(data):
                yield piece
            data = frame.unused_data if frame.eof else b""
        if not frame.eof:
            raise EOFError("it ends inside a frame")


def _decode_western(line: bytes) -> str:
    """Windows-1252 is seldom valid UTF-8 by chance. So where most of a line's non-ASCII characters
    are, it is UTF-8 with stray bytes, and only those are read as Windows-1252."""
    valid = line.decode(errors="ignore")
    stray = len(line) - len(valid.encode())
    if len(valid) - len(valid.encode("ascii", "ignore")) >= stray:
        return line.decode(errors="surrogateescape").translate(_ESCAPED_TO_WESTERN)
    return codecs.charmap_decode(line, "strict", _WESTERN)[0]


def _marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly Latin UTF-16 has a zero in every other byte."""
    sample = head[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) <= len(sample) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _split_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    unfinished: list[bytes] = []
    after_return = False
    for block in filter(None, blocks):
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        *lines, rest = block.split(b"\n")
        if lines:
            lines[0] = b"".join([*unfinished, lines[0]])
            unfinished.clear()
            yield from lines
        unfinished.append(rest)
    if last := b"".join(unfinished):
        yield last


def western_note(lines: int) -> list[str]:
    """What to tell the user about lines that were not UTF-8."""
    if not lines:
        return []
    return [
        f"Lines that were not UTF-8, read as Windows-1252: {lines:,}."
        " If that is not their encoding, name it with --encoding."
    ]
