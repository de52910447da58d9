"""Figures 6 and 7 and Tables II and V: three sites and nine files."""

from itertools import combinations, product

import numpy as np

from cachopt import CachingProblem, Result, Scenario, Solution, evaluate
from cachopt.api.paper.exhibit import ETAS, Claim, Exhibit, claim, number_claim, points
from cachopt.api.paper.runs import best, front_of, objective
from cachopt.model import crossover_eta
from cachopt.objectives.fronts.pareto import lower_hull
from cachopt.report.style import FRONTHAUL, OUTAGE
from cachopt.runs.solution import one_pool_of
from cachopt.scenario import load_one

# As printed in the paper: the objective, and each site's files.
_TABLE_5 = [
    ("0.0689", "1 2 | 3 4 | 5 6"),
    ("0.1186", "1 2 | 3 4 | 5 6"),
    ("0.1651", "1 2 | 1 3 | 4 5"),
    ("0.1938", "1 2 | 1 3 | 1 4"),
    ("0.2087", "1 2 | 1 3 | 1 4"),
    ("0.2144", "1 3 | 1 2 | 1 2"),
    *((value, "1 2 | 1 2 | 1 2") for value in ("0.2077", "0.1905", "0.1733", "0.1561", "0.1390")),
]
_WHOLE_CATALOG = {"window": "all"}


def figure_6(seed: int) -> Exhibit:
    """Compute Fig. 6: every placement, and the front."""
    scenario = load_one("paper-3")
    exact = front_of(scenario, "exhaustive")
    found = front_of(scenario, "nsga2", seed=seed, options=_WHOLE_CATALOG)
    series = [
        points(
            "every placement", np.unique(_all_placements(scenario).round(12), axis=0), "cloud", 0
        ),
        points(f"NSGA-II front ({len(found.solutions)} points)", found.scores, "points", 0),
        points(f"weighted-sum optima ({len(_supported(exact))})", _supported(exact), "rings", 1),
    ]
    beyond = sum(
        bool(one_pool_of(solution, "this")[1].to_matrix()[scenario.head_files :].any())
        for solution in exact.solutions
    )
    evidence = (
        f"Exhaustive search of {exact.evaluations:,} placements. A weighted sum reaches only "
        f"{len(_supported(exact))} of them; {beyond} use files beyond L'."
    )
    count = len(exact.solutions)
    claims = [
        claim("Figure 6: Pareto points", "5", str(count), count == 5, evidence),
        _window_claim(),
    ]
    caption = (
        "3 sites, 9 files, 2 per site. The paper shows only the ringed points as Pareto optimal."
    )
    return Exhibit(
        "figure-6",
        "Figure 6: the trade-off region",
        caption,
        (OUTAGE, FRONTHAUL),
        series,
        claims=claims,
    )


def figure_7(seed: int) -> Exhibit:
    """Compute Fig. 7: the fronts for three cache sizes."""
    series, counts, matched, runs = [], [], 0, 0
    for style, slots in enumerate((1, 2, 3)):
        scenario = load_one("paper-3", {"sites.capacity": slots})
        exact = front_of(scenario, "exhaustive")
        found = front_of(scenario, "nsga2", seed=seed, options=_WHOLE_CATALOG)
        etas = [*ETAS, 0.15, 0.45] if slots == 3 else ETAS
        by_ga = [best(scenario, eta, "ga", seed=seed) for eta in etas]
        series += [
            points(f"M = {slots}: weighted sum", _supported(exact), "line", style),
            points(
                f"M = {slots}: GA",
                dict.fromkeys((solution.outage, solution.fronthaul) for solution in by_ga),
                "rings",
                style,
            ),
            points(f"M = {slots}: NSGA-II front", found.scores, "points", style),
        ]
        counts.append(f"{len(exact.solutions)} ({len(_supported(exact))}) for M = {slots}")
        runs += len(etas)
        matched += sum(
            objective(solution, eta) <= objective(exact.best(eta), eta) + 1e-9
            for solution, eta in zip(by_ga, etas, strict=True)
        )
    evidence = (
        "The full fronts are larger. Points, with those a weighted sum can reach: "
        f"{', '.join(counts)}."
    )
    claims = [
        claim(
            "Figure 7: GA and exhaustive search",
            "almost the same",
            f"same in {matched} of {runs} runs",
            matched >= 0.9 * runs,
            evidence,
        )
    ]
    caption = (
        "3 sites, 9 files, M per site. Lines join the weighted-sum optima; the GA runs at the "
        "paper's values of η."
    )
    return Exhibit(
        "figure-7",
        "Figure 7: fronts by cache size",
        caption,
        (OUTAGE, FRONTHAUL),
        series,
        claims=claims,
    )


