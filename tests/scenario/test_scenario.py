from pathlib import Path

import pytest

from cachopt import InputError, Scenario, front
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Catalog, lb_lcd, mpc
from support import ROOT

MELBOURNE = ROOT.parent / "shared/data/melbourne.toml"
BASE = """format = 1
[sites]
positions = [[0.25, 0], [0, 0.5]]
capacity = 2
[catalog]
files = 5
zipf = 1
"""
BUDGET = "[cell]\nradius = 9\n[radio]\ntransmit_power_dbm = 30\nnoise_power_dbm = -90\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity = 2",
            "capacity = 6",
            "line 4: sites.capacity is 6 at site '1', more than the 5",
        ),
        ("capacity = 2", "capacity = -1", "line 4: sites.capacity must be at least 0"),
        ("capacity = 2", "capacity = 2.5", "sites.capacity must be a whole number"),
        ("capacity = 2", "capacity = true", "sites.capacity must be a whole number"),
        ("capacity = 2", "capacity = [1, 2, 3]", "3 values for 2 sites"),
        ("capacity = 2", "capacity = [1, 0.5]", r"sites.capacity \(entry 2\) must be a whole"),
        ("capacity = 2", "", "sites.capacity must be"),
        (
            "capacity = 2",
            "capacty = 2",
            "line 4: sites.capacty is an unknown key; did you mean 'capacity'",
        ),
        ("capacity = 2", "capacity = 2\nzipf = 1", r"belongs under \[catalog\]"),
        ("capacity = 2", "capacity = 2\nfill = 'most'", "'exact' or 'at-most'"),
        ("capacity = 2", "capacity = 2\nhexagonal_rings = 1", "cannot be given together"),
        ("capacity = 2", "capacity = 2\nmerge = true", "sites.merge needs file"),
        ("capacity = 2", "capacity = 2\nids = ['a', 'a']", "'a' is given more than once"),
        ("[0, 0.5]", "[0, nan]", r"sites.positions \(entry 2\).*finite"),
        ("[0, 0.5]", "[0]", r"sites.positions \(entry 2\)"),
        ("[[0.25, 0], [0, 0.5]]", "[]", "one or more"),
        ("positions = [[0.25, 0], [0, 0.5]]", "hexagonal_rings = 99999", "above the limit of 64"),
        ("positions = [[0.25, 0], [0, 0.5]]", "file = 'gone.csv'", "gone.csv: cannot be read"),
        ("zipf = 1", "zipf = -1", "line 7: catalog.zipf must be at least 0"),
        ("zipf = 1", "zipf = nan", "catalog.zipf must be a finite number"),
        ("zipf = 1", "zipf = 1,5", "decimal mark is a point"),
        ("files = 5", "files = 1_000_000_000_000", "above the limit of 20,000,000"),
        ("files = 5\nzipf = 1", "weights = [1, -2, 3]", "entry 2 is -2"),
        ("files = 5\nzipf = 1", "weights = [0, 0]", "all zero"),
        ("files = 5\nzipf = 1", "weights = [1, 2]\nids = ['a', 'a']", "'a' more than once"),
        ("[catalog]", "[catalogue]", "did you mean 'catalog'"),
        ("format = 1", "format = 2", "reads format 1"),
        ("zipf = 1", "zipf = 1\n[cell]\nradius = 0", "cell.radius must be above 0"),
        (
            "zipf = 1",
            "zipf = 1\n[cell]\ncenter = {latitude = 1, longitude = 2}",
            "cell.radius is missing",
        ),
        (
            "zipf = 1",
            "zipf = 1\n[cell]\nradius = 1\ncenter = {latitude = 144, longitude = 2}",
            "swapped",
        ),
        (
            "zipf = 1",
            "zipf = 1\n[cell]\ncenter = {latitud = 1, longitude = 2}",
            "did you mean 'latitude'",
        ),
        (
            "zipf = 1",
            "zipf = 1\n[cell]\ncenter = {latitude = 1}",
            "cell.center.longitude is missing",
        ),
        ("zipf = 1", "zipf = 1\n[radio]\npath_loss_exponent = 0", "must be above 0"),
        ("zipf = 1", "zipf = 1\n[radio]\nthreshold_db = 1e9", "between -500 and 500"),
        ("zipf = 1", f"zipf = 1\n{BUDGET}", "radio.reference_loss_db is missing"),
        ("zipf = 1", f"zipf = 1\n{BUDGET}edge_loss_db = 3", "cannot be mixed"),
        (
            "zipf = 1",
            "zipf = 1\n[integration]\nrule = 'simpson'\nsteps = [5, 6]",
            "two even numbers",
        ),
        ("zipf = 1", "zipf = 1\n[integration]\nsteps = [6, 6]", 'needs rule = "simpson"'),
    ],
)
def test_an_impossible_scenario_is_named(write, old, new, message):
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        Scenario.load(write("bad.toml", BASE.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_as_windows_saves_it(write, encoding):
    text = ('name = "Zürich"\n' + BASE).replace("\n", "\r\n")
    saved = Scenario.load(write("windows.toml", text.encode(encoding)))
    assert saved.name == "Zürich"
    assert fingerprint(saved) == fingerprint(Scenario.load(write("clean.toml", BASE)))


def test_weights_in_any_order_keep_their_positions_as_ids():
    catalog = Catalog([1, 5, 1, 3])
    assert catalog.ids(range(4)) == ["2", "4", "1", "3"]
    assert catalog.ranks(["3", "03", "9"]).tolist() == [3, -1, -1]
    assert Catalog.zipf(20, 1).ranks(["7", "07", "0", "21", "", "٧"]).tolist() == [
        6,
        -1,
        -1,
        -1,
        -1,
        -1,
    ]


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'paper-7'"):
        Scenario.load("paper7")


@pytest.mark.slow
@pytest.mark.skipif(
    not Path(MELBOURNE).exists(), reason="the Melbourne data is not beside the project"
)
def test_melbourne():
    scenario = Scenario.load(MELBOURNE, {"catalog.popularity": "counted"})
    assert (len(scenario.sites), len(scenario.users), len(scenario.catalog)) == (13, 100, 20_484)
    assert scenario.files[0].rows_dropped == {"outside the cell": 112}
    assert scenario.evaluator.score(mpc(scenario)) == pytest.approx((0.172182, 0.633713), abs=1e-6)
    assert scenario.evaluator.score(lb_lcd(scenario)).fronthaul == pytest.approx(0.368822, abs=1e-6)
    result = front(scenario)
    assert result.worst_gap() <= 1e-3
    assert result.lower_bound(0.4) <= 0.3896738 + 1e-7 <= result.best(0.4).objective + 2e-7
