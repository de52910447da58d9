"""Sizes, groups and rules, as whole commands."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import (
    CACHOPT,
    Finished,
    Row,
    gap_or_nan,
    percent,
    read_scenario,
    timed,
    write_scenario,
)


def _solve(scenario: Path, optimizer: str = "auto") -> Finished:
    return timed(CACHOPT, "solve", scenario, "--eta", 0.4, "--optimizer", optimizer, "--json")


def _gap_row(case: str, scenario: Path, gap: float, seconds: int, gigabytes: int = 0) -> Row:
    run, baseline = _solve(scenario), _solve(scenario, "mpc")
    return Row(
        f"`auto`, {case}, η = 0.4",
        f"gap {gap:.2%}, {seconds} s" + (f", {gigabytes} GB" if gigabytes else ""),
        f"gap {percent(run.gap, 4)}; {run.cost}",
        run.gap <= gap and run.seconds < seconds and run.megabytes < 1000 * (gigabytes or np.inf),
        run.beside(baseline, "`mpc`"),
    )


def _million_sizes(folder: Path) -> Path:
    """Each cache takes 1% of the bytes that the files are expected to have."""
    median_bytes, sigma, files = 60_000, 1.5, 10**6
    capacity = round(files * median_bytes * np.exp(sigma**2 / 2) / 100)
    sizes = {"median": median_bytes, "sigma": sigma}
    content = {
        "sites": {"hexagonal_rings": 1, "capacity_bytes": capacity},
        "catalog": {"files": files, "zipf": 0.8, "sizes": sizes},
    }
    return write_scenario(folder / "sized.toml", content)


def _six_groups(folder: Path) -> Path:
    content = {
        "sites": {"random": 13, "capacity": 100},
        "users": {"random": 300, "crowds": 6},
        "catalog": {"files": 5000, "zipf": 0.8, "tastes": 1},
    }
    return write_scenario(folder / "groups.toml", content)


def synthetic(folder: Path) -> Iterator[Row]:
    sized = _million_sizes(folder)
    yield _gap_row("7 sites, L = 1e6, log-normal sizes", sized, 1e-4, 10, 1)
    greedy, mpc = (
        timed(CACHOPT, "solve", sized, "--eta", 0.4, "--optimizer", name)
        for name in ("greedy", "mpc")
    )
    met = greedy.seconds <= 15
    yield Row("`greedy`, the same", "15 s", greedy.cost, met, greedy.beside(mpc, "`mpc`"))
    yield _gap_row("13 sites, 6 groups, L = 5,000", _six_groups(folder), 1e-4, 20)


def nasa(folder: Path, scenario: Path | None) -> Iterator[Row]:
    if scenario is None:
        return
    from cachopt import Result

    yield _gap_row("NASA", scenario, 5e-4, 10)
    run = timed(CACHOPT, "front", scenario, "--out", folder / "front")
    result = Result.load(folder / "front")
    gap = gap_or_nan(result.worst_gap() if {0.0, 1.0} <= result.bounds.keys() else None)
    met = gap <= 2e-3 and run.seconds < 30
    yield Row(
        "`auto` front, NASA", "gap 0.2% at every η, 30 s", f"gap {percent(gap, 3)}; {run.cost}", met
    )
    run = timed(
        CACHOPT, "solve", scenario, "--eta", 0.4, "--optimizer", "memetic-ga", "--bound", "--json"
    )
    yield Row(
        "`memetic-ga --bound`, NASA, η = 0.4",
        "gap 2%",
        f"gap {percent(run.gap, 2)}; {run.cost}",
        run.gap <= 0.02,
    )


def fetches(folder: Path, scenario: Path | None) -> Iterator[Row]:
    """Plan on the first half of the Melbourne log, and again on all of it."""
    if scenario is None:
        return
    content = read_scenario(scenario)
    lines = Path(content["catalog"]["requests"]).read_text().splitlines(keepends=True)
    (folder / "first.csv").write_text("".join(lines[: len(lines) // 2 + 1]))
    first = write_scenario(folder / "first.toml", content | {"catalog": {"requests": "first.csv"}})
    timed(CACHOPT, "solve", first, "--eta", 0.4, "--out", folder / "old")
    rules = {"current": "old/placement.csv", "max_fetch": 260}
    yield _gap_row(
        "Melbourne, 260 fetches",
        write_scenario(folder / "again.toml", content | {"rules": rules}),
        1e-4,
        30,
    )


def hash_code(folder: Path, instance: Path | None) -> Iterator[Row]:
    if instance is None:
        return
    run = timed(sys.executable, Path(__file__).parents[1] / "examples/hash_code.py", instance)
    outcome = run.output.decode().splitlines()[0]
    met = outcome.startswith("score 516557: optimal") and run.seconds < 60
    yield Row(
        "Hash Code, with a latency cost", "516,557 proven, 60 s", f"{outcome}; {run.cost}", met
    )
