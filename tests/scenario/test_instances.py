"""Random instances: what they are drawn from, and that they never change."""

import hashlib
import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

from cachopt import City, InputError, Result, Scenario
from cachopt.model import Cell
from cachopt.model.places import instances

FAMILY = """
sites = { random = 5, capacity_bytes = "200 MB" }
users = { random = 12, crowds = 3 }
catalog = { files = 20, zipf = 0.8, sizes = { median = "50 MB", sigma = 1.2 }, tastes = 1.2 }
"""


@pytest.fixture
def family(write):
    return write("family.toml", FAMILY)


def parts(scenario):
    by_id = np.argsort([int(item) for item in scenario.catalog.ids(range(len(scenario.catalog)))])
    return {
        "sites": scenario.sites.positions.tolist(),
        "users": scenario.users.positions.tolist(),
        "sizes": scenario.catalog.sizes[by_id].tolist(),
        "tastes": scenario.catalog.group_weights[by_id].tolist(),
    }


def plain_disc(stream):
    data = hashlib.shake_128(stream.encode()).digest(4000)
    words = [int.from_bytes(data[at : at + 8], "little") for at in range(0, len(data), 8)]
    values = [((word >> 12) + 0.5) / 2**51 - 1 for word in words]
    return [(x, y) for x, y in zip(values[::2], values[1::2], strict=True) if x * x + y * y < 1]


def plain_normal(stream):
    for x, y in plain_disc(stream):
        factor = math.sqrt(-2 * math.log(x * x + y * y) / (x * x + y * y))
        yield from (x * factor, y * factor)


def test_an_instance_is_what_plain_python_draws(family):
    drawn = parts(Scenario.load(family, {"instance": 7}))
    assert drawn["sites"] == list(map(list, plain_disc("7 sites")[:5]))
    normal = itertools.islice(plain_normal("7 sizes"), 20)
    assert drawn["sizes"] == [math.ceil(50e6 * math.exp(1.2 * value)) for value in normal]
    ranks = zip(range(1, 21), plain_normal("7 tastes 2"), strict=False)
    expected = [rank**-0.8 * math.exp(1.2 * value) for rank, value in ranks]
    assert [row[2] for row in drawn["tastes"]] == pytest.approx(expected, rel=1e-13)


def test_an_instance_never_changes_in_any_bit(family):
    # Papers cite instances by number. Never change this digest.
    drawn = json.dumps([parts(Scenario.load(family, {"instance": n})) for n in (1, 2, 10**20)])
    assert hashlib.sha256(drawn.encode()).hexdigest()[:16] == "b587b3ea13d3c52b"


def test_the_draws_follow_their_laws():
    cell = Cell(300, (50, -20))
    points = (instances.even_points(1, "users", 20_000, cell) - cell.center) / cell.radius
    assert stats.kstest(np.square(points).sum(axis=1), "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(*points.T) / (2 * np.pi) + 0.5, "uniform").pvalue > 0.01
    sizes = instances.log_normal_sizes(1, 20_000, 10**9, 1.5)
    assert stats.kstest(sizes, stats.lognorm(1.5, scale=1e9).cdf).pvalue > 0.01
    tastes = instances.crowd_tastes(1, 20_000, 0.9, 2.0, 2).values()
    factors = np.log(np.array(list(tastes)) * np.arange(1, 20_001) ** 0.9)
    assert stats.kstest(factors.ravel(), stats.norm(scale=2).cdf).pvalue > 0.01
    assert abs(np.corrcoef([*factors, np.log(sizes)])[np.triu_indices(3, 1)]).max() < 0.03


@pytest.mark.parametrize("instance", range(1, 6))
def test_crowds_are_clouds_within_the_cell(instance):
    cell = Cell(300, (50, -20))
    points = (instances.crowd_points(instance, 9000, 9, cell) - cell.center) / cell.radius
    assert np.hypot(*points.T).max() < 1
    assert points.reshape(-1, 9, 2).std(axis=0) == pytest.approx(0.125, rel=0.1)


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        ({"instance": 1}, set()),
        ({"instance": 2}, {"sites", "users", "sizes", "tastes"}),
        ({"catalog.zipf": 1.1}, {"tastes"}),
        ({"catalog.sizes.sigma": 0.5}, {"sizes"}),
        ({"catalog.files": 50, "sites.random": 9, "users.random": 40}, set()),
    ],
)
def test_each_part_has_its_own_stream_and_more_keeps_the_first(family, change, moved):
    old, new = parts(Scenario.load(family)), parts(Scenario.load(family, change))
    assert {name for name, part in old.items() if new[name][: len(part)] != part} == moved


