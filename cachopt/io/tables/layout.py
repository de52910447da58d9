"""Working out a table's delimiter and header from its first rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from cachopt.io.tables.delimited import ONE_COLUMN, PADDING, WHITESPACE, Splitter

SAMPLE_ROWS, SAMPLE_BYTES = 200, 1 << 19

Row = tuple[int, list[str]]
"""A line number with the fields of the record that starts there."""
CountKnown = Callable[[list[str]], int]
"""How many of a row's fields are column names that the reader looks for."""

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_ROWS_ABOVE_HEADER = 40
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?%?")
PAGE_COUNTS = "Wikimedia page counts"
_OPENCELLID = (
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)


@dataclass(frozen=True)
class Layout:
    """Where a table's data starts and what its columns are called, if anything."""

    delimiter: str
    names: list[str] | None
    width: int
    first_line: int
    body: list[list[str]]
    known_names: int = 0
    standard: str | None = None  # a well-known format that has no header of its own

    @property
    def regularity(self) -> float:
        """The share of the sampled rows that have exactly `width` fields."""
        return sum(len(row) == self.width for row in self.body) / len(self.body) if self.body else 1


def is_number(text: str) -> bool:
    """Whether `text` is a number in anyone's notation."""
    return bool(_NUMBER.fullmatch(text))


def sniff(text: str, delimiter: str | None, known: CountKnown, header: bool | None) -> Layout:
    """The layout of the table that starts with `text`."""
    lines = re.split(r"(?<=\n)|(?<=\r)(?!\n)", text, maxsplit=SAMPLE_ROWS)[:SAMPLE_ROWS]
    if delimiter is None and (declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0])):
        delimiter, lines[0] = declared[1], "\n"

    def attempt(candidate: str) -> Layout:
        records, _ = Splitter(candidate).records("".join(lines))
        return arrange(records.drop_nulls().rows(), candidate, known, header)

    if delimiter is not None:
        return attempt(delimiter)
    single = attempt(ONE_COLUMN)
    present = set(re.sub(r'"[^"\r\n]*"', "", "".join(lines)))  # outside of quotes
    present |= {WHITESPACE} if "\t" in present else set()
    layouts = [
        layout
        for layout in (attempt(mark) for mark in _DELIMITERS if mark in present)
        if layout.width > 1 and (layout.delimiter != WHITESPACE or layout.regularity >= 0.7)
    ]
    if named := [layout for layout in layouts if layout.known_names]:
        return max(
            named, key=lambda one: (one.regularity == 1, one.delimiter != " ", one.known_names)
        )
    if single.known_names or not layouts:
        return single
    return max(layouts, key=lambda one: (one.delimiter != WHITESPACE, round(one.regularity, 1)))


def arrange(rows: list[Row], delimiter: str, known: CountKnown, header: bool | None) -> Layout:
    """Find the header, or else the first row of data, among `rows`."""
    rows = [(line, [field.strip(PADDING) for field in fields]) for line, fields in rows]
    rows = [(line, fields) for line, fields in rows if any(fields)]
    data = [row for row in rows if not _is_comment(row[1])]
    if header is not False:
        named = _by_declaration(rows, delimiter, known) or _by_known_names(rows, delimiter, known)
        if named:
            return named
    if not data:
        return Layout(delimiter, None, 0, 1, [])

    width = _usual([len(fields) for _, fields in data])
    if _usual([_filled(fields) for _, fields in data]) > 1:
        while _filled(data[0][1]) == 1:  # a title
            data = data[1:]
    (line, first), body = data[0], [fields for _, fields in data[1:]]
    if header or (header is None and _heads_numbers(first, body)):
        return Layout(delimiter, first, len(first), line + 1, body)
    body = [first, *body]
    standard, names = _standard_format(body, delimiter, width)
    return Layout(delimiter, names, width, line, body, standard=standard)


