"""How a user's table is to be read, and what came of reading it."""

import logging
import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from cachopt._support.schema import Section

Column = str | int
"""A column's name, or its number from 1."""
Value = str | int | float | bool


class TableOptions(Section):
    """The keys that a scenario may set beside any file. Each is detected when left out."""

    section: ClassVar[str] = ""  # the scenario's table that holds these keys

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

    def dotted(self, key: str) -> str:
        """One of these keys as errors name it, such as "sites.where"."""
        return f"{self.section}.{key}" if self.section else key


@dataclass
class FileReport:
    """What was understood of one file. A request log keeps what is needed to read it again."""

    path: Path
    columns: dict[str, str] = field(default_factory=dict)
    rows_kept: int = 0
    rows_dropped: Counter[str] = field(default_factory=Counter)
    first_dropped_line: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    format: str = ""
    log_reading: tuple[Path, TableOptions] | None = field(default=None, repr=False, compare=False)

    def notes(self) -> list[str]:
        """What a user should be told, a sentence each."""
        dropped = [
            f"{count:,} {'row' if count == 1 else 'rows'} left out: {reason}"
            + (f" (first at line {line})" if (line := self.first_dropped_line.get(reason)) else "")
            for reason, count in self.rows_dropped.items()
        ]
        return [f"{self.path.name}: {note}" for note in dropped + self.warnings]

    def log(self) -> None:
        """Tell the user."""
        for note in self.notes():
            logging.getLogger("cachopt").warning(note)


def beside(folder: Path, name: str) -> Path:
    """The path that a file in `folder` means by `name`, which may be written the Windows way."""
    path = folder / os.path.expanduser(name.replace("\0", "\\0"))  # noqa: PTH111 (never raises)
    return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))
