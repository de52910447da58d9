"""A scenario that sets nothing gets the true number, and its outputs hold no secret."""

import json

import numpy as np
import pytest

from cachopt import InputError, Result, Scenario, compare, front, inspect_scenario, simulate, solve
from cachopt.io.readers.request_sequence import read_sequence
from cachopt.io.tables import unpack
from cachopt.report import write_result
from support import ROOT

ONE_SITE = {"positions": [[0, 0]], "capacity": 1}
BUDGET = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
ZIPF = {"files": 9, "zipf": 1}


def line(url, status=200, second=0, client="192.0.2.1", size=1000):
    clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
    return f'{client} - - [05/Jan/2026:{clock} +0000] "GET {url} HTTP/1.1" {status} {size}\n'


@pytest.fixture
def from_log(write, tmp_path):
    def load(content, sites=ONE_SITE, **keys):
        write("log", content)
        return Scenario.from_dict(
            {"sites": sites, "catalog": {"requests": "log", **keys}}, tmp_path
        )

    return load


def counts(scenario):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), catalog.weights.tolist(), strict=True))


@pytest.mark.parametrize(
    ("url", "item"),
    [
        ("/a?Expires=1&Signature=x~y&Key-Pair-Id=K&Policy=p", "/a"),
        ("/a?X-Amz-Algorithm=A&X-Amz-Credential=c&versionId=3&X-Amz-Signature=f", "/a?versionId=3"),
        ("/a?AWSAccessKeyId=A&Expires=1&Signature=s", "/a"),
        ("/a?X-Goog-Date=1&X-Goog-Signature=f&GoogleAccessId=g", "/a"),
        ("/a?sv=2022&sr=b&sp=r&se=2027&st=2026&spr=https&srt=o&sig=x%3D&w=2", "/a?w=2"),
        ("/a?st=30&sr=48000", "/a?st=30&sr=48000"),
        ("/a?hdnts=st=1~exp=2~hmac=f&__token__=t", "/a"),
        ("/a?v=1&utm_source=mail&UTM_Medium=x&gclid=g", "/a?v=1"),
        ("/a?access_token=t&api_key=k&apiKey=k&key=k&PHPSESSID=s&password=p&auth=a", "/a"),
        ("/a?email=x&to=ann%40example.org&t=eyJhbG.eyJzdW.c2ln", "/a"),
        ("/a?author=ann&keyword=k&img=logo@2x.png&side=1", None),
        ("/a;jsessionid=ABC?id=7", "/a?id=7"),
        ("http://ann:secret@a.example/a", "http://a.example/a"),
        ("/a?", None),
    ],
)
def test_private_parameters_are_no_part_of_an_item(from_log, url, item):
    assert counts(from_log(line(url) + line("/b"))) == {item or url: 1, "/b": 1}
    assert url in counts(from_log(line(url), keep_query=True))


def test_a_list_keeps_just_those_parameters(from_log):
    log = line("/a?x=1&id=7&v&v.1=2&vx1=3&token=t") + line("/a?idea=1") + line("/b")
    kept = counts(from_log(log, keep_query=["id", "v", "v.1"]))
    assert list(kept) == ["/a?id=7&v&v.1=2", "/a", "/b"]


def test_queries_that_are_each_asked_for_once_stop_the_reader(from_log):
    log = "".join(line(f"/{n % 3}?nonce={n}&v=1") for n in range(30))
    with pytest.raises(InputError, match=r"30 items of 3 paths.*'nonce' and 'v'.*keep_query"):
        from_log(log)
    assert len(from_log(log, keep_query=["v"]).catalog) == 3
    assert len(from_log(log * 2).catalog) == 30


def by_brute_force(requests):
    """A range counts unless an earlier request of its client for its item is within 30 minutes."""
    in_order, found = sorted(requests, key=lambda one: (one[2], one[1])), {}
    for at, (url, status, second, client) in enumerate(in_order):
        goes_on = any(
            (one[0], one[3]) == (url, client) and second - one[2] <= 1800 for one in in_order[:at]
        )
        found[url] = found.get(url, 0) + (status == 200 or not goes_on)
    return found


@pytest.mark.parametrize("order", ["forwards", "backwards", "shuffled"])
def test_a_view_counts_once_in_any_order_of_the_log(from_log, monkeypatch, order):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 4000)
    rng = np.random.default_rng(0)
    requests = [
        (f"/{rng.integers(5)}", rng.choice([200, 206, 206]), second, f"192.0.2.{rng.integers(3)}")
        for second in np.sort(rng.integers(0, 40, 200) * 900).tolist()
    ]
    expected = by_brute_force(requests)
    places = {"forwards": range(200), "backwards": range(199, -1, -1)}.get(order)
    log = "".join(line(*requests[at]) for at in places or rng.permutation(200))
    scenario = from_log(log)
    assert counts(scenario) == expected
    assert scenario.files[0].rows_kept == sum(expected.values()) < 170
    assert len(read_sequence(scenario.files[0], scenario.catalog).items) == sum(expected.values())
    assert sum(counts(from_log(log, ranges="each")).values()) == 200


