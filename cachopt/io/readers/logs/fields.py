"""The columns that every log format yields, and what servers and exports call them."""

import re
from typing import NamedTuple

import polars as pl

from cachopt.io.tables.columns import Role, plain_name
from cachopt.io.tables.header import Header
from cachopt.io.tables.row_filter import where_key
from cachopt.io.tables.source import Source

HTTP_METHOD = (
    "(?i)^(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PRI|PURGE|BAN|PROPFIND|PROPPATCH|"
    "MKCOL|COPY|MOVE|LOCK|UNLOCK|REPORT|SEARCH)$"
)

# Each role lists its names with the best first. For the item, that is a name with the query.
_NAMES = {
    "item": "requesturi clientrequesturi requesturl urloriginal originalurl urlfull csuri request "
    "requestline url uri csuristem requestpath clientrequestpath path item itemid contentid "
    "objectid videoid assetid object video asset resource file",
    "query": "csuriquery querystring uriquery urlquery args query",
    "method": "csmethod clientrequestmethod requestmethod httpmethod method verb",
    "status": "scstatus edgeresponsestatus downstreamstatus httpstatus status statuscode "
    "httpstatuscode responsestatus responsecode httpcode elbstatuscode response code",
    "host": "xhostheader cshost clientrequesthost requesthost httphost headershost vhost "
    "virtualhost urldomain host servername authority domain hostname",
    "time": "edgestarttimestamp timestamp ts timeiso8601 timelocal datetime time msec startutc "
    "starttime eventtime unixtime epoch",
    "date": "date day",
    "size": "size scbytes edgeresponsebodybytes edgeresponsebytes bodybytessent bytessent "
    "responsesize responsebytes responsebodybytes downstreamcontentsize bytes sizebytes filesize "
    "objectsize contentlength",
    "group": "group",
}
_JOINERS = {"item": "/", "group": "/", "time": " "}
ROLES = {
    key: Role(key, (names,), joiner=_JOINERS.get(key, ""), is_required=key == "item")
    for key, names in _NAMES.items()
}
UNSURE_HOSTS = {"host", "domain", "hostname"}
_CLIENTS = re.compile("(client|remote|c|src|source)(ip|addr|address|host)?|ip|ipaddress")
# Under these keys of a JSON line, a `status` or a `url` is not that of the request.
_OTHER_SUBJECTS = re.compile(
    "(?i)upstream|origin|backend|headers|tls|params|query|body|user|client|geo|referr?er|err|log$"
)


class Parsed(NamedTuple):
    """Lines in one format: `line` and text columns, with what the file calls each of them."""

    format: str
    rows: pl.DataFrame
    labels: dict[str, str]
    names: list[str]  # of all its fields


class Fields:
    """Finds the columns for `keys`, and those that `where` names, among a format's fields."""

    def __init__(self, source: Source, keys: list[str]) -> None:
        self.source = source
        self._filters = {where_key(name): name for name in source.options.where}
        self.keys = [*keys, *self._filters]

    def header(self, names: list[str]) -> Header:
        """The header of fields with these names."""
        return Header(self.source, names, len(names), lambda _: [])

    def best(self, header: Header, numbered: int | None = None) -> dict[str, int]:
        """The best column for each key that has one."""
        found = {key: self.candidates(header, key, numbered) for key in self.keys}
        return {key: columns[0] for key, columns in found.items() if columns}

    def candidates(self, header: Header, key: str, numbered: int | None = None) -> list[int]:
        """The columns that could be `key`, the best first. Only `numbered` can go by number.

        A column that the scenario gives may be absent, as a later line may still have it.
        """
        given = self.source.options.columns.get(key)
        if key in self._filters:
            name = self._filters[key]
            if name == "host" and self.candidates(header, "host", numbered):
                return []  # the rule compares the host itself, without its port
            by_role = self.candidates(header, name, numbered) if name in ROLES else []
            return _matches(header, header.name_or_number(name), numbered) or by_role
        if given is None:
            return _by_usual_names(header.names or [], key)
        if given is False:
            return []
        listed = given if isinstance(given, list) else [given]
        parts = [_matches(header, one, numbered) for one in listed]
        return [header.join([part[0] for part in parts], ROLES[key].joiner)] if all(parts) else []


def names_a_client(names: list[str]) -> bool:
    """Whether one of these fields is plainly the client's address."""
    return any(_CLIENTS.fullmatch(plain_name(name.rpartition(".")[2])) for name in names)


def host_is_the_client(names: list[str]) -> bool:
    """Whether these are the fields of the common log format, which calls the client `host`."""
    plain = set(map(plain_name, names))
    has_its_fields = plain & {"logname", "ident", "identity", "rfc931"} or {"user", "code"} <= plain
    return bool(has_its_fields) and not names_a_client(names)


def picked(
    format_name: str, header: Header, columns: dict[str, int], fields: pl.DataFrame
) -> Parsed:
    """The chosen `columns`, from a frame with `line` and their parts under their `field_name`."""
    rows = fields.select("line", **{key: header.value(index) for key, index in columns.items()})
    labels = {key: header.label(index) for key, index in columns.items()}
    return Parsed(format_name, rows, labels, header.names or [])


def _matches(header: Header, given: str | int, numbered: int | None) -> list[int]:
    is_out_of_reach = isinstance(given, int) and numbered is not None and given > numbered
    return [] if is_out_of_reach else header.matches(given)


def _by_usual_names(names: list[str], key: str) -> list[int]:
    usual, ranked = _NAMES[key].split(), []
    if key == "host" and host_is_the_client(names):
        usual.remove("host")
    for index, name in enumerate(names):
        path = name.split(".")
        for depth in range(len(path)):  # http.request.method is also request.method and method
            if (plain := plain_name("".join(path[depth:]))) in usual:
                ranked.append((usual.index(plain), depth, index))
                break
            if _OTHER_SUBJECTS.search(path[depth]):
                break
    return [index for *_, index in sorted(ranked)]
