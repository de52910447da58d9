"""A guess about a log is checked against its values, and what cannot be guessed can be declared."""

import gzip
import json
import random
import re
from pathlib import Path

import pytest

from cachopt import InputError, Scenario, backtest, simulate, solve
from cachopt.io.readers.request_sequence import read_sequence
from cachopt.io.tables import unpack
from cachopt.runs.verdict import verdict

CASES = Path(__file__).with_name("cases")
STAMP = "[05/Jan/2026:10:00:01 +0000]"


def case(name, **changes):
    keys = {f"catalog.{key}": value for key, value in changes.items()}
    return Scenario.load(CASES / name / "scenario.toml", keys)


def by_id(scenario, what="weights"):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), getattr(catalog, what).tolist(), strict=True))


def notes_of(scenario):
    return "\n".join(note for report in scenario.files for note in report.notes())


def replayed(scenario):
    return scenario.catalog.ids(read_sequence(scenario.files[0], scenario.catalog).items)


def line(url, status=200, size=5, more=""):
    return f'192.0.2.1 - - {STAMP} "GET {url} HTTP/1.1" {status} {size}{more}\n'


@pytest.fixture
def scenario_of(write, tmp_path):
    def from_files(files, sized=False, **keys):
        files = {"log": files} if isinstance(files, str) else files
        for name, content in files.items():
            write(name, content)
        sites = {"positions": [[0, 0]], "capacity_bytes" if sized else "capacity": 1}
        return Scenario.from_dict({"sites": sites, "catalog": {"requests": "log"} | keys}, tmp_path)

    return from_files


@pytest.mark.parametrize("name", ["right", "hhmmss", "duration", "unnamed", "day-first"])
def test_each_form_of_time_gives_the_same_backtest(name):
    found = backtest(case(f"time-{name}"), 0.4, reserve=0)
    assert found.policies["lru"].fronthaul == pytest.approx(0.1)
    assert replayed(case(f"time-{name}")) == [f"/day{1 + n // 10}" for n in range(40)]
    assert ("'created_at' is taken as the time" in "".join(found.notes)) == (name == "unnamed")


def table_of(times, name="time", items=None):
    items = items or [f"/{n}" for n in range(len(times))]
    return f"{name},url\n" + "".join(f"{t},{item}\n" for t, item in zip(times, items, strict=True))


RNG = random.Random(0)
NO_CLOCKS = {
    "seconds of the day": [3600 * (n % 24) for n in range(60)],
    "hhmmss": [f"{n % 24:02}0000" for n in range(60)],
    "a day and a bit": [f"{n % 24:02}3000" for n in range(25)],
    "seconds taken": [f"{RNG.random():.3f}" for _ in range(60)],
    "milliseconds taken": [int(RNG.lognormvariate(4, 1.5)) for _ in range(60)],
}


@pytest.mark.parametrize("times", NO_CLOCKS.values(), ids=NO_CLOCKS)
@pytest.mark.parametrize(("name", "columns"), [("time", {}), ("ts", {}), ("t", {"time": "t"})])
def test_a_log_in_order_is_never_scrambled(scenario_of, times, name, columns):
    log = table_of(times, name)
    with pytest.raises(InputError, match="like a duration or a time of day"):
        replayed(scenario_of(log, columns=columns))
    assert replayed(scenario_of(log, columns={"time": False})) == [
        f"/{n}" for n in range(len(times))
    ]
    by_time = sorted(range(len(times)), key=lambda n: float(times[n]))
    assert replayed(scenario_of(log, columns=columns, time_format="%s")) == [
        f"/{n}" for n in by_time
    ]


def test_a_clock_of_small_numbers_still_orders_a_log(scenario_of):
    late = [*range(30), 10, *range(30, 60)]
    for name, times in (("time", late), ("time", late[::-1]), ("ts", RNG.sample(late, len(late)))):
        by_time = sorted(range(len(times)), key=times.__getitem__)
        assert replayed(scenario_of(table_of(times, name))) == [f"/{n}" for n in by_time]


def test_dates_of_an_unknown_meaning_are_only_named(scenario_of):
    log = table_of([f"2026-01-{RNG.randint(10, 28)}" for _ in range(40)], "joined")
    found = backtest(scenario_of(log), 0.4, reserve=0)
    assert (found.order, 'columns = { time = "joined" }' in found.notes[0]) == ("file", True)


