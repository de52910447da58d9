"""Plots of one case of a study. Each draws on the Axes that it is given, and returns it."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator
from numpy.typing import ArrayLike, NDArray

from cachopt._support.text import printable
from cachopt.errors import InputError, suggestion
from cachopt.objectives.fronts.pareto import thin
from cachopt.report import style
from cachopt.study.case import Case, measures

_MARKERS_PER_LINE = 0.12  # spacing, as a share of the axes' diagonal
_NO_VALUE = 1e300
_EFFORT_LABELS = {"evaluations": style.EVALUATIONS, "cpu_seconds": "Processor time (s)"}
_SHORTEST_SHOWN_SHARE = 1e-3  # of the longest run's time
_ALL_MARKED, _MARKED_IN_PANELS = 12, 40
_LEAST_SHOWN_EXCESS, _FINELY_TICKED_RANGE, _STEPS_OF_TARGETS = 1e-4, 300, 200


def plot_fronts(ax: Axes, case: Case, pair: Sequence[str] | None = None) -> Axes:
    """Draw each optimizer's median run over the pooled front; with an η, every run's point.

    On a large front only some points are marked, so that the optimizers do not hide each other.
    Of a case with instances, the first is drawn.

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
    case, columns = _first_instance(case), style.chosen_pair(case.objectives, pair)
    _plot_references(ax, case, columns)
    for name, fronts in case.fronts.items():
        index = series_of(case, name)
        points = _median_run(case, name) if case.eta is None else np.concatenate(fronts)
        look: dict[str, Any] = style.series(index)
        look |= {"linestyle": "none", "fillstyle": "none", "mew": 0.8}
        # Each optimizer marks other points, or has markers of another size, so that all show.
        if len(points) <= _ALL_MARKED or case.eta is not None:
            look["markersize"] = 4 + min(1.8, 10 / _count(case)) * index
        elif len(case.objectives) > 2:
            look["markevery"] = thin(points, _MARKED_IN_PANELS).tolist()
        else:
            points = points[np.argsort(points[:, columns[0]], kind="stable")]
            look |= _line(index, case, len(points)) | {"drawstyle": "steps-post", "linewidth": 1}
        ax.plot(*points[:, columns].T, label=name, **look)
    ax.locator_params(axis="x", nbins=5)  # close points have long labels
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
    case = _first_instance(case)
    for ax, name in zip(panels, case.fronts, strict=False):
        _plot_references(ax, case, [0, 1])
        colour = style.series(series_of(case, name))["color"]
        ax.plot(*_median_run(case, name).T, ".", color=colour, markersize=3)
        ax.set_title(printable(name, 30), parse_math=False, fontsize="medium")
        style.name_axes(ax, case.objectives)
        ax.yaxis.label.set_visible(bool(ax.get_yticklabels()))
        ax.xaxis.label.set_visible(bool(ax.get_xticklabels()))
    return panels[0]


def plot_attainment(ax: Axes, case: Case, pair: Sequence[str] | None = None) -> Axes:
    """Draw, for each optimizer, the points that at least half of its runs reached or beat.

    Of a case with instances, the first is drawn.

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
    case, columns = _first_instance(case), style.chosen_pair(case.objectives, pair)
    for name, fronts in case.fronts.items():
        index = series_of(case, name)
        surface = _reached_by_half([front[:, columns] for front in fronts])
        surface = surface[np.argsort(surface[:, 0], kind="stable")]
        ax.plot(*surface.T, drawstyle="steps-post", label=name, **_line(index, case, len(surface)))
    style.name_axes(ax, [case.objectives[column] for column in columns])
    style.legend_above(ax, 4)
    return ax


def plot_convergence_bands(ax: Axes, case: Case, against: str = "evaluations") -> Axes:
    """Draw the median quality as the runs went on, in a band from the lower to the upper quartile.

    In a study with instances, a control or a target, that is the excess, on a log axis. A large
    cross marks where the median run ended. From there on, a line only repeats what was reached.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    case : Case
        One of `Comparison.cases`.
    against : {"evaluations", "cpu_seconds"}, optional
        What the horizontal axis counts.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    axes = {
        "evaluations": (case.checkpoints, case.histories),
        "cpu_seconds": (case.cpu_checkpoints, case.cpu_histories),
    }
    if against not in axes:
        raise InputError(f"against cannot be {against!r}; {suggestion(str(against), axes)}")
    checkpoints, by_optimizer = axes[against]
    for name, histories in case.excess_histories.get(against, by_optimizer).items():
        index, (low, median, high) = series_of(case, name), quartiles(np.array(histories))
        known = np.isfinite(median)
        ax.plot(checkpoints[known], median[known], label=name, **_line(index, case, known.sum()))
        plot_band(ax, checkpoints, low, high, index)
        _mark_end(ax, checkpoints[known], median[known], case.values(name, against), index)
    if case.excess_histories:
        scale_for_excess(ax, "y")
    elif case.lower_bound is not None:
        ax.axhline(case.lower_bound, color=style.GREY, linewidth=1, label="lower bound", zorder=1)
    if len(checkpoints) > 1:  # most runs may have no value to draw
        ax.set_xlim(checkpoints[0] / 1.1, checkpoints[-1] * 1.1)
    ax.set(xscale="log" if len(checkpoints) > 1 else "linear", xlabel=_EFFORT_LABELS[against])
    ax.set_ylabel(measure_label(case, _drawn_column(case)))
    style.legend_above(ax, 4)
    return ax


