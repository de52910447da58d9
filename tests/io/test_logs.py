"""Every log format gives the same requests, under one rule."""

import json
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from typing import NamedTuple

import polars as pl
import pytest

from cachopt import InputError, Scenario, simulate
from cachopt._support.progress import watching
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.logs.request_log import RequestLog
from cachopt.io.readers.logs.values import seconds
from cachopt.io.tables import unpack
from cachopt.model import mpc

START = datetime(2026, 1, 5, 10, tzinfo=UTC)


class Request(NamedTuple):
    url: str
    method: str = "GET"
    status: int = 200
    host: str = "a.example"
    second: int = 0
    size: int = 500

    @property
    def time(self):
        return START + timedelta(seconds=self.second)

    @property
    def parts(self):
        path, _, query = self.url.partition("?")
        return path, query or "-"


def common(r):
    time = r.time.astimezone(timezone(timedelta(hours=-5)))
    return (
        f'192.0.2.1 - - [{time:%d/%b/%Y:%H:%M:%S %z}] "{r.method} {r.url} HTTP/1.1" {r.status} '
        f"{r.size}"
    )


def squid(r):
    return (
        f"{r.time.timestamp():.3f} {r.second:6} 192.0.2.1 TCP_MISS/{r.status} {r.size} {r.method} "
        f"http://{r.host}{r.url} - HIER_DIRECT/192.0.2.9 text/html"
    )


def caddy(r):
    request = {"remote_ip": "192.0.2.1", "method": r.method, "host": r.host, "uri": r.url}
    request |= {"headers": {"Accept": ["*/*"]}, "tls": {"server_name": "other.example"}}
    reply = {"upstream": {"status": 502}, "size": r.size, "status": r.status}
    return json.dumps({"level": "info", "ts": r.time.timestamp(), "request": request} | reply)


def nginx(r):
    line = {"time_iso8601": r.time.isoformat(), "remote_addr": "192.0.2.1", "host": r.host}
    line |= {"request": f"{r.method} {r.url} HTTP/2.0", "uri": r.parts[0]}
    return json.dumps(line | {"status": str(r.status), "body_bytes_sent": str(r.size)})


def cloudflare(r):
    line = {"ClientRequestHost": r.host, "ClientRequestMethod": r.method}
    line |= {"ClientRequestPath": r.parts[0], "ClientRequestURI": r.url, "OriginResponseStatus": 0}
    line |= {"EdgeStartTimestamp": int(r.time.timestamp()) * 10**9}
    return json.dumps(line | {"EdgeResponseBytes": r.size, "EdgeResponseStatus": r.status})


def iis(r):
    path, query = r.parts
    return (
        f"{r.time:%F %T} {r.method} {path} {query} Mozilla/5.0+(X11) {r.host} {r.status} {r.size}"
    )


def cloudfront(r):
    path, query = r.parts
    fields = [r.size, r.method, "d1.cloudfront.net", path, r.status, "A B", query, r.host]
    return "\t".join(map(str, [f"{r.time:%F}", f"{r.time:%T}", *fields]))


IIS = (
    "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time cs-method "
    "cs-uri-stem cs-uri-query cs(User-Agent) cs-host sc-status sc-bytes \n"
)
FORMATS = {
    "vhost": ("", lambda r: f'{r.host} {common(r)} "-" "Agent \\"7\\""'),
    "vhost with port": ("", lambda r: f"{r.host.upper()}:{80 + r.second % 2 * 363} {common(r)}"),
    "iis": (IIS, iis),
    "cloudfront": (
        "#Version: 1.0\n#Fields: date time sc-bytes cs-method cs(Host) cs-uri-stem sc-status "
        "cs(User-Agent) cs-uri-query x-host-header\n",
        cloudfront,
    ),
    "squid": ("", squid),
    "caddy": ("", caddy),
    "nginx": ("", nginx),
    "cloudflare": ("", cloudflare),
    "csv": (
        "Date,Time,Host,Method,URL,Response,Bytes\n",
        lambda r: f"{r.time:%F,%T},{r.host},{r.method.lower()},{r.url},{r.status},{r.size}",
    ),
}
each_format = pytest.mark.parametrize("form", FORMATS)


