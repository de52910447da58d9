"""One JSON object a line, flat or nested, as nginx, Caddy and Cloudflare write.

    {"ts": 1767607202.2, "request": {"method": "GET", "uri": "/a"}, "status": 200}

A nested field is named by its path, as in "request.uri". Lines may differ in their keys, so the
keys are looked up in a sample, and again among the lines for which that left a gap.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

import polars as pl

from cachopt.io.readers.logs.content import HTTP_METHOD
from cachopt.io.readers.logs.fields import ROLES, Fields, Parsed
from cachopt.io.readers.logs.values import by_distinct, statuses, unescaped

SIGNATURE = r'^\s*\{\s*".*\}\s*$'
_SAMPLE_LINES = 24
_MAX_ROUNDS = 8
_MAX_DEPTH = 6

Path = tuple[str, ...]
Shape = tuple[Path, ...]
"""The paths to the values of a line."""
Choice = tuple[Path, ...]
"""The paths that are joined to make one column."""


class JsonLines:
    """Parses the pieces of one log. `first_lines` show what its requests usually look like."""

    def __init__(self, fields: Fields, first_lines: pl.DataFrame) -> None:
        self._fields = fields
        self._by_shape: dict[Shape, dict[str, list[Choice]]] = {}
        self._first_shapes = _shapes(_objects(first_lines)["text"])

    def parse(self, all_lines: pl.DataFrame, fields: Fields, text: bytes) -> list[Parsed]:
        """The lines that are in this format, of all those of `text`."""
        if (lines := _objects(all_lines)).is_empty():
            return []
        content = text if len(lines) == len(all_lines) else _joined(lines)
        shapes = self._first_shapes + _shapes(lines["text"].gather_every(len(lines) // 8 + 1))
        if "object_size" in fields.keys:  # a few lines among many may be ranges
            shapes += _shapes(lines["text"].filter(lines["text"].str.contains("-Range")).head(1))
        choices, is_mended = None, False
        for _ in range(_MAX_ROUNDS):
            if (found := self._choices(shapes)) == choices:
                break
            choices = found
            try:
                rows = self._rows(lines, content, choices)
            except pl.exceptions.PolarsError:
                lines, is_mended = _valid(lines), True
                rows = self._rows(lines, content := _joined(lines), choices)
            has_gap = rows.select(pl.any_horizontal(pl.all().is_null())).to_series()
            shapes += _shapes(lines["text"].filter(has_gap))
        if is_mended:
            rows = rows.with_columns(unescaped(rows[key], only_hex=True) for key in found)
        labels = {
            key: " or ".join(" + ".join(repr(".".join(path)) for path in one) for one in own)
            for key, own in found.items()
        }
        names = list(dict.fromkeys(".".join(path) for shape in shapes for path in shape))
        return [Parsed("JSON lines", rows, labels, names)]

    def _choices(self, shapes: list[Shape]) -> dict[str, list[Choice]]:
        """Where each column may stand in a line."""
        known = [self._choices_in(shape) for shape in dict.fromkeys(shapes)]
        # A server's other messages have keys like `file` and `url` too.
        requests = [one for one in known if "item" in one and one.keys() & {"method", "status"}]
        merged: dict[str, list[Choice]] = {}
        for one in requests or known:
            for key, own in one.items():
                merged[key] = list(dict.fromkeys([*merged.get(key, []), *own]))
        if len(items := merged.get("item", [])) > 1:  # the best name first, whichever came first
            merged["item"] = self._ranked(tuple(path for (path,) in items), "item")
        return merged

    def _choices_in(self, shape: Shape) -> dict[str, list[Choice]]:
        if shape not in self._by_shape:
            ranked = {key: self._ranked(shape, key) for key in self._fields.keys}
            # A `status` may be "ok", so the values decide among those.
            self._by_shape[shape] = {
                key: own if key in ("method", "status") else own[:1]
                for key, own in ranked.items()
                if own
            }
        return self._by_shape[shape]

    def _ranked(self, shape: Shape, key: str) -> list[Choice]:
        header = self._fields.header([".".join(path) for path in shape])
        found = self._fields.candidates(header, key, numbered=0)
        if key == "host" and key not in self._fields.source.options.columns:
            found = [at for at in found if shape[at] != ("hostname",)]  # the machine that logged it
        return [tuple(shape[part] for part in header.parts(at)) for at in found]

    def _rows(
        self, lines: pl.DataFrame, content: bytes, choices: dict[str, list[Choice]]
    ) -> pl.DataFrame:
        paths = [path for own in choices.values() for choice in own for path in choice]
        values = _values(content, len(lines), list(dict.fromkeys(paths)))
        columns = {}
        for key, own in choices.items():
            joiner = ROLES[key].joiner if key in ROLES else ""
            texts = [
                reduce(lambda left, right: left + joiner + right, map(values.__getitem__, choice))
                for choice in own
            ]
            if key not in self._fields.source.options.columns:
                texts = [_if_plausible(text, key, "method" in choices) for text in texts]
            columns[key] = reduce(pl.Series.fill_null, texts)
            if key in ("object_size", "content_length"):
                columns[key] = columns[key].str.strip_chars('["]')  # a header, as a list of one
        return lines.select("line").with_columns(**{"item": pl.lit(None, pl.String)} | columns)


def samples(lines: pl.DataFrame) -> dict[str, list[str]]:
    """The values of each field in those of the lines that are JSON."""
    found = defaultdict(list)
    for content in _decoded(_objects(lines)["text"]):
        for path in _paths(content):
            value = reduce(dict.__getitem__, path, content)
            found[".".join(path)].append(str(value).encode(errors="replace").decode())
    return found


def _if_plausible(text: pl.Series, key: str, has_methods: bool) -> pl.Series:
    """The values, with null for those that cannot be what their key was taken for."""
    if key == "item":
        return text.set(text.str.starts_with("{").fill_null(False), None)  # an object, as text
    if key == "method":
        return by_distinct(text, lambda own: own.str.extract(HTTP_METHOD))
    if key == "status":  # without a method, 0 is more likely a flag than a lost connection
        least = 0 if has_methods else 100
        return text.set((statuses(text) < least).fill_null(True), None)
    return text


def _objects(lines: pl.DataFrame) -> pl.DataFrame:
    text = lines["text"]
    if (text.str.starts_with("{") & text.str.ends_with("}")).all():
        return lines
    text = text.str.strip_chars()
    return lines.filter(text.str.starts_with("{") & text.str.ends_with("}"))


def _valid(lines: pl.DataFrame) -> pl.DataFrame:
    """Keep the lines that are JSON, or would be but for nginx's escapes like \\x22.

    Those stay in the values, and every true backslash becomes one too, to be undone just once.
    """
    backslashes = [r"\\", r"\u005c", r"\u005C"]
    text = pl.col("text").str.replace_many([*backslashes, r"\x"], [r"\\x5C"] * 3 + [r"\\x"])
    text = text.str.replace_all(r'": ?(?:NaN|-?Infinity)([,}])', '":null$1')  # as Python writes
    return lines.with_columns(text.str.json_path_match("$")).drop_nulls("text")


def _shapes(text: pl.Series) -> list[Shape]:
    """The shapes of a few lines: evenly spread, and then one for each number of keys."""
    spread = text.gather_every(len(text) // _SAMPLE_LINES + 1)
    unlike = text.filter(text.str.count_matches('":', literal=True).is_first_distinct())
    contents = _decoded([*spread, *unlike.head(_SAMPLE_LINES)])
    return list(dict.fromkeys(tuple(_paths(content)) for content in contents))


def _decoded(lines: Iterable[str]) -> list[dict[str, Any]]:
    contents = []
    for line in lines:
        with suppress(ValueError, RecursionError):
            contents.append(json.loads(line.replace("\\x", "\\u00")))
    return contents


def _paths(content: dict[str, Any], above: Path = ()) -> Iterator[Path]:
    for key, value in content.items():
        if isinstance(value, dict):
            if len(above) < _MAX_DEPTH:
                yield from _paths(value, (*above, key))
        elif not isinstance(value, list) or key.lower() in ("content-length", "content-range"):
            yield (*above, key)


def _joined(lines: pl.DataFrame) -> bytes:
    return lines["text"].str.join("\n").cast(pl.Binary).item()


def _values(content: bytes, lines: int, paths: list[Path]) -> dict[Path, pl.Series]:
    """The text at each path. Raises PolarsError if a line is not JSON."""
    if not paths or not lines:
        return dict.fromkeys(paths, pl.Series(dtype=pl.String))
    # One schema cannot have a key as text and as an object, so such keys take another pass.
    later = [path for path in paths if any(path == other[: len(path)] != other for other in paths)]
    now = [path for path in paths if path not in later]
    table = pl.read_ndjson(content, schema=_schema(now), ignore_errors=True)
    if len(table) != lines:
        raise pl.exceptions.ComputeError("a line is not one object")
    values = {
        path: reduce(lambda outer, key: outer.struct.unnest()[key], path[1:], table[path[0]])
        for path in now
    }
    return values | _values(content, lines, later)


def _schema(paths: list[Path]) -> dict[str, Any]:
    inner: dict[str, list[Path]] = {}
    for path in paths:
        inner.setdefault(path[0], []).extend([path[1:]] if path[1:] else [])
    return {key: pl.Struct(_schema(own)) if own else pl.String for key, own in inner.items()}