def _by_declaration(rows: list[Row], delimiter: str, known: CountKnown) -> Layout | None:
    """Take the names of a line that starts with #fields, if the rows below have as many."""
    for index, (line, (mark, *names)) in enumerate(rows[:_ROWS_ABOVE_HEADER]):
        if mark.casefold() in ("#fields", "#fields:") and names:
            body = [row for _, row in rows[index + 1 :] if not row[0].startswith("#")]
            if not body or _usual(list(map(len, body))) == len(names):
                return Layout(delimiter, names, len(names), line + 1, body, max(known(names), 1))
    return None


def _by_known_names(rows: list[Row], delimiter: str, known: CountKnown) -> Layout | None:
    best = None
    for index, (line, fields) in enumerate(rows[:_ROWS_ABOVE_HEADER]):
        names = [fields[0].lstrip("# "), *fields[1:]]
        if delimiter == WHITESPACE and fields[0] == "#":
            names = fields[1:]
        if (count := known(names)) <= (best.known_names if best else 0):
            continue
        # What stands above a header is a comment, or narrower, or set off by an empty line.
        above = [row for row in rows[:index] if not _is_comment(row[1])]
        if above and above[-1][0] == line - 1:
            if _filled(names) == 1:
                if not all(" " in next(filter(None, row)) for _, row in above):
                    continue
            elif count < 2 and _filled(above[-1][1]) >= _filled(names):
                continue
        body = [row for _, row in rows[index + 1 :] if not _is_comment(row) and row != fields]
        if count < 2 and (_could_be_data(names, body) or (above and delimiter == WHITESPACE)):
            continue
        if _is_comment(fields) and body and _usual(list(map(len, body))) != len(names):
            continue
        if body and all(
            len(row) == len(names) + 1 and row[0] == str(number) and row[-1]
            for number, row in enumerate(body, 1)
        ):
            names = ["", *names]  # R leaves its row numbers out of the header
        best = Layout(delimiter, names, len(names), line + 1, body, count)
    return best


def _could_be_data(first: list[str], body: list[list[str]]) -> bool:
    return _filled(first) > 1 and any(
        value and (_is_numeric(column) if is_number(value) else value in column)
        for value, column in zip(first, _columns(body, len(first)), strict=True)
    )


def _heads_numbers(first: list[str], body: list[list[str]]) -> bool:
    """Whether `first` has only words, one of them above a column of numbers."""
    # In a lone column of ids, a few numbers after a word prove nothing.
    if any(map(is_number, first)) or (_filled(first) == 1 and len(body) < 20):
        return False
    return any(
        value and _is_numeric(column)
        for value, column in zip(first, _columns(body, len(first)), strict=True)
    )


def _standard_format(
    body: list[list[str]], delimiter: str, width: int
) -> tuple[str | None, list[str] | None]:
    rows = [row for row in body if len(row) == width]
    if width == 14 and all(row[0] in ("GSM", "UMTS", "LTE", "CDMA", "NR", "NBIOT") for row in rows):
        return "OpenCelliD's columns", _OPENCELLID.split()
    page_count = r"[a-zA-Z][a-zA-Z-]{1,15}(\.[a-z]{1,3})* \S+ \d+ \d+"
    names = ["project", "page", "count", "bytes"]
    if width == 5:  # the hour, from the name of the file that the row came from
        page_count, names = r"\d{8}(-?\d{2,6})? " + page_count, ["time", *names]
    if delimiter == WHITESPACE and all(re.fullmatch(page_count, " ".join(row)) for row in rows):
        return PAGE_COUNTS, names
    return None, None


def _columns(body: list[list[str]], width: int) -> list[list[str]]:
    return [[row[at] for row in body if at < len(row) and row[at]] for at in range(width)]


def _is_numeric(column: list[str]) -> bool:
    return bool(column) and sum(map(is_number, column)) >= 0.9 * len(column)


def _is_comment(fields: list[str]) -> bool:
    return (fields[0] == "#" or fields[0].startswith(("# ", "##", "```"))) or (
        fields[0].startswith("#") and fields[0].endswith(":")
    )


def _filled(fields: list[str]) -> int:
    return sum(map(bool, fields))


def _usual(counts: list[int]) -> int:
    return max(Counter(counts).items(), key=lambda item: (item[1], item[0]))[0]
