"""Bytes to text: the one place that deals with encodings."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from cachopt.errors import InputError
from cachopt.io.tables.unpack import read_blocks

UNREADABLE = "\ufffd"
_MAX_LINE_CHARACTERS = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western text has an accented letter or a sign here and there; other scripts have long runs.
_WESTERN = re.compile("[À-ÿ°²³µ·«»©®€£§‘’“”–—…™\xa0]{1,2}")
_WIDE_CHARACTER = re.compile("(?<![A-Za-z0-9])[\udc80-\udcff]{2}(?![A-Za-z0-9])")


class TextFile:
    """A text file in any usual encoding, read in pieces that end with a line.

    Bytes that are not UTF-8 are read as Windows-1252 where they look like Western text. Any
    others become UNREADABLE, which is an error only if they stand in something that is used.
    """

    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        limit_bytes: int | None = None,
        end_bytes: int | None = None,
    ) -> None:
        self.path = path
        self.read_as_western = False
        self._encoding = encoding
        self._limit_bytes, self._end_bytes = limit_bytes, end_bytes
        self._foreign_sample = b""

    def pieces(self, whole_lines: bool = True) -> Iterator[str]:
        """The text, each piece but the last ending with a line break.

        Without `whole_lines`, a line may have any length, and a long one comes in several pieces.
        """
        blocks = read_blocks(self.path, self._limit_bytes, self._end_bytes)
        first = next(blocks, b"")
        encoding = _marked_encoding(first) or self._encoding
        decoder = self._decoder(encoding)
        if encoding and self._encoding and not _are_alike(encoding, self._encoding):
            raise InputError(
                f"{self.path}: its first bytes show that it is {encoding}, so encoding = "
                f"{self._encoding!r} would have no effect; remove it"
            )
        rest = ""
        for block in chain([first], blocks, [b""]):
            try:
                text = rest + decoder.decode(block, final=not block)
            except UnicodeError as error:
                raise InputError(f"{self.path}: is not valid {encoding} ({error})") from None
            end = (text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1) if block else len(text)
            if not whole_lines and len(text) - end > _MAX_LINE_CHARACTERS:
                end = len(text)
            piece, rest = text[:end], text[end:]
            if (block is first and "\0" in text[:1000]) or len(rest) > _MAX_LINE_CHARACTERS:
                cause = "NUL bytes" if "\0" in text else "a line of over 64 MiB"
                raise InputError(
                    f"{self.path}: holds {cause}; it is not text, a workbook or Parquet"
                )
            if piece:  # a crash leaves runs of NUL in a log, and joined files have several marks
                piece = self._mend(piece).replace("\ufeff", "").rstrip("\x1a")
                yield piece.replace("\0", "") if "\0" in piece else piece

    @property
    def has_unreadable(self) -> bool:
        """Whether any bytes so far became UNREADABLE."""
        return bool(self._foreign_sample)

    def encoding_guess(self) -> str:
        """A code page to offer in a message."""
        from charset_normalizer import from_bytes

        best = from_bytes(self._foreign_sample).best()
        return best.encoding if best else "cp1252"

    def _decoder(self, encoding: str | None) -> codecs.IncrementalDecoder:
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"{self.path}: unknown encoding {encoding!r}") from None
        errors = "surrogateescape" if encoding in (None, "utf-8") else "strict"
        return codecs.getincrementaldecoder(encoding or "utf-8")(errors)

    def _mend(self, piece: str) -> str:
        if piece.isascii() or not (stray := _STRAY_BYTES.search(piece)):
            return piece
        runs = {
            run: run.encode(errors="surrogateescape").decode("cp1252", "replace")
            for run in set(_STRAY_BYTES.findall(piece))
        }
        is_western = all(map(_WESTERN.fullmatch, runs.values())) and not _WIDE_CHARACTER.search(
            piece
        )
        if is_western and not self._foreign_sample:
            self.read_as_western = True
            return _STRAY_BYTES.sub(lambda match: runs[match[0]], piece)
        start = piece.rfind("\n", 0, stray.start()) + 1
        self._foreign_sample = piece[start : start + 20_000].encode(errors="surrogateescape")
        return _STRAY_BYTES.sub(UNREADABLE, piece)


def _are_alike(found: str, given: str) -> bool:
    """Whether two encodings differ at most in their byte order and its mark."""
    try:
        return len({tuple(codecs.lookup(name).name.split("-")[:2]) for name in (found, given)}) == 1
    except (LookupError, ValueError):
        return False


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None
