"""A study's measure against each key that it sweeps."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from cachopt._support.text import printable, weight
from cachopt.report import style
from cachopt.report.study_plots import plot_band, quartiles
from cachopt.study.analysis import Comparison
from cachopt.study.case import measures, raw_measure

Lines = dict[str, dict[Any, NDArray[np.float64]]]
"""Each line's label with the runs' measures at each value of the key, or at None for all values."""

_LOG_RATIO, _MARKER_STEP_POINTS, _MOST_SPREAD_POINTS = 30, 3.5, 28
_AXIS_LABELS = {
    "eta": "η, the weight of the first objective",
    "evaluations": "Budget (evaluations)",
    "cpu_seconds": "Budget (processor seconds)",
    "sites.random": "Number of sites",
    "catalog.zipf": "Zipf exponent",
    "catalog.files": "Number of files",
    "sites.capacity": "Cache size (files per site)",
    "sites.capacity_bytes": "Cache size (bytes per site)",
    "sites.total_capacity": "Total capacity (of each pool)",
    "sites.count": "Number of sites",
    "radio.total_snr_db": "Total SNR (dB)",
    "radio.threshold_db": "SNR threshold (dB)",
}


def panels_of(comparison: Comparison, key: str, column: str | None = None) -> dict[str, Lines]:
    """A `column` of the runs, by default the hypervolume or the objective, in panels by title.

    There is a panel for each scenario, η and combination of the other keys.
    """
    panels: dict[str, Lines] = defaultdict(lambda: defaultdict(dict))
    manifest = comparison.manifest
    for case in comparison.cases:
        title, of_case = _without(key, case.scenario, manifest["scenarios"][case.scenario])
        if case.eta is not None and key == "eta" and not _is_swept(manifest, key):
            of_case = case.eta
        elif case.eta is not None:
            title += f", η = {weight(case.eta)}"
        for name in case.rows:
            label, of_optimizer = _without(key, name, manifest["optimizers"][name])
            value = of_case if of_optimizer is None else of_optimizer
            panels[title][label][value] = measures(case, name, column or raw_measure(case))
    return {title: lines for title, lines in panels.items() if _values(lines)}


def line_order(comparison: Comparison, key: str) -> list[str]:
    """Give the label of each optimizer's line, so that a line looks like its first optimizer."""
    return [_without(key, *optimizer)[0] for optimizer in comparison.manifest["optimizers"].items()]


def plot_sweep(ax: Axes, key: str, lines: Lines, order: list[str]) -> Axes:
    """Draw a line through each label's medians, in a band of the middle half of its runs.

    A label's place in `order` sets its look. The lines are set apart sideways, so that all show.
    """
    values = _values(lines)
    are_numbers = all(type(value) in (int, float) for value in values)
    values = sorted(values) if are_numbers else values
    places = dict(zip(values, values if are_numbers else range(len(values)), strict=True))
    step_points = min(_MARKER_STEP_POINTS, _MOST_SPREAD_POINTS / len(lines))
    for place, (label, runs) in enumerate(lines.items()):
        with_runs = [value for value in values if value in runs or None in runs]
        bands = np.array([quartiles(runs[None if None in runs else value]) for value in with_runs])
        x, index = [places[value] for value in with_runs], order.index(label)
        # An optimizer that lacks the key is a level line.
        look: dict[str, Any] = style.series(index) | ({"marker": ""} if None in runs else {})
        layer = 2 if look["linestyle"] == "-" else 2.1  # a solid line would hide a dashed one
        (line,) = ax.plot(x, bands[:, 1], label=label, zorder=layer, **look)
        shift = step_points * (place - (len(lines) - 1) / 2)
        line.set_transform(
            offset_copy(ax.transData, ax.get_figure(root=True), x=shift, units="points")
        )
        plot_band(ax, x, bands[:, 0], bands[:, 2], index)
    ax.set_xmargin(0.1)  # room for the lines that are set apart
    if not are_numbers:
        names = [printable(str(value), 24) for value in values]
        tilt: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, names)) > 28 else {}
        ax.set_xticks(range(len(values)), names, parse_math=False, **tilt)
    elif values[0] > 0 and values[-1] >= _LOG_RATIO * values[0] and key != "eta":
        ax.set_xscale("log")
    else:
        is_whole = all(type(value) is int for value in values)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=is_whole, steps=[1, 2, 5, 10]))
    ax.set_xlabel(_AXIS_LABELS.get(key) or printable(key, 40), parse_math=False)
    style.legend_above(ax, 4)
    return ax


def _is_swept(manifest: dict[str, Any], key: str) -> bool:
    return any(key in optimizer.get("swept", ()) for optimizer in manifest["optimizers"].values())


def _without(key: str, label: str, facts: dict[str, Any]) -> tuple[str, Any]:
    """The label of a scenario or an optimizer less one swept key, and that key's value."""
    if key not in (swept := facts.get("swept", {})):
        return label, None
    others = "".join(f" {other}={value}" for other, value in swept.items() if other != key)
    return facts["base"] + others, swept[key]


def _values(lines: Lines) -> list[Any]:
    return list(
        dict.fromkeys(value for runs in lines.values() for value in runs if value is not None)
    )