def plot_boxes(ax: Axes, case: Case) -> Axes:
    """Draw a box plot of each optimizer's final hypervolume or objective, over its runs.

    In a study with instances, a control or a target, it is of the excess, on a log axis.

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
        [case.values(name, _drawn_column(case)) for name in names],
        positions=range(len(names)),
        orientation="horizontal",
        widths=0.55,
        patch_artist=True,
        medianprops={"color": "black", "linewidth": 1.5},
    )
    for name, box in zip(names, boxes["boxes"], strict=True):
        box.set_facecolor((style.series(series_of(case, name))["color"], 0.5))
    if case.excess_histories:
        scale_for_excess(ax, "x")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3))
        if (bound := case.lower_bound) is not None:
            ax.axvline(bound, color=style.GREY, linewidth=1, label="lower bound", zorder=1)
            style.legend_above(ax)
    ax.set_xlabel(measure_label(case, _drawn_column(case)))
    style.name_rows(ax, [_with_successes(case, name) for name in names], 24)
    return ax


def plot_targets(ax: Axes, cases: Sequence[Case], against: str = "evaluations") -> Axes:
    """Draw the share of all pairs of a run and a target that were reached, as the runs went on.

    A run that has ended keeps what it reached, so every line goes on to the longest run's end.
    A large cross marks where the median run ended.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    cases : sequence of Case
        Some of `Comparison.cases`, from a study with a target.
    against : {"evaluations", "cpu_seconds"}, optional
        What the horizontal axis counts.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    spent = [row[against] for case in cases for rows in case.rows.values() for row in rows]
    if against == "evaluations":
        by_case = [case.runtimes for case in cases]
        steps = np.unique(np.geomspace(1, max([2, *spent]), _STEPS_OF_TARGETS).round())
    else:
        by_case = [case.cpu_runtimes for case in cases]
        longest = max(case.cpu_checkpoints[-1] for case in cases)
        steps = longest * np.geomspace(_SHORTEST_SHOWN_SHARE, 1, _STEPS_OF_TARGETS)
    for index, name in enumerate(cases[0].optimizers):
        if not (runtimes := [run for of_case in by_case for run in of_case.get(name, ())]):
            continue
        needed = np.sort(np.ravel(runtimes))
        reached = np.searchsorted(needed, steps, side="right") / len(needed)
        look = _line(index, cases[0], len(steps))
        ax.plot(steps, reached, drawstyle="steps-post", label=name, **look)
        ends = [row[against] for case in cases for row in case.rows.get(name, ())]
        _mark_end(ax, steps, reached, ends, index)
    ax.set(xscale="log", xlabel=_EFFORT_LABELS[against], ylim=(-0.03, 1.03))
    ax.set_ylabel("Share of (run, target) pairs reached")
    style.legend_above(ax, 4)
    return ax