def test_a_further_range_still_shows_a_size(from_log):
    sites = {"positions": [[0, 0]], "capacity_bytes": 1}
    scenario = from_log(line("/a", size=10) + line("/a", 206, size=9000), sites)
    assert (counts(scenario), scenario.catalog.sizes.tolist()) == ({"/a": 1}, [9000])


def test_many_repeated_ranges_without_clients_stop_the_reader(from_log):
    whole = "".join(f"/{n},200\n" for n in range(19))
    assert counts(from_log(f"url,status\n{whole}/0,206\n"))["/0"] == 2
    with pytest.raises(InputError, match=r'9\.52% of its requests.*ranges = "each"'):
        from_log(f"url,status\n{whole}/0,206\n/0,206\n")
    timeless = "url,status,who\n/a,200,x\n/a,206,x\n/a,206,y\n"
    with pytest.raises(InputError, match='ranges = "views"'):
        from_log(timeless, columns={"client": "who"})
    assert counts(from_log(timeless, columns={"client": "who"}, ranges="views")) == {"/a": 2}


def test_a_column_that_only_looks_right_stops_nothing_if_it_would_change_nothing(from_log):
    harmless = "url,site,rc\n/a,x.example,200\n/b,y.example,304\n"
    assert counts(from_log(harmless)) == {"/a": 1, "/b": 1}
    for late, key in (("/a,y.example,200\n", "host"), ("/a,x.example,404\n", "status")):
        with pytest.raises(InputError, match=f"columns = {{ {key} = false }}"):
            from_log(harmless + "/a,x.example,200\n" * 500 + late)


def test_stray_lines_among_request_lines_are_no_requests(from_log):
    rows = "192.0.2.1,x,GET /a HTTP/1.1,200\n" * 12 + "cp:,cannot,'x.txt':,No\n"
    assert counts(from_log(rows)) == {"/a": 12}


def test_a_column_of_sizes_does_not_name_the_items(write, tmp_path):
    write("counts.csv", "views,size\n150,1200\n34,250\n")
    with pytest.raises(InputError, match="cannot tell which column is the item"):
        Scenario.from_dict({"sites": ONE_SITE, "catalog": {"counts": "counts.csv"}}, tmp_path)


@pytest.fixture
def from_sites(write, tmp_path):
    def load(content, radio=BUDGET, **keys):
        write("sites.csv", content)
        parts = {"sites": {"file": "sites.csv", **keys}, "radio": radio, "cell": {"radius": 4000}}
        return Scenario.from_dict(parts | {"catalog": ZIPF}, tmp_path)

    return load


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x,y", 1),
        ("x (m),y (m)", 1),
        ("x (km),y (km)", 1000),
        ("X [KM],Y [KM]", 1000),
        ("x_km,y_km", 1000),
        ("Easting (ft),Northing (feet)", 0.3048),
        ("x (mi),y (miles)", 1609.344),
        ("x (UTM),y (UTM)", 1),
    ],
)
def test_a_length_is_converted(from_sites, header, metres):
    positions = from_sites(f"{header}\n1,2\n", capacity=1).sites.positions
    assert positions.tolist() == [pytest.approx([metres, 2 * metres])]


@pytest.mark.parametrize(
    ("name", "value"),
    [("p", 40), ("p (dBm)", 40), ("p (W)", 10), ("p [mW]", 1e4), ("p_kw", 0.01), ("p (dBW)", 10)],
)
def test_a_power_is_converted(from_sites, name, value):
    radio = BUDGET | {"transmit_power_dbm": name}
    scenario = from_sites(f"x,y,{name}\n0,0,{value}\n", radio, capacity=1)
    assert scenario.radio.transmit_power_dbm == pytest.approx((40,))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x (px),y (px),slots,p\n0,0,1,1\n", "'x \\(px\\)' has the unit 'px'"),
        ("x (furlongs),y,slots,p\n0,0,1,1\n", "unit 'furlongs'"),
        ("x,y,slots,p (dB)\n0,0,1,1\n", "unit 'db'; give its values in dBm"),
        ("x,y,slots,p (W)\n0,0,1,0\n", "line 2.*must be above 0"),
        ("x,y,cache_size (GB),p\n0,0,1,1\n", "capacity_bytes"),
        ("x,y,capacity [bytes],p\n0,0,1,1\n", "capacity_bytes"),
    ],
)
def test_another_unit_is_refused_by_name(from_sites, content, cause):
    with pytest.raises(InputError, match=cause):
        from_sites(content, BUDGET | {"transmit_power_dbm": "p"})


