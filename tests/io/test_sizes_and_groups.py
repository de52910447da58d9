"""Sizes, groups and rules from a scenario's files."""

import pytest

from cachopt import InputError, Scenario
from cachopt.io.tables import tally

SITES = {"positions": [[0, 0], [0.5, 0]], "capacity_bytes": "1 kB"}
SLOTS = {"positions": [[0, 0], [0.5, 0]], "capacity": 1}
USERS = {"positions": [[0.5, 0], [0, 0.4]], "groups": ["w", "e"]}
EACH = {"requests": "log.csv", "ranges": "each"}
LOG = """url,status,size,group
/a,200,700,e
/a,206,900,w
/a,200,650,e
/b,304,0,e
/b,200,20,w
/c,304,0,w
/c,200,-,w
/d,404,55,e
"""


@pytest.fixture
def load(write, tmp_path):
    def from_files(files, sites=SITES, **sections):
        for name, content in files.items():
            write(name, content)
        return Scenario.from_dict({"sites": sites, **sections}, tmp_path)

    return from_files


def sizes(scenario):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), catalog.sizes.tolist(), strict=True))


@pytest.mark.parametrize("rows_per_step", [tally.ROWS_PER_STEP, 1])
def test_a_logs_size_is_its_largest_reply(load, monkeypatch, rows_per_step):
    monkeypatch.setattr(tally, "ROWS_PER_STEP", rows_per_step)
    scenario = load({"log.csv": LOG}, catalog=EACH | {"by_group": True}, users=USERS)
    assert sizes(scenario) == {"/a": 900, "/b": 20}
    assert scenario.groups == ["w", "e"]
    assert scenario.catalog.group_weights.tolist() == [[1, 2], [1, 1]]
    assert scenario.files[0].rows_dropped == {
        "answered with an error": 1,
        "the item has no size": 2,
    }
    assert scenario.files[0].rows_kept == 5


def test_a_servers_log_gives_sizes(load):
    line = '10.0.0.1 - - [10/Oct/2023:13:55:36 +0000] "GET {} HTTP/1.1" {} {}\n'.format
    log = line("/a", 200, 512) + line("/a", 304, "-") + line("/b", 200, 64)
    scenario = load({"access.log": log}, catalog={"requests": "access.log", "fronthaul": "bytes"})
    assert sizes(scenario) == {"/a": 512, "/b": 64}
    assert scenario.catalog.fronthaul_shares == pytest.approx([1024 / 1088, 64 / 1088])


def test_unused_columns_change_nothing(load):
    files = {"log.csv": LOG, "users.csv": "x,y,group\n0,0,e\n0.1,0,\n"}
    scenario = load(files, SLOTS, catalog=EACH, users={"file": "users.csv"})
    assert (scenario.features, scenario.catalog.sizes, scenario.groups) == (set(), None, [])
    assert scenario.catalog.weights.tolist() == [3, 2, 2]


@pytest.mark.parametrize(
    "table",
    [
        "item,count,size\na,5,1500000\nb,3,2000\n",
        'item,count,size\na,5,"1,500,000"\nb,3,"2,000"\n',
        "item;count;size\na;5;1.500.000\nb;3;2.000\nTotal;8;1.502.000\n",
        "item,count,size\na,5,1.5 MB\nb,3,2 kB\n",
        "item,count,Size (MB)\na,5,1.5\nb,3,0.002\n",
        "item;count;size_kb\na;5;1500,0\nb;3;2\n",
        "size,item,count\n1500000,a,4\n,a,1\n2000,b,3\n",
    ],
)
def test_sizes_as_people_write_them(load, table):
    scenario = load({"counts.csv": table}, catalog={"counts": "counts.csv"})
    assert sizes(scenario) == {"a": 1_500_000, "b": 2000}