def written(form, requests):
    header, line = FORMATS[form]
    return header + "".join(f"{line(request)}\n" for request in requests)


def traffic(count, hosts=("a.example", "b.example")):
    rng = random.Random(count)
    return [
        Request(
            f"/v/{rng.randrange(9)}{rng.choice(['', '', '?q=1', '?q=2'])}",
            rng.choice(["GET"] * 5 + ["HEAD", "POST"]),
            rng.choice([200, 200, 206, 304, 404, 503]),
            rng.choice(hosts),
            second,
            rng.randrange(10**6),
        )
        for second in range(count)
    ]


def counting(requests):
    return [one for one in requests if one.method == "GET" and one.status < 400]


def requests_in(log):
    return log.summarize(pl.concat).drop("count")


@pytest.fixture
def log(write):
    return lambda content, *extras, **keys: RequestLog(
        write("log.dat", content), LogOptions(**keys), extras
    )


@pytest.fixture
def items(log):
    return lambda content, **keys: requests_in(log(content, **keys))["item"].to_list()


@each_format
def test_every_format_gives_the_same_requests_in_order(log, monkeypatch, form):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 6000)
    requests, scheme = traffic(90), "http://" * (form == "squid")
    source = log(written(form, requests), "time", "size", "status", "group", ranges="each")
    above = FORMATS[form][0].count("\n") + 1
    assert requests_in(source).rows() == [
        (r.second + above, scheme + r.host + r.url, r.time.timestamp(), r.size, r.status, None)
        for r in counting(requests)
    ]
    assert source.report.rows_dropped == {
        "not a GET": sum(r.method != "GET" for r in requests),
        "answered with an error": sum(r.method == "GET" and r.status >= 400 for r in requests),
    }


@each_format
def test_the_keys_work_in_every_format(load, form):
    requests = traffic(120)
    keys = {"keep_query": False, "methods": ["GET", "head"], "statuses": [404, "2xx"]}
    keys |= {"since": "2026-01-05T11:00:10+01:00", "until": datetime(2026, 1, 5, 10, 1, 40)}
    keys |= {"where": {"host": "B.example"}, "ranges": "each"}
    catalog = load("catalog", "requests", written(form, requests), **keys).catalog
    wanted = Counter(
        "http://b.example" * (form == "squid") + r.parts[0]
        for r in requests[10:100]
        if r.method != "POST" and r.status in (200, 206, 404) and r.host == "b.example"
    )
    found = zip(catalog.ids(range(len(catalog))), catalog.weights, strict=True)
    assert list(found) == wanted.most_common()


def test_a_late_second_host_is_put_in_every_id(load, items, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 2000)
    first = [Request("/a")] * 60
    content = written("vhost", [*first, Request("/a", host="b.example")])
    assert items(content) == ["a.example/a"] * 60 + ["b.example/a"]
    assert load("catalog", "requests", content).catalog.weights.tolist() == [60, 1]
    unanswered = Request("/a", host="b.example", status=404)
    assert items(written("iis", [*first, unanswered, Request("/a", host="-")])) == ["/a"] * 61


def test_a_format_may_change_midway(log, monkeypatch):
    requests = traffic(60, ["a.example"])
    forms = ["iis", "nginx", "vhost", "caddy", "cloudfront", "cloudflare"]
    content = "".join(written(form, requests[10 * n :][:10]) for n, form in enumerate(forms))
    for block_bytes in (1 << 20, 3000):
        monkeypatch.setattr(unpack, "BLOCK_BYTES", block_bytes)
        source = log(content, "time", ranges="each")
        assert requests_in(source).drop("line").rows() == [
            (r.url, r.time.timestamp()) for r in counting(requests)
        ]
        assert all(name in source.report.format for name in ("W3C", "JSON", "common"))


