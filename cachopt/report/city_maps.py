"""The maps of a city: its pools, and the outage of its users."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cachopt._support.text import printable
from cachopt.report import plot_data, style
from cachopt.report.city_tables import Detail
from cachopt.scenario import City

_MOST_NAMED_POOLS = 30
_COLOURS = np.array(colormaps["tab10"](np.arange(10)))


def city_maps(city: City, detail: Detail | None) -> dict[str, str]:
    """Draw the maps that the positions allow, to be embedded in a page."""
    figures = {}
    if city.sites.positions is not None:
        with style.drawing(style.PHONE_INCHES, 4.4) as ax:
            figures["pools"] = style.embedded(plot_pools(ax, city))
    if detail is not None and city.users.positions is not None:
        with style.drawing(style.PHONE_INCHES, 4.0) as ax:
            figures["outage"] = style.embedded(plot_user_outage(ax, city, detail))
    return figures


def plot_pools(ax: Axes, city: City) -> Axes:
    """Draw each site in its pool's colour, with a line to the middle of that pool."""
    positions = np.asarray(city.sites.positions)
    middles = _middles(city)
    colours = _COLOURS[_unlike_their_neighbours(middles)][city.pool_of_site]
    area = _dot_area(len(positions))
    spokes = np.stack([positions, middles[city.pool_of_site]], axis=1)
    ax.add_collection(
        LineCollection(list(spokes), colors=colours, linewidths=0.6, alpha=0.5, rasterized=True)
    )
    ax.scatter(
        positions[:, 0], positions[:, 1], s=area / 3, c=colours, linewidths=0, rasterized=True
    )
    _name_pools(ax, city)
    return _as_map(ax, city)


def plot_user_outage(ax: Axes, city: City, detail: Detail) -> Axes:
    """Draw each user, darker where more of its requests fail, under the sites and pools."""
    known = ~np.isnan(detail.outage)
    x, y = np.asarray(city.users.positions)[known].T
    look: Any = {"s": _dot_area(len(x)), "cmap": "magma_r", "vmin": 0, "linewidths": 0}
    look["rasterized"] = True  # as shapes, a city's users would take tens of megabytes
    ax.figure.colorbar(
        ax.scatter(x, y, c=detail.outage[known], **look), ax=ax, shrink=0.8, label="Outage"
    )
    if (sites := city.sites.positions) is not None:
        size = _dot_area(4 * len(sites))
        marks: Any = {"c": style.BLUE, "edgecolors": "white", "linewidths": size / 60}
        ax.scatter(sites[:, 0], sites[:, 1], s=size, marker="^", rasterized=True, **marks)
        _name_pools(ax, city)
    return _as_map(ax, city)


def _middles(city: City) -> np.ndarray:
    positions = np.asarray(city.sites.positions)
    return np.array([positions[pool_sites].mean(axis=0) for pool_sites in city.sites_by_pool])


def _name_pools(ax: Axes, city: City) -> None:
    """Write each pool's name at its middle, unless the names would hide the map."""
    if len(city.pool_names) > _MOST_NAMED_POOLS:
        return
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
    look: Any = {"ha": "center", "va": "center", "size": "small", "bbox": box}
    for name, (x, y) in zip(city.pool_names, _middles(city), strict=True):
        ax.text(x, y, printable(name, 16), parse_math=False, **look)


def _as_map(ax: Axes, city: City) -> Axes:
    unit = plot_data.length_unit(city)
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    ax.grid(False)
    return ax


def _dot_area(count: int) -> float:
    return float(np.clip(35_000 / count, 0.5, 36))


def _unlike_their_neighbours(middles: np.ndarray) -> np.ndarray:
    """Choose for each pool in turn the colour whose nearest use so far is the farthest off."""
    chosen = np.zeros(len(middles), dtype=np.intp)
    for at in range(1, len(middles)):
        nearest = np.full(len(_COLOURS), np.inf)
        np.minimum.at(nearest, chosen[:at], np.hypot(*(middles[:at] - middles[at]).T))
        chosen[at] = nearest.argmax()
    return chosen
