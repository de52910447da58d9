"""Bytes to text: the one place that deals with encodings."""

import codecs
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from cachopt.errors import InputError
from cachopt.io.tables.unpack import read_blocks

UNREADABLE = "\ufffd"
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


class TextFile:
    """A text file, read as UTF-8.

    Bytes that its encoding does not have become UNREADABLE. That is an error only where they
    stand in something that is used, so that one odd user agent does not stop a log.
    """

    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        limit_bytes: int | None = None,
        end_bytes: int | None = None,
    ) -> None:
        self.path, self.encoding, self.has_unreadable = path, encoding, False
        self._limit_bytes, self._end_bytes = limit_bytes, end_bytes

    def whole(self) -> str:
        """Give all of the text."""
        return b"".join(self.blocks()).decode()

    def pieces(self, most_line_bytes: int) -> Iterator[bytes]:
        """Give the text in pieces that each end with a line break."""
        rest = b""
        for block in self.blocks():
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            piece, rest = (rest + block[:end], block[end:]) if end else (b"", rest + block)
            if len(rest) > most_line_bytes or _has_unbroken_stretch(piece, most_line_bytes):
                limit = f"{most_line_bytes >> 20} MiB"
                raise InputError(f"{self.path}: has a line of more than the limit of {limit}")
            if piece:
                yield piece
        if rest := rest.rstrip(b"\x1a"):  # the mark with which DOS ended a file
            yield rest + b"\n"

    def blocks(self) -> Iterator[bytes]:
        """Give the text in blocks that may end anywhere within a line."""
        blocks = read_blocks(self.path, self._limit_bytes, self._end_bytes)
        first = next(blocks, b"")
        self.encoding = self.encoding or _encoding_of(first)
        decoder = self._decoder(self.encoding)
        is_utf_8 = codecs.lookup(self.encoding).name == "utf-8"
        for block in chain([first], blocks, [b""]):
            text = block
            if not (is_utf_8 and block.isascii()) or decoder.getstate()[0]:
                text = self._decoded(decoder, block)
            if block is first and b"\0" in text[:1000]:
                raise InputError(
                    f"{self.path}: holds NUL bytes; it is not text, a workbook or Parquet"
                )
            yield text.replace(b"\0", b"")  # a crash leaves runs of them in a log

    def _decoder(self, encoding: str) -> codecs.IncrementalDecoder:
        try:
            is_wide = len("..".encode(encoding)) > len(".".encode(encoding)) + 1
        except (LookupError, ValueError):
            raise InputError(f"{self.path}: unknown encoding {encoding!r}") from None
        return codecs.getincrementaldecoder(encoding)("strict" if is_wide else "replace")

    def _decoded(self, decoder: codecs.IncrementalDecoder, block: bytes) -> bytes:
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            raise InputError(f"{self.path}: is not valid {self.encoding} ({error})") from None
        if decoder.errors == "replace":
            self.has_unreadable |= text.count(UNREADABLE) > block.count(UNREADABLE.encode())
        return text.replace("\ufeff", "").encode()  # joined files have several marks


def _has_unbroken_stretch(text: bytes, size_bytes: int) -> bool:
    return any(
        all(text.find(mark, start, start + size_bytes) < 0 for mark in (b"\n", b"\r"))
        for start in range(0, len(text) - size_bytes, size_bytes)
    )


def _encoding_of(start: bytes) -> str:
    """Take UTF-8, unless the text is wide, or has bytes beyond ASCII and none of them is UTF-8."""
    is_wide = b"\0" in start[:1000]
    if not is_wide and (start.isascii() or not start.decode(errors="ignore").isascii()):
        return "utf-8"
    from charset_normalizer import from_bytes

    found = from_bytes(start, cp_isolation=_WIDE if is_wide else ["cp1252"]).best()
    return found.encoding if found else "utf-8"
