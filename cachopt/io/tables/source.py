"""What the readers of tables and of logs share: errors that name the place, and the report."""

from pathlib import Path

import polars as pl

from cachopt.errors import InputError
from cachopt.io.inputs import note_inputs
from cachopt.io.tables.decode import UNREADABLE, TextFile
from cachopt.io.tables.reading import FileReport, TableOptions


class Source:
    """One pass over a user's file. Rows are frames whose column `line` says where they stand."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        note_inputs([path])
        self.path, self.options = path, options
        self.report = FileReport(path, keys=options.to_record())
        self.place = "line"  # what messages call a row of this file

    def error(self, cause: str, line: int | None = None, *, key: str | None = None) -> InputError:
        """An error that names this file and the place. `key` is the option at fault."""
        place = "" if line is None else f", {self.place} {line}"
        place += f" to {self.report.parts[-1].name}" if self.report.parts else ""
        dotted_key = key and self.options.dotted(key)
        return InputError(f"{self.path}{place}: {cause}", key=dotted_key, path=self.path, line=line)

    def warn(self, warning: str) -> None:
        """Add a warning to the report, once."""
        if warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def refuse(self, rows: pl.DataFrame, key: str, bad: pl.Series, cause: str) -> None:
        """Raise an error for the first row where `bad` holds, citing its value in column `key`."""
        if bad.any():
            first = rows.filter(bad).row(0, named=True)
            column = self.report.columns[key]
            raise self.error(f"{str(first[key])[:60]!r} in column {column} {cause}", first["line"])

    def refuse_keys(self, *keys: str, because: str) -> None:
        """Raise an error if one of these keys is set, as it would have no effect."""
        for key in keys:
            if getattr(self.options, key) is not None:
                raise self.error(f"{key} would have no effect, as {because}; remove it", key=key)

    def drop(
        self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str, *, cite: bool = True
    ) -> pl.DataFrame:
        """`rows` without the unwanted ones, which are counted for the report."""
        if isinstance(unwanted, pl.Expr):
            unwanted = rows.select(unwanted).to_series()
        if not unwanted.any():
            return rows
        unwanted = unwanted.fill_null(False)
        self.report.rows_kept -= self.count_dropped(rows["line"].filter(unwanted), reason, cite)
        return rows.filter(~unwanted)

    def count_dropped(self, lines: pl.Series, reason: str, cite: bool = True) -> int:
        """Report these lines as left out, and return their number."""
        if len(lines):
            self.report.rows_dropped[reason] += len(lines)
            if cite:
                self.report.first_dropped_line.setdefault(reason, lines[0])
        return len(lines)

    def check_encoding(self, text: TextFile, rows: pl.DataFrame) -> None:
        """Refuse rows whose values could not be decoded."""
        if text.has_unreadable:
            garbled = rows.filter(pl.any_horizontal(pl.col(pl.String).str.contains(UNREADABLE)))
            if len(garbled):
                raise self.error(
                    f"is not {str(text.encoding).upper()}; save it as UTF-8, or name its code "
                    'page, as in encoding = "cp1251"',
                    garbled["line"][0],
                    key="encoding",
                )
        if text.encoding == "cp1252" and not self.options.encoding:
            self.warn("not UTF-8; read as Windows-1252 (set encoding if ids look wrong)")
