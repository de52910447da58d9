"""Whole commands, start-up and output included."""

from collections.abc import Iterator
from pathlib import Path

from harness import CACHOPT, Finished, Row, gap_or_nan, hexagonal_file, percent, timed


def _solve(scenario: object, eta: float, optimizer: str) -> Finished:
    return timed(CACHOPT, "solve", scenario, "--eta", eta, "--optimizer", optimizer, "--json")


def exact(folder: Path) -> Iterator[Row]:
    runs = [_solve("paper-7", step / 10, "exact") for step in range(11)]
    slowest = max(runs, key=lambda run: run.seconds)
    proven = sum(run.result["status"] == "optimal" for run in runs)
    met = proven == 11 and slowest.seconds < 2
    yield Row(
        "`exact`, `paper-7`, each η",
        "proven, 2 s",
        f"{proven} of 11 proven; slowest {slowest.cost}",
        met,
    )

    million = hexagonal_file(folder, 1, 10**6, 10**4)
    large = _solve(million, 0.5, "exact")
    met = large.gap <= 1e-4 and large.seconds < 5 and large.megabytes < 1000
    peer = large.beside(_solve(million, 0.5, "greedy"), "`greedy`")
    yield Row(
        "`exact`, 7 sites, L = 1e6, M = 1e4",
        "gap 0.01%, 5 s, 1 GB",
        f"gap {percent(large.gap, 4)}; {large.cost}",
        met,
        peer,
    )
    larger = _solve(hexagonal_file(folder, 1, 10**7, 10**5), 0.5, "exact")
    in_step = larger.seconds <= 12 * large.seconds and larger.megabytes <= 12 * large.megabytes
    yield Row(
        "the same, L = 1e7, M = 1e5",
        "gap 0.01%, 12 times the cost",
        f"gap {percent(larger.gap, 4)}; {larger.cost}",
        larger.gap <= 1e-4 and in_step,
        larger.beside(large, "L = 1e6"),
    )

    two_rings = hexagonal_file(folder, 2, 1000, 20)
    for eta in (0.2, 0.4, 0.6):
        run = _solve(two_rings, eta, "exact")
        peer = run.beside(_solve(two_rings, eta, "greedy"), "`greedy`")
        yield Row(
            f"`exact`, 19 sites, L = 1,000, M = 20, η = {eta}",
            "gap 0.01%, 20 s",
            f"gap {percent(run.gap, 4)}; {run.cost}",
            run.gap <= 1e-4 and run.seconds < 20,
            peer,
        )

    run, greedy = (
        _solve(hexagonal_file(folder, 3, 1000, 20), 0.4, name) for name in ("auto", "greedy")
    )
    found, by_greedy = (one.result["solutions"][0]["objective"] for one in (run, greedy))
    peer = f"{found / by_greedy:.3f}× the objective of `greedy`"
    yield Row(
        "`auto`, 37 sites, L = 1,000, M = 20, η = 0.4",
        "0.315, 60 s",
        f"{found:.4f}; {run.cost}",
        found <= 0.315 and run.seconds < 60,
        peer,
    )


def everyday(folder: Path) -> Iterator[Row]:
    seconds = min(timed(CACHOPT, "--help").seconds for _ in range(5))
    yield Row("`--help`", "0.3 s", f"{seconds:.2f} s", seconds < 0.3)
    timed(CACHOPT, "solve", "paper-7", "--eta", 0.4, "--out", folder / "plan")
    run = timed(CACHOPT, "simulate", "paper-7", folder / "plan", "--trials", 10**7)
    yield Row("`simulate`, `paper-7`, 1e7 trials", "10 s", run.cost, run.seconds < 10)
    run = timed(CACHOPT, "reproduce", "--out", folder / "paper")
    yield Row("`reproduce`", "120 s", run.cost, run.seconds < 120)


def melbourne(folder: Path, scenario: Path | None) -> Iterator[Row]:
    if scenario is None:
        return
    from cachopt import Result

    run = timed(CACHOPT, "front", scenario, "--out", folder / "auto")
    result = Result.load(folder / "auto")
    bounds_every_eta = {0.0, 1.0} <= result.bounds.keys()
    gap = gap_or_nan(result.worst_gap() if bounds_every_eta else None)
    yield Row(
        "`auto` front, Melbourne",
        "gap 0.1% at every η, 15 s",
        f"gap {percent(gap, 3)}; {run.cost}",
        gap <= 1e-3 and run.seconds < 15,
    )


def workers(folder: Path) -> Iterator[Row]:
    study = folder / "study.toml"
    study.write_text(
        'scenarios = ["paper-7"]\noptimizers = ["nsga2", "sms-emoa"]\nseeds = 40\n'
        "evaluations = 20000\n"
    )
    one, two = (
        timed(CACHOPT, "compare", study, "--out", folder / str(jobs), "--jobs", jobs)
        for jobs in (1, 2)
    )
    ratio = one.seconds / two.seconds
    yield Row(
        "`compare` on two workers",
        "1.7 times as fast",
        f"{two.seconds:.0f} s against {one.seconds:.0f} s",
        ratio >= 1.7,
        f"{ratio:.2f}× the speed of one",
    )
