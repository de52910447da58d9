"""A table that is read in slices gives what it would give whole, and stays within its limits."""

import io
import json
import mmap
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import polars as pl
import pytest

from cachopt import InputError, Scenario
from cachopt.io.formats import placement_file
from cachopt.io.formats.scenario_record import network_to_record
from cachopt.io.readers import site_table
from cachopt.io.tables import decode, parquet, slices, table, tally, unpack

DEGREES = {"radius": 500, "center": {"latitude": -37.8, "longitude": 145.0}}
SECTIONS = {
    "counts": "catalog",
    "requests": "catalog",
    "users": "users",
    "sites": "sites",
    "snr_table": "radio",
}


@pytest.fixture
def load(write, tmp_path):
    def load_with(kind, content, **parts):
        write("table.dat", content)
        sites = {"capacity": 1} | ({} if kind in ("sites", "snr_table") else {"hexagonal_rings": 1})
        parts = {"sites": sites} | parts
        key = "file" if kind in ("users", "sites") else kind
        parts[SECTIONS[kind]] = parts.get(SECTIONS[kind], {}) | {key: "table.dat"}
        return Scenario.from_dict({"catalog": {"files": 99, "zipf": 1}} | parts, tmp_path)

    return load_with


@pytest.fixture
def shrink(monkeypatch):
    """Makes a table of a hundred rows count as large."""

    def shrink_slices():
        batches = table.Table.batches

        def small_batches(*arguments, **keywords):
            for batch in batches(*arguments, **keywords):
                yield from batch.iter_slices(25)

        monkeypatch.setattr(table.Table, "batches", small_batches)
        monkeypatch.setattr(slices, "SLICE_BYTES", 1)
        monkeypatch.setattr(tally, "IN_MEMORY_BYTES", 500)
        monkeypatch.setattr(tally, "_SHARDS", 3)

    return shrink_slices


def lines(header, row, *last, count=100):
    return "\n".join([header, *map(row, range(count)), *last])


def as_parquet(columns, **options):
    pl.DataFrame(columns).write_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


READABLE = [
    ("counts", lines("item,views", lambda n: f"v{n % 41},{n % 3}", "x,", ",1", "Total,100"), {}),
    ("counts", lines("item,views", lambda n: f"v{n},2" if n else "all,2"), {}),
    ("counts", lines("views", lambda n: str(n % 7)), {}),
    ("counts", lines("item;views", lambda n: f"v{n};1.{n:03}", "w;2,5"), {}),
    ("counts", lines("item;views", lambda n: f"v{n};1.{n:03}", "w;1.000.000"), {}),
    ("counts", lines("item;views", lambda n: f"v{n};1,{n:03}", "w;2,5"), {}),
    ("counts", lines("en Main 5 1", lambda n: f"en P{n} {n} 1"), {}),
    ("counts", lines("en Main 5 1", lambda n: f"en P{n} {n} 1", "de P1 4 1"), {}),
    ("users", lines("x,y,weight", lambda n: f"{2 - n / 40},0,{n // 80}", "0,,1", "0,0,"), {}),
    ("sites", lines("x,y", lambda n: f"{9 - n / 10},0"), {}),
    ("sites", lines("id,lat,lon", lambda n: f",-37.8,{144.91 + n / 1e3}", "sum,1,1"), DEGREES),
    ("snr_table", lines("lat,lon,a,b", lambda n: f"-37.{n},145,{n / 8},{n % 3 or ''}"), {}),
    ("snr_table", lines("user,site,snr", lambda n: f"u{n % 37},s{n // 37},{n % 9 or ''}"), {}),
    ("snr_table", lines("x,y,site,snr", lambda n: f"{n // 3},0,s{n % 3},{n}"), {"radius": 20}),
    ("snr_table", lines("user,site,snr", lambda n: f"u{n},a,", "u3,a,1"), {}),
    ("snr_table", lines("user,site,snr", lambda n: f"u{n % 7},s{n % 2},{n / 7}"), {}),
    ("users", lines("name,x,y,weight\nTotal,0,0,200", lambda n: f"u{n},0,0,2"), {}),
]
REFUSED = [
    ("counts", lines("item;views", lambda n: f"v{n};1.{n:03}", "w;5"), {}),
    ("counts", lines("item,views", lambda n: f"v{n},0"), {}),
    ("users", lines("x,y", lambda n: f"{5 + abs(n - 60)},0"), {}),
    ("users", lines("x,y,weight", lambda n: "0,0,0"), {}),
    ("sites", lines("lat,lon", lambda n: f"{144.5 + n / 100},-37.8"), DEGREES),
    ("users", lines("x,y,weight", lambda n: f"0,0,1.{n:03}", "0,0,350"), {}),
    ("snr_table", lines("user,site,snr,weight", lambda n: f"u{n},a,1,1", "u3,b,1,2"), {}),
    ("snr_table", lines("a,b", lambda n: "1,2", ","), {}),
]


@pytest.mark.parametrize(("kind", "content", "cell"), READABLE, ids=range(len(READABLE)))
def test_slices_give_the_same_scenario(load, shrink, kind, content, cell):
    whole = load(kind, content, cell=cell)
    shrink()
    sliced = load(kind, content, cell=cell)
    assert network_to_record(sliced) == network_to_record(whole)
    assert sliced.files == whole.files