def test_odd_lines_of_a_common_log(log):
    stamp = "[05/Jan/2026:10:00:01 +0000]"
    lines = {
        f'192.0.2.1 - - {stamp} "GET /plain HTTP/1.1" 200 -': "/plain",
        f'2001:db8::1 - Jo Ann {stamp} "GET /user HTTP/1.0" 200 5': "/user",
        f'192.0.2.1 - "" {stamp} "GET /old" 200 5': "/old",
        f'192.0.2.1, 192.0.2.2 - - {stamp} "GET /a b.html HTTP/1.1" 200 5': "/a b.html",
        f'192.0.2.1 192.0.2.2 - - {stamp} "GET /\\"q\\" HTTP/1.1" 200 5 "-" "x"': '/"q"',
        f'Jan 5 10:00:01 web nginx[7]: 192.0.2.1 - - {stamp} "GET /sys HTTP/2" 304 0': "/sys",
        f'192.0.2.1 - - {stamp} "GET http://c.example/p HTTP/1.1" 200 5': "http://c.example/p",
        f'192.0.2.1 - - {stamp} "GET /x\\" 200 1 HTTP/1.1" 404 5': None,
        f'192.0.2.1 - - {stamp} "-" 408 -': None,
        f'192.0.2.1 - - {stamp} "\\x16\\x03\\x01" 400 0': None,
        "2026/01/05 10:00:01 [error] 7#7: open() failed": None,
    }
    for first in list(lines)[:7]:  # each in turn is the usual form of line
        source = log("\r\n".join([*[first] * 40, "", *lines]), "time")
        rows = requests_in(source)
        assert rows["item"].to_list() == [lines[first]] * 40 + list(filter(None, lines.values()))
        assert set(rows["time"]) == {START.timestamp() + 1}
        assert source.report.rows_dropped == {"malformed": 3, "answered with an error": 1}


def test_odd_lines_of_a_w3c_log(log):
    source = log(
        "#Fields: cs(User-Agent) cs-method cs-uri sc-status\n"
        '"Agent 7" GET /quoted 200\nx   GET  /padded 200\nx y\tGET\t/tabs\t200\n'
        "x GET /closed 000\nx GET - 200\nx GET /cut\n# a remark\n#Date: 2026-01-05\nx GET /open -\n"
    )
    assert requests_in(source)["item"].to_list() == ["/quoted", "/padded", "/tabs", "/open"]
    assert source.report.rows_dropped == dict.fromkeys(
        ["never answered", "not a request", "malformed", "comment"], 1
    )
    assert "1 row(s) have no HTTP status" in source.report.warnings[0]


def test_any_value_of_a_w3c_log_may_be_quoted(items):
    content = (
        '#Fields: cs-method cs-host cs-uri sc-status\n"GET" "a" "/x y" "200"\nGET b /x "404"\n'
    )
    assert items(content + 'GET "b" /x 200 \n') == ["a/x y", "b/x"]


def test_a_stray_byte_in_an_unused_field_changes_nothing(items):
    line = '192.0.2.1 - - [05/Jan/2026:10:00:01 +0000] "GET /café HTTP/1.1" 200 5 "-" "agent"\n'
    assert items(line.encode() + line.encode().replace(b"agent", b"\xe9\x81")) == ["/café"] * 2


