"""TOML and JSON files, checked against a schema, with errors that name the place."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from cachopt.errors import InputError, suggestion
from cachopt.io.decode import UNREADABLE, TextFile

_MAX_TOML_BYTES = 64 << 20


class Section(BaseModel):
    """A table of a TOML file: no unknown keys, and no value converted from another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


SectionT = TypeVar("SectionT", bound=Section)


def read_text(path: Path, limit_bytes: int | None = None) -> str:
    """A document's text, with plain line ends."""
    source = TextFile(path, limit_bytes=limit_bytes)
    text = "".join(source.pieces(whole_lines=False)).replace("\r\n", "\n").replace("\r", "\n")
    if source.has_unreadable:
        for number, line in enumerate(text.split("\n"), 1):
            if UNREADABLE in line and not line.lstrip().startswith("#"):
                raise InputError(f"{path}, line {number}: is not UTF-8; save it as UTF-8")
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file."""
    text = read_text(path, _MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_toml_hint(text, error)}") from None


def read_json(path: Path) -> Any:
    """The content of a JSON file."""
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


def check_format(content: Mapping[str, Any], newest: int) -> None:
    """Refuse a format that this version does not know."""
    given = content.get("format", newest)
    if type(given) is not int or not 1 <= given <= newest:
        raise InputError(f"format is {given!r}, but this version of cachopt reads format {newest}")


def validate(schema: type[SectionT], content: Mapping[str, Any]) -> SectionT:
    """`content` as `schema`, or an error whose message starts with the key at fault."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(schema, error)) from None


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file, and the line of the key that a message starts with, before any InputError."""
    try:
        yield
    except InputError as error:
        line = _line_of(read_text(path), str(error))
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _explain(schema: type[Section], error: ValidationError) -> str:
    problems = error.errors()
    # A misspelt key also shows up as a missing one, and a union fails once per alternative.
    first = max(problems, key=lambda one: (one["type"] == "extra_forbidden", len(one["loc"])))
    keys: list[str] = []
    known: list[str] = []
    section: type[Section] | None = schema
    for part in first["loc"]:
        if isinstance(part, int):
            keys[-1] += f" (entry {part + 1})"
        elif section is not None and part != section.__name__ and "[" not in part:
            known = list(section.model_fields)
            if part in known or first["type"] == "extra_forbidden":
                keys.append(part)
            if part in known:
                section = _section_in(section.model_fields[part].annotation)
    key = ".".join(keys)
    if first["type"] == "extra_forbidden":
        return f"{key} is an unknown key; {_home_of(schema, keys[-1], known)}"
    if first["type"] == "missing":
        return f"{key} is missing"
    same_place = [one for one in problems if one["input"] is first["input"]]
    wanted = dict.fromkeys(
        "a table" if one["type"] in ("model_type", "dict_type") else one["msg"]
        for one in same_place
        if one["loc"][:2] == first["loc"][:2]
    )
    expected = " or ".join(re.sub(r"^Input should be |valid ", "", text) for text in wanted)
    expected = expected.replace("a integer", "a whole number")
    if not first["msg"].startswith("Input should be"):
        return f"{key} is {str(first['input'])[:60]}: {expected}"
    return f"{key} must be {expected}, not {repr(first['input'])[:60]}"


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _home_of(schema: type[Section], key: str, known: list[str]) -> str:
    hint = suggestion(key, known)
    if not hint.startswith("did you mean"):
        if key in schema.model_fields:
            return "it belongs at the top of the file"
        for name, field in schema.model_fields.items():
            if (section := _section_in(field.annotation)) and key in section.model_fields:
                return f"it belongs under [{name}]"
    return hint


def _line_of(text: str, message: str) -> int | None:
    *tables, key = re.split(r"[ :]", message, maxsplit=1)[0].split(".")[:2]
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*\[+\s*([\w.-]+)\s*\]+\s*(#|$)", line):
            table = heading[1]
            if not tables and table == key:
                return number
        elif table == "".join(tables) and re.match(rf"\s*{re.escape(key)}\s*=", line):
            return number
    return None


def _toml_hint(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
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
