"""The lines of Apache, nginx and Squid, as regular expressions.

    a.example:443 192.0.2.1 - - [05/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 500 "-" "x"
    1767607202.202     15 192.0.2.2 TCP_HIT/200 5000 GET http://a.example/a - HIER_NONE/- video/mp4

An expression is five times as quick if each character leaves it only one way to go on. So the usual
forms of a line have such expressions, and come first.
"""

from collections import defaultdict

import polars as pl

from cachopt.io.readers.logs.fields import Fields, Parsed
from cachopt.io.readers.logs.pattern import LineFormat
from cachopt.io.readers.logs.values import IPV6_WITH_PORT, unescaped, without_protocol
from cachopt.io.tables.delimited import split_words

_REQUEST = (
    r' \[(?P<time>[^\[\]"]+)\] "(?P<method>[A-Z][A-Z-]*) TARGET" '
    r"(?P<status>[0-9]{3})(?: (?P<size>[^ ]*)|$)"
)
_PLAIN_TARGET = r'(?P<url>[^ "\\]+) HTTP/[0-9.]+'
_ANY_TARGET = r'(?P<url>(?:[^ "\\]|\\.)(?:[^"\\]|\\.)*)'
_USER = ' [^ "]+ (?:[^ "]+|"")'
# A bare address in front is that of a proxy or of its client.
_HOST = "[0-9.*-]*(?:[A-Za-z_][0-9A-Za-z_.-]*(?::[0-9]+)?|:[0-9]+)"
_ANY_HOST = rf"{_HOST}|[\w.*-]*[A-Za-z_][\w.-]*|\[[0-9a-fA-F:]+\]:[0-9]+|{IPV6_WITH_PORT}"
_AFTER_THE_SIZE, _MOST_LATER_FIELDS = "after the size", 40


class _Common(LineFormat):
    """The common and the combined format. A field after the size may be a suspect."""

    @classmethod
    def starting(cls, head: str, target: str = _ANY_TARGET) -> "_Common":
        name, names = "common or combined log", ["method", "url", "status", "size", "time"]
        if "<host>" in head:
            name, names = f"{name} with virtual hosts", [*names, "host"]
        return cls(
            name,
            f"^{head}{_REQUEST.replace('TARGET', target)}",
            [*names, "client"],
            numbered=3,  # a larger number would be mistaken for that of a word in the line
            tidy=None if target == _PLAIN_TARGET else lambda url: unescaped(without_protocol(url)),
        )

    def parse(self, lines: pl.DataFrame, fields: Fields) -> list[Parsed]:
        (parsed,) = super().parse(lines, fields)
        later = {
            one.column: at for one, at in fields.suspects.items() if _AFTER_THE_SIZE in one.label
        }
        if later:
            words = self.later_fields(lines.join(parsed.rows, "line", "semi").sort("line")["text"])
            found = {key: words.list.get(at, null_on_oob=True) for key, at in later.items()}
            parsed = parsed._replace(rows=parsed.rows.with_columns(**found))
        return [parsed]

    def later_fields(self, text: pl.Series) -> pl.Series:
        words = split_words(text.str.replace(self.pattern, ""))
        return words.list.eval(pl.element().str.extract('([^="]*)"?$'))


_WITH_HOST = _Common.starting(f'(?P<host>{_ANY_HOST}) (?:[0-9]+ )?(?P<client>[^ "-][^ "]*){_USER}')
ANY_COMMON = _Common.starting(f'(?:(?:[^"]* )?(?P<client>[^ "]+){_USER}|[^"]+)')
COMMON = [
    _Common.starting(f'(?P<client>[^ "]+){_USER}', _PLAIN_TARGET),
    _Common.starting(f'(?P<host>{_HOST}) (?P<client>[^ "-][^ "]*){_USER}', _PLAIN_TARGET),
    _WITH_HOST,
    ANY_COMMON,
]
SQUID = LineFormat(
    "Squid log",
    r"^(?P<time>[0-9]+\.[0-9]+) +(?P<elapsed>-?[0-9]+) +(?P<client>[^ ]+) +"
    r"(?P<result>[A-Z_]+/(?P<status>[0-9]{1,3})) +(?P<size>[0-9]+) +(?P<method>[^ ]+) +"
    r"(?P<url>[^ ]+) +(?P<user>[^ ]+)",
    "time elapsed client result size method url user peer type status".split(),  # noqa: SIM905
    numbered=10,
    tail=r"(?: +(?P<peer>[^ ]+)(?: +(?P<type>[^ ]+))?)?",
)


def survey_later_fields(text: pl.Series, fields: Fields) -> None:
    """Look for a host among the fields after the size, which only a pattern can reach."""
    text, later = text.filter(text.str.contains(ANY_COMMON.pattern)), defaultdict(list)
    if text.is_empty() or text.str.contains(_WITH_HOST.pattern).any():
        return
    for words in ANY_COMMON.later_fields(text).to_list():
        for number, word in enumerate(words[:_MOST_LATER_FIELDS], 1):
            later[f"field {number} {_AFTER_THE_SIZE}"].append(word)
    header = fields.sampled_header(later)
    for at in fields.alike(header, "host"):
        fields.suspect(header, "host", at, "pattern, with a group for it")