def table_2(seed: int) -> Exhibit:
    """Compute Table II, which shows LB-LCD by example."""
    ours = _files(best(load_one("paper-3", {"sites.capacity": 3}), 0, "lb-lcd"))
    printed = "1 2 3 | 4 5 6 | 7 8 9"
    rows: list[list] = [
        ["Site, from the centre out", "Files"],
        *map(list, enumerate(ours.split(" | "), 1)),
    ]
    claims = [claim("Table II: LB-LCD", printed, ours, ours == printed)]
    return Exhibit(
        "table-2", "Table II: LB-LCD", "3 sites, 3 files per site.", rows=rows, claims=claims
    )


def table_5(seed: int) -> Exhibit:
    """Compute Table V: the GA's placements for each η."""
    converged = load_one("paper-3")
    simpson = load_one("paper-3", {"integration.rule": "simpson"})
    exact = front_of(converged, "exhaustive")
    rows: list[list] = [
        [
            "η",
            "Paper: objective",
            "Paper: files",
            "GA, Simpson 6×6: objective",
            "GA, Simpson 6×6: files",
            "Optimum, converged: objective",
            "Optimum, converged: files",
        ]
    ]
    same, with_repeats, differences = 0, 0, []
    for eta, (printed, files) in zip(ETAS, _TABLE_5, strict=True):
        by_ga, optimum = best(simpson, eta, "ga", seed=seed), exact.best(eta)
        rows.append(
            [
                eta,
                float(printed),
                files,
                by_ga.objective,
                _files(by_ga),
                optimum.objective,
                _files(optimum),
            ]
        )
        same += _files(by_ga) == files
        with_repeats += (
            _files(best(simpson, eta, "ga", seed=seed, options={"keep_repeats": True})) == files
        )
        theirs = evaluate(
            converged,
            {str(site): site_files.split() for site, site_files in enumerate(files.split("|"), 1)},
        )
        differences.append(abs(objective(theirs, eta) - float(printed)))

    (outage_weight_0, _), (at_a_tenth, _), (at_nine_tenths, _), (mpc_outage, _) = (
        _TABLE_5[at] for at in (0, 1, 9, 10)
    )
    lcd_fronthaul = float(outage_weight_0)
    lcd_outage = (float(at_a_tenth) - 0.9 * lcd_fronthaul) / 0.1
    saved = (float(at_nine_tenths) - 0.9 * float(mpc_outage)) / 0.1 - lcd_fronthaul
    implied = saved / (saved + lcd_outage - float(mpc_outage))
    claims = [
        claim(
            "Table V: placements",
            "11 listed",
            f"{same} the same",
            same == len(ETAS),
            "One GA run for each η, under the paper's Simpson 6×6 rule. If it keeps children "
            f"that repeat an individual, it finds {with_repeats}.",
        ),
        number_claim("Table V: objective at η = 0", _TABLE_5[0][0], rows[1][5]),
        number_claim(
            "Table V: objective at η = 1",
            mpc_outage,
            rows[-1][5],
            f"Simpson 6×6 gives {rows[-1][3]:.4f}. Converged, the paper's placements score within "
            f"{max(differences):.4f} of every entry.",
        ),
        number_claim(
            "η0, 3 sites",
            "0.3312",
            crossover_eta(converged),
            f"Simpson 6×6 gives {crossover_eta(simpson):.4f}. Table V's own entries imply "
            f"{implied:.3f}.",
        ),
    ]
    caption = "3 sites, 9 files, 2 per site. Bars separate the sites."
    return Exhibit(
        "table-5", "Table V: the best placement for each η", caption, rows=rows, claims=claims
    )


def _window_claim() -> Claim:
    scenario, eta = load_one("paper-3", {"sites.capacity": [3, 1, 1]}), 0.9
    optimum = best(scenario, eta, "exhaustive")
    inside = (_all_placements(scenario, scenario.head_files) @ [eta, 1 - eta]).min()
    evidence = (
        f"With capacities (3, 1, 1) and η = {eta}, the optimum is {optimum.objective:.6f} "
        f"(files {_files(optimum)}); the best within L' is {inside:.6f}. A lone copy can be worse "
        "than none, and a site that must be full spends it on the least popular file."
    )
    holds = objective(optimum, eta) >= inside - 1e-9
    return claim(
        "Equation 16: caching beyond L'",
        "no benefit",
        "no benefit" if holds else "can be better",
        holds,
        evidence,
    )


def _all_placements(scenario: Scenario, window: int | None = None) -> np.ndarray:
    """The scores of every placement of the first `window` files."""
    files = len(scenario.catalog)
    by_site = [
        [
            np.isin(np.arange(files), chosen)
            for chosen in combinations(range(window or files), slots)
        ]
        for slots in scenario.sites.capacity
    ]
    matrices = np.array(list(product(*by_site))).swapaxes(1, 2)
    return CachingProblem(scenario).evaluate(matrices.reshape(len(matrices), -1))


def _supported(result: Result) -> np.ndarray:
    return result.scores[lower_hull(*result.scores.T.tolist())]


def _files(solution: Solution) -> str:
    return " | ".join(" ".join(items) for items in solution.placement.values())