def test_crowds_are_groups_only_with_tastes(family, write):
    scenario = Scenario.load(family)
    assert scenario.groups == ["crowd-1", "crowd-2", "crowd-3"]
    assert list(scenario.users.groups) == 4 * scenario.groups
    plain = Scenario.load(write("plain.toml", FAMILY.replace(", tastes = 1.2", "")))
    assert (plain.groups, plain.catalog.zipf_exponent) == ([], 0.8)
    assert np.array_equal(plain.users.positions, scenario.users.positions)


def test_listed_weights_get_random_sizes():
    catalog = {"weights": [1, 5, 2], "sizes": {"median": 1000, "sigma": 0}}
    scenario = Scenario.from_dict({"sites": {"count": 2, "capacity_bytes": 1}, "catalog": catalog})
    assert (scenario.catalog.sizes.tolist(), scenario.instance) == ([1000] * 3, 1)


def test_a_city_may_be_random(family):
    radio = {"transmit_power_dbm": 30, "noise_power_dbm": -94, "reference_loss_db": 38}
    radio["interference_load"] = 0
    changes = {"sites.random": 100, "pools.most_sites": 10, "users.random": 300, "instance": 3}
    city = Scenario.load(family, changes | {"radio": radio, "cell.radius": 900})
    assert isinstance(city, City)
    assert (len(city.sites), city.instance, city.pool("pool-1").instance) == (100, 3, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("random = 5", "random = 65", "sites.random is 65, above the limit of 64"),
        ("random = 5", "random = 5, count = 3", "sites.random cannot be given together"),
        ("random = 12", "random = 2", "users.crowds is 3, but there are only 2 users"),
        ("random = 12, ", "", "users.crowds needs random beside it"),
        (", crowds = 3", "", "catalog.tastes needs users.crowds"),
        ("files = 20, zipf = 0.8", "weights = [1, 2]", "catalog.tastes needs zipf"),
        ("tastes = 1.2", "tastes = -1", "catalog.tastes must be between 0 and 5"),
        ("sigma = 1.2", "sigma = 50", "catalog.sizes.sigma must be between 0 and 5"),
        (", sigma = 1.2", "", "catalog.sizes.sigma is missing"),
        ("sigma = 1.2", "sigm = 1.2", "catalog.sizes.sigm is an unknown key; did you mean 'sigma'"),
        ('median = "50 MB"', "median = 0", "catalog.sizes.median must be at least 1"),
        ('"50 MB"', '"50 Mb"', "catalog.sizes.median"),
        ("files = 20", "files = 30_000_000", "catalog.files is 30,000,000, above the limit"),
        ("sites =", "instance = 0\nsites =", "instance must be at least 1"),
    ],
)
def test_bad_keys_are_named(write, old, new, message):
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        Scenario.load(write("bad.toml", FAMILY.replace(old, new)))


def test_every_command_takes_the_instance(family, tmp_path, cli):
    out, flag = tmp_path / "out", ["--instance", 3]
    shown = cli("solve", family, "--eta", 0.5, "--optimizer", "greedy", "--out", out, *flag).out
    assert shown.startswith("family: instance 3, 5 sites")
    result = Result.load(out)
    assert result.scenario.instance == 3
    assert parts(result.scenario) == parts(Scenario.load(family, {"instance": 3}))
    outage = result.solutions[0].outage
    assert json.loads(cli("evaluate", family, out, "--json", *flag).out)["outage"] == outage
    assert f"{outage:.6f}" in cli("simulate", family, out, "--trials", 100, *flag).out
    assert json.loads(cli("inspect", family, "--json", *flag).out)["instance"] == 3
    assert "instance 3" in cli("front", family, "--optimizer", "mpc", *flag).out
    (empty := tmp_path / "empty.csv").write_text("site,item\n1,20\n")
    changes = cli("diff", empty, out / "placement.csv", "--scenario", family, "--json", *flag).out
    assert json.loads(changes)["sites"]["2"]["fetch_bytes"] == result.solutions[0].bytes_held["2"]
    for command in (["inspect", "paper-3"], ["backtest", "drift", "--eta", 0.4]):
        assert "instance would have no effect" in cli(*command, *flag, code=2).err
