"""`backtest` on public logs, and on a large synthetic one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from harness import CACHOPT, Finished, Row, timed

_SHOWN = ("plan", "lru", "partitioned-lru", "plan+reserve")


def _backtest(scenario: Path, eta: float) -> Finished:
    return timed(CACHOPT, "backtest", scenario, "--eta", eta, "--json")


def _objectives(run: Finished) -> dict[str, float]:
    return {name: score["objective"] for name, score in run.result["policies"].items()}


def _in_words(run: Finished) -> str:
    shown = ", ".join(f"{name} {_objectives(run)[name]:.4f}" for name in _SHOWN)
    return f"{shown} with a reserve of {run.result['reserve']:.3g}; {run.cost}"


def against_lru(folder: Path, melbourne: Path | None, nasa: Path | None) -> Iterator[Row]:
    for eta in (0.2, 0.4, 0.6) if melbourne else ():
        others = _objectives(run := _backtest(melbourne, eta))
        ratio = others.pop("plan+reserve") / min(others.values())
        met, peer = ratio <= 0.95 and run.seconds < 20, f"{ratio:.3f}× the next best"
        yield Row(f"Melbourne, η = {eta}", "5% ahead, 20 s", _in_words(run), met, peer)
    if nasa:
        others = _objectives(run := _backtest(nasa, 0.4))
        ratio = others.pop("plan+reserve") / min(others.values())
        peer = f"{ratio:.3f}× the best other"
        yield Row("NASA, η = 0.4", "within 2%", _in_words(run), ratio <= 1.02, peer)

    rng, weights = np.random.default_rng(0), np.arange(1, 2 * 10**6 + 1) ** -0.9
    items = rng.choice(len(weights), 10**7, p=weights / weights.sum())
    seconds = 1_700_000_000 + np.arange(len(items)) // 20 + rng.integers(3, size=len(items))
    rows = pl.DataFrame({"time": seconds, "item": items})
    rows.with_columns(item=pl.format("/videos/{}.mp4", "item")).write_csv(folder / "log.csv")
    (scenario := folder / "large.toml").write_text(
        '[sites]\nhexagonal_rings = 1\ncapacity = 2000\n[catalog]\nrequests = "log.csv"\n'
    )
    run, reading = _backtest(scenario, 0.4), timed(CACHOPT, "inspect", scenario)
    met = run.seconds < 120 and run.megabytes < 1500
    peer = run.beside(reading, "`inspect`")
    yield Row("1e7 requests, 7 sites, M = 2,000", "120 s, 1.5 GB", run.cost, met, peer)
