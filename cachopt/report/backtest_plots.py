"""Plots of a backtest. Each draws on the Axes that it is given, and returns it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cachopt.replay.outcome import Backtest
from cachopt.replay.policies import POLICIES
from cachopt.report import style


def plot_policies(ax: Axes, found: Backtest) -> Axes:
    """Draw each policy's realised outage and fronthaul, and the line of the winner's objective.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    found : Backtest
        From `backtest`.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    for name, score in found.policies.items():
        look: dict[str, Any] = style.series(POLICIES.index(name)) | {"linestyle": "none"}
        ax.plot(score.outage, score.fronthaul, label=name, fillstyle="none", ms=10, mew=1.6, **look)
    ax.margins(0.1)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    best, reach = found.policies[found.winner], np.array([-2, 2])
    line = best.outage + reach * (1 - found.eta), best.fronthaul - reach * found.eta
    ax.plot(*line, color=style.GREY, linewidth=1, label="as good as the winner", zorder=1)
    style.name_axes(ax, ("outage", "fronthaul"), found.fronthaul_unit)
    style.legend_above(ax, 4)
    return ax


def plot_replay(ax: Axes, found: Backtest) -> Axes:
    """Draw each policy's objective in each block of the replay, and when the plans were renewed.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    found : Backtest
        From `backtest`.

    Returns
    -------
    matplotlib.axes.Axes
        The same `ax`.
    """
    edges = np.array(found.block_edges)
    middles = (edges[:-1] + edges[1:]) / 2
    for name, score in found.policies.items():
        ax.plot(middles, score.by_block, label=name, **style.series(POLICIES.index(name)))
    for replan in found.policies["plan"].replans if "plan" in found.policies else ():
        ax.axvline(replan["requests"], color=style.GREY, linewidth=0.8, label="new plan", zorder=1)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="Requests since the start of the log", ylabel="Objective (less is better)")
    style.legend_above(ax, 4)
    return ax