def test_the_unit_of_a_measurement_is_converted_or_refused(write, tmp_path):
    def snr_db(name, value, **radio):
        write("snr.csv", f"user,site,{name}\n1,A,{value}\n")
        parts = {"sites": {"capacity": 1}, "radio": {"snr_table": "snr.csv", **radio}}
        return Scenario.from_dict(parts | {"catalog": ZIPF}, tmp_path).radio.mean_snr_db.item()

    received = {"quantity": "received_power_dbm", "noise_power_dbm": -100}
    levels = [("rss (dBm)", -80), ("rss (dBW)", -110), ("rss (mW)", 1e-8)]
    assert [snr_db(*level, **received) for level in levels] == pytest.approx([20] * 3)
    with pytest.raises(InputError, match="unit 'linear'"):
        snr_db("snr (linear)", 100)


@pytest.mark.parametrize(
    ("formula", "shadowing_db"),
    [("umi-los", 4), ("uma-los", 4), ("umi-nlos", 7.82), ("uma-nlos", 6), ("free-space", 0)],
)
def test_a_formula_brings_its_shadowing_and_inspect_lists_the_defaults(formula, shadowing_db):
    radio = BUDGET | {"path_loss": {"name": formula, "frequency_mhz": 3500}}
    parts = {"sites": ONE_SITE, "catalog": ZIPF, "cell": {"radius": 99}, "users": {"random": 3}}
    scenario = Scenario.from_dict(parts | {"radio": radio})
    assert scenario.radio.shadowing_db == shadowing_db
    defaults = inspect_scenario(scenario)["radio_defaults"]
    assert defaults.items() >= {"shadowing_db": shadowing_db, "threshold_db": 3}.items()
    assert defaults.keys().isdisjoint([*radio, "path_loss.frequency_mhz"])
    assert (
        Scenario.from_dict(parts | {"radio": radio | {"shadowing_db": 0}}).radio.shadowing_db == 0
    )


def test_inspect_prints_the_defaults(cli):
    assert "threshold_db 3, by default" in " ".join(cli("inspect", "paper-3").out.split())


def test_several_pools_need_their_load_and_keep_their_promise():
    parts = {"sites": {"random": 8, "capacity": 3}, "users": {"random": 40}, "catalog": ZIPF}
    parts |= {"cell": {"radius": 200}, "pools": {"most_sites": 4}}
    with pytest.raises(InputError, match="interference_load is missing; with 2 pools"):
        Scenario.from_dict(parts | {"radio": BUDGET})
    city = Scenario.from_dict(parts | {"radio": BUDGET | {"interference_load": 0.1}})
    plan = solve(city, 0.9, jobs=1).solutions[0]
    low, high = simulate(city, plan, trials=400_000).outage_interval
    assert low < plan.outage < high


def test_a_replay_is_read_with_the_scenarios_keys_but_for_its_period(from_log, write):
    week = line("/a") + line("/a?t=1") + line("/a", 404)
    scenario = from_log(week, keep_query=False, statuses=[200, 404], until="2026-01-06")
    later = write("later.log", week.replace("05/Jan", "12/Jan"))
    for stored in (scenario, Result.load(saved(scenario, write)).scenario):
        replay = simulate(stored, {"1": ["/a"]}, trials=3, requests=later)
        assert (replay.fronthaul, replay.requests) == (0, 3)
    reading = {"keep_query": True, "statuses": ""}
    replay = simulate(scenario, {"1": ["/a"]}, trials=2, requests=later, reading=reading)
    assert replay.fronthaul == 0.5


def saved(scenario, write):
    path = write("result.json", "")
    solve(scenario, 0.4).save(path, overwrite=True)
    return path


PLUGIN = """
import pathlib
from cachopt import register
from cachopt.model import mpc

@register("mine")
def mine(search):
    pathlib.Path(__file__).with_name("log").read_text()
    search.evaluate(mpc(search.scenario))
"""


