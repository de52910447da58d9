"""Plots of one result. Each draws on the Axes that it is given, and returns it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from cachopt._support.text import printable, weight
from cachopt.errors import InputError
from cachopt.model.evaluator import weighted_sum
from cachopt.objectives.fronts import pareto
from cachopt.objectives.fronts.indicators import Scale, hypervolume_history
from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.report import plot_data, style
from cachopt.runs.result import Result, baseline_values
from cachopt.runs.solution import Solution, one_pool_of
from cachopt.scenario import pools_of

# Even a sliver of a range must show, so the scale jumps from white to a clear blue.
HELD_COLOURS = ListedColormap(["white", *colormaps["Blues"](np.linspace(0.3, 1, plot_data.SHADES))])


def plot_front(ax: Axes, result: Result, pair: Sequence[str] | None = None) -> Axes:
    """Draw the front with its knee, or the one solution, beside MPC and LB-LCD.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    result : Result
        From `front` or `solve`.
    pair : pair of str, optional
        The objectives on the two axes; by default the first two. A limit on one is a dotted line.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from cachopt import front
    >>> from cachopt.report import plot_front
    >>> ax = plot_front(Figure().subplots(), front("paper-3", "exhaustive"))
    >>> ax.get_legend_handles_labels()[1]
    ['exhaustive front', 'MPC', 'LB-LCD', 'knee']
    """
    columns = style.chosen_pair(result.objectives, pair)
    names, scores = [result.objectives[column] for column in columns], result.scores
    if result.eta is not None:
        label = f"{result.optimizer}, η = {weight(result.eta)}"
    elif result.picked_point:
        label = f"{result.optimizer}, point {result.picked_point}"
    else:
        label = f"{result.optimizer} front"
    size = 7 if len(scores) == 1 else 4 if len(scores) < 100 else 2.5
    ax.plot(*scores[:, columns].T, "o", color=style.BLUE, markersize=size, label=label)
    baselines = baseline_values(result)
    hollow: dict[str, Any] = {"fillstyle": "none", "mew": 1.6}
    for name, marker, colour in (("mpc", "s", style.VERMILION), ("lb-lcd", "^", style.GREEN)):
        point = [baselines[name][objective] for objective in names]
        ax.plot(*point, marker, color=colour, markersize=10, label=name.upper(), **hollow)
    if len(scores) > 2:
        knee = scores[pareto.knee(scores), columns]
        ax.plot(*knee, "D", color=style.BLACK, markersize=9, label="knee", **hollow)
    for name, draw_line in zip(names, (ax.axvline, ax.axhline), strict=True):
        if name in result.limits:
            draw_line(result.limits[name], color=style.GREY, linestyle=":")
    style.name_axes(ax, names, result.scenario.catalog.fronthaul)
    style.legend_above(ax, 4)
    return ax


def plot_panels(panels: Mapping[tuple[str, str], Axes], result: Result) -> Axes:
    """Draw the front on each panel of `style.drawing_pairs`, and return the first."""
    return style.share_legend(plot_front(ax, result, pair) for pair, ax in panels.items())


def plot_placement(ax: Axes, solution: Solution) -> Axes:
    """Draw which files each site holds, by popularity rank.

    A large catalogue is drawn in ranges of ranks, on a logarithmic axis.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    solution : Solution
        The placement to show.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    _, ranked = one_pool_of(solution, "a plot of the placement")
    files, sites = ranked.files, ranked.sites
    edges = plot_data.rank_edges(files)
    mesh = ax.pcolormesh(
        edges + 0.5,
        np.arange(sites + 1) - 0.5,
        plot_data.held_shades(ranked, edges) / plot_data.SHADES,
        cmap=HELD_COLOURS,
        vmin=0,
        vmax=1,
        rasterized=True,
    )
    ax.hlines(np.arange(sites + 1) - 0.5, 0.5, files + 0.5, color="white", linewidth=1.5)
    if len(edges) <= files:
        ax.set_xscale("log")
        ax.xaxis.set(
            major_formatter=StrMethodFormatter("{x:,.0f}"), minor_formatter=NullFormatter()
        )
        ax.figure.colorbar(mesh, ax=ax, label="Share of the range held", aspect=30)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="File, by popularity rank (1 is the most popular)", ylabel="Site")
    ax.grid(False)
    style.name_rows(ax, list(solution.scenario.sites.ids))
    return ax


