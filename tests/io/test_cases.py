"""Small files in the form of real exports, each with the values that it must give."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from cachopt import InputError, Scenario, evaluate, inspect_scenario, solve
from cachopt.cli.views import show_inspection
from cachopt.io.formats.placement_file import read_placements, write_placement

CASES = Path(__file__).with_name("cases")


def case(name, **changes):
    return Scenario.load(CASES / name / "scenario.toml", changes)


@pytest.mark.parametrize(
    ("name", "form", "counts"),
    [
        ("w3c-errors", "W3C log", {"/video?v=1": 1, "/video?v=2": 1}),
        ("w3c-fields-change", "W3C log", {"/b.mp4": 4, "/a.mp4": 2}),
        ("cloudfront-errors", "W3C log", {"a.example/i.js": 1, "b.example/i.js": 1}),
        (
            "vhost",
            "common or combined log with virtual hosts",
            {"a.example/index.html": 1, "b.example/index.html": 1, "a.example/a.mp4": 1},
        ),
        ("csv-status", "CSV", {"/a.mp4": 1}),
        ("squid-connect", "Squid log", {"http://example.com/a.mp4": 1}),
        (
            "squid-stray-line",
            "Squid log",
            {"http://example.com/a.mp4": 3, "http://example.com/b.css": 1},
        ),
        (
            "pagecounts-timestamp",
            "Wikimedia page counts",
            {"en/Beta": 5, "en/Alpha": 3, "de/Alpha": 3},
        ),
    ],
)
def test_popularity(name, form, counts):
    for scenario in (case(name), case(name, **{"catalog.columns": {}})):
        catalog = scenario.catalog
        found = zip(catalog.ids(range(len(catalog))), catalog.weights, strict=True)
        assert (scenario.files[0].format, list(found)) == (form, list(counts.items()))


def test_inspect_names_the_format_and_each_rule(capsys):
    facts = inspect_scenario(case("w3c-errors"))
    file = facts["files"][0]
    assert (file["format"], file["rows_kept"]) == ("W3C log", 2)
    assert file["rows_dropped"] == {"not a GET": 2, "answered with an error": 3}
    show_inspection(facts)
    shown = capsys.readouterr().out.splitlines()
    assert {"iis.log: W3C log", "  2 left out: not a GET"} <= set(shown)


def outage_alone(scenario):
    return [site["outage_alone"] for site in inspect_scenario(scenario)["sites"]]


def test_weights_of_users():
    with pytest.raises(InputError, match=r"line 2: '1\.200'.*set decimal"):
        case("users-thousands")
    settled = case("users-thousands", **{"users.decimal": ","})
    assert outage_alone(settled) == pytest.approx([0.195476, 0.670202], abs=1e-6)
    assert outage_alone(case("users-total-row")) == pytest.approx([0.184980, 0.649906], abs=1e-6)


def test_degrees_minutes_and_seconds():
    assert case("dms-split").sites.ids == ("A", "B")
    far = case("dms-split", **{"cell.radius": 1e5}).sites.positions[2]
    assert math.hypot(*far) == pytest.approx(72_000, abs=500)
    metres = Geod(ellps="WGS84").inv(2.35, 48.85, 2.35, 48 + 51 / 60 + 12 / 3600)[2]
    assert case("dms-text").sites.positions[0] == pytest.approx([0, metres], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("drive-sinr", [[18, -np.inf], [8, -np.inf], [-np.inf, 2]]),
        ("snr-key-ignored", [[18, -np.inf], [8, -np.inf], [-np.inf, 2]]),
        ("drive-repeat", [[10 * math.log10((10**1.8 + 10**1.6) / 2), -np.inf], [-np.inf, 2]]),
    ],
)
def test_drive_tests(name, levels):
    scenario = case(name)
    assert scenario.sites.ids == ("101", "205")
    assert scenario.radio.mean_snr_db == pytest.approx(np.array(levels))


def test_linear_gains():
    with pytest.raises(InputError, match='set quantity = "path_gain"') as caught:
        case("path-gain-linear")
    assert caught.value.key == "radio.quantity"
    budget = {"quantity": "path_gain", "transmit_power_dbm": 30, "noise_power_dbm": -90}
    scenario = case("path-gain-linear", **{f"radio.{key}": one for key, one in budget.items()})
    watts = np.array([[1.2e-8, 3e-12], [4.1e-10, 2.2e-10], [0, 8.7e-8]])  # of 1 W sent
    assert 10 ** (scenario.radio.mean_snr_db / 10) == pytest.approx(watts / 1e-12)


def counts_of(scenario):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), catalog.weights.tolist(), strict=True))


def notes_of(scenario):
    return "\n".join(note for report in scenario.files for note in report.notes())


def test_several_pairs_of_quotes_in_a_field():
    assert counts_of(case("counts-inner-quotes")) == {"aaa": 900, "bbb": 500}


def test_every_id_survives_a_placement_file(tmp_path):
    signs = [*"a1 \t\xa0'\",;|#=-\n\r`\\{é\ufeff\0\x1a\x1f\ufffd", "item", "site", "sep="]
    rng, path = random.Random(0), tmp_path / "placement.csv"
    ids = ["".join(rng.choices(signs, k=rng.randint(0, 3))) for _ in range(900)]
    for site in ids[:40]:
        write_placement(path, {site: ids, "site": ["item"]})
        assert read_placements(path).placements == [{site: ids, "site": ["item"]}]
    solve(scenario := case("id-trailing-space"), 0.4).solutions[0].save(path, overwrite=True)
    assert evaluate(scenario, path).placement == {"1": ["Film "]}


@pytest.mark.parametrize(
    ("name", "outages", "note"),
    [
        ("drive-sector-number", [0.754939] * 4, "which column 'Node' tells apart"),
        ("drive-unmeasured", [0.019755], "2 position(s) are left out, as nothing was measured"),
        ("drive-sentinel", [0.365406], "count as not measured: 0 (first at line 3)"),
    ],
)
def test_a_drive_test_is_checked_against_its_values(name, outages, note):
    assert outage_alone(case(name)) == pytest.approx(outages, abs=1e-6)
    assert note in notes_of(case(name))


@pytest.mark.parametrize("code", [0, 99, 255, 2147483647, -32768])
def test_a_code_is_a_blank_even_if_most_values_are_codes(load, code):
    table = (CASES / "drive-sentinel" / "drive.csv").read_text()
    table += "".join(f"{user},101,{code}\n" for user in range(1, 20))
    budget = {"quantity": "received_power_dbm", "noise_power_dbm": -125}
    assert outage_alone(load("radio", "snr_table", table, **budget)) == pytest.approx(
        [0.365406], abs=1e-6
    )


def test_sectors_that_the_user_named_stay_merged_with_a_note():
    scenario = case("drive-sector-number", **{"radio.columns": {"site": "CellID"}})
    assert scenario.sites.ids == ("1",)
    assert "columns = { site = ['Node', 'CellID'] }" in notes_of(scenario)
    assert len(case("drive-sector-number", **{"radio.columns": {"site": "Node"}}).sites) == 4


def test_a_drive_test_of_mostly_serving_cells_gets_the_note():
    assert "9 of 10 positions have no value for two sites" in notes_of(case("drive-serving-note"))


def test_snr_tables_without_a_header(load):
    scenario = case("drive-no-header")
    assert (scenario.sites.ids, scenario.files[0].rows_kept) == (("7001", "7002"), 3)
    wide = load("radio", "snr_table", "0,0,9,4\n1,0,2,\n", header=False, columns={"x": 1, "y": 2})
    assert wide.radio.mean_snr_db.tolist() == [[9, 4], [2, -np.inf]]


def test_coordinates_are_no_sites():
    with pytest.raises(InputError, match='set quantity = "received_power_dbm"'):
        case("rss-wide-coordinates")
    budget = {"radio.quantity": "received_power_dbm", "radio.noise_power_dbm": -95}
    assert case("rss-wide-coordinates", **budget).sites.ids == ("roof-a", "roof-b", "van_rss")


@pytest.mark.parametrize(
    "point",
    [
        "48.001, 11.001",
        "48.001,11.001",
        "(48.001 11.001)",
        "48,001; 11,001",
        "48,001, 11,001",
        "[11.001, 48.001, 520]",
        "POINT (11.001 48.001)",
        "SRID=4326;POINT Z(11.001 48.001 5.5)",
        "48°0'3.6''N 11°0'3.6''E",
    ],
)
def test_both_coordinates_in_one_column(load, point):
    cell = {"center": {"latitude": 48.0, "longitude": 11.0}, "radius": 400}
    columns = {"latitude": "at", "longitude": "at"}
    found = load("sites", "file", f"id\tat\nA\t{point}\nB\t\n", cell, columns=columns)
    apart = load("sites", "file", "id,lat,lon\nA,48.001,11.001\n", cell)
    assert found.sites.positions == pytest.approx(apart.sites.positions)
    assert case("sites-one-column-point").sites.positions[0] == pytest.approx(
        apart.sites.positions[0]
    )
    with pytest.raises(InputError, match=r"line 3: '48,001' in column 'at' is not two"):
        load("sites", "file", f"id\tat\nA\t{point}\nB\t48,001\n", cell, columns=columns)
