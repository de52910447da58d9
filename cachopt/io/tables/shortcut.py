"""Reading the regular stretches of a large table at the speed of polars' own CSV reader.

That reader forgives stray quotes and ragged rows in silence, so it gets only text that a regular
expression has shown to have none.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import polars as pl

from cachopt.io.tables.layout import Layout
from cachopt.io.tables.records import ACCESS_LOG, Piece

_THREADS, _PIECES_AHEAD = 2, 6
_MAX_WIDTH = 200  # beyond it the expression grows too large
_WORD = "[!#-~]+"
_ACCESS_LOG_LINE = (
    rf'{_WORD} {_WORD} {_WORD} \[[0-9A-Za-z/:]+ [-+][0-9]+\] "[A-Z]+ {_WORD} {_WORD}" [0-9]{{3}} '
    r"[ -~]*"
)
_ACCESS_LOG_FIELDS = (5, 6, 8)  # method, URL and status, when a line is split at spaces


class Shortcut:
    """Gives the wanted `columns` of text in which every line is plainly a row of data."""

    def __init__(self, layout: Layout, columns: dict[str, int], quoting: bool) -> None:
        self._layout, self._columns, self._quoting = layout, columns, quoting

    def read_ahead(self, pieces: Iterator[str]) -> Iterator[Piece]:
        """Each piece with its rows where it is regular, read on several cores."""
        with ThreadPoolExecutor(_THREADS) as pool:
            ahead: deque[tuple[str, Future[pl.DataFrame | None]]] = deque()
            while True:
                for piece in islice(pieces, _PIECES_AHEAD - len(ahead)):
                    ahead.append((piece, pool.submit(self._read, piece)))
                if not ahead:
                    return
                piece, rows = ahead.popleft()
                yield piece, rows.result()

    def _read(self, piece: str) -> pl.DataFrame | None:
        """None if the piece needs a closer look."""
        layout, columns = self._layout, self._columns
        is_log = layout.delimiter == ACCESS_LOG
        if not piece or layout.width > _MAX_WIDTH:
            return None
        quoted = self._quoting and not is_log and '"' in piece
        line = _ACCESS_LOG_LINE if is_log else self._line_pattern(quoted)
        if not pl.Series([piece]).str.contains(rf"\A(?:{line}\r?\n)*\z").item():
            return None

        fields = {key: _ACCESS_LOG_FIELDS[at] if is_log else at for key, at in columns.items()}
        wanted = sorted(set(fields.values()))
        try:
            table = pl.read_csv(
                piece.encode(),
                has_header=False,
                separator=" " if is_log else layout.delimiter,
                quote_char='"' if quoted else None,
                columns=wanted,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            return None
        rows = table.select(
            **{key: pl.nth(wanted.index(at)) for key, at in fields.items()}
        ).fill_null("")
        if is_log:
            rows = rows.with_columns(pl.col("^method$").str.strip_prefix('"'))
        elif layout.names and not layout.standard:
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