def test_odd_json_lines(log):
    usual = '{"method":"GET","path":"/a","status":200}\n'
    source = log(
        'Starting up\n{"msg":"using config","file":"/etc/caddy/Caddyfile"}\n'
        + usual * 99
        + '{"path":"\\/caf\\u00e9"}\n{"method":"GET","path":"/b","status":"404"}\n'
        + '{"method":"GET","path":"/c","args":"v=1","status":"ok","code":200.0}\n'
        + '{"method":"GET","path":"/d","code":500}\n'
        + '{"method":"GET","path":"/cut","more":{}\n[1]\n'
        + ' {"method":"GET","path":"/e","agent":"\\x22","status":null} \n'
        + '{"method":"GET","path":"/a","seconds":NaN}\n'
        + usual * 98
    )
    found = Counter(requests_in(source)["item"])
    assert found == {"/a": 198, "/café": 1, "/c?v=1": 1, "/e": 1}
    assert source.report.rows_dropped == {
        "malformed": 3,
        "not a request": 1,
        "answered with an error": 2,
    }


def test_json_fields_can_be_named(items):
    content = "".join(
        json.dumps({"hostname": f"pod{n}", "v": {"id": n, "rate": 720}, "status": n % 2, "e": kind})
        + "\n"
        for n, kind in enumerate(["play", "seek", "play"])
    )
    assert items(content, columns={"item": ["v.id", "v.rate"]}, where={"e": "play"}) == [
        "0/720",
        "2/720",
    ]
    with pytest.raises(InputError, match=r"which field is the item.*'v\.id'"):
        items(content)


@pytest.mark.parametrize(
    "content",
    [
        "item,status\n/a,active\n/b,404\n/c,sold\n",
        "item,status\n/a,1\n/b,0\n/c,1\n",
        "item,response\n/a,137\n/b,482\n/c,200\n",
        "item,method\n/a,card\n/b,cash\n/c,post\n",
        "item,time,size,size,group\n/a,soon,XL,1,x\n/b,,S,2,y\n/c,3,M,3,\n",
        "host,url\n192.0.2.1,/a\nppp7.example,/b\n192.0.2.2,/c\n",
        "host\tlogname\turl\nx.example\t-\t/a\ny.example\t-\t/b\nz.example\t-\t/c\n",
        "request\nGET /a HTTP/1.1\nPOST /x HTTP/1.1\nGET /b HTTP/1.1\nGET /c HTTP/2.0\n",
        "url,status\n/a,200.0\n/x,404 Not Found\n/b,\n/c,200 OK\nTotal,\n",
        "url;status\n/a;2.00E+02\n/x;404,0\n/b;200\n/c;200\n",
        "#Fields: cs-uri-stem cs-uri-query\n/a\t- \n/b\t-  \n/c\t-\n",
        "ClientRequestURI,EdgeResponseStatus\n/a,200\n/b,200\n/x,530\n/c,200\n",
    ],
)
def test_only_http_columns_of_a_table_have_an_effect(items, content):
    assert items(content) == ["/a", "/b", "/c"]


def test_columns_of_a_table_can_be_turned_on_and_off(items, write):
    content = "host,url,status,outcome\na,/x,404,200\nb,/x,200,500\n"
    assert items(content, columns={"status": False}) == ["a/x", "b/x"]
    assert items(content, columns={"status": False, "host": False}) == ["/x", "/x"]
    assert items(content, columns={"status": "outcome"}, where={"status": 404}) == ["/x"]
    path = write("log.parquet", b"")
    pl.read_csv(content.encode()).write_parquet(path)
    assert items(path.read_bytes()) == ["/x"]


ONE = common(Request("/a"))


