"""The page for a planner."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import printable, share, weight
from cachopt.objectives.fronts import pareto
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.report import page_placements, plot_data, plots, style
from cachopt.report.city_tables import pool_cells
from cachopt.report.pages import objectives_in_words, write_page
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
from cachopt.scenario.stored import inputs_of
from cachopt.scenario.wording import amount_in_words, fetched_in_words, size_in_words

_SHARES = (*PAPER_OBJECTIVES, "peak-load", "worst-outage")
_PLAINLY_LISTED = 100  # files of each site that a page shows without scripts
_NEVER_BEST = {
    "eta": "none, but it can be the best within a limit",
    "gap": "known only for a point that is best for some η",
}


def write_result_page(result: Result, maps: dict[str, str], folder: Path, files: list[str]) -> None:
    """Draw report.html. It shows a scenario by site, and a city, with its `maps`, by pool."""
    scenario = result.scenario
    start = pareto.knee(result.scores)
    names = value_names(result.objectives, result.limits)
    with style.drawing_pairs(result.objectives, (style.PHONE_INCHES, 3.9)) as panels:
        figures = {"front": style.embedded(plots.plot_panels(panels, result)), **maps}
        spots = [
            _on_figure(ax, result.scores[:, style.chosen_pair(result.objectives, pair)])
            for pair, ax in panels.items()
        ]
    detail = _by_pool(result) if result.pools else _by_site(result)
    best_for = _best_for(result)
    points = [
        _point(solution, names) | details | best_for.get(index, _NEVER_BEST)
        for index, (solution, details) in enumerate(
            zip(result.solutions, detail.points, strict=True)
        )
    ]
    data = {
        "start": start,
        "spots": np.round(spots, 5).tolist(),
        "points": points,
        "objectives": [
            {"name": printable(name), "values": values, "is_share": name in _SHARES}
            for name, values in zip(result.objectives, result.scores.T.tolist(), strict=True)
        ],
        "placements": page_placements.carried_placements(result),
        "first_items": page_placements.FIRST_ITEMS,
    }
    has_other_goal = result.objectives != PAPER_OBJECTIVES or result.limits
    write_page(
        folder,
        "result.html",
        files,
        result=result,
        scenario=scenario,
        size=size_in_words(scenario),
        chosen=result.solutions[start],
        names=names,
        baselines=baseline_values(result),
        goal=goal_in_words(result.objectives, result.limits) if has_other_goal else None,
        decoding=decoding_in_words(result),
        effort=effort_in_words(result),
        verdict=verdict(result),
        sizes=_sizes_in_words(result.solutions[start]),
        figures=figures | detail.figures,
        inputs=inputs_of(scenario),
        meanings=objectives_in_words(names),
        plainly_listed=_PLAINLY_LISTED,
        most_copies=page_placements.MOST_COPIES,
        data=data | detail.data,
        **detail.values,
    )


class _Section(NamedTuple):
    """What a part of the page adds: to each point, the figures, the script and the template."""

    points: list[dict[str, Any]]
    figures: dict[str, str]
    data: dict[str, Any]
    values: dict[str, Any]


def _sizes_in_words(solution: Solution) -> list[tuple[str, str, str]]:
    """Give each site with its part of a total capacity, and the most that it could have had."""
    if (sizes := solution.site_sizes) is None:
        return []
    scenario = solution.scenario
    return [
        (site, amount_in_words(scenario, size), amount_in_words(scenario, most))
        for (site, size), most in zip(sizes.items(), scenario.sites.capacity.tolist(), strict=True)
    ]


def _by_pool(result: Result) -> _Section:
    pools = result.pools
    return _Section(
        [{"pools": pool_cells(pools, solution)} for solution in result.solutions], {}, {}, {}
    )


def _by_site(result: Result) -> _Section:
    chosen = result.knee()
    scenario, _ = one_pool_of(chosen, "a table of sites")
    sites, edges = len(scenario.sites), plot_data.rank_edges(len(scenario.catalog))
    rows_inches, figures = max(2.4, 1.0 + 0.2 * sites), {}
    with style.drawing(9.5, rows_inches) as ax:
        figures["placement"] = style.embedded(plots.plot_placement(ax, chosen))
        columns = _on_figure(ax, np.column_stack([edges + 0.5, np.zeros(len(edges))]))[:, 0]
        rows = _on_figure(ax, np.column_stack([np.ones(sites + 1), np.arange(sites + 1) - 0.5]))
    with style.drawing(style.PHONE_INCHES, rows_inches) as ax:
        figures["load"] = style.embedded(plots.plot_site_load(ax, chosen))
    if not (why_no_map := plot_data.why_no_map(scenario)):
        with style.drawing(style.PHONE_INCHES, 4.1) as ax:
            figures["map"] = style.embedded(plots.plot_outage_map(ax, chosen))
    # A front's curve is drawn on a scale that comes from the evaluator.
    needs_scale = result.eta is None and result.objectives == PAPER_OBJECTIVES
    why_no_curve = plot_data.why_no_scores(scenario) if needs_scale else None
    if result.evaluations > 2 and result.trace and not why_no_curve:
        with style.drawing(style.PHONE_INCHES, 3.4) as ax:
            figures["convergence"] = style.embedded(plots.plot_convergence(ax, result))

    points = [_sites_of_point(solution, edges) for solution in result.solutions]
    data = {
        "columns": columns.round(5).tolist(),
        "rows": rows[:, 1].round(5).tolist(),
        "colours": [to_hex(plots.HELD_COLOURS(shade)) for shade in range(plot_data.SHADES + 1)],
    }
    capacities = [
        amount_in_words(scenario, capacity) for capacity in scenario.sites.capacity.tolist()
    ]
    values = {"capacities": capacities, "why_no_map": why_no_map, "why_no_curve": why_no_curve}
    return _Section(points, figures, data, values)


def _on_figure(ax: Axes, points: np.ndarray) -> np.ndarray:
    """Give data points as shares of the drawn figure's width and height, from its top left."""
    placed = (ax.transData + ax.figure.transFigure.inverted()).transform(points)
    return placed * [1, -1] + [0, 1]


