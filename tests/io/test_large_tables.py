"""A table that is read in many pieces gives what it would give in one, within stated limits."""

import io
import json
import random
from collections import Counter

import numpy as np
import polars as pl
import pytest

from cachopt import InputError, evaluate
from cachopt.io.readers import site_table
from cachopt.io.tables import delimited, parquet, table, tally, unpack


def lines(header, row, *last, count=100):
    return "\n".join([header, *map(row, range(count)), *last])


def as_parquet(columns, **options):
    pl.DataFrame(columns).write_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def counts_of(scenario):
    catalog = scenario.catalog
    return list(zip(catalog.ids(range(len(catalog))), catalog.weights.tolist(), strict=True))


@pytest.fixture
def shrink(monkeypatch):
    """Makes a table of a hundred rows count as large."""

    def shrink_pieces():
        monkeypatch.setattr(unpack, "BLOCK_BYTES", 2000)
        monkeypatch.setattr(delimited, "_LEAST_REGULAR_BYTES", 200)
        monkeypatch.setattr(tally, "ROWS_PER_STEP", 50)

    return shrink_pieces


@pytest.mark.parametrize(
    ("header", "row", "odd_rows"),
    [
        (
            "time,item\n",
            "1,v{}\n",
            ['2,"a\nb"\n', "\n", "# x,y\n", "time,item\n", "1,2,3\n", "3,\n", '4,"open\n'],
        ),
        ("time,item\n", "1,v{}\n", ['2,"a\n' + "3,b\n" * 600 + '"\n', "1,2,3\nlone\n", '5,a"b\n']),
        ("time,item\r\n", '"1","v,""{}"\r\n', ["\r\n", "5,plain\r\n", "lone\r\n", '"1" ,"a"\r\n']),
        ("time item\n", "1 v{}\n", ["2  wide\n", "3\ttab\n", "short\n", "short \n", " short\n"]),
        ("item\n", "v{}\n", ["\n", "#NAME?\n", "a, b\n", " padded \n", "\xa0v1\n", "item\n"]),
    ],
    ids=range(5),
)
def test_polars_reads_regular_rows_as_csv_does(load, shrink, monkeypatch, header, row, odd_rows):
    stretch = "".join(row.format(number % 7) for number in range(500))
    content = header + stretch + "".join(odd + stretch for odd in odd_rows)
    shrink()
    read, taken = delimited.Splitter.regular_rows, []
    monkeypatch.setattr(
        delimited.Splitter,
        "regular_rows",
        lambda *given: taken.append(rows := read(*given)) or rows,
    )
    fast = load("catalog", "requests", content)
    monkeypatch.setattr(delimited.Splitter, "regular_rows", lambda *_: None)
    slow = load("catalog", "requests", content)
    assert any(rows is not None for rows in taken)
    assert (counts_of(fast), fast.files) == (counts_of(slow), slow.files)
    regular = [count for _, count in counts_of(fast)[:7]]
    assert sum(regular) == 500 * (len(odd_rows) + 1) + ("\xa0v1\n" in odd_rows)


def test_an_error_far_down_names_its_line(load, shrink):
    shrink()
    content = lines("item,views", "v{},1".format, '"a\nb",1', "", "w,1,2", count=2000)
    with pytest.raises(InputError, match="line 2005: has 3 fields"):
        load("catalog", "counts", content)


def test_the_last_row_can_prove_the_decimal_mark(load, shrink):
    shrink()
    content = lines("item;views", lambda n: f"v{n};1.{n:03}", "w;2,5", count=900)
    assert counts_of(load("catalog", "counts", content))[::900] == [("v899", 1899), ("w", 2.5)]


def test_a_tally_in_steps_counts_like_a_counter(load, shrink):
    rng = random.Random(0)
    requests = [f"/video/{rng.randrange(90)}" for _ in range(3000)]
    shrink()
    scenario = load("catalog", "requests", "\n".join(["item", *requests]))
    assert counts_of(scenario) == Counter(requests).most_common()


def test_a_long_snr_table_is_put_in_its_grid(load):
    levels = np.arange(90.0).reshape(30, 3)
    cells = list(np.ndindex(levels.shape))
    random.Random(0).shuffle(cells)
    content = "user,site,snr\n" + "".join(f"{u},{s},{levels[u, s]}\n" for u, s in cells)
    scenario = load("radio", "snr_table", content, quantity="snr_db")
    users, sites = (list(dict.fromkeys(one)) for one in zip(*cells, strict=True))
    assert scenario.radio.mean_snr_db.tolist() == levels[users][:, sites].tolist()


COUNTS = lines("item,views", lambda n: f"v{n},1")


@pytest.mark.parametrize(
    ("module", "limit", "key", "content", "message"),
    [
        (table, "MAX_ROWS", "catalog.counts", COUNTS, "60 rows"),
        (
            parquet,
            "MAX_PARQUET_ROWS",
            "catalog.counts",
            as_parquet({"views": range(61)}),
            "60 rows",
        ),
        (tally, "MAX_FILES", "catalog.counts", COUNTS, "60 distinct items"),
        (tally, "MAX_FILES", "catalog.requests", lines("item", str), "60 distinct items"),
        (site_table, "MAX_USERS", "users.file", lines("x,y", lambda n: "0,0"), "60 user"),
        (site_table, "MAX_USERS", "radio.snr_table", lines("a,b", lambda n: "1,2"), "60 user"),
        (site_table, "MAX_USERS", "radio.snr_table", lines("user,site,snr", "{},a,1".format), "60"),
    ],
    ids=range(7),
)
def test_limits_are_named(load, monkeypatch, module, limit, key, content, message):
    monkeypatch.setattr(module, limit, 60)
    with pytest.raises(InputError, match=rf"table\.dat: .*limit of {message}"):
        load(*key.split("."), content)


def test_a_line_is_limited_in_a_table_but_not_in_a_result(load, write, monkeypatch):
    monkeypatch.setattr(unpack, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(table, "MAX_LINE_BYTES", 2000)
    with pytest.raises(InputError, match="a line of more than the limit"):
        load("catalog", "counts", COUNTS + "\n" + "," * 9000 + "\n")
    ids = [f"vidéo {number}" for number in range(999)]
    scenario = load("catalog", "counts", lines("item,views", lambda n: f"{ids[n]},2", count=999))
    plan = json.dumps({"1": ids[:1]}, ensure_ascii=False).replace(":", ":" + " " * 9000)
    assert evaluate(scenario, write("plan.json", plan)).fronthaul == pytest.approx(998 / 999)


def test_parquet_is_read_in_batches_and_may_have_lists_in_unused_columns(load, monkeypatch):
    monkeypatch.setattr(parquet, "_CELLS_PER_BATCH", 30)
    items = ["shared"] * 50 + list(map(str, range(10)))
    content = as_parquet({"other": [[1]] * 60, "item": items}, row_group_size=7)
    assert counts_of(load("catalog", "requests", content)) == Counter(items).most_common()
    with pytest.raises(InputError, match="'other' holds lists"):
        load("catalog", "requests", content, columns={"item": "other"})
