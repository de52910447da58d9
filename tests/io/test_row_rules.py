"""What holds for every table: `where`, ids of several columns, totals and ambiguous numbers."""

import gzip

import pytest

from cachopt import InputError
from cachopt.io.tables import table

WIDE = {"radius": 5000}
NATIONAL = "radio,net,cell,x,y\nLTE,01,7,0,0\nGSM,01,7,1,0\nlte,2,7,2,0\nNR,1.0,8,3,0\n"


def test_where_keeps_matching_rows_and_ids_may_be_joined(load):
    keys = {"where": {"Radio": ["LTE", "NR", "UMTS"], "2": 1}, "columns": {"id": ["radio", "cell"]}}
    scenario = load("sites", "file", NATIONAL, WIDE, **keys)
    assert scenario.sites.ids == ("LTE/7", "NR/8")
    assert scenario.files[0].rows_dropped == {
        'Radio is not "LTE" or "NR" or "UMTS"': 1,
        "2 is not 1": 1,
    }
    assert scenario.files[0].warnings == ['no row has Radio = "UMTS"']
    assert len(load("users", "file", NATIONAL, WIDE, where={"net": "01"}).users) == 2
    assert len(load("users", "file", "x,y,to\n0,0,e\u0301\n0,0,e", where={"to": "É"}).users) == 1
    counts = "land,item,rate,views\nde,a,1,5\nfr,a,1,9\nde,a,2,7\n"
    keys = {"where": {"land": "de"}, "columns": {"item": ["item", "rate"]}}
    assert load("catalog", "counts", counts, **keys).catalog.ids([0, 1]) == ["a/2", "a/1"]


@pytest.mark.parametrize(
    ("keys", "key", "message"),
    [
        ({"where": {"radio": "5G"}}, "where.radio", "its values include 'LTE', 'GSM'"),
        ({"where": {"operator": "x"}}, "where.operator", "has no column 'operator'"),
        ({"where": {"radio": []}}, "where.radio", "lists no value"),
        ({"columns": {"id": ["cell", "lac"]}}, "columns.id", "has no column 'lac'"),
        ({"columns": {"x": ["x", "y"]}}, "columns.x", "must name one column"),
        ({"columns": {"capacity": "cell"}}, "columns.capacity", "would have no effect"),
        ({"columns": {"latitude": "x"}}, "columns.latitude", "would have no effect"),
        ({"columns": {"site": "cell"}}, "columns.site", "has no key 'site'"),
    ],
)
def test_a_key_is_never_ignored(load, keys, key, message):
    with pytest.raises(InputError, match=message) as caught:
        load("sites", "file", NATIONAL, WIDE, **keys)
    assert caught.value.key == f"sites.{key}"


@pytest.mark.parametrize(
    "content",
    [
        "x,y,weight,name\n1,1,3,West\n2,2,1,East\n3,3,4,TOTAL:\n",
        "x,y,weight\n1,1,3\n2,2,1\nTotal,,4\n",
        "name,x,y,weight\nGrand total,1.5,1.5,4\nWest,1,1,3\nEast,2,2,1\n",
        "n,x,y,weight\n1,1,1,3\nSubtotal,1,1,3\n2,2,2,1\nSum,3,3,4\nAverage,1.5,1.5,2\n",
        "band,x,y,weight\n800,1,1,3\nall,2,2,1\n",
    ],
)
def test_a_total_is_no_user(load, content):
    assert load("users", "file", content, WIDE).users.weights.tolist() == [3, 1]


def test_totals_in_the_other_tables(load):
    for content in ("id,town,x,y\nA,U,1,0\nB,V,2,0\n,Total,3,0\n", "id,x,y\nsum,3,0\nA,1,0\nB,2,0"):
        assert load("sites", "file", content, {"radius": 5}).sites.ids == ("A", "B")
    petrol = load(
        "sites", "file", "id,owner,x,y\nA,Esso,1,0\nB,Aral,4,0\nC,Total,2,0\n", {"radius": 5}
    )
    assert petrol.sites.ids == ("A", "B", "C")
    assert petrol.files[0].warnings[0] == "line 4 looks like a total but is kept"
    for content in ("user,a,b,Mean\nu,1,3,2\nMean,1,3,2\n", "user,site,snr\nu,a,1\nu,b,3\nSum,,4"):
        assert load("radio", "snr_table", content).radio.mean_snr_db.tolist() == [[1, 3]]
    counts = load("catalog", "counts", "item,title,views\n1,x,5\n2,y,2\n3,Total,7\n").catalog
    assert counts.weights.tolist() == [5, 2]


@pytest.mark.parametrize(
    ("section", "key", "content"),
    [
        ("users", "file", "x,y,weight\n0,0,1.200\n1,0,350\n"),
        ("users", "file", "x\ty\tweight\n0\t0\t1.234\n1\t0\t350\n"),
        ("users", "file", "x\ty\tweight\n0,5\t0\t1.234\n1\t0\t2.345\n"),
        ("users", "file", "x;y\n1.234;0\n2.345;0\n"),
        ("sites", "file", "x;y\n1.200;0,5\n"),
        ("catalog", "counts", "item;views\na;1.200\nb;3.400\n"),
    ],
)
def test_an_ambiguous_number_is_asked_about_in_any_column(load, section, key, content):
    with pytest.raises(InputError, match=r"line 2: '1\.2...?'.*set decimal"):
        load(section, key, content, WIDE)
    load(section, key, content, WIDE, decimal=",")


@pytest.mark.parametrize(
    "content",
    ["x,y\n1.125,0\n350,0\n", "x;y\n1.125;0.5\n350;0\n", "x y\n1.125 0\n350.000 0\n"],
)
def test_a_point_that_is_plainly_decimal_is_read(load, content):
    assert load("users", "file", content, WIDE).users.positions[:, 0].tolist() == [1.125, 350]


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_the_header_does_not_count_towards_the_limit(load, monkeypatch, saved):
    monkeypatch.setattr(table, "MAX_ROWS", 60)
    content = "item,views\n" + "a,1\n" * 60
    assert load("catalog", "counts", saved(content)).catalog.weights.tolist() == [60]
    with pytest.raises(InputError, match="more than the limit of 60 rows"):
        load("catalog", "counts", saved(content + "a,1"))