def test_the_date_of_an_item_orders_nothing(scenario_of):
    items = RNG.choices("abcde", k=60)
    log = table_of([f"19{ord(item) - 20}-05-01" for item in items], "date", items)
    with pytest.raises(InputError, match="one value for each item"):
        replayed(scenario_of(log))
    assert replayed(scenario_of(log, columns={"time": False})) == items


@pytest.mark.parametrize(
    "form", ["{d:02}/{m:02}/2026 10:00", "{m}/{d}/2026 3:00:00 PM", "{d}-{m}-2026"]
)
def test_a_late_date_proves_the_order_of_day_and_month(scenario_of, monkeypatch, form):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 300)
    days = [(2, 1), (1, 2), (1, 3), (3, 1)] * 20 + [(1, 13)]
    times = [form.format(m=month, d=day) for month, day in days]
    files = {"a": table_of(times[:-1]), "b": table_of(times[-1:], items=["/80"])}
    by_time = sorted(range(len(days)), key=days.__getitem__)
    assert replayed(scenario_of(files, requests=["a", "b"])) == [f"/{n}" for n in by_time]
    with pytest.raises(InputError, match="could start with the day or with the month"):
        replayed(scenario_of(files, requests="a"))
    declared = "%d/%m/%Y" if form.startswith("{d") else "%m/%d/%Y"
    found = replayed(scenario_of(files, requests="a", time_format=declared))
    assert found == [f"/{n}" for n in by_time if n < 80]


def test_a_declared_form_of_time(scenario_of):
    log = "date;time;url\n06 Jan 26;09h00;/b\n05 Jan 26;10h30;/a\n"
    assert replayed(scenario_of(log, time_format="%d %b %y %Hh%M")) == ["/a", "/b"]
    for wrong, cause in (("%Hh%M", "needs the year"), ("%Y-%m-%d", "line 2.*does not fit")):
        with pytest.raises(InputError, match=cause):
            scenario_of(log, time_format=wrong)


def test_columns_are_used_by_their_content():
    assert by_id(case("json-unused-fields")) == {"a.example/film.mp4": 2, "b.example/film.mp4": 1}
    for name in ("alb-delimiter", "alb-status"):
        assert by_id(case(name)) == {"https://a.example:443/a": 2}
    assert list(by_id(case("vhost-ipv6"))) == ["a.example/a", "[2001:db8::1]/a", "[2001:db8::2]/a"]
    assert "as Squid strips the query" in notes_of(case("squid-stripped"))


@pytest.mark.parametrize(
    ("log", "advice", "counts"),
    [
        ("url,rc\n/a,200\n/b,404\n/a,200\n", {"status": "rc"}, {"/a": 2}),
        (
            "url,site\n/a,x.example\n/a,y.example\n",
            {"host": "site"},
            {"x.example/a": 1, "y.example/a": 1},
        ),
        (
            "id,host\n7,x.example\n7,y.example\n",
            {"host": "host"},
            {"x.example/7": 1, "y.example/7": 1},
        ),
        ('{"url":"/a","rc":200}\n{"url":"/b","rc":404}\n', {"status": "rc"}, {"/a": 1}),
        ("#Fields: cs-uri x-rc\n/a 200\n/b 404\n", {"status": "x-rc"}, {"/a": 1}),
    ],
)
def test_a_column_that_only_looks_right_is_named_with_its_key(scenario_of, log, advice, counts):
    ((key, name),) = advice.items()
    with pytest.raises(InputError, match=f"columns = {{ {key} = .{name}. }}"):
        scenario_of(log)
    assert by_id(scenario_of(log, columns={key: False})) != counts
    assert by_id(scenario_of(log, columns=advice)) == counts


def test_a_host_at_the_end_of_a_line_needs_a_pattern(scenario_of):
    log = "".join(line("/a", more=f' "-" "Agent 7" {host}.example') for host in "xy")
    with pytest.raises(InputError, match="'field 3 after the size' looks like hosts"):
        scenario_of(log)
    pattern = r'"(?P<request>[^"]*)" (?P<status>\d+) .* (?<host>\S+)$'
    assert list(by_id(scenario_of(log, pattern=pattern))) == ["x.example/a", "y.example/a"]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("(?P<url>", "no regular expression: unclosed group"),
        ("(?=a)(?P<url>a)", "look-around"),
        (r"(\S+)", "needs named groups"),
        ("(?P<url>zzz)", "line 1: pattern matches no line, such as '192"),
        (r"(?P<thing>\S+)", "cannot tell which field is the item; its fields are 'thing'"),
    ],
)
def test_a_pattern_that_cannot_work_is_refused(scenario_of, pattern, cause):
    with pytest.raises(InputError, match=cause):
        scenario_of(line("/a"), pattern=pattern)