def plot_outage_map(ax: Axes, solution: Solution) -> Axes:
    """Draw the outage over the cell, with the sites numbered in the scenario's order.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    solution : Solution
        The placement to show.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.

    Raises
    ------
    InputError
        If the users have no positions, or the scenario scores in its own way or cannot score.
    """
    scenario, _ = one_pool_of(solution, "this map")
    cell = scenario.cell
    if reason := plot_data.why_no_map(scenario):
        raise InputError(f"there is no map, as {reason}")
    field = plot_data.outage_field(solution)
    image: Collection
    colours: dict[str, Any] = {
        "cmap": "cividis_r",
        "vmin": 0,
        "vmax": np.nanmax(field.outage) or 1.0,
    }
    if field.outage.ndim == 2:
        edge = Circle(tuple(cell.center), cell.radius, fill=False, color=style.GREY)
        image = ax.pcolormesh(
            field.x, field.y, field.outage, shading="gouraud", rasterized=True, **colours
        )
        image.set_clip_path(ax.add_patch(edge))
        if scenario.users is not None and scenario.users.positions is not None:
            shown = scenario.users.positions[:: len(scenario.users) // 1000 + 1]
            ax.plot(
                *shown.T, "o", markersize=2.5, color="black", mec="white", mew=0.4, label="users"
            )
            style.legend_above(ax)
    else:
        image = ax.scatter(field.x, field.y, c=field.outage, s=22, rasterized=True, **colours)
    ax.figure.colorbar(image, ax=ax, label=style.OUTAGE, aspect=30)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.6}
    for (x, y), label in plot_data.site_labels(scenario):
        ax.text(x, y, label, ha="center", va="center", fontsize=7, bbox=box, zorder=5)
    if scenario.sites.positions is not None:
        ax.plot(*scenario.sites.positions.T, "k^", markersize=3)
    unit = plot_data.length_unit(scenario)
    ax.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.grid(False)
    return ax


def plot_site_load(ax: Axes, solution: Solution) -> Axes:
    """Draw the share of all requests that each site serves from its cache.

    A request counts at every site that holds its file, so the shares may sum to more than 1.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    solution : Solution
        The placement to show.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    sites = solution.scenario.sites
    ax.barh(range(len(sites)), plot_data.served_shares(solution), color=style.BLUE)
    ax.set(xlabel="Requests served from the cache (share of all)", ylabel="Site", xlim=(0, None))
    style.name_rows(ax, list(sites.ids))
    return ax


def plot_convergence(ax: Axes, result: Result) -> Axes:
    """Draw the best objective so far, or the front's hypervolume, against the evaluations spent.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    result : Result
        From `solve` or `front`.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    scenario = pools_of(result.scenario).only("a plot of the convergence")
    trace = np.array(result.trace)
    steps = 200 if len(result.objectives) <= 3 else 20  # a volume of more takes long
    spent = np.unique(
        np.r_[trace[:, 0][:: len(trace) // steps + 1], trace[-1, 0], result.evaluations]
    )
    if result.eta is None:
        is_papers = result.objectives == PAPER_OBJECTIVES
        scale = Scale.of(scenario) if is_papers else Scale.around(result.scores)
        volume = hypervolume_history(trace, spent, scale)
        ax.plot(spent, volume, drawstyle="steps-post", color=style.BLUE)
        ax.set_ylabel("Hypervolume (normalised)")
    else:
        best = weighted_sum(
            trace[np.searchsorted(trace[:, 0], spent, side="right") - 1, 1:], result.eta
        )
        ax.plot(spent, best, drawstyle="steps-post", color=style.BLUE, label="best so far")
        if result.generations:
            ends, _, mean = np.array(result.generations).T
            ax.plot(ends, mean, "--", color=style.VERMILION, label="population mean")
        if (bound := result.solutions[0].lower_bound) is not None:
            ax.axhline(bound, color=style.BLACK, linestyle=":", label="lower bound")
        first, second = (printable(name, 20) for name in result.objectives)
        ax.set_ylabel(f"Objective: η · {first} + (1 − η) · {second}", parse_math=False)
        style.legend_above(ax)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_xlabel(style.EVALUATIONS)
    return ax
