"""The common and combined log formats of Apache and nginx, with or without a virtual host.

a.example:443 192.0.2.1 - - [05/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 500 "-" "x"
"""

from collections import defaultdict
from statistics import mode

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed, picked
from cachopt.io.readers.logs.values import IPV6_WITH_PORT, by_distinct, unescaped, without_protocol
from cachopt.io.tables.header import field_name
from cachopt.io.tables.records import split_fields, split_words

SIGNATURE = (
    r'^(?P<head>[^"]+(?:"")?) \[(?P<time>[^\[\]"]+)\] '
    r'"(?P<method>[A-Z][A-Z-]*) (?P<url>(?:[^ "\\]|\\.)(?:[^"\\]|\\.)*)" '
    r"(?P<status>[0-9]{3})(?: (?P<size>[^ ]*)|$)"
)
_NAME = "common or combined log"
_FIELDS = ["method", "url", "status", "size", "time", "host", "client"]
_NUMBERED = 3  # a larger number would be mistaken for that of a word in the line
_WORD = r"[!#-\[\]-~]+"  # without quotes and escapes
_PLAIN_REQUEST = rf'\[{_WORD} {_WORD}\] "[A-Z]+ {_WORD} HTTP/[0-9.]+" [0-9]{{3}} {_WORD}'
_MOST_LATER_FIELDS, _AFTER_THE_SIZE = 40, "after the size"
_HEAD_WORDS = 3  # client, identity and user
# A bare address in front is that of a proxy or of its client.
_HOST = (
    r"(?:[\w.*-]*[A-Za-z_][\w.-]*(?::[0-9]+)?|(?:[0-9.]+|\[[0-9a-fA-F:]+\]):[0-9]+"
    f"|{IPV6_WITH_PORT})"
)
_HEAD_WITH_HOST = rf"^({_HOST}) (?:[0-9]+ )?[^ -][^ ]* [^ ]+ [^ ]+$"


def parse(lines: pl.DataFrame, fields: Fields) -> list[Parsed]:
    """The lines that are in this format. Most can be split at spaces, which is far quicker."""
    header = fields.header(_FIELDS)
    needed = {_FIELDS[at] for at in header.parts(*fields.best(header, _NUMBERED).values())}
    some = lines["text"].gather_every(len(lines) // 5 + 1)
    head_words = min(mode(line.partition(" [")[0].count(" ") + 1 for line in some), 20)
    is_plain = lines["text"].str.contains(f"^(?:{_WORD} ){{{head_words}}}{_PLAIN_REQUEST}")
    plain = lines.filter(is_plain)
    others = lines.filter(~is_plain).filter(pl.col("text").str.contains(SIGNATURE))

    parsed = []
    if len(plain):
        parsed.append(_chosen(plain, _split(plain["text"], head_words, needed), fields))
    if len(others):
        parsed.append(_chosen(others, _match(others["text"]), fields))
    return parsed


def survey(lines: pl.Series, fields: Fields) -> None:
    """Look for a host among the fields after the size, which only a pattern can reach."""
    lines, later = lines.filter(lines.str.contains(SIGNATURE)), defaultdict(list)
    if lines.is_empty() or _match(lines)["host"].count():
        return
    for words in _later_fields(lines).to_list():
        for number, word in enumerate(words[:_MOST_LATER_FIELDS], 1):
            later[f"field {number} {_AFTER_THE_SIZE}"].append(word.rpartition("=")[2].strip('"'))
    header = fields.sampled_header(later)
    for at in fields.alike(header, "host"):
        fields.suspect(header, "host", at, "pattern, with a group for it")


def _later_fields(lines: pl.Series) -> pl.Series:
    return split_words(lines.str.replace(SIGNATURE, ""))


def _split(text: pl.Series, head_words: int, needed: set[str]) -> dict[str, pl.Series]:
    time, client = head_words, max(head_words - _HEAD_WORDS, 0)
    places = {
        "method": [time + 2],
        "url": [time + 3],
        "status": [time + 5],
        "size": [time + 6],
        "time": [time, time + 1],
        "host": list(range(head_words)) if head_words > _HEAD_WORDS else [],
        "client": [client],
    }
    places = {name: at for name, at in places.items() if name in needed and at}
    words = split_fields(text, " ", list({word for at in places.values() for word in at}))
    found = {
        name: pl.select(pl.concat_str([words[word] for word in at], separator=" ")).to_series()
        if len(at) > 1
        else words[at[0]]
        for name, at in places.items()
    }
    if "method" in found:
        found["method"] = found["method"].str.strip_prefix('"')
    if "time" in found:
        found["time"] = found["time"].str.strip_chars("[]")
    if "host" in found:
        has_host = found["host"].str.contains(_HEAD_WITH_HOST)
        found["host"] = words[0].set(~has_host, None)
    return found


def _match(text: pl.Series) -> dict[str, pl.Series]:
    found = text.str.extract_groups(SIGNATURE).struct.unnest().to_dict()
    return found | {
        "url": unescaped(without_protocol(found["url"])),
        "host": by_distinct(found["head"], lambda head: head.str.extract(_HEAD_WITH_HOST)),
        "client": found["head"].str.extract("([^ ]+) [^ ]+ [^ ]+$"),
    }


def _chosen(lines: pl.DataFrame, found: dict[str, pl.Series], fields: Fields) -> Parsed:
    has_host = "host" in found and found["host"].count() > 0
    names = [name for name in _FIELDS if name != "host" or has_host]
    header = fields.header(names)
    columns = fields.best(header, _NUMBERED)
    parts = {field_name(at): found[names[at]] for at in header.parts(*columns.values())}
    name = f"{_NAME} with virtual hosts" if has_host else _NAME
    parsed = picked(name, header, columns, lines.select("line", **parts))
    later = {
        suspect.column: _later_fields(lines["text"])
        .list.get(at, null_on_oob=True)
        .str.extract('([^="]*)"?$')
        for suspect, at in fields.suspects.items()
        if _AFTER_THE_SIZE in suspect.label
    }
    return parsed._replace(rows=parsed.rows.with_columns(**later))