def test_the_recipes_in_the_docs(scenario_of):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    balancer, haproxy, store = re.findall("^pattern = '''(.*)'''$", page, re.M)
    assert by_id(case("alb-delimiter", pattern=balancer)) == {"https://a.example:443/a": 2}
    log = "".join(
        f"Jan  5 10:00:0{n} lb haproxy[7]: 192.0.2.1:3317 [05/Jan/2026:10:00:0{n}.655] in web/s1 "
        f'10/0/30/69/109 {status} 2750 - - ---- 1/1/1/1/0 0/0 {{a}} "GET /{n} HTTP/1.1"\n'
        for n, status in ((2, 200), (1, 200), (3, 404))
    )
    found = scenario_of(log, sized=True, pattern=haproxy)
    assert (replayed(found), by_id(found, "sizes")) == (["/1", "/2"], {"/1": 2750, "/2": 2750})
    log = "".join(
        f'79a5 films {STAMP} 192.0.2.3 - 3E57 REST.{method}.OBJECT a.mp4 "{method} /a.mp4?sig=1 '
        f'HTTP/1.1" 206 - 1000 5000000 7 - "-" "Agent 7" -\n'
        for method in ("GET", "PUT")
    )
    assert by_id(scenario_of(log, sized=True, pattern=store), "sizes") == {"a.mp4": 5_000_000}


def test_a_size_is_never_below_a_range_and_doubts_are_told():
    scenario = case("log-aborted")
    assert by_id(scenario, "sizes") == {"/film.mp4": 3_000_000, "/index.html": 900}
    assert "('/film.mp4') have a size that is not known" in notes_of(scenario)
    assert "that of 1 file is in doubt" in verdict(solve(scenario, 0.4))
    assert scenario.files[0].rows_dropped == {"a further range of one view": 5}
    each = case("log-ranges", ranges="each")
    assert "('/film.mp4') are left out, as only ranges" in notes_of(each)


def squid(result, size):
    return f"1767607201.000 7 192.0.2.1 {result} {size} GET http://a/f - HIER_NONE/- video/mp4\n"


def caddy(status, size, **headers):
    listed = {name.replace("_", "-"): [value] for name, value in headers.items()}
    request = {"method": "GET", "uri": "/f", "headers": {"Content-Length": ["1"]}}
    return (
        json.dumps({"request": request, "size": size, "status": status, "resp_headers": listed})
        + "\n"
    )


@pytest.mark.parametrize(
    ("log", "size", "is_doubtful"),
    [
        (
            line("/f", 200, 90_000) * 2 + line("/f", 200, 65_536) + line("/f", 206, 10),
            90_000,
            False,
        ),
        (line("/f", 200, 90_000) + line("/f", 200, 65_536), 90_000, True),
        (line("/f", 200, 65_536) * 2 + line("/f", 206, 90_000), 90_000, True),
        (squid("TCP_MISS/200", 90_000) + squid("TCP_HIT/200", 90_009), 90_009, False),
        (squid("TCP_MISS_ABORTED/200", 65_536) * 2, None, False),
        (caddy(200, 65_536, Content_Length="90000"), 90_000, False),
        (caddy(304, 0) * 300 + caddy(206, 10, Content_Range="bytes 0-9/90000"), 90_000, False),
        (caddy(206, 10, Content_Length="10", Content_Range="bytes 0-9/*"), None, False),
        ("url,status,bytes,objSize\n/f,206,10,90000\n", 90_000, False),
        ("url,status,bytes,request_completion\n/f,200,65536,\n", None, False),
    ],
)
def test_what_replies_show_of_a_size(scenario_of, log, size, is_doubtful):
    files = {"log": log, "other": "url,size\n/other,1\n"}
    scenario = scenario_of(files, sized=True, requests=list(files))
    found = {item.removeprefix("http://a"): one for item, one in by_id(scenario, "sizes").items()}
    assert (found.get("/f"), "not known" in notes_of(scenario)) == (size, is_doubtful)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("url,size\n/film.mp4,20 MB\n/unused,1\n", {}),
        ("20000000\t/film.mp4\n7\t/unused\n", {}),
        ("a;b;c\n/film.mp4;1;20.000.000\n", {"columns": {"item": "a", "size": "c"}}),
    ],
)
def test_a_table_of_sizes_beside_a_log_or_counts(scenario_of, table, keys):
    files = {"log": (CASES / "log-ranges" / "a.log").read_text(), "sizes": table}
    sizes = {"file": "sizes", **keys} if keys else "sizes"
    scenario = scenario_of(files, sized=True, sizes=sizes, ranges="each")
    assert by_id(scenario, "sizes") == {"/film.mp4": 20_000_000, "/index.html": 900}
    requests = read_sequence(scenario.files[0], scenario.catalog)
    early = requests.evidence.sizes_from(requests.items[:1], scenario.catalog)
    assert early.tolist() == [20_000_000, 0]
    counted = {
        "sites": {"positions": [[0, 0]], "capacity_bytes": 1},
        "catalog": {"counts": "counts", "sizes": sizes},
    }
    folder = scenario.files[0].path.parent
    (folder / "counts").write_text("item,views\nhttps://a.example/film.mp4,3\n")
    assert Scenario.from_dict(counted, folder).catalog.sizes.tolist() == [20_000_000]
    with pytest.raises(InputError, match="has no item of the log"):
        scenario_of({"log": line("/other")}, sized=True, sizes=sizes)


