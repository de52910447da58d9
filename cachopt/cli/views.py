"""Results as people read them in a terminal."""

from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support.text import counted, printable, share, weight
from cachopt.cli.terminal import print_table, say
from cachopt.fronts import pareto
from cachopt.runs.result import Result, Solution
from cachopt.runs.verdict import gap_in_words, verdict

_POINTS_SHOWN = 40
_ITEMS_SHOWN = 10


def show_result(result: Result, out: str | None) -> None:
    """A solution with its placement, or a front, beside the baselines."""
    scenario = result.scenario
    method = "" if result.method == result.optimizer else f" ({result.method})"
    say(
        f"{scenario.name}: {counted(len(scenario.sites), 'site')}, "
        f"{counted(len(scenario.catalog), 'file')}"
    )
    say(
        f"{result.optimizer}{method}, seed {result.seed}: "
        f"{counted(result.evaluations, 'evaluation')} in {result.seconds:.2f} s"
    )
    say()
    if result.eta is None:
        _show_front(result)
    else:
        best = result.solutions[0]
        rows = [["", "outage", "fronthaul", "objective"]]
        rows.append([result.optimizer, *map(share, (best.outage, best.fronthaul, best.objective))])
        for name, score in result.baselines.items():
            rows.append([name.upper(), *map(share, (*score, score.objective(result.eta)))])
        print_table(rows, "lrrr")
        say()
        _show_placement(best)
    say()
    say(verdict(result))
    if out:
        say(f"Saved. Open {Path(out) / 'report.html'}")


def show_solution(solution: Solution, result: Result | None = None) -> None:
    """One placement and its scores. A gap is shown for a point of a `result`."""
    values = {
        name: getattr(solution, name)
        for name in ("outage", "fronthaul", "objective", "lower_bound")
    }
    rows = [
        [name.replace("_", " "), share(value)]
        for name, value in values.items()
        if value is not None
    ]
    if result is not None and solution.gap is not None:
        rows.append(["gap", gap_in_words(result, solution.gap)])
    print_table(rows, "lr")
    say()
    _show_placement(solution)


def show_inspection(facts: dict[str, Any]) -> None:
    """What `inspect_scenario` found."""
    cell, catalog = facts["cell"], facts["catalog"]
    say(f"Scenario {facts['name']}")
    for file in facts["files"]:
        say()
        say(f"{Path(file['path']).name}: {file['format']}")
        say("  columns: " + ", ".join(f"{role} = {name}" for role, name in file["columns"].items()))
        say(f"  {counted(file['rows_kept'], 'row')} kept")
        for reason, count in file["rows_dropped"].items():
            say(f"  {count:,} left out: {reason}")
        for warning in file["warnings"]:
            say(f"  note: {warning}")
    say()
    where = (
        "m around latitude {}, longitude {}".format(*cell["anchor"])
        if cell["anchor"]
        else f"around {tuple(cell['center'])}"
    )
    zipf = "none fits" if catalog["fitted_zipf"] is None else f"{catalog['fitted_zipf']:.3f}"
    print_table(
        [
            ["Cell", f"radius {cell['radius']:g} {where}"],
            [
                "Users",
                "uniform over the cell"
                if facts["users"] is None
                else counted(facts["users"], "position"),
            ],
            ["Radio", facts["radio"]],
            ["Catalogue", f"{counted(catalog['files'], 'file')}; fitted Zipf exponent {zipf}"],
            ["Most popular", _some(catalog["most_popular"], catalog["files"])],
            ["Sites", f"{len(facts['sites'])}, fill {facts['fill']}"],
        ]
    )
    say()
    rows = [["site", "x", "y", "capacity", "outage alone"]]
    for site in facts["sites"]:
        decimals = 1 if cell["radius"] >= 100 else 3
        x, y = ("–" if site[axis] is None else f"{site[axis]:z.{decimals}f}" for axis in "xy")
        rows.append(
            [printable(site["id"], 40), x, y, f"{site['capacity']:,}", share(site["outage_alone"])]
        )
    print_table(rows, "lrrrr")
    say()
    baselines = [
        [name.upper(), *map(share, score.values())] for name, score in facts["baselines"].items()
    ]
    print_table([["baseline", "outage", "fronthaul"], *baselines], "lrr")
    say(f"LB-LCD is at least as good as MPC up to η0 = {weight(facts['eta0'], 6)}.")
    for warning in facts["warnings"]:
        say(f"warning: {warning}")


def _show_front(result: Result) -> None:
    count, knee = len(result.solutions), pareto.knee(result.scores)
    shown = np.arange(count) if count <= _POINTS_SHOWN else np.linspace(0, count - 1, 20).round()
    rows = [["point", "outage", "fronthaul", ""]]
    for index in np.union1d(shown, knee).astype(int).tolist():
        solution = result.solutions[index]
        rows.append(
            [
                str(index + 1),
                share(solution.outage),
                share(solution.fronthaul),
                "knee" * (index == knee),
            ]
        )
    rows += [[name.upper(), *map(share, score), ""] for name, score in result.baselines.items()]
    print_table(rows, "rrr")
    if count > _POINTS_SHOWN:
        say("(a selection; --out and --json give every point)")


def _show_placement(solution: Solution) -> None:
    scenario, rows = solution.scenario, [["site", "files", "held, the most popular first"]]
    for index, site in enumerate(scenario.sites.ids):
        ranks = solution.ranked.ranks_at(index)
        rows.append(
            [
                printable(site, 40),
                f"{len(ranks):,}",
                _some(scenario.catalog.ids(ranks[:_ITEMS_SHOWN]), len(ranks)),
            ]
        )
    print_table(rows, "lr")


def _some(first: list[str], total: int) -> str:
    return ", ".join([printable(item, 30) for item in first] + ["…"] * (total > len(first)))
