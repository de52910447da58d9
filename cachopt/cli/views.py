"""Results as people read them in a terminal."""

from pathlib import Path
from typing import Any

import numpy as np

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import counted, percent, printable, share, weight
from cachopt.cli.terminal import print_table, say
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.fronts import pareto
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.report.city_tables import pool_cells
from cachopt.runs.points import value_names
from cachopt.runs.result import Result, baseline_values
from cachopt.runs.solution import Solution, one_pool_of
from cachopt.runs.verdict import (
    decoding_in_words,
    effort_in_words,
    gap_in_words,
    goal_in_words,
    verdict,
)
from cachopt.scenario import pools_of
from cachopt.scenario.wording import amount_in_words, fetched_in_words, size_in_words

_POINTS_SHOWN = 40
_ITEMS_SHOWN = 10


def show_result(result: Result) -> None:
    """Print a solution with its placement, or a front, beside the baselines."""
    scenario = result.scenario
    method = "" if result.method == result.optimizer else f" ({result.method})"
    say(f"{scenario.name}: {size_in_words(scenario)}")
    say(
        f"{result.optimizer}{method}{decoding_in_words(result)}, seed {result.seed}: "
        f"{effort_in_words(result)} in {result.seconds:.2f} s"
    )
    if result.limits or result.objectives != PAPER_OBJECTIVES:
        say(f"Minimising {goal_in_words(result.objectives, result.limits)}")
    say()
    if result.eta is None:
        _show_front(result)
    else:
        best, names = result.solutions[0], value_names(result.objectives, result.limits)
        rows = [["", *names, "objective"]]
        rows.append([result.optimizer, *map(share, (*map(best.value, names), best.objective))])
        for name, known in baseline_values(result).items():
            values = np.array(list(known.values()))
            rows.append(
                [name.upper(), *map(share, (*values, float(weighted_sum(values, result.eta))))]
            )
        print_table(rows, "l" + "r" * (len(names) + 1))
        say()
        _show_placement(best)
    say()
    say(verdict(result))


def show_solution(solution: Solution, result: Result | None = None) -> None:
    """Print one placement and its scores, with its gap if it is a point of a `result`."""
    values = [
        ("outage", solution.outage),
        ("fronthaul", solution.fronthaul),
        *solution.measures.items(),
    ]
    summary = [("objective", solution.objective), ("lower bound", solution.lower_bound)]
    rows = [[name, share(value)] for name, value in (*values, *summary) if value is not None]
    if result is not None and solution.gap is not None:
        rows.append(["gap", gap_in_words(result, solution.gap)])
    print_table(rows, "lr")
    say()
    _show_placement(solution)


def show_changes(sites: dict[str, dict[str, Any]], total: dict[str, int], with_items: bool) -> None:
    """Print what `diff` found, with the bytes where sizes are known."""

    def amount(change: dict[str, Any], action: str) -> str:
        text = f"{action} {total[action] if change is total else len(change[action]):,}"
        if f"{action}_bytes" not in change:
            return text
        unsized = change[f"{action}_unsized"]
        rest = f", and {unsized:,} of unknown size" if unsized else ""
        return f"{text} ({in_words(change[f'{action}_bytes'])}{rest})"

    for site, change in sites.items():
        say(
            f"{site}: {amount(change, 'fetch')}, {amount(change, 'evict')}, keep {change['kept']:,}"
        )
        for action in ("fetch", "evict"):
            if change[action] and with_items:
                say(f"  {action}: {', '.join(change[action])}")
    say(
        f"Total: {amount(total, 'fetch')}, {amount(total, 'evict')}, keep {total['kept']:,}; "
        f"{total['sites']:,} of {counted(len(sites), 'site')} must change"
    )


def show_inspection(facts: dict[str, Any]) -> None:
    """Print what `inspect_scenario` found."""
    cell, catalog = facts["cell"], facts["catalog"]
    instance = f", instance {facts['instance']}" if "instance" in facts else ""
    say(f"Scenario {facts['name']}{instance}")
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
    laws, defaults = facts["laws"].items(), facts["radio_defaults"]
    unseen = f"{percent(catalog['unseen_share'])} of later requests are expected for other items"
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
            *([f"  {key}", _law_in_words(law)] for key, law in laws if key not in defaults),
            *(
                [f"  {key}", f"{_law_in_words(value)}, by default"]
                for key, value in defaults.items()
            ),
            ["Catalogue", f"{counted(catalog['files'], 'file')}; fitted Zipf exponent {zipf}"],
            *([["Unseen", unseen]] if catalog["unseen_share"] else []),
            ["Most popular", _some(catalog["most_popular"], catalog["files"])],
            ["Sites", f"{len(facts['sites'])}, fill {facts['fill']}"],
            *_wider_rows(facts),
        ]
    )
    say()
    print_table(_pool_rows(facts["pools"]) if "pools" in facts else _site_rows(facts), "lrrrr")
    if groups := facts.get("groups"):
        say()
        rows = [
            [printable(group["name"], 40), f"{group['users']:,}", share(group["share"])]
            for group in groups
        ]
        print_table([["group", "positions", "share of requests"], *rows], "lrr")
    say()
    baselines = [
        [name.upper(), *map(share, score.values())] for name, score in facts["baselines"].items()
    ]
    print_table([["baseline", "outage", "fronthaul"], *baselines], "lrr")
    say(f"LB-LCD is at least as good as MPC up to η0 = {weight(facts['eta0'], 6)}.")
    for warning in facts["warnings"]:
        say(f"{'note' if 'pools' in facts else 'warning'}: {warning}")


