"""The columns that every log format yields, and what servers and exports call them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from cachopt.io.readers.logs import content
from cachopt.io.readers.logs.content import REQUEST_LINE
from cachopt.io.readers.logs.suspects import Suspect
from cachopt.io.tables.columns import Role, plain_name
from cachopt.io.tables.header import Header
from cachopt.io.tables.row_filter import where_key
from cachopt.io.tables.source import Source

# Each role lists its names with the best first. For the item, that is a name with the query.
_NAMES = {
    "item": "requesturi clientrequesturi requesturl urloriginal originalurl urlfull csuri request "
    "requestline url uri csuristem requestpath clientrequestpath path item itemid contentid "
    "objectid videoid assetid object video asset resource file",
    "query": "csuriquery querystring querystr uriquery urlquery args query",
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
    "object_size": "objectsize objsize objectlength objectbytes filesize contentrange "
    "senthttpcontentrange respheaderscontentrange upstreamhttpcontentrange",
    "content_length": "sccontentlen senthttpcontentlength respheaderscontentlength rspcontentlen "
    "responsecontentlength upstreamhttpcontentlength contentlength",
    "completion": "requestcompletion completion connectionstatus xedgeresulttype scwin32status "
    "result",
    "client": "clientip cip remoteaddr remoteip clientaddr clientaddress remotehost clienthost "
    "idorigh srcip sourceip client clientid ip ipaddress",
    "group": "group",
}
_JOINERS = {"item": "/", "group": "/", "time": " "}
ROLES = {
    key: Role(key, (names,), joiner=_JOINERS.get(key, ""), is_required=key == "item")
    for key, names in _NAMES.items()
}
_MOST_SURVEYED, _MOST_NOTED = 200, 3
UNSURE_HOSTS = {"host", "domain", "hostname"}
_CLIENTS = re.compile("(client|remote|c|src|source)(ip|addr|address|host)?|ip|ipaddress")
_SERVERS_HOST = re.compile("(req|request|http|cs|x|v|virtual|url)+(host|authority)(header|name)?")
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
        self._by_content: dict[str, str] = {}
        self.suspects: dict[Suspect, int] = {}  # each with its place in the header that showed it
        self._suspects_names: dict[str, str] = {}

    def header(self, names: list[str]) -> Header:
        """The header of fields with these names."""
        return Header(self.source, names, len(names), lambda _: [])

    def survey(self, header: Header, used: dict[str, int]) -> dict[str, int]:
        """The columns whose values show them to be a key that has none, where that is sure.

        One that only looks so is put among the `suspects`.
        """
        found: dict[str, int] = {}
        items = header.sample(used["item"]) if "item" in used else []
        settled = {*used, *["time"] * ("date" in used)}
        if items and all("://" in text.partition("?")[0] for text in items):
            settled.add("host")
        for key in [key for key in content.IN_WORDS if key not in settled]:
            taken = header.parts(*used.values(), *found.values())
            is_http = "method" in used | found or any(re.match(REQUEST_LINE, one) for one in items)
            alike = self.alike(header, key, taken)
            if sure := [at for at in alike if _is_sure(header, at, key, is_http)]:
                found[key], self._by_content[key] = sure[0], _name(header, sure[0])
                self.source.warn(f"column {header.label(sure[0])} is taken as the {key}")
            else:
                for at in alike[:_MOST_NOTED]:
                    self.suspect(header, key, at)
        return found

    def suspect(self, header: Header, key: str, at: int, way: str | None = None) -> None:
        """Have a column read along that may be `key`, with the `way` to say so if not `columns`.

        A time changes no catalogue, so it only gets a note.
        """
        label, way = header.label(at), way or f"columns = {{ {key} = {header.reference(at)} }}"
        if key == "time":
            self.source.warn(
                f"column {label} looks like times and is not used; if it is the time of each "
                f"request, set {way}"
            )
        elif (suspect := Suspect(key, label, way)) not in self.suspects:
            self.suspects[suspect] = at
            if header.names:
                self._suspects_names[suspect.column] = header.names[at]
                self.keys.append(suspect.column)

    def alike(self, header: Header, key: str, taken: Sequence[int] = ()) -> list[int]:
        """The columns whose first values look like `key`, unless the scenario has settled it."""
        if key not in self.keys or key in self.source.options.columns:
            return []
        others = (at for at in range(min(header.width, _MOST_SURVEYED)) if at not in taken)
        return [at for at in others if content.looks_like(key, header.sample(at))]

    def survey_samples(self, samples: dict[str, list[str]]) -> None:
        """As `survey`, for the first values of the fields of a server's log."""
        if samples:
            header = self.sampled_header(samples)
            used = {
                key: at
                for key in self.keys
                for at in reversed(self.candidates(header, key))
                if _is_plausible(header, at, key)
            }
            self.survey(header, used)

    def sampled_header(self, samples: dict[str, list[str]]) -> Header:
        """The header of fields with these names and first values."""
        return Header(self.source, list(samples), len(samples), list(samples.values()).__getitem__)

    def best(self, header: Header, numbered: int | None = None) -> dict[str, int]:
        """The best column for each key that has one."""
        found = {key: self.candidates(header, key, numbered) for key in self.keys}
        return {key: columns[0] for key, columns in found.items() if columns}

    def candidates(self, header: Header, key: str, numbered: int | None = None) -> list[int]:
        """The columns that could be `key`, the best first. Only `numbered` can go by number.

        A column that the scenario gives may be absent, as a later line may still have it.
        """
        given = self.source.options.columns.get(key)
        if key in self._suspects_names:
            return header.matches(self._suspects_names[key])[:1]
        if key in self._filters:
            name = self._filters[key]
            if name == "host" and self.candidates(header, "host", numbered):
                return []  # the rule compares the host itself, without its port
            by_role = self.candidates(header, name, numbered) if name in ROLES else []
            return _matches(header, header.name_or_number(name), numbered) or by_role
        if given is None:
            shown = header.matches(self._by_content[key]) if key in self._by_content else []
            return list(dict.fromkeys(shown + _by_usual_names(header.names or [], key)))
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


