"""How close the optimizers come to the proven optimum."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, gap_or_nan, percent

from cachopt import Result, Scenario, front, solve
from cachopt.objectives.fronts.indicators import Scale, hypervolume

_SEEDS = range(15)


def _gaps(scenario: Scenario, eta: float, optimizer: str, seeds: range) -> list[float]:
    bound = solve(scenario, eta, "exact").solutions[0].lower_bound
    runs = (solve(scenario, eta, optimizer, seed=seed, evaluations=5000) for seed in seeds)
    return [gap_or_nan(run.solutions[0].at(eta, bound).gap) for run in runs]


def heuristics(folder: Path) -> Iterator[Row]:
    scenario = Scenario.load("paper-7")
    plain, memetic = (
        np.array([_gaps(scenario, step / 10, name, _SEEDS) for step in range(11)])
        for name in ("ga", "memetic-ga")
    )
    median = np.median(plain, axis=1).max()
    yield Row(
        "`ga`, `paper-7`, 5,000 evaluations, each η",
        "median gap 10%",
        f"at most {percent(median, 1)}",
        median <= 0.1,
    )
    median, worst = np.median(memetic, axis=1).max(), memetic.max()
    yield Row(
        "`memetic-ga`, the same",
        "median gap 0.1%, worst 0.5%",
        f"median {percent(median, 2)}, worst {percent(worst, 2)}",
        median <= 1e-3 and worst <= 5e-3,
    )

    def score(result: Result) -> float:
        return hypervolume(result.scores, Scale.of(scenario))

    by_auto = score(front(scenario))
    for name, target in (("nsga2", 1.01), ("memetic-nsga2", 1.025)):
        scores = [score(front(scenario, name, seed=seed, evaluations=20_000)) for seed in _SEEDS]
        measured = f"median {np.median(scores):.4f}, worst {min(scores):.4f}"
        yield Row(
            f"`{name}`, `paper-7`, 20,000 evaluations",
            f"hypervolume {target}",
            measured,
            min(scores) >= target,
            f"{np.median(scores) / by_auto:.4f}× that of `auto`",
        )


def _random_scenario(rng: np.random.Generator, sites: int, files: int, slots: int) -> Scenario:
    """Any layout, Zipf or heavy-tailed counts, equal or unequal capacities, either fill."""
    capacity = slots if rng.random() < 0.5 else rng.integers(0, 2 * slots, sites).tolist()
    fill = "exact" if rng.random() < 0.5 else "at-most"
    catalog = {"files": files, "zipf": rng.uniform(0.4, 1.6)}
    if rng.random() < 0.5:  # these have many ties, which no random family has
        catalog = {"weights": np.ceil(10 * rng.pareto(1.1, files)).tolist()}
    layout = {"random": sites, "capacity": capacity, "fill": fill}
    instance = int(rng.integers(1, 10**6))
    return Scenario.from_dict({"instance": instance, "sites": layout, "catalog": catalog})


def random_cases(folder: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    gaps = [
        _gaps(_random_scenario(rng, 7, 50, 5), rng.uniform(0.1, 0.8), "memetic-ga", range(2))
        for _ in range(40)
    ]
    median, worst = np.median(gaps), np.max(gaps)
    yield Row(
        "`memetic-ga`, 40 random cases of 7 sites, L = 50, M = 5",
        "median gap 0.1%, worst 0.5%",
        f"median {percent(median, 2)}, worst {percent(worst, 2)}",
        median <= 1e-3 and worst <= 5e-3,
    )
    for sites, files, slots in ((7, 10**6, 10**4), (13, 20_000, 200), (19, 1000, 20)):
        runs = [
            solve(_random_scenario(rng, sites, files, slots), rng.uniform(0.1, 0.8), "exact")
            for _ in range(20)
        ]
        worst = np.max([gap_or_nan(run.solutions[0].gap) for run in runs])
        slowest = max(run.seconds for run in runs)
        case = f"`exact`, 20 random cases of {sites} sites, L = {files:,}, M = {slots:,}"
        measured = f"worst {percent(worst, 4)}; slowest {slowest:.1f} s"
        yield Row(case, "gap 0.01%", measured, worst <= 1e-4)
