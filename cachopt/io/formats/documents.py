"""TOML and JSON files, checked against a schema, with errors that name the place."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli  # unlike tomllib before Python 3.14, its errors carry their line

from cachopt.errors import InputError
from cachopt.io.inputs import note_inputs
from cachopt.io.tables.decode import UNREADABLE, TextFile

_MAX_TOML_BYTES = 64 << 20


def read_text(path: Path, limit_bytes: int | None = None) -> str:
    """A document's text, with plain line ends."""
    source = TextFile(path, limit_bytes=limit_bytes)
    text = source.whole().replace("\r\n", "\n").replace("\r", "\n")
    if source.has_unreadable:
        for number, line in enumerate(text.split("\n"), 1):
            if UNREADABLE in line and not line.lstrip().startswith("#"):
                raise InputError(f"{path}, line {number}: is not UTF-8; save it as UTF-8")
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file."""
    note_inputs([path])
    text = read_text(path, _MAX_TOML_BYTES)
    try:
        return tomli.loads(text)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        hint = _toml_hint(text.split("\n")[line - 1]) if line else ""
        raise InputError(
            f"{path}: is not valid TOML: {error}{hint}", path=path, line=line
        ) from None


def read_json(path: Path) -> Any:
    """The content of a JSON file."""
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file, and the line of the error's key, before any InputError."""
    try:
        yield
    except InputError as error:
        line = _line_of(read_text(path), error.key) if error.key else None
        message = f"{path}{f', line {line}' if line else ''}: {error}"
        # The fields keep naming a data file, if the fault is in one.
        place = (error.path, error.line) if error.path else (path, line)
        raise InputError(message, key=error.key, path=place[0], line=place[1]) from None


def _line_of(text: str, dotted_key: str) -> int | None:
    *tables, key = dotted_key.split(".")[:2]
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+\s*([\w.-]+)\s*\]+\s*(#|$)", line):
            table = heading[1]
            if not tables and table == key:
                return number
        elif table == "".join(tables) and re.match(rf"\s*{re.escape(key)}\s*=", line):
            return number
    return None


def _toml_hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return '; use straight quotes (")'
    if "\xa0" in line:
        return "; the line holds a non-breaking space"
    if "\\" in line:
        return "; write paths with / or in 'single quotes'"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; the decimal mark is a point"
    return "; text needs quotes around it" if re.search(r"=\s*[A-Za-z]", line) else ""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"the key {key!r} is given twice")
        content[key] = value
    return content
