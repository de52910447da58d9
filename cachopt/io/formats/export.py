"""CSV that a spreadsheet will not take for formulas."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from cachopt.io.atomic import replacing

_PADDING = " \t\xa0"
# Also guarded is what would be read back as a comment, or without the spaces around it.
_NEEDS_GUARD = re.compile(r"'*(?:[=+\-@\t\r\n \xa0]|# |#$|```)|.*[ \t\xa0]\Z", re.DOTALL)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguard(text: str) -> str:
    """Remove what `guard` added to a cell. Text without a guard loses the spaces around it."""
    text = text.lstrip(_PADDING)
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text) else text.rstrip(_PADDING)


def csv_cell(text: str) -> str:
    """Give text as `write_csv` puts it between two commas."""
    line = io.StringIO()
    csv.writer(line).writerow([guard(text), ""])
    return line.getvalue().removesuffix(",\r\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table atomically. Text is guarded, floats keep every digit and None is blank."""
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="", write_through=True)
        try:
            writer = csv.writer(text)
            writer.writerow(map(guard, header))
            writer.writerows(
                [guard(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
            )
        finally:
            text.detach()