@pytest.mark.parametrize(
    "names",
    [
        ["a.log.10.gz", "a.log.2.gz", "a.log.1", "a.log"],
        ["a.log-20251231.gz", "a.log-20260101", "a.log"],
        ["a-2025-12-31.log.gz", "a-2026-01-01.log", "a.log"],
        ["a-1.log", "a-2.log.gz", "a-10.log"],
    ],
)
def test_rotated_files_are_read_with_the_oldest_first(scenario_of, names):
    contents = [line(f"/{n}") + line("/gone", 404) for n in range(len(names))]
    files = {
        name: gzip.compress(content.encode()) if name.endswith(".gz") else content
        for name, content in zip(names, contents, strict=True)
    }
    scenario = scenario_of(files | {"b.log": ""}, requests=["a*", "b.log"])
    assert replayed(scenario) == list(by_id(scenario)) == [f"/{n}" for n in range(len(names))]
    assert [part.rows_kept for part in scenario.files[0].parts] == [1] * len(names) + [0]
    assert f"with an error (first at line 2 of {names[0]})" in notes_of(scenario)
    pattern = scenario.files[0].path.with_name("a*")
    assert simulate(scenario, {"1": ["/0"]}, trials=1, requests=pattern).requests == len(names)


def test_files_that_would_count_twice_or_match_nothing(scenario_of):
    files = {
        "a.1": line("/a") * 99,
        "a.1.gz": gzip.compress(line("/a").encode() * 99),
        "a.bak": line("/a") * 99,
    }
    for requests, cause in (("a.1*", "count twice"), ("z*", "no file matches"), ([], "no file")):
        with pytest.raises(InputError, match=cause):
            scenario_of(files, requests=requests)
    with pytest.raises(InputError, match=r"a\.bak starts like a\.1"):
        scenario_of(files, requests=["a.1", "a.bak"])


@pytest.mark.parametrize("cut", [0, 3, 9, 20])
def test_a_log_may_grow_after_it_was_loaded(scenario_of, tmp_path, cut):
    log = "url,time\n" + "".join(f"/film{n % 3},2026-01-05 10:00:{n:02}\n" for n in range(60))
    end = log.index("/film1,2026-01-05 10:00:40") + cut
    scenario = scenario_of(log[:end])
    before = replayed(scenario)
    (tmp_path / "log").write_text(log)
    assert replayed(scenario) == before
    assert before[:40] == [f"/film{n % 3}" for n in range(40)]


def test_every_servers_escapes_give_one_id(scenario_of):
    log = line(r"/caf\xC3\xA9\x22\x5C\x09\xFF") + line(r"/caf\xc3\xa9\"\\\t\xff")
    log += r'{"method":"GET","uri":"/caf\xC3\xA9\x22\x5C\x09\xFF"}' + "\n"
    assert by_id(scenario_of(log)) == {r'/café"\\x09\xff': 3}