@pytest.mark.parametrize(("kind", "content", "cell"), REFUSED, ids=range(len(REFUSED)))
def test_slices_give_the_same_error(load, shrink, kind, content, cell):
    with pytest.raises(InputError) as whole:
        load(kind, content, cell=cell)
    shrink()
    with pytest.raises(InputError) as sliced:
        load(kind, content, cell=cell)
    assert str(sliced.value) == str(whole.value)


def test_a_tally_on_disk_counts_like_a_counter(load, shrink, monkeypatch, tmp_path):
    rng = random.Random(0)
    requests = [f"/video/{rng.randrange(90)}" for _ in range(500)]
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr(tally, "MAX_FILES", 90)
    shrink()
    catalog = load("requests", "\n".join(["item", *requests])).catalog
    found = zip(catalog.ids(range(len(catalog))), catalog.weights, strict=True)
    assert list(found) == Counter(requests).most_common()
    assert not any(scratch.iterdir())
    scratch.rmdir()
    with pytest.raises(InputError, match="need temporary files"):
        load("requests", "\n".join(["item", *requests]))


def test_a_long_snr_table_is_put_in_its_grid(load, shrink):
    levels = np.arange(90.0).reshape(30, 3)
    cells = list(np.ndindex(levels.shape))
    random.Random(0).shuffle(cells)
    shrink()
    content = "user,site,snr\n" + "".join(f"{u},{s},{levels[u, s]}\n" for u, s in cells)
    scenario = load("snr_table", content, sites={"capacity": 1, "ids": ["2", "0"]})
    users = list(dict.fromkeys(user for user, _ in cells))
    assert scenario.radio.mean_snr_db.tolist() == levels[users][:, [2, 0]].tolist()


COUNTS = lines("item,views", lambda n: f"v{n},1")


@pytest.mark.parametrize(
    ("module", "limit", "kind", "content", "message"),
    [
        (table, "MAX_ROWS", "counts", COUNTS, "limit of 60 rows"),
        (table, "MAX_ROWS", "counts", as_parquet({"views": range(61)}), "limit of 60 rows"),
        (tally, "MAX_FILES", "counts", COUNTS, "limit of 60 distinct items"),
        (tally, "MAX_FILES", "requests", lines("item", str), "limit of 60 distinct items"),
        (tally, "MAX_ID_BYTES", "counts", COUNTS, "distinct ids take more"),
        (site_table, "MAX_USERS", "users", lines("x,y", lambda n: "0,0"), "60 user positions"),
        (site_table, "MAX_USERS", "snr_table", lines("a,b", lambda n: "1,2"), "60 user positions"),
        (site_table, "MAX_USERS", "snr_table", lines("user,site,snr", "{},a,1".format), "60 user"),
        (
            site_table,
            "MAX_SITE_ROW_BYTES",
            "sites",
            lines("x,y", lambda n: "0,0"),
            "smaller radius",
        ),
        (table, "MAX_FIELDS", "counts", COUNTS + "," * 60, "limit of 60 fields"),
        (parquet, "MAX_GROUP_BYTES", "counts", as_parquet({"views": range(99)}), "row group 1"),
    ],
    ids=range(11),
)
def test_limits_are_named(load, shrink, monkeypatch, module, limit, kind, content, message):
    shrink()
    monkeypatch.setattr(module, limit, 60)
    with pytest.raises(InputError, match=rf"table\.dat: .*{message}"):
        load(kind, content)


def test_a_placement_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(placement_file, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(InputError, match="its copies take more than the limit"):
        placement_file.read_placements(write("plan.csv", lines("site,item", "1,{}".format)))


def test_a_line_is_limited_in_a_table_but_not_in_a_result(load, write, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(decode, "_MAX_LINE_CHARACTERS", 2000)
    with pytest.raises(InputError, match="a line of over"):
        load("counts", COUNTS + "\n" + "," * 4000 + "\n")
    placement = {"A": [f"vidéo {number}" for number in range(999)]}
    path = write("plan.json", json.dumps(placement, ensure_ascii=False))
    assert placement_file.read_placements(path).placements == [placement]


def test_reading_stops_before_memory_runs_out(load, monkeypatch):
    def no_room(*_):
        raise OSError(12, "Cannot allocate memory")

    monkeypatch.setattr(mmap, "mmap", no_room)
    with pytest.raises(InputError, match="too little memory"):
        load("counts", COUNTS)


def test_parquet_is_read_in_batches_that_suit_its_text(write, monkeypatch):
    monkeypatch.setattr(slices, "SLICE_BYTES", 10_000)
    monkeypatch.setattr(parquet, "_BYTES_PER_BATCH", 30_000)
    items = ["shared" * 200] * 50 + [f"{number}" * 500 for number in range(50)]
    content = as_parquet({"other": [[1]] * 100, "item": items}, row_group_size=5)
    file = parquet.ParquetFile(write("log.parquet", content))
    batches = list(file.batches({"item": 1}))
    assert pl.concat(batches).rows() == list(enumerate(items, 1))
    assert max(map(slices.held_bytes, batches)) < 12_000
    with pytest.raises(InputError, match="'other' holds lists"):
        next(file.batches({"item": 0}))


_UNDER_A_LIMIT = """
import resource, threading
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
import psutil, cachopt.io
before, together = psutil.Process().memory_info().vms, threading.Barrier(9)
threading.stack_size(1 << 20)
for _ in range(8):
    threading.Thread(target=lambda: (bytearray(5000), together.wait())).start()
together.wait()
print(psutil.Process().memory_info().vms - before >> 20)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_threads_reserve_no_memory_under_a_limit():
    assert int(subprocess.check_output([sys.executable, "-c", _UNDER_A_LIMIT])) < 64
