"""Plots of a backtest. Each draws on the Axes that it is given, and returns it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from cachopt.replay.lineup import PLAN
from cachopt.replay.outcome import Backtest
from cachopt.report import style

_CLOSE, _TICKS = 0.03, (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)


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
    for number, (name, score) in enumerate(found.policies.items()):
        look: dict[str, Any] = style.series(number) | {"linestyle": "none"}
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
    """Draw how far each policy is above the winner in each block, and when plans were renewed.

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
    best = np.array(found.policies[found.winner].by_block)
    for number, (name, score) in enumerate(found.policies.items()):
        ax.plot(middles, score.by_block - best, label=name, markersize=4, **style.series(number))
    # The close rivals matter most, and the far ones would squeeze them into one band.
    ax.set_yscale("asinh", linear_width=_CLOSE)
    ax.yaxis.set_major_locator(FixedLocator([sign * tick for sign in (-1, 1) for tick in _TICKS]))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:zg}"))
    if PLAN in found.policies:
        for replan in found.policies[PLAN].replans:
            ax.axvline(
                replan["requests"], color=style.GREY, linewidth=0.8, label="new plan", zorder=1
            )
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="Requests since the start of the log", ylabel="Objective less the winner's")
    style.legend_above(ax, 4)
    return ax