@pytest.mark.slow
def test_no_output_holds_a_secret_or_an_absolute_path(write, tmp_path, cli):
    log = line("/a?access_token=SECRET1") * 6 + line("/b") * 4 + line("/c") * 3
    log += line("/login?user=ann&password=SECRET2") + line("/reset/SECRET3")
    write("log", log * 1 + line("/b") * 10)
    sites = "sites = { positions = [[0.5, 0], [-0.5, 0]], capacity = 1 }"
    file = write("scenario.toml", f"{sites}\ncatalog.requests = '{tmp_path / 'log'}'")
    plugin, out = write("mine.py", PLUGIN), tmp_path / "out"
    mine = "--plugin", plugin, "--optimizer", "mine"
    cli("solve", file, "--eta", 0.4, *mine, "--out", out / "one")
    cli("backtest", file, "--eta", 0.4, *mine, "--out", out / "backtest")
    study = {"scenarios": [str(file)], "optimizers": ["mine"], "plugins": [str(plugin)], "seeds": 1}
    compare(study | {"eta": 0.4, "bound": False}, out / "study")
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        content = path.read_bytes().replace(b"../" + str(tmp_path)[1:].encode(), b"")
        assert b"SECRET" not in content, path
        assert str(tmp_path).encode() not in content, path
    stored = json.loads((out / "one/result.json").read_text())
    assert stored["inputs"]["files"][0]["path"] == "log"
    assert stored["settings"]["optimizer"]["origin"] == "mine.py"


def test_an_item_that_was_requested_once_keeps_its_id_only_if_it_is_named(write, tmp_path):
    write("log", "".join(map(line, ["/a", "/a", "/held", "/secret", "/banned"])))
    parts = {"sites": ONE_SITE | {"capacity": 2}, "catalog": {"requests": "log"}}
    scenario = Scenario.from_dict(parts | {"rules": {"forbidden": [{"item": "/banned"}]}}, tmp_path)
    result = solve(scenario, 0.4, "mpc")
    assert result.to_dict()["scenario"]["catalog"]["ids"] == ["/a", "/held", None, "/banned"]
    result.save(tmp_path / "result.json")
    stored = Result.load(tmp_path)
    assert stored.to_dict() == result.to_dict()
    assert np.array_equal(stored.scenario.catalog.popularity, scenario.catalog.popularity)


@pytest.fixture
def city_in(write, tmp_path, monkeypatch):
    """A city whose table of sites has the name of an output."""
    monkeypatch.chdir(tmp_path)
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [11 + n / 1e3, 48]}}
        for n in range(2)
    ]
    write("sites.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    write(
        "city.toml",
        "cell = { center = { latitude = 48, longitude = 11 }, radius = 300 }\n"
        'sites = { file = "sites.geojson", capacity = 1 }\npools.most_sites = 1\nusers.random = 9\n'
        "catalog = { files = 5, zipf = 1 }\nradio = { transmit_power_dbm = 30, "
        "noise_power_dbm = -94, reference_loss_db = 38, interference_load = 0 }",
    )
    return tmp_path


@pytest.mark.slow
def test_no_command_replaces_its_input(city_in, cli, monkeypatch):
    cli("front", "city.toml", "--jobs", 1, "--out", "old")
    before = {path: path.read_bytes() for path in city_in.rglob("*.*")}
    with pytest.raises(InputError, match=r"sites\.geojson: is an input"):
        write_result(front("city.toml", jobs=1), ".", overwrite=True)
    monkeypatch.setattr("cachopt.runs.city.running.PooledRun.execute", None)  # no run may start
    for *command, name in (
        ("solve", "city.toml", "--eta", 0.4, "--out", ".", "sites.geojson"),
        ("front", "city.toml", "--start", "old", "--out", "old", "result.json"),
        ("pick", "old", "--report", ".", "sites.geojson"),
        ("pick", "old", "--out", "old/result.json", "result.json"),
        ("diff", "old/placement.csv", "old/placement.csv", "--out", "old/placement.csv", ".csv"),
    ):
        assert f"{name}: is an input" in cli(*command, "--overwrite", code=2).err
    assert before == {path: path.read_bytes() for path in city_in.rglob("*.*")}


def test_a_study_neither_replaces_nor_removes_its_input(write, tmp_path):
    write("runs.csv", "item,count\na,3\nb,2\n")
    scenario = Scenario.from_dict({"sites": ONE_SITE, "catalog": {"counts": "runs.csv"}}, tmp_path)
    study = {"scenarios": [scenario], "optimizers": ["mpc"], "eta": 0.4, "seeds": 1}
    with pytest.raises(InputError, match=r"runs\.csv: is an input"):
        compare(study, tmp_path, overwrite=True)


def test_the_example_city_has_the_shadowing_of_its_formula():
    city = Scenario.load(ROOT / "problems/cities/city.toml")
    assert (city.radio.shadowing_db, city.interference) == (7.82, "random")