def _name(header: Header, index: int) -> str:
    return header.names[index] if header.names else ""


def _is_plausible(header: Header, index: int, key: str) -> bool:
    """Whether a field with the right name will be used."""
    if key == "host":
        return _name(header, index) != "hostname"  # the machine that wrote the line
    pattern = {"method": content.HTTP_METHOD, "status": "[0-9]"}.get(key, "")
    return not pattern or any(re.match(pattern, text) for text in header.sample(index))


def _is_sure(header: Header, index: int, key: str, is_http: bool) -> bool:
    """Whether a column that looks like `key` can be taken for it. Methods prove themselves."""
    *above, last = _name(header, index).split(".")
    if any(map(_OTHER_SUBJECTS.search, [*above, last])):
        return False
    if key == "time":
        return content.follows_the_rows(header.sample(index))
    if key == "status":
        has_no_other_meaning = not re.search("(?i)size|byte|len|time|dur|ms$|id$|port", last)
        is_usual = is_http and has_no_other_meaning and "200" in header.sample(index)
        return "status" in last.lower() or is_usual
    return key == "method" or (key == "host" and bool(_SERVERS_HOST.fullmatch(plain_name(last))))


def _matches(header: Header, given: str | int, numbered: int | None) -> list[int]:
    is_out_of_reach = isinstance(given, int) and numbered is not None and given > numbered
    return [] if is_out_of_reach else header.matches(given)


def _by_usual_names(names: list[str], key: str) -> list[int]:
    usual, ranked = _NAMES[key].split(), []
    if key == "host" and host_is_the_client(names):
        usual.remove("host")
    elif key == "client" and host_is_the_client(names):
        usual.append("host")
    for index, name in enumerate(names):
        path = name.split(".")
        for depth in range(len(path)):  # http.request.method is also request.method and method
            if (plain := plain_name("".join(path[depth:]))) in usual:
                ranked.append((usual.index(plain), depth, index))
                break
            if _OTHER_SUBJECTS.search(path[depth]):
                break
    return [index for *_, index in sorted(ranked)]
