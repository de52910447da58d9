"""The bytes of a user's file, unpacked if need be, and what kind of file they start."""

import bz2
import io
import lzma
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

from cachopt._support.progress import checkpoint
from cachopt.errors import InputError

GIB = 1 << 30
MAX_BYTES = 4 * GIB  # after unpacking
BLOCK_BYTES = 16 << 20
HOW_TO_PACK = "unpack it, and give the table plain or packed once with gzip, xz, zstd or bzip2"
_START_BYTES = 512
_PACKINGS = {
    "gz": rb"\x1f\x8b",
    "xz": rb"\xfd7zXZ\x00",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_DECOMPRESSORS: dict[str, Any] = {
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    "bz2": bz2.BZ2Decompressor,
}
_UNREADABLE = {
    "packed twice": b"|".join(_PACKINGS.values()),
    "a 7z archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "a tar archive": rb".{257}ustar(\x00|  \x00)",
    "packed with compress (.Z)": rb"\x1f\x9d",
    "packed with lz4": rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18",
    "packed with lzma": rb"\x5d\x00\x00",
    "packed with zlib": rb"\x78[\x01\x9c\xda]",
}
_KINDS = {
    "parquet": rb"PAR1\x15",
    "workbook": rb"PK\x03\x04|PK\x05\x06|\xd0\xcf\x11\xe0",
    "geojson": rb'[\s\x1e\xef\xbb\xbf\xfe\xff]*[\[{]\s*(?=[{"]).*?"Feature(Collection)?"',
}


def read_blocks(
    path: Path, limit_bytes: int | None = None, end_bytes: int | None = None
) -> Generator[bytes, None, None]:
    """Give the content in blocks. The packing is told by the first bytes, not by the name.

    A plain file is read only as far as `end_bytes`, since a log may still be growing.
    """
    limit, unpacked = limit_bytes or MAX_BYTES, 0
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a regular file'}")
        stored_bytes = path.stat().st_size if end_bytes is None else end_bytes
        check_size(path, stored_bytes, limit)
        with path.open("rb") as raw:
            packing = _first_match(_PACKINGS, raw.read(_START_BYTES))
            raw.seek(0)
            for block in _unpacked(path, raw, packing) if packing else _plain(raw, stored_bytes):
                if unpacked:
                    checkpoint(f"reading {path.name}", min(raw.tell() / stored_bytes, 1))
                elif kind := _first_match(_UNREADABLE, block):
                    raise InputError(f"{path}: is {kind}; {HOW_TO_PACK}")
                check_size(path, unpacked := unpacked + len(block), limit)
                yield block
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def read_whole(path: Path, limit_bytes: int) -> bytes:
    """Give the whole content."""
    content = io.BytesIO()  # unlike a join, it never holds the content twice
    content.writelines(read_blocks(path, limit_bytes))
    return content.getvalue()


def first_block(path: Path, limit_bytes: int | None = None, end_bytes: int | None = None) -> bytes:
    """Give the start of the content."""
    with closing(read_blocks(path, limit_bytes, end_bytes)) as blocks:
        return next(blocks, b"")


def count_lines(path: Path) -> int:
    """Count the line feeds, which finds a packed file past the limit far sooner than parsing."""
    return sum(block.count(b"\n") for block in read_blocks(path))


def kind_of(start: bytes) -> str:
    """Tell from its first block whether a file is a workbook, parquet, geojson or text."""
    return _first_match(_KINDS, start[: 1 << 20].replace(b"\0", b"")) or "text"


def check_size(path: Path, size_bytes: int, limit_bytes: int) -> None:
    """Refuse a file whose content is past a limit."""
    if size_bytes > limit_bytes:
        limit = f"{limit_bytes >> 20:,} MiB" if limit_bytes % GIB else f"{limit_bytes >> 30} GiB"
        raise InputError(f"{path}: holds more than the limit of {limit} (unpacked)")


def _first_match(patterns: dict[str, bytes], start: bytes) -> Any:
    return next((name for name, one in patterns.items() if re.match(one, start, re.DOTALL)), None)


def _plain(raw: BinaryIO, end_bytes: int) -> Iterator[bytes]:
    """End each block with a line where that is possible, which saves a copy of it later."""
    while (start := raw.tell()) < end_bytes:
        end = raw.seek(start + BLOCK_BYTES) + len(raw.readline(BLOCK_BYTES))
        raw.seek(start)
        if not (block := raw.read(min(end, end_bytes) - start)):
            return
        yield block


def _unpacked(path: Path, raw: BinaryIO, packing: Any) -> Iterator[bytes]:
    from xopen import xopen

    try:
        if packing in _DECOMPRESSORS:
            stream: BinaryIO = io.BufferedReader(_Streams(raw, packing))
        else:
            stream = xopen(raw, "rb", threads=0, format=packing)
        yield from iter(lambda: stream.read(BLOCK_BYTES), b"")
    except Exception as error:  # each library behind xopen has errors of its own
        raise InputError(f"{path}: the compressed data is damaged or cut short ({error})") from None


class _Streams(io.RawIOBase):
    """Joined xz or bzip2 streams. xopen would end in silence at a later one that is damaged."""

    def __init__(self, raw: BinaryIO, packing: str) -> None:
        self._raw, self._new_stream = raw, _DECOMPRESSORS[packing]
        self._stream = self._new_stream()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = b""
        while not content:
            packed = b""
            if self._stream.eof:
                packed = self._stream.unused_data
                while not (packed := packed.lstrip(b"\0")):  # zeros may pad a stream
                    if not (packed := self._raw.read(BLOCK_BYTES)):
                        return 0
                self._stream = self._new_stream()
            elif self._stream.needs_input and not (packed := self._raw.read(1 << 16)):
                raise EOFError("the last stream is incomplete")
            content = self._stream.decompress(packed, len(buffer))
        buffer[: len(content)] = content
        return len(content)
