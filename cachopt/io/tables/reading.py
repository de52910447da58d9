"""How a user's table is to be read, and what came of reading it."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cachopt._support.schema import Section
from cachopt.io.inputs import digest_of

Column = str | int
"""A column's name, or its number from 1."""
Value = str | int | float | bool


class TableOptions(Section):
    """The keys that a scenario may set beside any file. Each is detected when left out."""

    section: ClassVar[str] = ""  # the scenario's table that holds these keys
    also_recorded: ClassVar[tuple[str, ...]] = ()  # further keys that bear on the reading

    columns: dict[str, Column | list[Column] | Literal[False]] = Field(default_factory=dict)
    where: dict[str, Value | list[Value]] = Field(default_factory=dict)
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None

    def named_columns(self) -> list[str]:
        """The names of columns that these keys mention."""
        given = (one if isinstance(one, list) else [one] for one in self.columns.values())
        names = [name for listed in given for name in listed if isinstance(name, str)]
        return names + [name for name in self.where if not name.isdecimal()]

    def to_record(self) -> dict[str, Any]:
        """The keys for reading that are set, as plain data."""
        keys = self.model_fields_set & {*TableOptions.model_fields, *self.also_recorded}
        return self.model_dump(mode="json", include=keys, fallback=str)

    def dotted(self, key: str) -> str:
        """One of these keys as errors name it, such as "sites.where"."""
        return f"{self.section}.{key}" if self.section else key


MAX_LOG_BYTES = 256 << 30  # of one file, after unpacking


class LogFile(NamedTuple):
    """A log may grow while it is read, so every pass ends at the length that it first had."""

    path: Path
    end_bytes: int | None = None


class LogReading(NamedTuple):
    """What is needed to read a log again. `is_declared` tells, by rank, whose size a table gave."""

    files: Sequence[LogFile]
    options: TableOptions
    is_declared: NDArray[np.bool_] | None


@dataclass
class FileReport:
    """What was understood of one file, or of the `parts` of a log that has several."""

    path: Path
    columns: dict[str, str] = field(default_factory=dict)
    rows_kept: int = 0
    rows_dropped: Counter[str] = field(default_factory=Counter)
    first_dropped_line: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    format: str = ""
    log_reading: LogReading | None = field(default=None, repr=False, compare=False)
    keys: dict[str, Any] = field(default_factory=dict)
    parts: list["FileReport"] = field(default_factory=list)
    doubtful_sizes: int = 0  # how many items may be larger than the log shows
    is_log: bool = False
    shown_path: str | None = None  # how outputs name it; by default by its name alone
    sha256: str | None = None  # by which a stored result knows the file again

    def relate_to(self, folder: Path) -> None:
        """Have outputs name this file and its parts relative to a scenario's folder."""
        for report in (self, *self.parts):
            report.shown_path = relative_to(report.path, folder)
            report.sha256 = digest_of(report.path)

    @property
    def name(self) -> str:
        """What notes call it."""
        return self.path.name + (f" to {self.parts[-1].path.name}" if self.parts else "")

    def include(self, part: "FileReport") -> None:
        """Add what came of one of its files."""
        formats = f"{self.format} and {part.format}".split(" and ")
        self.format = " and ".join(dict.fromkeys(filter(None, formats)))
        self.columns = part.columns | self.columns
        self.rows_kept += part.rows_kept
        self.rows_dropped += part.rows_dropped
        self.warnings += [one for one in part.warnings if one not in self.warnings]

    def notes(self) -> list[str]:
        """What a user should be told, a sentence each."""
        dropped = [
            f"{count:,} {'row' if count == 1 else 'rows'} left out: {why}{self._first_place(why)}"
            for why, count in self.rows_dropped.items()
        ]
        return [f"{self.name}: {note}" for note in dropped + self.warnings]

    def _first_place(self, reason: str) -> str:
        for one in (self, *self.parts):
            if line := one.first_dropped_line.get(reason):
                return f" (first at line {line}{'' if one is self else f' of {one.name}'})"
        return ""

    def to_record(self) -> dict[str, Any]:
        """As plain data, for a result."""
        return {
            "path": self.shown_path or self.path.name,
            "sha256": self.sha256,
            "is_log": self.is_log,
            "format": self.format,
            "columns": self.columns,
            "rows_kept": self.rows_kept,
            "rows_dropped": dict(self.rows_dropped),
            "warnings": self.warnings,
            "first_dropped_line": self.first_dropped_line,
            "keys": self.keys,
            "doubtful_sizes": self.doubtful_sizes,
            "parts": [part.to_record() for part in self.parts],
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "FileReport":
        """The reverse of `to_record`."""
        values: dict[str, Any] = record | {"path": Path(record["path"])}
        values["shown_path"] = record["path"]
        values["rows_dropped"] = Counter(record["rows_dropped"])
        values["parts"] = list(map(cls.from_record, record["parts"]))
        return cls(**values)

    def log(self) -> None:
        """Tell the user."""
        for note in self.notes():
            logging.getLogger("cachopt").warning(note)


def relative_to(path: Path, folder: Path | None) -> str:
    """Name a file in an output, where an absolute path would tell of the user's machine."""
    with suppress(ValueError):  # on Windows, it may be on another drive
        if folder is not None:
            return Path(
                os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
            ).as_posix()
    return path.name


def beside(folder: Path, name: str) -> Path:
    """The path that a file in `folder` means by `name`, which may be written the Windows way."""
    path = folder / os.path.expanduser(name.replace("\0", "\\0"))  # noqa: PTH111 (never raises)
    return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))
