"""Degrees with minutes and seconds, and GeoJSON, give the positions that decimal degrees give."""

import json
import random

import pytest
from pyproj import Transformer

from cachopt import InputError

LATITUDE, LONGITUDE = -(33 + 51 / 60 + 12.6 / 3600), -(7 / 60 + 30 / 3600)
CELL = {"radius": 10, "center": {"latitude": LATITUDE, "longitude": LONGITUDE}}


@pytest.fixture
def is_at_the_centre(load):
    def check(content, **keys):
        positions = load("users", "file", content, CELL, **keys).users.positions
        return abs(positions).max() < 1e-3 and len(positions)

    return check


def test_degrees_as_text(is_at_the_centre):
    rows = [
        ("33°51'12.6\"S", "0°07'30\"W"),
        ("33º 51′ 12,6″ S", "0º 7′ 30″ W"),
        ("S 33° 51’ 12.6”", "W000°07’30’’"),
        ("-33°51'12.6''", "−0°7'30"),
        ("-33:51:12.6", "-00:07:30"),
        ("33 51 12.6 south", "0 7 30 West"),
        ("33-51-12.6S", "000-07-30.0-W"),
        ("33d51m12.6sS", "-0d7m30s"),
        ("33 deg 51' 12.60\" S", "0 deg 7' 30.00\" W"),
        ("33°51.21'S", "W0 7.5"),
        ("33.8535°S", "0,125 W"),
        ("335112.6S", "0000730W"),
        ("-33.8535", "-0.125"),
    ]
    assert is_at_the_centre("lat\tlon\n" + "\n".join(map("\t".join, rows))) == len(rows)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (
            "SUP_ID;COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;COR_NB_DG_LON;"
            "COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON\n1;33;51;12,6;S;0;7;30;W\n2;;;;N;;;;E\n",
            {},
        ),
        (
            "Latitude Degrees,Latitude Minutes,Latitude Seconds,Latitude Direction,"
            "Latitude_Total_Seconds,Longitude Degrees,Longitude Minutes,Longitude Seconds,"
            "Longitude Direction,Longitude_Total_Seconds\n33,51,12.6,S,121872.6,0,7,30,W,450\n",
            {},
        ),
        (
            "CO|33|51|12.6|S|0|7|30|W\n",
            {"columns": {"latitude": [2, 3, 4, 5], "longitude": [6, 7, 8, 9]}},
        ),
        ("LatDeg,LatMin,LatSec,LonDeg,LonMin,LonSec\n-33,51,12.6,-0,7,30\n", {}),
        ("lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\n-33,-51,-12.6,0,-7,-30\n", {}),
        ("lat (deg),lat (min),lon (deg),lon (min)\n-33,51.21,-0,7.5\n", {}),
        ("lat_deg,lat_min,lon\n-33,51.21,-0.125\n", {"columns": {"latitude": "lat_deg"}}),
        ("lat_d,lat_m,lon_d,lon_m\n-3.3E+01,5.121E+01,-0.0E+00,7.5E+00\n", {}),
        ("lat,N/S,lon,E/W\n33.8535,S,0.125,W\n", {}),
        ("lat,lon,lat_deg,lat_min,lon_deg,lon_min\n-33.8535,-0.125,1,2,3,4\n", {}),
        ("lat,lon,lat_min,lat_max,lon_min,lon_max\n-33.8535,-0.125,-34,-33,-1,0\n", {}),
    ],
)
def test_degrees_in_separate_columns(is_at_the_centre, content, keys):
    assert is_at_the_centre(content, **keys) == 1


def test_random_angles_agree_with_decimal_degrees(load):
    rng, as_text, as_decimals = random.Random(0), ["lat\tlon"], ["lat\tlon"]
    for _ in range(200):
        arcs = [rng.randrange(-7200, 7200) for _ in "xy"]
        as_decimals.append("\t".join(f"{arc / 3600!r}" for arc in arcs))
        as_text.append(
            "\t".join(
                f"{abs(arc) // 3600}°{abs(arc) // 60 % 60}'{abs(arc) % 60}\"{letters[arc < 0]}"
                for arc, letters in zip(arcs, ("NS", "EW"), strict=True)
            )
        )
    cell = {"radius": 1e6, "center": {"latitude": 0.0, "longitude": 0.0}}
    text, decimals = (load("users", "file", "\n".join(x), cell) for x in (as_text, as_decimals))
    assert text.users.positions == pytest.approx(decimals.users.positions, abs=1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("33°61'S\t0", "more than 60"),
        ("33.5°10'S\t0", "fraction before its last part"),
        ("-33°51'N\t0", "signs that contradict"),
        ("0°7'W\t33°51'S", "is it a longitude"),
        ("33°51'S\t0°7'O", "east in some languages"),
        ('33°12"S\t0', "is not a number"),
        ("33::12\t0", "is not a number"),
    ],
)
def test_doubtful_angles_are_refused(load, row, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        load("users", "file", f"lat\tlon\n{row}\n", CELL)


def feature(coordinates=(LONGITUDE, LATITUDE), kind="Point", properties=None, **more):
    geometry = coordinates and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties} | more


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features} | more, indent=1)


def test_geojson_sites(load):
    content = collection(
        feature((LONGITUDE, LATITUDE, 35.5), id=7, properties={"slots": 2.0, "lat": 0, "net": "x"}),
        feature(None, id=8, properties={"net": "x"}),
        feature([[0, 0], [1, 1]], "LineString", id=9),
        feature([[LONGITUDE, LATITUDE]], "MultiPoint", {"slots": "3", "net": "x"}, id="007"),
        feature(id=10, properties={"net": ["y"]}),
    )
    scenario = load(
        "sites", "file", content, CELL, capacity="slots", where={"net": "x"}, merge=False
    )
    assert (scenario.sites.ids, scenario.sites.capacity.tolist()) == (("7", "007"), [2, 3])
    assert abs(scenario.sites.positions).max() < 1e-3
    report = scenario.files[0]
    assert (report.format, report.rows_dropped) == (
        "GeoJSON",
        {"not a point": 1, 'net is not "x"': 1, "no coordinates": 1},
    )
    own_id = collection(feature(id=0, properties={"site_id": "A", "name": "Tower"}))
    assert load("sites", "file", own_id, CELL).sites.ids == ("A",)


def test_forms_of_geojson(is_at_the_centre):
    one = json.dumps(feature())
    on_grid = Transformer.from_crs(4326, 32730).transform(LATITUDE, LONGITUDE)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32730"}}
    for content in (
        one,
        f"[{one}]",
        collection(feature()).encode("utf-16"),
        collection(feature(on_grid), crs=crs),
    ):
        assert is_at_the_centre(content) == 1
    assert is_at_the_centre(f"\x1e{one}\n\x1e{one}\n") == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (collection(feature())[:-9], "is not valid JSON"),
        (collection(), "has no row with coordinates"),
        (collection(feature(), 7), "not a list of objects"),
        (collection(feature((LATITUDE, LONGITUDE))), "look swapped"),
        (collection(feature(), feature(("east", 1))), "feature 2: 'east'"),
        (collection(feature(), crs={"properties": {"name": "mine"}}), "export it in WGS84"),
    ],
    ids=range(6),
)
def test_geojson_that_cannot_be_used(load, content, message):
    with pytest.raises(InputError, match=message):
        load("sites", "file", content, CELL)
