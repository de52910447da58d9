"""gzip, xz, bzip2 and zstd: the content of every stream in a file, or an error.

The standard library's xz and bzip2 readers stop in silence at anything odd after the first
stream, and zstandard's reader at a file cut short, so the streams are walked here.
"""

import bz2
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Generator
from typing import BinaryIO

import zstandard

from cachopt.io.memory import has_room

Chunks = Generator[bytes, None, None]

_CHUNK_BYTES = 1 << 20
_FEED_BYTES = 1 << 16

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ZSTD_SKIPPABLE = rb"[\x50-\x5f]\x2a\x4d\x18"
_ZSTD_FEED_BYTES = 1024  # can unpack to 32 MiB at most
_ZSTD_BLOCK_BYTES = 128 << 10
_ZSTD_USUAL_WINDOW_BYTES = 128 << 20
_ZSTD_MAX_WINDOW_BYTES = 2 << 30  # zstd --long=31
_ROOM_TO_READ_BYTES = 1 << 30

_OTHER_PACKINGS = {
    "a 7z archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "a tar archive": rb".{257}ustar(\x00|  \x00)",
    "packed with compress (.Z)": rb"\x1f\x9d",
    "packed with lz4": rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18",
    "packed with lzip": rb"LZIP\x01",
    "packed with lzma": rb"\x5d\x00\x00",
    "packed with lzop": rb"\x89LZO\x00",
    "packed with snappy": rb"\xff\x06\x00\x00sNaPpY",
    "packed with zlib": rb"\x78[\x01\x9c\xda]",
}


class DamageError(Exception):
    """Compressed data that is damaged or cut short."""


def compression_of(start: bytes) -> str | None:
    """The name of the readable compression of a file that starts so."""
    return next((name for name, (magic, _) in _FORMATS.items() if re.match(magic, start)), None)


def other_packing_of(start: bytes) -> str | None:
    """What a file that starts so is, if it is packed in a way that cannot be read."""
    known = _OTHER_PACKINGS.items()
    return next((name for name, magic in known if re.match(magic, start, re.DOTALL)), None)


def decompress(raw: BinaryIO, compression: str) -> Chunks:
    """The content in chunks of bounded size."""
    try:
        yield from _FORMATS[compression][1](raw)
    except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, zstandard.ZstdError) as error:
        raise DamageError(str(error)) from None


def _gzip(raw: BinaryIO) -> Chunks:
    with gzip.GzipFile(fileobj=raw) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk


def _xz(raw: BinaryIO) -> Chunks:
    return _streams(raw, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), padding_step=4)


def _bzip2(raw: BinaryIO) -> Chunks:
    return _streams(raw, bz2.BZ2Decompressor, padding_step=1)


def _streams(
    raw: BinaryIO,
    new_stream: Callable[[], lzma.LZMADecompressor | bz2.BZ2Decompressor],
    padding_step: int,
) -> Chunks:
    """Streams in a row, each followed by a multiple of `padding_step` zero bytes."""
    while not _at_end(raw):
        stream = new_stream()
        while not stream.eof:
            packed = raw.read(_FEED_BYTES) if stream.needs_input else b""
            if stream.needs_input and not packed:
                raise DamageError("the last stream is incomplete")
            try:
                chunk = stream.decompress(packed, _CHUNK_BYTES)
            except OSError as error:  # how bz2 reports damage
                raise DamageError(str(error)) from None
            yield chunk
        raw.seek(-len(stream.unused_data), os.SEEK_CUR)
        if _skip_zeros(raw) % padding_step:
            raise DamageError(f"the padding after a stream is no multiple of {padding_step} bytes")


def _skip_zeros(raw: BinaryIO) -> int:
    start = raw.tell()
    while packed := raw.read(_FEED_BYTES):
        if rest := packed.lstrip(b"\0"):
            raw.seek(-len(rest), os.SEEK_CUR)
            break
    return raw.tell() - start


def _zstd(raw: BinaryIO) -> Chunks:
    """The layout of frames and blocks is that of RFC 8878, section 3.1."""
    decompressor = zstandard.ZstdDecompressor(max_window_size=_ZSTD_MAX_WINDOW_BYTES)
    while not _at_end(raw):
        magic = _take(raw, 4)
        if re.match(_ZSTD_SKIPPABLE, magic):
            size = int.from_bytes(_take(raw, 4), "little")
            raw.seek(size - 1, os.SEEK_CUR)
            _take(raw, 1)  # its last byte must be there
            continue
        if magic != _ZSTD_MAGIC:
            raise DamageError(f"no frame starts at byte {raw.tell() - 4:,}")
        frame = decompressor.decompressobj()
        frame.decompress(_zstd_header(raw))
        while not frame.eof:
            if not (packed := raw.read(_ZSTD_FEED_BYTES)):
                raise DamageError("the last frame is incomplete")
            yield frame.decompress(packed)
        raw.seek(-len(frame.unused_data), os.SEEK_CUR)


def _zstd_header(raw: BinaryIO) -> bytes:
    """The frame's header, asking for no larger a window than its content can fill.

    What `zstd --long=31` packs from a pipe asks for 2 GiB, however little it holds.
    """
    header = _ZSTD_MAGIC + _take(raw, 1)
    flags = header[4]
    has_window_byte = not flags & 0x20
    size_bytes = (0 if has_window_byte else 1, 2, 4, 8)[flags >> 6]
    dictionary_bytes = (0, 1, 2, 4)[flags & 3]
    header += _take(raw, has_window_byte + dictionary_bytes + size_bytes)
    window_bytes = zstandard.get_frame_parameters(header).window_size
    if window_bytes > _ZSTD_USUAL_WINDOW_BYTES and has_window_byte:
        window_log = (_count_zstd_blocks(raw) * _ZSTD_BLOCK_BYTES - 1).bit_length()
        if 1 << window_log < window_bytes:
            window_bytes = 1 << window_log
            header = header[:5] + bytes([window_log - 10 << 3]) + header[6:]
    if window_bytes > _ZSTD_USUAL_WINDOW_BYTES and not has_room(window_bytes + _ROOM_TO_READ_BYTES):
        raise MemoryError(f"zstd --long gave it a window of {window_bytes >> 20:,} MiB")
    return header


def _count_zstd_blocks(raw: BinaryIO) -> int:
    start, blocks, is_last = raw.tell(), 0, False
    while not is_last:
        header = int.from_bytes(_take(raw, 3), "little")
        is_last, repeats_one_byte = bool(header & 1), header >> 1 & 3 == 1
        raw.seek(1 if repeats_one_byte else header >> 3, os.SEEK_CUR)
        blocks += 1
    raw.seek(start)
    return blocks


def _take(raw: BinaryIO, size: int) -> bytes:
    if len(taken := raw.read(size)) < size:
        raise DamageError("the last frame is incomplete")
    return taken


def _at_end(raw: BinaryIO) -> bool:
    following = raw.read(1)
    raw.seek(-len(following), os.SEEK_CUR)
    return not following


_FORMATS: dict[str, tuple[bytes, Callable[[BinaryIO], Chunks]]] = {
    "gzip": (rb"\x1f\x8b", _gzip),
    "xz": (rb"\xfd7zXZ\x00", _xz),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _bzip2),  # a block, or an empty stream's end
    "zstd": (re.escape(_ZSTD_MAGIC) + b"|" + _ZSTD_SKIPPABLE, _zstd),
}
