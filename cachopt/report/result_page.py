"""The page for a planner."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import printable, share, weight
from cachopt.fronts import pareto
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.report import plot_data, plots, style
from cachopt.report.pages import write_page
from cachopt.runs.columns import baseline_values, value_names
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution
from cachopt.runs.verdict import gap_in_words, goal_in_words, verdict
from cachopt.scenario.inputs import inputs_of
from cachopt.scenario.wording import amount_in_words, features_in_words, fetched_in_words

_FIRST_ITEMS = 5


def write_result_page(result: Result, folder: Path) -> None:
    """Draw report.html."""
    scenario, sites = result.scenario, len(result.scenario.sites)
    start = pareto.knee(result.scores)
    chosen, edges = result.solutions[start], plot_data.rank_edges(len(scenario.catalog))
    rows_inches, figures = max(2.4, 1.0 + 0.2 * sites), {}
    names, is_papers = value_names(result), result.objectives == PAPER_OBJECTIVES
    with style.drawing_pairs(result.objectives) as panels:
        figures["front"] = style.embedded(plots.plot_panels(panels, result))
        spots = [
            _on_figure(ax, result.scores[:, style.chosen_pair(result.objectives, pair)])
            for pair, ax in panels.items()
        ]
    with style.drawing(9.5, rows_inches) as ax:
        figures["placement"] = style.embedded(plots.plot_placement(ax, chosen))
        columns = _on_figure(ax, np.column_stack([edges + 0.5, np.zeros(len(edges))]))[:, 0]
        rows = _on_figure(ax, np.column_stack([np.ones(sites + 1), np.arange(sites + 1) - 0.5]))[
            :, 1
        ]
    with style.drawing(5.4, rows_inches) as ax:
        figures["load"] = style.embedded(plots.plot_site_load(ax, chosen))
    if not (why_no_map := plot_data.why_no_map(scenario)):
        with style.drawing(5.4, 4.6) as ax:
            figures["map"] = style.embedded(plots.plot_outage_map(ax, chosen))
    # A front's curve is drawn on a scale that comes from the evaluator.
    why_no_curve = plot_data.why_no_scores(scenario) if result.eta is None and is_papers else None
    if result.evaluations > 2 and not why_no_curve:
        with style.drawing(6.4, 3.8) as ax:
            figures["convergence"] = style.embedded(plots.plot_convergence(ax, result))

    item_ids: dict[str, int] = {}
    best_for = _best_for(result)
    data = {
        "start": start,
        "spots": np.round(spots, 5).tolist(),
        "columns": columns.round(5).tolist(),
        "rows": rows.round(5).tolist(),
        "colours": [to_hex(plots.HELD_COLOURS(shade)) for shade in range(plot_data.SHADES + 1)],
        "points": [
            _point(solution, edges, item_ids)
            | {"values": [share(solution.value(name)) for name in names]}
            | best_for.get(index, {})
            for index, solution in enumerate(result.solutions)
        ],
        "items": [printable(item, 40) for item in item_ids],
    }
    write_page(
        folder,
        "result.html",
        result=result,
        scenario=scenario,
        chosen=chosen,
        names=names,
        baselines=baseline_values(result),
        goal=None
        if is_papers and not result.limits
        else goal_in_words(result.objectives, result.limits),
        features=features_in_words(scenario),
        capacities=[amount_in_words(scenario, one) for one in scenario.sites.capacity.tolist()],
        verdict=verdict(result),
        figures=figures,
        why_no_map=why_no_map,
        why_no_curve=why_no_curve,
        inputs=inputs_of(scenario),
        data=data,
    )


def _on_figure(ax: Axes, points: np.ndarray) -> np.ndarray:
    """Data points as shares of the drawn figure's width and height, from its top left."""
    placed = (ax.transData + ax.figure.transFigure.inverted()).transform(points)
    return placed * [1, -1] + [0, 1]


def _point(solution: Solution, edges: np.ndarray, item_ids: dict[str, int]) -> dict[str, Any]:
    placement, catalog = solution.ranked, solution.scenario.catalog
    first = [
        catalog.ids(placement.ranks_at(site)[:_FIRST_ITEMS]) for site in range(placement.sites)
    ]
    shades = (plot_data.held_shades(placement, edges) + ord("0")).astype(np.uint8)
    return {
        "distinct": f"{placement.lengths[placement.holders != 0].sum():,}",
        "shades": shades.tobytes().decode(),
        "held": placement.loads().tolist(),
        "hits": plot_data.served_shares(solution).round(4).tolist(),
        "first": [[item_ids.setdefault(item, len(item_ids)) for item in own] for own in first],
    } | _details(solution)


def _details(solution: Solution) -> dict[str, Any]:
    """Bytes, fetches and groups, for those scenarios that have them."""
    details: dict[str, Any] = {}
    if held := solution.bytes_held:
        details["bytes"] = list(map(in_words, held.values()))
    if (fetched := solution.fetched) is not None:
        details["fetched"] = fetched_in_words(solution.scenario, fetched)
    if by_group := solution.group_outage:
        details["groups"] = list(map(share, by_group.values()))
    return details


def _best_for(result: Result) -> dict[int, dict[str, str]]:
    """For each point that is the best for some η: that range, and the gap in its middle."""
    if result.eta is not None:
        return {
            0: {"eta": weight(result.eta), "gap": gap_in_words(result, result.solutions[0].gap)}
        }
    if len(result.objectives) > 2:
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