def _sites_of_point(solution: Solution, edges: np.ndarray) -> dict[str, Any]:
    (_, placement), held = one_pool_of(solution, "a table of sites"), solution.bytes_held
    shades = (plot_data.held_shades(placement, edges) + ord("0")).astype(np.uint8)
    return {
        "distinct": f"{placement.lengths[placement.holders != 0].sum():,}",
        "shades": shades.tobytes().decode(),
        "held": placement.loads().tolist(),
        "hits": plot_data.served_shares(solution).round(4).tolist(),
    } | ({"bytes": list(map(in_words, held.values()))} if held else {})


def _point(solution: Solution, names: list[str]) -> dict[str, Any]:
    """Give a point's values, with its fetches and groups if the scenario has them."""
    details: dict[str, Any] = {"values": [share(solution.value(name)) for name in names]}
    if (fetched := solution.fetched) is not None:
        details["fetched"] = fetched_in_words(solution.scenario, fetched)
    if by_group := solution.group_outage:
        details["groups"] = list(map(share, by_group.values()))
    return details


def _best_for(result: Result) -> dict[int, dict[str, str]]:
    """Give, for each point that is the best for some η, that range and the gap in its middle."""
    if result.eta is not None:
        return {
            0: {"eta": weight(result.eta), "gap": gap_in_words(result, result.solutions[0].gap)}
        }
    if len(result.objectives) > 2 or result.picked_point:
        return {}
    turns = [1.0, *pareto.turning_etas(result.scores), 0.0]
    described = {}
    for corner, high, low in zip(
        pareto.lower_hull(*result.scores.T.tolist()), turns, turns[1:], strict=False
    ):
        eta = (low + high) / 2
        gap = result.solutions[corner].at(eta, result.lower_bound(eta)).gap
        described[corner] = {
            "eta": f"{weight(low, 3)} to {weight(high, 3)}",
            "gap": gap_in_words(result, gap),
        }
    return described
