"""Plots of one case of a study. Each draws on the Axes that it is given, and returns it."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cachopt._support.text import printable
from cachopt.fronts.pareto import thin
from cachopt.report import style
from cachopt.study.analysis import Case

_MARKERS_PER_LINE = 0.12  # spacing, as a share of the axes' diagonal
_ALL_MARKED, _MARKED_IN_PANELS = 12, 40


def plot_fronts(ax: Axes, case: Case, pair: Sequence[str] | None = None) -> Axes:
    """Draw each optimizer's median run over the best known front; with an η, every run's point.

    On a large front only some points are marked, so that the optimizers do not hide each other.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    case : Case
        One of `Comparison.cases`.
    pair : pair of str, optional
        The objectives on the two axes; by default the first two.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    columns = style.chosen_pair(case.objectives, pair)
    _plot_best_known(ax, case, columns)
    for index, (name, fronts) in enumerate(case.fronts.items()):
        points = _median_run(case, name) if case.eta is None else np.concatenate(fronts)
        look: dict[str, Any] = style.series(index)
        look |= {"linestyle": "none", "fillstyle": "none", "mew": 0.8}
        # Each optimizer marks other points, or has markers of another size, so that all show.
        if len(points) <= _ALL_MARKED or case.eta is not None:
            look["markersize"] = 4 + min(1.8, 10 / len(case.rows)) * index
        elif len(case.objectives) > 2:
            look["markevery"] = thin(points, _MARKED_IN_PANELS).tolist()
        else:
            points = points[np.argsort(points[:, columns[0]], kind="stable")]
            look |= _line(index, case, len(points)) | {"drawstyle": "steps-post", "linewidth": 1}
        ax.plot(*points[:, columns].T, label=name, **look)
    style.name_axes(ax, [case.objectives[column] for column in columns])
    style.legend_above(ax, 4)
    return ax


def plot_fronts_apart(panels: list[Axes], case: Case) -> Axes:
    """Draw the median run of each optimizer in a panel of its own, and return the first.

    Parameters
    ----------
    panels : list of matplotlib.axes.Axes
        One for each optimizer.
    case : Case
        One of `Comparison.cases`, with fronts of two objectives.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.
    """
    for index, (ax, name) in enumerate(zip(panels, case.fronts, strict=True)):
        _plot_best_known(ax, case, [0, 1])
        ax.plot(*_median_run(case, name).T, ".", color=style.series(index)["color"], markersize=3)
        ax.set_title(printable(name, 30), parse_math=False, fontsize="medium")
        style.name_axes(ax, case.objectives)
        ax.yaxis.label.set_visible(bool(ax.get_yticklabels()))
        ax.xaxis.label.set_visible(bool(ax.get_xticklabels()))
    return panels[0]


def plot_attainment(ax: Axes, case: Case, pair: Sequence[str] | None = None) -> Axes:
    """Draw, for each optimizer, the points that at least half of its runs reached or beat.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    case : Case
        One of `Comparison.cases`.
    pair : pair of str, optional
        The objectives on the two axes; by default the first two. Any others are left aside.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    columns = style.chosen_pair(case.objectives, pair)
    for index, (name, fronts) in enumerate(case.fronts.items()):
        runs = np.repeat(np.arange(1, len(fronts) + 1), list(map(len, fronts)))
        surface = moocore.eaf(np.concatenate(fronts)[:, columns], sets=runs, percentiles=[50])[
            :, :2
        ]
        surface = surface[np.argsort(surface[:, 0], kind="stable")]
        ax.plot(*surface.T, drawstyle="steps-post", label=name, **_line(index, case, len(surface)))
    style.name_axes(ax, [case.objectives[column] for column in columns])
    style.legend_above(ax, 4)
    return ax


def plot_convergence_bands(ax: Axes, case: Case) -> Axes:
    """Draw the median quality against evaluations, in a band from the lower to the upper quartile.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    case : Case
        One of `Comparison.cases`.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    for index, (name, histories) in enumerate(case.histories.items()):
        low, median, high = np.percentile(histories, [25, 50, 75], axis=0)
        ax.plot(case.checkpoints, median, label=name, **_line(index, case, len(median)))
        ax.fill_between(
            case.checkpoints, low, high, color=style.series(index)["color"], alpha=0.18, linewidth=0
        )
    if case.lower_bound is not None:
        ax.axhline(case.lower_bound, color=style.GREY, linewidth=1, label="lower bound", zorder=1)
    ax.set(xscale="log", xlabel=style.EVALUATIONS, ylabel=_measure(case))
    style.legend_above(ax, 4)
    return ax


def plot_boxes(ax: Axes, case: Case) -> Axes:
    """Draw a box plot of each optimizer's final hypervolume or objective, over its runs.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    case : Case
        One of `Comparison.cases`.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    names = list(case.rows)
    boxes = ax.boxplot(
        [case.values(name) for name in names],
        positions=range(len(names)),
        orientation="horizontal",
        widths=0.55,
        patch_artist=True,
        medianprops={"color": "black", "linewidth": 1.5},
    )
    for index, box in enumerate(boxes["boxes"]):
        box.set_facecolor((style.series(index)["color"], 0.5))
    if case.lower_bound is not None:
        ax.axvline(case.lower_bound, color=style.GREY, linewidth=1, label="lower bound", zorder=1)
        style.legend_above(ax)
    ax.set_xlabel(_measure(case))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    style.name_rows(ax, names, 30)
    return ax


def _median_run(case: Case, name: str) -> NDArray[np.float64]:
    fronts = case.fronts[name]
    return fronts[np.argsort(case.values(name), kind="stable")[(len(fronts) - 1) // 2]]


def _plot_best_known(ax: Axes, case: Case, columns: list[int]) -> None:
    if not len(case.reference_front):
        return
    points = case.reference_front[np.argsort(case.reference_front[:, columns[0]], kind="stable")][
        :, columns
    ]
    if len(case.objectives) > 2:
        ax.plot(*points.T, ".", color=style.GREY, markersize=2, label="best known", rasterized=True)
    else:
        ax.plot(*points.T, color=style.GREY, drawstyle="steps-post", lw=1, label="best known")


def _line(index: int, case: Case, points: int) -> dict[str, Any]:
    offset = _MARKERS_PER_LINE * index / len(case.rows)
    return style.series(index) | {"markevery": (offset, _MARKERS_PER_LINE) if points > 10 else 1}


def _measure(case: Case) -> str:
    return (
        "Hypervolume (normalised; more is better)"
        if case.eta is None
        else "Objective (less is better)"
    )
