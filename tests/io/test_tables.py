"""The forms in which people's tables come."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import polars as pl
import pytest
import xlsxwriter
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from cachopt import InputError, Scenario
from cachopt.io.formats.export import write_csv
from cachopt.io.tables import unpack

CELL = {"radius": 500, "center": {"latitude": -37.8, "longitude": 145.0}}
SITES = "id,lat,lon\nA,-37.801,145.0\nB,-37.8,145.002\n"
METRES = np.array([[0, -110.993], [176.143, 0]])  # on WGS84
COUNTS = {"007": 1200, "1e5": 35, "NA": 7, "#NAME?": 2}
LOG_LINE = '10.0.0.1 - {} [10/Oct/2023:13:55:36 +0000] "{} {} HTTP/1.1" {} 512{}\n'


def counts_of(scenario):
    catalog = scenario.catalog
    return dict(zip(catalog.ids(range(len(catalog))), catalog.weights.tolist(), strict=True))


def notes_of(scenario):
    return " ".join(note for report in scenario.files for note in report.notes())


def workbook(*sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def parquet(columns):
    pl.DataFrame(columns).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        SITES,
        SITES.encode("utf-16"),
        SITES.replace("\n", "\r"),
        "\ufeff" + SITES.replace("\n", "\r\n") + ",,\r\n\r\n",
        "Long,Lat,ID\n145.0,-37.801,A\n145.002,-37.8,B",
        "site\tlng\tlatitude\nA\t145.0\t-37.801\nB\t145.002\t-37.8\n",
        "id   lat      lon\nA    -37.801  145.0\nB\t-37.8\t145.002\n",
        "# id lat lon\nA -37.801 145.0\nB -37.8 145.002\n",
        "sep=;\nName;Latitude (°);Longitude (°)\nA;−37,801;145\nB;−37,8;145,002\n",
        "Site export,,\n\n" + SITES + "Total,-75.601,290.002\n",
        "Site,Position,Position\n" + SITES,
        "```csv\n" + SITES + "```\n",
        '"id" , "lat", "lon"\n"A" , "-37.801", "145.0"\n "B",-37.8 ,145.002\n',
        ",SITE_ID,AREA_ID,NAME,LATITUDE,LONGITUDE\n0,A,2,x,-37.801,145.0\n1,B,2,y,-37.8,145.002\n",
        '"id" "lat" "lon"\n"1" "A" -37.801 145.0\n"2" "B" -37.8 145.002\n',
        "id,Easting,Northing,lat,lon\nA,323900,5814400,-37.801,145.0\n"
        "B,324100,5814500,-37.8,145.002\n",
        "LTE,505,1,9,A,0,145.0,-37.801,1000,3,1,1,1,0\n"
        "GSM,505,1,9,B,0,145.002,-37.8,1000,3,1,1,1,0\n",
        SITES + "far,-20.0,140.0\nnowhere,,\nwrong,999,999\n",
        "id,lat,lon,street\nA,-37.801,145.0,Тверская\nB,-37.8,145.002,x\n".encode("cp1251"),
        gzip.compress(SITES.encode()),
        lzma.compress(SITES.encode()),
        bz2.compress(SITES.encode()),
        zstandard.compress(SITES[:20].encode()) + zstandard.compress(SITES[20:].encode()),
        workbook(
            [["Read me"]],
            [["Sites"], [], ["id", "lat", "lon"], ["A", -37.801, 145], ["B", -37.8, 145.002]],
        ),
        parquet({"lon": [145.0, 145.002], "lat": [-37.801, -37.8], "id": ["A", "B"]}),
        gzip.compress(
            parquet({"lon": [145.0, 145.002], "lat": [-37.801, -37.8], "id": ["A", "B"]})
        ),
    ],
    ids=range(26),
)
def test_forms_of_a_site_table(load, content):
    sites = load("sites", "file", content, CELL).sites
    assert sites.ids == ("A", "B")
    assert sites.positions == pytest.approx(METRES, abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,site_id,lat,lon\n1,A,-37.8,145\n", "'id' and 'site_id' could each be the id"),
        ("lat,latitude,lon\n-37.8,-37.8,145\n", "could each be the latitude"),
        ("lat,lat,lon\n-37.8,-37.8,145\n", r"columns = \{ latitude = 1 \}"),
        ("-37.8,145\n-37.8,145.001\n", "cannot tell which column is the latitude"),
        ("id,X,Y\nA,145,-37.8\n", "cannot tell which column is the latitude"),
        ("id,lat,lon\nA,145.0,-37.801\n", r"look swapped.*\('A'\) is 111 m"),
        ("id,lat,lon\nA,-37.9,145\nB,-37.81,145\n", "the nearest, 'B' at line 3, is 1,110 m"),
        (SITES + "C,north,145\n", "line 4: 'north' in column 'lat' is not a number"),
        (SITES + "C, Street,-37.8,145\n", "line 4: has 4 fields"),
        (SITES + '"C,-37.8,145\nD,-37.8,145\n', "line 4: a quote is opened"),
        ("id,lat,lon\nМосква,-37.8,145\n".encode("cp1251"), "line 2: is not UTF-8"),
        ("", "is empty"),
        ("id,lat,lon\n", "has no row"),
        ('{"sites": []}', "looks like JSON"),
        (bytes(range(256)), "NUL bytes"),
        (gzip.compress(SITES.encode())[:-9], "cut short"),
        (zstandard.compress(SITES.encode())[:-3], "cut short"),
        (parquet({"lat": [1.0]})[:-5], "not a readable Parquet"),
        (b"PK\x03\x04junk", "not a readable workbook"),
        (
            workbook([["lat", "lon"], [1, 2]], [["lat", "lon"], [1, 2]]),
            "'Sheet1' and 'Sheet2' could each",
        ),
    ],
    ids=range(20),
)
def test_a_site_table_that_cannot_be_trusted_is_refused(load, content, message):
    with pytest.raises(InputError, match=f"table.dat.*{message}"):
        load("sites", "file", content, CELL)


def test_columns_can_be_named_or_numbered(load):
    for content, columns in (
        ("a,b,c\n145,-37.801,A\n", {"longitude": "A", "latitude": "b", "id": 3}),
        ("145 -37.801 A\n", {"longitude": 1, "latitude": 2, "id": 3}),
    ):
        sites = load("sites", "file", content, CELL, columns=columns).sites
        assert (sites.ids, sites.positions) == (("A",), pytest.approx(METRES[:1], abs=0.01))


def test_the_centre_decides_between_degrees_and_a_grid(load):
    content = "Easting,Northing,lat,lon\n323900,5814400,-37.801,145.0\n"
    sites = load("sites", "file", content, {"radius": 50, "center": [323910, 5814400]}).sites
    assert sites.positions.tolist() == [[323900, 5814400]]
    with pytest.raises(InputError, match=r"center = \{ latitude = -37.800500"):
        load("sites", "file", SITES)


def test_sectors_are_kept_apart_or_merged(load):
    content = "id,x,y,slots,dBm\nA,0,0,2,30\nA,0,0,3,33\nA#2,0.5,0,4,20\n"
    radio = {"transmit_power_dbm": "dbm", "noise_power_dbm": 0, "reference_loss_db": 30}
    apart, merged = (
        load("sites", "file", content, {"radius": 1}, radio, capacity="slots", merge=merge)
        for merge in (False, None)
    )
    assert (apart.sites.ids, apart.sites.capacity.tolist()) == (("A", "A#3", "A#2"), [2, 3, 4])
    assert (merged.sites.capacity.tolist(), merged.radio.transmit_power_dbm) == ([5, 4], (33, 20))


def test_too_many_sites_get_a_radius_that_fits(load):
    content = "x,y\n" + "".join(f"{100 + site * 0.37:.2f},0\n" for site in range(90))
    with pytest.raises(InputError, match="90 sites lie in the cell") as caught:
        load("sites", "file", content, {"radius": 900})
    radius = float(re.search(r"radius = ([\d.]+)", str(caught.value))[1])
    assert len(load("sites", "file", content, {"radius": radius}).sites) == 64


def test_users_have_weights_and_those_outside_are_counted(load):
    scenario = load("users", "file", "x,y,weight\n0,0,1\n1,0,3\n2,0,9\n")
    assert scenario.users.shares.tolist() == [0.25, 0.75]
    assert "1 row left out: outside the cell" in notes_of(scenario)
    assert len(load("users", "file", "x,y,population\n0,0,5\n1,0,5\n").users) == 2
    with pytest.raises(InputError, match=r'columns = \{ weight = "population" \}'):
        load("users", "file", "x,y,population\n0,0,5\n1,0,7\n")


@pytest.mark.parametrize(
    "content",
    [
        "item,views\nNA,7\n007,1200\n#NAME?,2\n1e5,35\n",
        "item,views\n007,1000\n1e5,35\nNA,7\n007,200\n#NAME?,2\nlost,\ngone,n/a\n",
        'id,title,rating,count\n007,"a\rb",4,"1,200"\n1e5,"c\nd",5,35\nNA,e,1,7\n#NAME?,f,2,2\n',
        "video;hits\n007;1 200\n1e5;35\nNA;7\n#NAME?;2\nTotal;1 244\n",
        "007\t1200\n1e5\t35\nNA\t7\n#NAME?\t2\n",
        "   1200 007\n     35 1e5\n      7 NA\n      2 #NAME?\n",
        ",count\n007,1200\n1e5,35\nNA,7\n#NAME?,2\n",
        "en 007 1200 99\nen 1e5 35 5000\nen NA 7 1\nen #NAME? 2 0\n",
        workbook([["item", "views"], *COUNTS.items()]),
        parquet({"item": list(COUNTS), "views": list(COUNTS.values())}),
    ],
    ids=range(10),
)
def test_forms_of_counts(load, content):
    assert counts_of(load("catalog", "counts", content)) == COUNTS


def test_odd_counts_keep_their_meaning(load):
    assert counts_of(load("catalog", "counts", 'item,count\n"a\rb",2\n"a\r",1\nz,0\n')) == {
        "a\rb": 2,
        "a\r": 1,
        "z": 0,
    }
    pages = load("catalog", "counts", 'en "Heroes" 5 1\nde Heroes 4 1\nen "Weird 3 1\n')
    assert counts_of(pages) == {'en/"Heroes"': 5, "de/Heroes": 4, 'en/"Weird': 3}
    tiny = workbook([["item", "probability"], [7, 0.123456789012], [8, 1e-12]])
    assert counts_of(load("catalog", "counts", tiny)) == {"7": 0.123456789012, "8": 1e-12}
    assert counts_of(load("catalog", "counts", "item;views\na;1.200\nb;35\n", decimal=",")) == {
        "a": 1200,
        "b": 35,
    }
    assert counts_of(
        load("catalog", "counts", "item,views\nЖук,2\n".encode("cp1251"), encoding="cp1251")
    ) == {"Жук": 2}


@pytest.mark.parametrize(
    ("key", "content", "message"),
    [
        ("counts", "userId,movieId,rating\n1,31,2.5\n", "which column is the count.*use requests"),
        ("counts", "item,views,hits\na,1,2\n", "could each be the count"),
        ("counts", "1,5\n2,9\n3,4\n", "which column is the count"),
        ("counts", "item;views\na;1.200\nb;35\n", "line 2: '1.200'.*set decimal"),
        ("counts", 'item,weight\na,"1,200"\nb,35\n', "set decimal"),
        ("counts", "item,views\na,-1\n", "line 2: '-1' in column 'views' is negative"),
        ("requests", "item,views\na,5\n", "use counts"),
        (
            "requests",
            "196\t242\t3\t881250949\n186\t302\t3\t891717742\n",
            "first row is 1: '196', 2: '242'",
        ),
        ("requests", "item\n", "has no requests"),
    ],
)
def test_doubtful_popularity_is_asked_about(load, key, content, message):
    with pytest.raises(InputError, match=message):
        load("catalog", key, content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("item\n007\nNA\n007\n", {}),
        ("007\nNA\n\n007", {}),
        ("My export\n\nitem\n007\n# a remark\nNA\nitem\n007\n", {}),
        ("userId,movieId,rating\n1,007,5\n1,NA,1\nbroken\n2,007,3\n2,x,3,9\n", {}),
        ("196\t007\t3\n186\tNA\t3\n22\t007\t1\n", {"columns": {"item": 2}}),
        ("thing\n007\nNA\n007\n", {"header": True}),
    ],
)
def test_forms_of_a_request_log(load, content, options):
    assert counts_of(load("catalog", "requests", content, **options)) == {"007": 2, "NA": 1}


@pytest.mark.parametrize("tail", ["", ' "-" "Agent \\"7\\" (X11; Linux)"'])
def test_web_server_logs(load, tail):
    requests = [
        ("GET", "/a?b=1", 200),
        ("GET", "/c", 304),
        ("POST", "/c", 200),
        ("GET", "/x", 404),
        ("GET", "/a?b=1", 206),
    ]
    lines = [LOG_LINE.format("frank", *request, tail) for request in requests]
    scenario = load("catalog", "requests", "".join([*lines[:2], lines[0][:50], "\n", *lines[2:]]))
    assert counts_of(scenario) == {"/a?b=1": 1, "/c": 1}
    assert scenario.files[0].rows_dropped == {
        "a further range of one view": 1,
        "malformed": 1,
        "not a GET": 1,
        "answered with an error": 1,
    }
    assert "malformed (first at line 3)" in notes_of(scenario)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstandard.compress])
def test_a_file_past_the_limit_is_refused(load, monkeypatch, pack):
    monkeypatch.setattr(unpack, "MAX_BYTES", 1 << 20)
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 1 << 14)
    with pytest.raises(InputError, match="more than the limit of 1 MiB"):  # before line 302
        load("catalog", "counts", pack(b"views\n" + b"1\n" * 300 + b"1,2,3\n" + b"1\n" * (1 << 20)))


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n9,\n,\n-2.5,4\n",
        "user;a;b;z;Remarks\nu1;9;;1,5;ok\nu2;;;1,5;\nu3;-2,5;4;1,5;\n",
        "x,y,a,b\n0,0,9,-inf\n1,0,NaN,\n2,0,-2.5,4\n",
        "user,site,snr_db\n1,a,9\n2,a,\n3,b,4\n3,a,-2.5\n",
    ],
)
def test_forms_of_an_snr_table(load, content):
    scenario = load("radio", "snr_table", content)
    assert scenario.sites.ids == ("a", "b")
    assert scenario.radio.mean_snr_db.tolist() == [[9, -np.inf], [-np.inf, -np.inf], [-2.5, 4]]
    assert scenario.evaluator.outage(2) == pytest.approx(1 - np.exp(-(10**-0.1)) / 3)


def test_an_snr_table_goes_by_site_id_not_by_column_order(write, tmp_path):
    write("snr.csv", "user,2,1,9\nu,5,7,0\n")
    parts = {
        "sites": {"positions": [[0, 0], [1, 1]], "capacity": 1},
        "catalog": {"weights": [1]},
        "radio": {"snr_table": "snr.csv"},
    }
    assert Scenario.from_dict(parts, tmp_path).radio.mean_snr_db.tolist() == [[7, 5]]
    for content, message in (
        ("user,1,3\nu,5,7\n", "has no column '2'"),
        ("1,2\n5,7\n,\n", "line 3: is empty"),
        ("user,site,snr\nu,1,5\nu,1,6\n", "has no row for site '2'"),
    ):
        write("snr.csv", content)
        with pytest.raises(InputError, match=message):
            Scenario.from_dict(parts, tmp_path)


@settings(max_examples=80)
@given(
    st.lists(
        st.text("ab7=+-@'\"#,;|`\r\n\t é東", min_size=1, max_size=5)
        .map(lambda text: text.rstrip(" \t"))
        .filter(bool),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_exported_ids_are_safe_and_read_back(tmp_path_factory, ids):
    import csv

    from cachopt.io.formats.placement_file import read_placements, write_placement

    path, placement = tmp_path_factory.mktemp("ids") / "placement.csv", dict.fromkeys(ids, ids)
    write_placement(path, placement)
    with path.open(newline="") as stream:
        assert not any(cell[0] in "=+-@\t\r" for row in csv.reader(stream) for cell in row)
    assert read_placements(path).placements == [placement]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def rows():
        yield [1]
        raise OSError(28, "No space left on device")

    (path := tmp_path / "table.csv").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_csv(path, ["a"], rows())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
