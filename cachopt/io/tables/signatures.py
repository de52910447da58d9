"""Telling a workbook or a Parquet file from text, by its first bytes."""

from typing import Literal

PARQUET_MARK = b"PAR1"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")  # xlsx or ods, and xls


def binary_kind(start: bytes) -> Literal["workbook", "parquet"] | None:
    """What a file that starts so is, or None for text."""
    if start.startswith(PARQUET_MARK + b"\x15"):  # text may start with the mark alone
        return "parquet"
    return "workbook" if start.startswith(_WORKBOOK_MARKS) else None
