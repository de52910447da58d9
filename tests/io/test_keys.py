"""Every key of every reader takes effect or is refused, and a message's advice leads on."""

import json
import re
import tomllib

import polars as pl
import pytest
from xlsxwriter import Workbook

from cachopt import InputError, Scenario
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.io.readers.logs.options import LogOptions
from cachopt.io.readers.request_sequence import read_sequence

CSV = {
    "sites": "id,x,y,other\nä,0.125,0,0\nb,0,0.250,1\n",
    "users": "x,y,weight,other\n0.125,0,1,0\n0,0.250,2,1\n",
    "snr": "user,ä,b,other\n1,9.125,4,0\n2,3,8.250,1\n",
    "counts": "item,count,other\nä,5.125,0\nb,3.250,1\n",
    "sizes": "item,size (kB),other\nä,5.125,0\nb,3.250,1\n",
    "requests": "url,method,status,time,other,client\n"
    "/ä?q,GET,200,9,0,u\n/b,GET,304,7,1,u\n/c,HEAD,200,8,1,u\n/b,GET,206,7,1,u\n",
}
STAMPS = "[05/Jan/2026:10:00:0{} +0000]"
REQUESTS = [
    ("/ä?q", "GET", 200, 9),
    ("/b", "GET", 304, 7),
    ("/c", "HEAD", 200, 8),
    ("/b", "GET", 206, 7),
]
LOGS = {
    "common": lambda u, m, s, t: f'192.0.2.{t} - - {STAMPS.format(t)} "{m} {u} HTTP/1.1" {s} 5',
    "squid": lambda u, m, s, t: f"{t}.0 1 192.0.2.{t} TCP_HIT/{s} 5 {m} http://a{u} - NONE/- -",
    "w3c": lambda u, m, s, t: f"#Fields: cs-uri cs-method sc-status time c-ip\n{u} {m} {s} {t} u",
    "json": lambda *own: json.dumps(
        dict(zip(["url", "method", "status", "time"], own, strict=True), client="u"),
        ensure_ascii=False,
    ),
}
# Each of these is wrong for every file, or would leave something out of it.
SETTINGS = {
    "columns": [{key: "absent"} for key in ("id", "x", "weight", "item", "size", "time", "date")]
    + [
        {key: "absent"}
        for key in ("site", "user", "floor", "host", "group", "object_size", "query")
    ],
    "where": [{"other": 1}],
    "delimiter": ["|"],
    "decimal": [","],
    "encoding": ["utf-32"],
    "header": [False],
    "sheet": ["absent"],
    "keep_query": [False],
    "ranges": ["each"],
    "methods": [["HEAD"]],
    "statuses": [[200]],
    "since": [2e9],
    "until": [8],
    "pattern": ["(?P<item>[0-9])"],
    "time_format": ["%y.%j"],
}


def written(reader, form, path):
    if form in LOGS:
        path.write_text("".join(LOGS[form](*one) + "\n" for one in REQUESTS), encoding="utf-8")
        return
    table = pl.read_csv(CSV[reader].encode())
    if form == "parquet":
        table.write_parquet(path)
    elif form == "workbook":
        with Workbook(path) as book:
            table.write_excel(book)
    else:
        path.write_text(CSV[reader], encoding="utf-8-sig" if form == "marked" else "utf-8")


def outcome(reader, folder, keys):
    """All that a file decides."""
    parts = {"sites": {"positions": [[0, 0]], "capacity": 1}, "catalog": {"weights": [2, 1]}}
    if reader == "sizes":
        (folder / "counts").write_text(CSV["counts"], encoding="utf-8")
        parts["catalog"] = {"counts": "counts", "fronthaul": "bytes", "sizes": {"file": "f"} | keys}
    elif reader == "snr":
        parts |= {"sites": {"capacity": 1}, "radio": {"snr_table": "f"} | keys}
    elif reader in ("counts", "requests"):
        parts["catalog"] = {reader: "f"} | keys
    else:
        parts[reader] = {"file": "f"} | ({"capacity": 1} if reader == "sites" else {}) | keys
    scenario = Scenario.from_dict(parts, folder)
    order = reader == "requests" and read_sequence(scenario.files[0], scenario.catalog).items
    return fingerprint(scenario), str(order)


def test_no_key_is_left_out_of_this_test():
    assert SETTINGS.keys() == LogOptions.model_fields.keys()


@pytest.mark.parametrize(
    ("reader", "form"),
    [(reader, form) for reader in CSV for form in ("text", "marked", "workbook", "parquet")]
    + [("requests", form) for form in LOGS],
)
def test_every_key_takes_effect_or_is_refused(tmp_path, reader, form):
    written(reader, form, tmp_path / "f")
    plain, ignored = outcome(reader, tmp_path, {}), []
    for key, values in SETTINGS.items():
        for value in values:
            try:
                ignored += [{key: value}] * (outcome(reader, tmp_path, {key: value}) == plain)
            except InputError:
                continue
    # A workbook's cells hold numbers, so `decimal` is left for any that were typed as text.
    assert ignored == [{"decimal": ","}] * ((reader, form) == ("snr", "workbook"))


@pytest.mark.parametrize(
    ("reader", "content", "choice", "clean"),
    [
        ("requests", "time,url\n02/01/2026,/b\n01/02/2026,/a\n", 0, "url\n/b\n/a\n"),
        (
            "requests",
            "time,url\n1 Feb 26 10:00,/b\n2 Jan 26 10:00,/a\n",
            0,
            "time,url\n2,/b\n1,/a\n",
        ),
        ("requests", "date,time,url\nMon,soon,/b\nTue,late,/a\n", 1, "url\n/b\n/a\n"),
        ("requests", "date,url\nMon,/b\nTue,/a\n", 1, "url\n/b\n/a\n"),
        ("requests", "time,url\n" + "0.5,/b\n0.1,/a\n" * 9, 0, "url\n" + "/b\n/a\n" * 9),
        ("requests", "url,file\n/a,x\n/b,x\n", 0, "url\n/a\n/b\n"),
        ("counts", "item;count\na;1.200\nb;35\n", 1, "item,count\na,1200\nb,35\n"),
        ("counts", "item,views,Views\na,2,0\nb,1,9\n", 0, "item,count\na,2\nb,1\n"),
        ("counts", 'item,"views (""all"")",hits\na,2,0\nb,1,9\n', 0, "item,count\na,2\nb,1\n"),
        ("users", "x;y;weight\n0;0;1.200\n1;0;35\n", 1, "x,y,weight\n0,0,1200\n1,0,35\n"),
        ("snr", "user,a,b\n1,80,90\n2,75,99\n", None, None),
    ],
)
def test_following_a_messages_advice(tmp_path, reader, content, choice, clean):
    (tmp_path / "f").write_text(content)
    with pytest.raises(InputError) as caught:
        outcome(reader, tmp_path, {})
    advice = re.findall(r'\w+ = (?:\{[^}]*\}|"[^"]*")', str(caught.value))
    assert advice
    outcomes = []
    for line in advice:
        try:
            outcomes.append(outcome(reader, tmp_path, tomllib.loads(line)))
        except InputError as error:
            outcomes.append(str(error))
    assert str(caught.value) not in outcomes
    if clean:
        (tmp_path / "f").write_text(clean)
        assert outcomes[choice] == outcome(reader, tmp_path, {})
