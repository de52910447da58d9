"""Reading the regular stretches of a large table at the speed of polars' own CSV reader.

That reader forgives stray quotes and ragged rows in silence, so it gets only text that a regular
expression has shown to have none.
"""

from collections.abc import Iterator

import polars as pl

from cachopt.io.tables.layout import Layout
from cachopt.io.tables.records import Piece
from cachopt.io.tables.slices import worked_ahead

_MAX_WIDTH = 200  # beyond it the expression grows too large


class Shortcut:
    """Gives the wanted `columns` of text in which every line is plainly a row of data."""

    def __init__(self, layout: Layout, columns: dict[str, int], quoting: bool) -> None:
        self._layout, self._columns, self._quoting = layout, columns, quoting

    def read_ahead(self, pieces: Iterator[str]) -> Iterator[Piece]:
        """Each piece with its rows where it is regular, read on several cores."""
        return worked_ahead(lambda piece: (piece, self._read(piece)), pieces)

    def _read(self, piece: str) -> pl.DataFrame | None:
        """None if the piece needs a closer look."""
        layout, columns = self._layout, self._columns
        if not piece or layout.width > _MAX_WIDTH:
            return None
        quoted = self._quoting and '"' in piece
        line = self._line_pattern(quoted)
        if not pl.Series([piece]).str.contains(rf"\A(?:{line}\r?\n)*\z").item():
            return None

        wanted = sorted(set(columns.values()))
        try:
            table = pl.read_csv(
                piece.encode(),
                has_header=False,
                separator=layout.delimiter,
                quote_char='"' if quoted else None,
                columns=wanted,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            return None
        rows = table.select(
            **{key: pl.nth(wanted.index(at)) for key, at in columns.items()}
        ).fill_null("")
        if layout.names and not layout.standard:
            key, index = next(iter(columns.items()))
            if (rows[key].str.strip_chars() == layout.names[index]).any():  # a repeated header?
                return None
        return rows

    def _line_pattern(self, quoted: bool) -> str:
        mark = rf"\x{ord(self._layout.delimiter):02x}"
        by_space = self._layout.delimiter == " "
        banned = mark + r"\r\n" + '"' * quoted + r"\t" * by_space
        # A first field that is blank, or could start a comment, calls for the careful reader.
        first, other = (
            rf"[^{banned}#` \t\xa0][^{banned}]*",
            f"[^{banned}]{'+' if by_space else '*'}",
        )
        if quoted and not by_space:
            inside = r'(?:[^"\r\n]|"")*"'
            first, other = rf'(?:{first}|"[^"\r\n#` \t\xa0]{inside})', f'(?:{other}|"{inside})'
        return f"{first}(?:{mark}{other}){{{self._layout.width - 1}}}"