@pytest.mark.parametrize(
    ("content", "keys", "key", "message"),
    [
        ("item\na\n", {"methods": ["HEAD"]}, "methods", "no column of the method"),
        ("item,status\na,ok\n", {"statuses": [200]}, "statuses", "no column of the status"),
        ("item\na\n", {"since": date(2026, 1, 5)}, "since", "no column of the time"),
        ("item,s\na,ok\n", {"columns": {"status": "s"}}, "columns.status", "no HTTP status"),
        ("item,t\na,1\n", {"columns": {"size": "t"}}, "columns.size", "no effect"),
        (ONE, {"statuses": ["ok"]}, "statuses", "must be a list such as"),
        (ONE, {"methods": []}, "methods", "must be a list such as"),
        (ONE, {"since": "yesterday"}, "since", "must be a time such as"),
        (ONE, {"since": 5, "until": 5}, "until", "later than since"),
        (ONE, {"columns": {"item": 7}}, "columns.item", "has no field 7"),
        (ONE, {"where": {"agent": "x"}}, "where.agent", "has no field 'agent'"),
        (ONE, {"where": {"client": "x"}}, "where.client", "its values include '192.0.2.1'"),
        (ONE, {"since": date(2027, 1, 1)}, None, "no requests; 1 left out: before 2027-01-01"),
        ("item,time\na,01/02/2026\n", {"until": 5}, None, "line 2: '01/02/2026'.*not a time"),
        ("item,time\na,17\n", {"until": "2026-01-05"}, None, "line 2.*is not a date"),
    ],
)
def test_a_key_has_an_effect_or_is_refused(load, content, keys, key, message):
    with pytest.raises(InputError, match=message) as caught:
        load("catalog", "requests", content, **keys)
    assert caught.value.key == (key and f"catalog.{key}")


def test_keys_for_logs_need_a_log(load):
    with pytest.raises(InputError, match="keep_query needs requests beside it"):
        load("catalog", "counts", "item,views\na,1\n", keep_query=False)


def test_forms_of_a_time():
    forms = [
        *(str(1767607201 * 1000**power) for power in range(4)),
        "20260105100001",
        "2026-01-05T10:00:01Z",
        "2026-01-05 10:00:01",
        "2026-01-05 12:00:01.000+02:00",
        "2026-01-05 12:00:01 +0200",
        "2026-01-05 10:00:01,000",
        "2026-01-05 10:00:01 UTC",
        "05/Jan/2026:05:00:01 -0500",
        "2026/01/05 10:00:01",
        "05.01.2026 10:00:01",
        "5 Jan 2026 10:00:01",
        "Mon, 05 Jan 2026 10:00:01 GMT",
    ]
    assert dict(zip(forms, seconds(pl.Series(forms)), strict=True)) == dict.fromkeys(
        forms, START.timestamp() + 1
    )
    assert seconds(pl.Series(["17.5", "05-01-26 10:00", "inf"])).to_list() == [17.5, None, None]


def test_sizes_and_groups_of_a_table(log):
    source = log("item;size;group\na;1.200;east\nb;-;\nc;35;west\n", "size", "group")
    assert requests_in(source).drop("line").rows() == [
        ("a", 1200, "east"),
        ("b", None, None),
        ("c", 35, "west"),
    ]
    with pytest.raises(InputError, match="line 2: 'XL' in column 'size'"):
        requests_in(log("item,size\na,XL\n", "size"))


def test_reading_reports_its_progress(load, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 2000)
    shares = []
    with watching(lambda _, share: shares.append(share)):
        load("catalog", "requests", written("squid", traffic(60)), ranges="each")
    assert (shares, len(shares) > 2, shares[-1]) == (sorted(shares), True, 1)


def test_a_replay_takes_the_keys_and_the_plans_form_of_ids(write, tmp_path):
    write(
        "old.log", written("iis", [Request("/a"), Request("/a"), Request("/a", host="b.example")])
    )
    parts = {"sites": {"positions": [[0, 0]], "capacity": 1}, "catalog": {"requests": "old.log"}}
    scenario = Scenario.from_dict(parts, tmp_path)
    later = write("new.log", written("caddy", [Request("/a?x"), Request("/b", "HEAD")]))
    reading = {"keep_query": False, "methods": ["GET", "HEAD"]}
    found = simulate(scenario, mpc(scenario), trials=10, requests=later, reading=reading)
    assert (found.requests, found.unseen_requests, found.fronthaul) == (2, 1, 0.5)
