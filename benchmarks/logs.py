"""Reading a large request log in each format, start-up included."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from harness import RELEASE, Row, timed

REQUESTS, ITEMS = 10**7, 10**6
_REQUESTS_PER_WRITE = 10**6
_LOAD = "import sys, cachopt; cachopt.Scenario.load(sys.argv[1])"


class Format(NamedTuple):
    """In `line`, @item and @n stand for the URL and the request's number."""

    name: str
    header: str
    line: str


FORMATS = [
    Format("CSV", "time,method,url,status\n", "@n,GET,@item,200"),
    Format(
        "a combined log",
        "",
        '10.0.0.1 - - [10/Oct/2023:13:55:36 +0000] "GET @item HTTP/1.1" 200 @n "-" '
        '"Mozilla/5.0 (X11; Linux)"',
    ),
    Format(
        "a W3C log",
        "#Fields: date time s-ip cs-method cs-uri-stem cs-uri-query s-port cs-username c-ip "
        "cs(User-Agent) cs(Referer) sc-status sc-substatus sc-win32-status time-taken\n",
        "2023-10-10 13:55:36 10.0.0.2 GET @item - 443 - 10.0.0.1 Mozilla/5.0+(X11;+Linux) - 200 0 "
        "0 @n",
    ),
    Format(
        "a Squid log",
        "",
        "1696946136.101    120 10.0.0.1 TCP_MISS/200 @n GET http://a.example@item - "
        "HIER_DIRECT/10.0.0.2 video/mp4",
    ),
    Format(
        "flat JSON lines",
        "",
        '{"time_iso8601":"2023-10-10T13:55:36+00:00","remote_addr":"10.0.0.1","host":"a.example",'
        '"request_method":"GET","request_uri":"@item","status":"200","body_bytes_sent":"@n",'
        '"http_user_agent":"Mozilla/5.0 (X11; Linux)"}',
    ),
    Format(
        "nested JSON lines",
        "",
        '{"level":"info","ts":1696946136.101,"msg":"handled request","request":{"remote_ip":'
        '"10.0.0.1","proto":"HTTP/2.0","method":"GET","host":"a.example","uri":"@item","headers":'
        '{"User-Agent":["Mozilla/5.0 (X11; Linux)"]}},"duration":0.0012,"size":@n,"status":200}',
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
    load, runs = (sys.executable, "-P", "-c", _LOAD, scenario), []
    for form in FORMATS:
        write_log(log, form)
        peer, run = timed(*load, released=True), timed(*load)
        runs.append(run)
        yield Row(
            f"1e7 requests for 1e6 items, as {form.name}",
            f"half the time of {RELEASE}, 1.5 GB",
            f"{log.stat().st_size / 1e9:.1f} GB in {run.cost}",
            2 * run.seconds <= peer.seconds and run.megabytes < 1500,
            run.beside(peer, RELEASE),
        )
    write_log(log, FORMATS[0], 10 * REQUESTS)
    run = timed(*load)
    ratio = run.megabytes / runs[0].megabytes
    case = f"1e8 requests for those items, as {FORMATS[0].name}"
    yield Row(case, "twice the memory", run.cost, ratio <= 2, f"{ratio:.2g}× the memory of 1e7")