def scale_for_excess(ax: Axes, axis: str) -> None:
    """Make the "x" or the "y" axis logarithmic, with a short linear end so that 0 shows too."""
    chosen_axis = ax.xaxis if axis == "x" else ax.yaxis
    low, high = np.nan_to_num(chosen_axis.get_data_interval(), posinf=0, neginf=0)
    least = min(chosen_axis.get_minpos(), high)
    linear_end = 10.0 ** np.floor(np.log10(max(least, _LEAST_SHOWN_EXCESS)))
    ends = -0.3 * linear_end if low < linear_end else low / 1.5, 1.5 * max(high, linear_end)
    set_scale = ax.set_xscale if axis == "x" else ax.set_yscale
    set_scale("symlog", linthresh=linear_end, linscale=0.5)
    ax.set(**{f"{axis}lim": ends})
    steps = (1, 3) if ends[1] < _FINELY_TICKED_RANGE * linear_end else (1,)
    ticks = [step * linear_end * 10**power for power in range(12) for step in steps]
    chosen_axis.set_major_locator(FixedLocator([0, *ticks]))
    chosen_axis.set_major_formatter(lambda value, _: f"{100 * value:g}%")


def series_of(case: Case, name: str) -> int:
    """Give an optimizer's place in the study, which sets its look in every figure."""
    return (case.optimizers or tuple(case.rows)).index(name)


def quartiles(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the quartiles over the runs on the first axis.

    A run without a value ranks last, and can leave a gap.
    """
    found = np.percentile(np.where(values < np.inf, values, _NO_VALUE), [25, 50, 75], axis=0)
    return np.where(found < _NO_VALUE / 8, found, np.nan)


def plot_band(ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, index: int) -> None:
    """Shade the band around the n-th line."""
    ax.fill_between(x, low, high, color=style.series(index)["color"], alpha=0.18, linewidth=0)


def measure_label(case: Case, column: str | None = None) -> str:
    """Label an axis with the hypervolume or the objective, or with the `column` excess or gap."""
    if column == "excess":
        return (
            "Hypervolume short of the best known"
            if case.eta is None
            else "Excess over the best known"
        )
    if column == "gap":
        return "Gap to the bound"
    return "Hypervolume (more is better)" if case.eta is None else "Objective (less is better)"


def _mark_end(ax: Axes, x: np.ndarray, y: np.ndarray, ends: ArrayLike, index: int) -> None:
    """Put a cross on the n-th line, at the median of where its runs ended."""
    if len(x):
        end = np.clip(np.median(np.asarray(ends)), x[0], x[-1])
        colour, height = style.series(index)["color"], y[np.searchsorted(x, end)]
        ax.scatter(end, height, 70, colour, marker="x", linewidths=1.3, zorder=3, clip_on=False)


def _drawn_column(case: Case) -> str | None:
    return "excess" if case.excess_histories else None


def _first_instance(case: Case) -> Case:
    return next(iter(case.instances.values()), case)


def _count(case: Case) -> int:
    return len(case.optimizers or case.rows)


def _with_successes(case: Case, name: str) -> str:
    found = sum(len(front) > 0 for front in case.fronts[name])
    runs = len(case.rows[name]) + case.failed.get(name, 0)
    return name if found == runs else f"{name} ({found}/{runs})"


def _reached_by_half(fronts: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    found, half = [front for front in fronts if len(front)], -(-len(fronts) // 2)
    if len(found) < half:
        return np.empty((0, 2))
    runs = np.repeat(np.arange(1, len(found) + 1), list(map(len, found)))
    level = 100 * (half - 0.5) / len(found)  # moocore rounds it up to a whole number of runs
    return moocore.eaf(np.concatenate(found), sets=runs, percentiles=[level])[:, :2]


def _median_run(case: Case, name: str) -> NDArray[np.float64]:
    fronts = case.fronts[name]
    return fronts[np.argsort(measures(case, name), kind="stable")[(len(fronts) - 1) // 2]]


def _plot_references(ax: Axes, case: Case, columns: list[int]) -> None:
    """Draw the study's own pooled front, and the suite's best known one."""
    if case.known_front is not None:
        points = case.known_front[:, columns]
        ax.plot(*points.T, color="black", linewidth=0.5, linestyle=":", label="best known front")
    if not len(case.reference_front):
        return
    points = case.reference_front[:, columns]
    points, label = points[np.argsort(points[:, 0], kind="stable")], "pooled front"
    if len(case.objectives) > 2:
        ax.plot(*points.T, ".", color=style.GREY, markersize=2, rasterized=True, label=label)
    else:
        ax.plot(*points.T, color=style.GREY, drawstyle="steps-post", lw=1, label=label)


def _line(index: int, case: Case, points: int) -> dict[str, Any]:
    offset = _MARKERS_PER_LINE * index / _count(case)
    return style.series(index) | {"markevery": (offset, _MARKERS_PER_LINE) if points > 10 else 1}
