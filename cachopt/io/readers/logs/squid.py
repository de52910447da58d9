"""Squid's native access log.

1767607202.202     15 192.0.2.2 TCP_HIT/200 5000 GET http://a.example/a - HIER_NONE/- video/mp4
"""

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.readers.logs.values import by_distinct
from cachopt.io.tables.header import field_name
from cachopt.io.tables.records import split_fields

SIGNATURE = r"^[0-9]+\.[0-9]+ +-?[0-9]+ +[^ ]+ +[A-Z_]+/[0-9]{1,3} +[0-9]+ +[^ ]+ +[^ ]+ +[^ ]"
_WORDS = ["time", "elapsed", "client", "result", "size", "method", "url", "user", "peer", "type"]


def parse(lines: pl.DataFrame, fields: Fields) -> list[Parsed]:
    """The lines that are in this format."""
    lines = lines.filter(pl.col("text").str.contains(SIGNATURE))
    if lines.is_empty():
        return []
    header = fields.header([*_WORDS, "status"])
    columns = fields.best(header, len(_WORDS))
    needed = header.parts(*columns.values())
    result = _WORDS.index("result")  # as in TCP_HIT/200
    wanted = {at for at in (*needed, result) if at < len(_WORDS)}
    words = split_fields(lines["text"].str.replace_all("  +", " "), " ", list(wanted))
    words[len(_WORDS)] = by_distinct(words[result], lambda text: text.str.extract("/(.*)"))
    parts = {field_name(at): words[at] for at in needed}
    return [picked("Squid log", header, columns, lines.select("line", **parts))]
