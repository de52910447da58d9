"""A packed file gives all its content or an error."""

import bz2
import gzip
import io
import lzma
import tarfile
import zlib

import pytest
import zstandard

from cachopt import InputError

FIRST, SECOND = b"item\n" + b"a\n" * 300, b"b\n" * 200 + b"c\n" * 200
PACKERS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
}
each_packer = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@pytest.fixture
def unpacked(load):
    """The requests that were read, sorted, as the lines of a log."""

    def read(content):
        catalog = load("catalog", "requests", content).catalog
        counts = sorted(zip(catalog.ids(range(len(catalog))), catalog.weights, strict=True))
        return b"item\n" + "".join(f"{item}\n" * int(count) for item, count in counts).encode()

    return read


def skippable(number, payload=b"note"):
    return bytes([0x50 + number]) + b"\x2a\x4d\x18" + len(payload).to_bytes(4, "little") + payload


def with_long_window(content):
    """As `zstd --long=31` packs from a pipe: the size is unknown, and the window is 2 GiB."""
    packer = zstandard.ZstdCompressor(write_checksum=True).compressobj()
    frame = bytearray(packer.compress(content) + packer.flush())
    frame[5] = 31 - 10 << 3
    assert zstandard.get_frame_parameters(frame).window_size == 1 << 31
    return bytes(frame)


@each_packer
def test_every_stream_is_read_even_after_an_empty_one(unpacked, pack):
    assert unpacked(b"".join(map(pack, [b"", FIRST, b"", SECOND, b""]))) == FIRST + SECOND


@pytest.mark.parametrize("name", ["gzip", "xz", "bzip2"])
@pytest.mark.parametrize("zeros", [4, 512, 200_000])
def test_padding_loses_no_stream(unpacked, name, zeros):
    pack, padding = PACKERS[name], bytes(zeros)
    assert unpacked(pack(FIRST) + padding + pack(SECOND) + padding) == FIRST + SECOND


@pytest.mark.parametrize("number", range(16))
def test_skippable_frames_may_stand_anywhere(unpacked, number):
    first, second = map(zstandard.compress, (FIRST, SECOND))
    content = skippable(number) + first + skippable(number, b"") + second + skippable(number)
    assert unpacked(content) == FIRST + SECOND
    with pytest.raises(InputError, match="cut short"):
        unpacked(content[:-1])


@each_packer
def test_a_later_stream_is_never_lost_in_silence(unpacked, pack):
    first, second = pack(FIRST), pack(SECOND)
    cut = [second[:size] for size in range(1, len(second))]
    for rest in (*cut, b"junk" + second, b"\n", bytes(4) + second[4:], second + SECOND):
        with pytest.raises(InputError, match=r"table\.dat: the compressed data is damaged"):
            unpacked(first + rest)
    for place in range(len(second)):
        flipped = bytearray(second)
        flipped[place] ^= 0x55
        try:
            content = unpacked(first + flipped)
        except InputError:
            continue
        assert content == FIRST + SECOND  # the byte carried nothing, like gzip's time stamp


def test_a_long_window_is_read(unpacked):
    assert unpacked(with_long_window(FIRST) + with_long_window(SECOND)) == FIRST + SECOND


def tar_of(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        ("a tar archive", tar_of(FIRST)),
        ("a tar archive", gzip.compress(tar_of(FIRST))),
        ("packed twice", gzip.compress(lzma.compress(FIRST))),
        ("packed with lzma", lzma.compress(FIRST, lzma.FORMAT_ALONE)),
        ("packed with zlib", zlib.compress(FIRST)),
        ("packed with lz4", b"\x04\x22\x4d\x18\x64\x40\xa7" + FIRST),
        ("packed with compress", b"\x1f\x9d\x90" + FIRST),
        ("a 7z archive", b"7z\xbc\xaf\x27\x1c" + FIRST),
    ],
    ids=range(8),
)
def test_other_packings_are_named(unpacked, cause, content):
    with pytest.raises(InputError, match=f"table.dat: is {cause}.*; unpack it"):
        unpacked(content)
