"""Forms of public files that were once misread, each with the values that it must give."""

import json
from pathlib import Path

import pytest

from cachopt import InputError, Scenario
from cachopt.io.readers.request_sequence import read_sequence
from cachopt.io.tables import unpack
from cachopt.report.site_files import coordinates

CASES = Path(__file__).with_name("cases")


def case(name, changes=None):
    return Scenario.load(CASES / name / "scenario.toml", changes or {})


def notes_of(scenario):
    return "\n".join(note for report in scenario.files for note in report.notes())


def by_id(scenario, what="weights"):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), getattr(catalog, what).tolist(), strict=True))


def test_several_carriers_are_named_with_the_key_that_keeps_one():
    with pytest.raises(InputError, match=r'keep one with where = \{ "freq" = "5200" \}'):
        case("drive-test-carriers")
    one, both = (
        case("drive-test-carriers", {"radio.where": {"freq": kept}}).files[0].rows_kept
        for kept in ("5200", ["5200", "900"])
    )
    assert one < both


def test_x_and_y_are_degrees_beside_a_geographic_centre():
    scenario = case("degrees-as-xy", {"cell.center": {"latitude": 42.0, "longitude": -3.0}})
    assert len(scenario.sites) == 11
    assert coordinates(scenario)[0] == pytest.approx([-3.005478, 41.969695])
    assert "read as longitude and latitude" in notes_of(scenario)
    assert "stand within" not in notes_of(scenario)


def test_sites_in_a_speck_of_the_cell_are_refused():
    with pytest.raises(InputError, match=r"state the unit in the header.*for degrees"):
        case("degrees-as-xy")


def test_row_numbers_as_ids_are_told_of():
    assert 'columns = { id = "Code site" }' in notes_of(case("row-number-ids"))
    named = case("row-number-ids", {"sites.columns.id": "Code site"})
    assert (named.sites.ids[0], "row numbers" in notes_of(named)) == ("X101", False)


def test_a_hemisphere_may_stand_for_the_degree_sign():
    first, _ = coordinates(case("hemisphere-inside"))
    assert first == pytest.approx([20.002778, 52.001389], abs=1e-6)


def test_a_declared_list_of_fields_is_the_header():
    scenario = case("zeek-header")
    assert sorted(by_id(scenario).values()) == [1, 1, 2]
    assert "malformed" not in notes_of(scenario)


def test_fractions_of_a_byte_are_rounded_up():
    scenario = case("fractional-bytes")
    assert list(by_id(scenario, "sizes").values()) == [1235, 2501]
    assert "rounded up" in notes_of(scenario)


def sized(write, tmp_path, content):
    write("log.csv", content)
    parts = {
        "sites": {"positions": [[0, 0]], "capacity_bytes": 9},
        "catalog": {"requests": "log.csv"},
    }
    return by_id(Scenario.from_dict(parts, tmp_path), "sizes")


def test_beside_a_fraction_three_decimals_are_no_thousands(write, tmp_path):
    assert sized(write, tmp_path, "url,size\n/a,1.250\n/b,7.5\n") == {"/a": 2, "/b": 8}
    assert sized(write, tmp_path, "url,size\n/a,1.250\n/b,7\n") == {"/a": 1250, "/b": 7}


@pytest.mark.slow
def test_a_late_fraction_after_such_sizes_is_refused(write, tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 4096)
    with pytest.raises(InputError, match="or 1200 bytes"):
        sized(write, tmp_path, "url,size\n" + "/a,1.250\n" * 200_000 + "/b,7.5\n")


def test_a_fraction_of_a_megabyte_is_not_rounded_up_to_a_whole_one(write, tmp_path):
    with pytest.raises(InputError, match="is not a number of bytes"):
        sized(write, tmp_path, "url,size (MB)\n/a,1.5\n")


def test_a_country_is_no_file_ending():
    assert len(case("host-endings").catalog) == 6


def test_the_name_of_a_zone_counts():
    assert case("time-zone").files[0].rows_kept == 10


def test_a_zone_of_several_meanings_is_refused_where_it_matters(load):
    log, form = "time,url\n2026-01-05 10:00 CST,/b\n2026-01-05 09:00 CST,/a\n", "%Y-%m-%d %H:%M %Z"
    with pytest.raises(InputError, match="the time zone CST"):
        load("catalog", "requests", log, time_format=form, since="2026-01-05")
    scenario = load("catalog", "requests", log, time_format=form)
    order = read_sequence(scenario.files[0], scenario.catalog).items
    assert scenario.catalog.ids(order) == ["/a", "/b"]


@pytest.mark.parametrize(
    ("form", "before", "after"),
    [
        ("%Y%m%d %H:%M:%S,%f", "20260105 10:00:00,4", "20260105 10:00:00,600"),
        ("%Y%m%d %H:%M:%S%z", "20260105 11:00:00+0100", "20260105 10:00:01Z"),
        ("%Y%m%d %I:%M %p %Z", "20260105 11:59 AM CEST", "20260105 11:01 AM CET"),
    ],
)
def test_codes_of_time_work_as_in_python(load, form, before, after):
    log = f"time;url\n{before};/a\n{after};/b\n"
    scenario = load("catalog", "requests", log, time_format=form, since="2026-01-05 10:00:00.5")
    assert list(by_id(scenario)) == ["/b"]


def test_a_reply_of_several_ranges_does_not_enlarge_its_file():
    scenario = case("multi-range")
    assert by_id(scenario, "sizes")["/a.bin"] == 1000
    log = read_sequence(scenario.files[0], scenario.catalog)
    assert log.evidence.sizes_from(log.items, scenario.catalog).tolist() == [1000, 300]


@pytest.mark.parametrize("pattern", [r'"(?P<url>\S+)"$', r'^\S+ "(?P<url>[^"]*)"\s?$'])
def test_a_pattern_that_ends_the_line_survives_trailing_spaces(load, pattern):
    scenario = load("catalog", "requests", 'x "/a"\nx "/a"  \nx "/b"\t \n', pattern=pattern)
    assert by_id(scenario) == {"/a": 2, "/b": 1}


@pytest.mark.parametrize("other", ["", r'{"method":"GET","uri":"/a\x5Cx22"}'])
def test_an_escape_is_undone_only_once(load, other):
    log = json.dumps({"method": "GET", "uri": r"/a\x22"}) + f"\n{other}\n"
    assert by_id(load("catalog", "requests", log)) == {r"/a\x22": 2 if other else 1}


def test_a_format_in_quotes_is_told_so():
    with pytest.raises(InputError, match="write format = 1, without quotes"):
        case("multi-range", {"format": "1"})
