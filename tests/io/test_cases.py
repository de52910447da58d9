"""Small files in the form of real exports, each with the values that it must give."""

import math
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from cachopt import InputError, Scenario, inspect_scenario
from cachopt.cli.views import show_inspection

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
