"""Sizes in bytes, read and written."""

import pytest

from cachopt import InputError
from cachopt._support.byte_sizes import in_words, parse_bytes


@pytest.mark.parametrize(
    ("given", "size"),
    [
        (4096, 4096),
        (4e6, 4_000_000),
        ("4 MB", 4_000_000),
        ("4MB", 4_000_000),
        (" 0.1 kB", 100),
        ("1.5 GiB", 3 * 2**29),
        ("2 KiB", 2048),
        ("1.1 TB", 1_100_000_000_000),
        ("512 B", 512),
        ("1_000", 1000),
    ],
)
def test_sizes_are_read_exactly(given, size):
    assert parse_bytes("key", given) == size


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("4 Mb", "could mean bits"),
        ("4,000", "write a size like"),
        ("4.000", "not plainly"),
        ("-1 MB", "write a size like"),
        ("4 XB", "write a size like"),
        (1.5, "whole number"),
        (-1, "at least 0"),
        (True, "number of bytes"),
        (float("nan"), "number of bytes"),
    ],
)
def test_doubtful_sizes_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        parse_bytes("key", given)


def test_sizes_are_written_with_decimal_units():
    sizes = [0, 812, 1_250_000, 999_999, 3 * 10**12]
    assert list(map(in_words, sizes)) == ["0 B", "812 B", "1.25 MB", "1000 kB", "3 TB"]