def _site_rows(facts: dict[str, Any]) -> list[list[str]]:
    rows = [["site", "x", "y", "capacity", "outage alone"]]
    for site in facts["sites"]:
        decimals = 1 if facts["cell"]["radius"] >= 100 else 3
        x, y = ("–" if site[axis] is None else f"{site[axis]:z.{decimals}f}" for axis in "xy")
        slots = site["capacity"]
        capacity = in_words(site["capacity_bytes"]) if slots is None else f"{slots:,}"
        rows.append([printable(site["id"], 40), x, y, capacity, share(site["outage_alone"])])
    return rows


def _pool_rows(pools: dict[str, dict[str, Any]]) -> list[list[str]]:
    rows = [["pool", "sites", "users", "share of requests", "outage if all send"]]
    for name, pool in pools.items():
        counts = f"{len(pool['sites'])}", f"{pool['users']:,}"
        rows.append(
            [printable(name, 40), *counts, share(pool["share"]), share(pool["least_outage"])]
        )
    return rows


def _law_in_words(law: dict[str, Any] | float | str) -> str:
    if isinstance(law, str):
        return law
    if not isinstance(law, dict):
        return f"{law:g}"
    return ", ".join(value if key == "name" else f"{key} = {value:g}" for key, value in law.items())


def _wider_rows(facts: dict[str, Any]) -> list[list[str]]:
    catalog, rules, rows = facts["catalog"], facts.get("rules"), []
    if "bytes" in catalog:
        sizes = (
            f"{in_words(catalog['bytes'])} in all, the largest {in_words(catalog['largest_bytes'])}"
        )
        if too_large := catalog.get("larger_than_every_cache"):
            sizes += f"; {too_large:,} fit in no cache"
        rows += [["Sizes", sizes], ["Fronthaul", f"a share of the {catalog['fronthaul']}"]]
    in_bytes = facts["sites"][0]["capacity"] is None
    if (total := facts.get("total_capacity")) is not None:
        each = " in each pool" if "pools" in facts else ""
        rows.append(["Total capacity", (in_words(total) if in_bytes else f"{total:,}") + each])
    if rules:
        limit = rules["max_fetch"]
        fetch = "any" if limit is None else in_words(limit) if in_bytes else f"{limit:,}"
        if rules["current_copies"] is not None:
            rows.append(["Copies now", f"{rules['current_copies']:,}; max_fetch {fetch}"])
        rows.append(
            ["Rules", f"copies pinned: {rules['pinned']:,}; forbidden: {rules['forbidden']:,}"]
        )
    return rows


def _show_front(result: Result) -> None:
    count, knee = len(result.solutions), pareto.knee(result.scores)
    shown = np.arange(count) if count <= _POINTS_SHOWN else np.linspace(0, count - 1, 20).round()
    names = value_names(result.objectives, result.limits)
    rows = [["point", *names, ""]]
    for index in np.union1d(shown, knee).astype(int).tolist():
        values = map(result.solutions[index].value, names)
        rows.append([str(index + 1), *map(share, values), "knee" if index == knee else ""])
    for name, known in baseline_values(result).items():
        rows.append([name.upper(), *map(share, known.values()), ""])
    print_table(rows, "r" * (len(names) + 1))
    if count > _POINTS_SHOWN:
        say("(a selection; --out and --json give every point)")


def _show_placement(solution: Solution) -> None:
    if solution.pools:
        _show_pools(solution)
    else:
        _show_sites(solution)
    if by_group := solution.group_outage:
        say()
        rows = [[printable(name, 40), share(outage)] for name, outage in by_group.items()]
        print_table([["group", "outage"], *rows], "lr")
    if sizes := solution.site_sizes:
        least, most = (
            amount_in_words(solution.scenario, end(sizes.values())) for end in (min, max)
        )
        unit = "" if solution.scenario.sites.in_bytes else " files"
        say()
        say(f"The caches get from {least} to {most}{unit}.")
    if (fetched := solution.fetched) is not None:
        say()
        say(f"It fetches {fetched_in_words(solution.scenario, fetched)}.")


def _show_pools(solution: Solution) -> None:
    header, *rows = pool_cells(pools_of(solution.scenario).described(), solution)
    print_table([header, *rows[:_POINTS_SHOWN]], "l" + "r" * len(header))
    if len(rows) > _POINTS_SHOWN:
        say("(those with the most outage; --out and --json give every pool)")


def _show_sites(solution: Solution) -> None:
    scenario, ranked = one_pool_of(solution, "a table of sites")
    held = solution.bytes_held
    amounts = ["files", "bytes"] if held else ["files"]
    rows = [["site", *amounts, "held, the most popular first"]]
    for index, site in enumerate(scenario.sites.ids):
        ranks = ranked.ranks_at(index)
        first = _some(scenario.catalog.ids(ranks[:_ITEMS_SHOWN]), len(ranks))
        size = [in_words(held[site])] if held else []
        rows.append([printable(site, 40), f"{len(ranks):,}", *size, first])
    print_table(rows, "lrr" if held else "lr")


def _some(first: list[str], total: int) -> str:
    shown = [printable(item, 30) for item in first]
    return ", ".join([*shown, "…"] if total > len(first) else shown)
