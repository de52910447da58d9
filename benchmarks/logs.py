"""Reading a large request log in each format, start-up included."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from harness import Row, timed

REQUESTS, ITEMS = 10**7, 10**6
_REQUESTS_PER_WRITE = 10**6
_LOAD = "import sys, cachopt; cachopt.Scenario.load(sys.argv[1])"
_COUNT_IN_PYTHON = "import sys, csv, json, collections; collections.Counter({})"


class Format(NamedTuple):
    """In `line`, @item and @n stand for the URL and the request's number."""

    name: str
    header: str
    line: str
    peer_name: str
    peer_items: str


def _delimited(name: str, header: str, line: str, delimiter: str, column: int) -> Format:
    rows = f"csv.reader(open(sys.argv[1]), delimiter={delimiter!r}, skipinitialspace=True)"
    return Format(name, header, line, "`csv`", f"row[{column}] for row in {rows}")


def _json(name: str, line: str, keys: str) -> Format:
    return Format(name, "", line, "`json`", f"json.loads(line){keys} for line in open(sys.argv[1])")


FORMATS = [
    _delimited("CSV", "time,method,url,status\n", "@n,GET,@item,200", ",", 2),
    _delimited(
        "a combined log",
        "",
        '10.0.0.1 - - [10/Oct/2023:13:55:36 +0000] "GET @item HTTP/1.1" 200 @n "-" '
        '"Mozilla/5.0 (X11; Linux)"',
        " ",
        5,
    ),
    _delimited(
        "a W3C log",
        "#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip "
        "cs(User-Agent) cs(Referer) sc-status sc-substatus sc-win32-status time-taken\n",
        "2023-10-10 13:55:36 10.0.0.2 GET @item - 443 - 10.0.0.1 Mozilla/5.0+(X11;+Linux) - 200 0 "
        "0 @n",
        " ",
        4,
    ),
    _delimited(
        "a Squid log",
        "",
        "1696946136.101    120 10.0.0.1 TCP_MISS/200 @n GET http://a.example@item - "
        "HIER_DIRECT/10.0.0.2 video/mp4",
        " ",
        6,
    ),
    _json(
        "flat JSON lines",
        '{"time_iso8601":"2023-10-10T13:55:36+00:00","remote_addr":"10.0.0.1","host":"a.example",'
        '"request_method":"GET","request_uri":"@item","status":"200","body_bytes_sent":"@n",'
        '"http_user_agent":"Mozilla/5.0 (X11; Linux)"}',
        "['request_uri']",
    ),
    _json(
        "nested JSON lines",
        '{"level":"info","ts":1696946136.101,"msg":"handled request","request":{"remote_ip":'
        '"10.0.0.1","proto":"HTTP/2.0","method":"GET","host":"a.example","uri":"@item","headers":'
        '{"User-Agent":["Mozilla/5.0 (X11; Linux)"]}},"duration":0.0012,"size":@n,"status":200}',
        "['request']['uri']",
    ),
]


def write_log(path: Path, form: Format, requests: int = REQUESTS) -> None:
    """Requests with Zipf 0.8, the same in every format."""
    rng, weights = np.random.default_rng(0), np.arange(1, ITEMS + 1) ** -0.8
    with path.open("wb") as file:
        file.write(form.header.encode())
        for start in range(0, requests, _REQUESTS_PER_WRITE):
            count = min(_REQUESTS_PER_WRITE, requests - start)
            ranks = pl.Series(rng.choice(ITEMS, count, p=weights / weights.sum())).cast(pl.String)
            numbers = pl.int_range(start, start + count, eager=True).cast(pl.String)
            lines = pl.repeat(form.line, count, eager=True).to_frame("line")
            line = pl.col("line").str.replace("@item", "/video/" + ranks + ".mp4", literal=True)
            lines = lines.select(line.str.replace("@n", numbers, literal=True))
            lines.write_csv(file, include_header=False, quote_style="never")


def formats(folder: Path) -> Iterator[Row]:
    log, scenario = folder / "requests.log", folder / "log.toml"
    scenario.write_text(
        f'[sites]\nhexagonal_rings = 1\ncapacity = 5\n[catalog]\nrequests = "{log.name}"\n'
    )
    for form in FORMATS:
        write_log(log, form)
        run = timed(sys.executable, "-c", _LOAD, scenario)
        peer = timed(sys.executable, "-c", _COUNT_IN_PYTHON.format(form.peer_items), log)
        yield Row(
            f"1e7 requests for 1e6 items, as {form.name}",
            "no slower than the peer, 1 GB",
            f"{log.stat().st_size / 1e9:.1f} GB in {run.cost}",
            run.seconds <= peer.seconds and run.megabytes < 1000,
            run.beside(peer, f"{form.peer_name} with `Counter`"),
        )
