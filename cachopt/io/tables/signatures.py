"""Telling a workbook, a Parquet file or GeoJSON from a text table, by its first bytes."""

import re
from typing import Literal

PARQUET_MARK = b"PAR1"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")  # xlsx or ods, and xls


def binary_kind(start: bytes) -> Literal["workbook", "parquet"] | None:
    """What a file that starts so is, or None for text."""
    if start.startswith(PARQUET_MARK + b"\x15"):  # text may start with the mark alone
        return "parquet"
    return "workbook" if start.startswith(_WORKBOOK_MARKS) else None


def is_geojson(start: bytes) -> bool:
    """Whether a file that starts so holds GeoJSON features, in any usual encoding."""
    opens_as_json = re.match(rb'[\s\0\x1e\xef\xbb\xbf\xfe\xff]*[\[{][\s\0]*[{"]', start)
    return bool(opens_as_json and re.search(rb'"Feature(Collection)?"', start.replace(b"\0", b"")))