@pytest.mark.parametrize(
    ("header", "value", "cause"),
    [
        ("size", "", "line 3: the size of item 'b' is missing"),
        ("size", "0", "line 3: '0' in column 'size' is no size"),
        ("size", "-4", "line 3: '-4' in column 'size' is negative"),
        ("size", "1.5", "line 3: .* not a whole number of bytes"),
        ("size", "4 Mb", "line 3: .* unclear unit"),
        ("size", "4K", "line 3: .* unclear unit"),
        ("size", "big", "line 3: .* not a number"),
        ("size (Mbit)", "4", "could be in bits"),
        ("colour", "4", "cannot tell which column is the size"),
    ],
)
def test_a_bad_size_is_named(load, header, value, cause):
    with pytest.raises(InputError, match=f"counts.csv.*{cause}"):
        load(
            {"counts.csv": f"item,count,{header}\na,5,10\nb,3,{value}\n"},
            catalog={"counts": "counts.csv"},
        )


@pytest.mark.parametrize(
    ("column", "values"), [("cache", ["2 GB", "500 MB"]), ("cache (GB)", ["2", "0.5"])]
)
def test_capacities_in_bytes_from_a_column(load, column, values):
    table = f"id,x,y,{column}\nA,0,0,{values[0]}\nB,0.5,0,{values[1]}\n"
    sites = {"file": "sites.csv", "capacity_bytes": column}
    scenario = load({"sites.csv": table}, sites, catalog={"weights": [1], "sizes": ["1 GB"]})
    assert scenario.sites.capacity.tolist() == [2 * 10**9, 5 * 10**8]
    assert scenario.sites.fill == "at-most"


@pytest.mark.parametrize(
    ("section", "table"),
    [
        ({"users": {"file": "users.csv"}}, "x,y,group\n0,0,w\n0.1,0,e\n"),
        ({"radio": {"snr_table": "users.csv"}}, "group,1,2\nw,10,3\ne,2,12\n"),
        (
            {"radio": {"snr_table": "users.csv"}},
            "user,site,snr_db,group\nu,1,10,w\nu,2,3,w\nv,2,9,e\n",
        ),
    ],
)
def test_groups_from_a_column(load, section, table):
    files = {"counts.csv": "item,group,count\na,e,3\nb,w,4\na,w,2\n", "users.csv": table}
    scenario = load(files, SLOTS, catalog={"counts": "counts.csv", "by_group": True}, **section)
    assert scenario.users.groups == ("w", "e")
    assert scenario.catalog.group_weights.tolist() == [[2, 3], [4, 0]]


def test_rules_from_a_file(load):
    rules = {"current": "old.csv", "max_fetch": "0.1 kB", "pinned": [{"item": 2, "sites": [1]}]}
    catalog = {"weights": [5, 3, 1], "sizes": [700, 20, 90]}
    scenario = load({"old.csv": "site,item\n1,1\n2,3\n2,gone\n"}, catalog=catalog, rules=rules)
    assert scenario.rules.max_fetch == 100
    assert scenario.feasibility.current.tolist() == [1, 0, 2]
    assert scenario.feasibility.pinned.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"sites": SITES | {"capacity": 1}}, "cannot be given together"),
        ({"sites": SITES | {"fill": "exact"}}, 'cannot be "exact" with capacity_bytes'),
        ({"catalog": {"requests": "ids.csv"}}, "has no column of the size"),
        ({"catalog": {"requests": "ids.csv", "sizes": [1]}}, "sizes needs zipf or weights"),
        ({"catalog": {"weights": [1], "sizes": [1], "by_group": True}}, "by_group needs counts"),
        ({"sites": SLOTS, "rules": {"current": {}, "max_fetch": "1 MB"}}, "a number of copies"),
        ({"rules": {"current": "none.csv"}}, "none.csv"),
        ({"rules": {"pinned": [{"item": "1", "site": "1"}]}}, "site is an unknown key"),
    ],
)
def test_keys_that_cannot_work_are_refused(load, sections, cause):
    with pytest.raises(InputError, match=cause):
        load({"ids.csv": "item\na\na\n"}, **{"catalog": {"weights": [1], "sizes": [1]}} | sections)
