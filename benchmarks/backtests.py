"""`backtest` on public logs, and on a large synthetic one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from harness import CACHOPT, Finished, Row, timed

_SHOWN = ("lru", "s3-fifo", "lfu", "plan", "plan+reserve", "priced")
_ETAS = (0.2, 0.4, 0.6)
# What independent prototypes of s3-fifo and lfu reached at each η. A rival may be 2% worse.
_RIVALS = {
    "melbourne": {"s3-fifo": (0.391, 0.380, 0.311), "lfu": (0.395, 0.388, 0.316)},
    "web12": {"s3-fifo": (0.323, 0.379, 0.335), "lfu": (0.328, 0.387, 0.337)},
    "orm-night": {"s3-fifo": (0.332, 0.398, 0.340), "lfu": (0.350, 0.402, 0.320)},
}


def _backtest(scenario: Path, eta: float, *flags: str) -> Finished:
    return timed(CACHOPT, "backtest", scenario, "--eta", eta, "--json", *flags)


def public_logs(_: Path, melbourne: Path | None, nasa: Path | None) -> Iterator[Row]:
    """The other scenarios lie beside Melbourne's."""
    for name, rivals in _RIVALS.items() if melbourne else ():
        for number, eta in enumerate(_ETAS):
            run = _backtest(melbourne.with_name(f"{name}.toml"), eta, "--policy", "priced")
            found = _objectives(run)
            worst = max(found[rival] / known[number] for rival, known in rivals.items())
            is_in_time = name != "melbourne" or run.seconds < 60
            met = worst <= 1.02 and run.result["winner"] == "priced" and is_in_time
            peer = f"the rivals at most {worst:.3f}× their prototypes"
            yield Row(f"{name}, η = {eta}", "1.02×, `priced` wins", _in_words(run), met, peer)
    if melbourne:
        run, reading = _backtest(melbourne, 0.4), timed(CACHOPT, "inspect", melbourne)
        peer = run.beside(reading, "`inspect`")
        yield Row("melbourne, by default", "20 s", run.cost, run.seconds < 20, peer)
    for eta in _ETAS if nasa else ():
        others = _objectives(run := _backtest(nasa, eta))
        ratio = others.pop("plan+reserve") / min(others.values())
        peer = f"{ratio:.3f}× the best other"
        yield Row(f"NASA, η = {eta}", "within 2%", _in_words(run), ratio <= 1.02, peer)


def untuned_logs(_: Path, folder: Path | None) -> Iterator[Row]:
    """Measure the lead of `priced` on logs that none of its constants was chosen on."""
    leads = []
    for scenario in sorted(folder.glob("*.toml")) if folder else ():
        for eta in _ETAS:
            others = _objectives(run := _backtest(scenario, eta, "--policy", "priced"))
            priced, rival = others.pop("priced"), min(others, key=others.get)
            leads.append(1 - priced / others[rival])
            peer = f"a lead of {leads[-1]:.1%} over `{rival}`, at {others[rival]:.4f}"
            yield Row(f"{scenario.stem}, η = {eta}", "none", _in_words(run), True, peer)
    if leads:
        wins, median = sum(lead > 0 for lead in leads), np.median(leads)
        found = f"wins {wins} of {len(leads)}, by {median:.1%} in the median"
        peer = f"leads of {min(leads):.1%} to {max(leads):.1%} over the best other policy"
        yield Row("`priced` on untuned logs", "a lead in the median", found, median > 0, peer)


def _objectives(run: Finished) -> dict[str, float]:
    return {name: score["objective"] for name, score in run.result["policies"].items()}


def _in_words(run: Finished) -> str:
    found = _objectives(run)
    return (
        ", ".join(f"{name} {found[name]:.4f}" for name in _SHOWN if name in found) + f"; {run.cost}"
    )


def large_log(folder: Path) -> Iterator[Row]:
    rng, weights = np.random.default_rng(0), np.arange(1, 2 * 10**6 + 1) ** -0.9
    items = rng.choice(len(weights), 10**7, p=weights / weights.sum())
    seconds = 1_700_000_000 + np.arange(len(items)) // 20 + rng.integers(3, size=len(items))
    rows = pl.DataFrame({"time": seconds, "item": items})
    rows.with_columns(item=pl.format("/videos/{}.mp4", "item")).write_csv(folder / "log.csv")
    layouts = {
        "7 sites, M = 2,000": "hexagonal_rings = 1\ncapacity = 2000",
        "13 sites, M = 1,400 to 2,600": f"count = 13\ncapacity = {list(range(1400, 2601, 100))}",
    }
    for name, sites in layouts.items():
        scenario = folder / "large.toml"
        scenario.write_text(f'[sites]\n{sites}\n[catalog]\nrequests = "log.csv"\n')
        run, reading = _backtest(scenario, 0.4), timed(CACHOPT, "inspect", scenario)
        met = run.seconds < 240 and run.megabytes < 1500
        peer = run.beside(reading, "`inspect`")
        yield Row(f"1e7 requests, {name}", "240 s, 1.5 GB", run.cost, met, peer)
