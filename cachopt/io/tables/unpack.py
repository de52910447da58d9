"""The bytes of a user's file, unpacked if need be, within stated limits."""

import io
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cachopt._support.progress import checkpoint
from cachopt.errors import InputError
from cachopt.io.tables.compression import (
    Chunks,
    DamageError,
    compression_of,
    decompress,
    other_packing_of,
)

GIB = 1 << 30
MAX_TEXT_BYTES = 4 * GIB
BLOCK_BYTES = 4 << 20
_MAGIC_BYTES = 512
HOW_TO_PACK = "unpack it, and give the table plain or packed once with gzip, xz, zstd or bzip2"


class _Start(io.BufferedReader):
    """A file as far as `end_bytes`."""

    def __init__(self, path: Path, end_bytes: int) -> None:
        super().__init__(io.FileIO(path))
        self._end_bytes = end_bytes

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._end_bytes - self.tell(), 0)
        return super().read(left if size is None or size < 0 else min(size, left))


def read_blocks(
    path: Path, limit_bytes: int | None = None, end_bytes: int | None = None
) -> Generator[bytes, None, None]:
    """The content in blocks. Compression is told by the first bytes, not by the name.

    What stands after `end_bytes` of the file is not read.
    """
    limit = MAX_TEXT_BYTES if limit_bytes is None else limit_bytes
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a regular file'}")
        packed_bytes = end_bytes or path.stat().st_size
        _check_size(path, packed_bytes, limit)
        with path.open("rb") if end_bytes is None else _Start(path, end_bytes) as raw:
            given, unpacked, consumed = 0, 0, 0
            with closing(_blocks(path, raw, limit)) as blocks:
                for block in blocks:
                    ratio, consumed = len(block) / max(raw.tell() - consumed, 1), raw.tell()
                    forecast = unpacked + (packed_bytes - consumed) * ratio
                    if given and consumed != unpacked + len(block) and forecast > limit / 2:
                        break
                    if given:
                        checkpoint(f"reading {path.name}", consumed / packed_bytes)
                    given, unpacked = given + 1, unpacked + len(block)
                    yield block
                else:
                    return
            # Unpacking without parsing finds an oversized file many times sooner. One pass ends
            # before the next starts, as each may need a large window.
            for _ in _blocks(path, raw, limit):
                pass
            for block in islice(_blocks(path, raw, limit), given, None):
                checkpoint(f"reading {path.name}", raw.tell() / packed_bytes)
                yield block
    except DamageError as error:
        raise InputError(f"{path}: the compressed data is damaged or cut short ({error})") from None
    except MemoryError as error:
        cause = f" ({error})" if error.args else ""
        raise InputError(
            f"{path}: there is too little memory to unpack it{cause}; unpack it first"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def read_whole(path: Path, limit_bytes: int) -> bytes:
    """The whole content."""
    content = io.BytesIO()  # unlike a join, it never holds the content twice
    content.writelines(read_blocks(path, limit_bytes))
    return content.getvalue()


def has_more_lines_than(path: Path, limit: int) -> bool:
    """Whether a text file has so many lines that are not empty. It is far quicker than parsing."""
    count, last_byte = 0, b"\n"
    with closing(read_blocks(path)) as blocks:
        for block in blocks:
            text = last_byte + block.replace(b"\0", b"")  # UTF-16 and UTF-32 pad with zeros
            codes, last_byte = np.frombuffer(text, np.uint8), text[-1:]
            is_break = (codes == ord("\n")) | (codes == ord("\r"))
            count += int(np.count_nonzero(is_break[:-1] > is_break[1:]))
            if count > limit:
                return True
    return False


def size_in_words(size_bytes: int) -> str:
    """A limit as messages give it."""
    return f"{size_bytes >> 20:,} MiB" if size_bytes % GIB else f"{size_bytes >> 30} GiB"


def _check_size(path: Path, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        limit = size_in_words(limit_bytes)
        raise InputError(f"{path}: holds more than the limit of {limit} (unpacked)")


def _blocks(path: Path, raw: BinaryIO, limit_bytes: int) -> Chunks:
    """One pass over the content, from its start."""
    raw.seek(0)
    compression = compression_of(raw.read(_MAGIC_BYTES))
    raw.seek(0)
    blocks = _in_blocks(decompress(raw, compression)) if compression else _plain(raw)
    with closing(blocks):
        unpacked = 0
        for block in blocks:
            if not unpacked:
                _refuse_packing(path, block[:_MAGIC_BYTES], compression)
            unpacked += len(block)
            _check_size(path, unpacked, limit_bytes)
            yield block


def _refuse_packing(path: Path, start: bytes, outer: str | None) -> None:
    if inner := compression_of(start):
        raise InputError(f"{path}: is packed twice, with {inner} and {outer}; {HOW_TO_PACK}")
    if packing := other_packing_of(start):
        raise InputError(f"{path}: is {packing}; {HOW_TO_PACK}")


def _plain(raw: BinaryIO) -> Chunks:
    while block := raw.read(BLOCK_BYTES):
        yield block


def _in_blocks(chunks: Chunks) -> Chunks:
    ready = bytearray()
    with closing(chunks):
        for chunk in chunks:
            ready += chunk
            while len(ready) >= BLOCK_BYTES:
                yield bytes(ready[:BLOCK_BYTES])
                del ready[:BLOCK_BYTES]
    if ready:
        yield bytes(ready)
