"""An exhibit's files: PNG, PDF and CSV."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import Bbox

from cachopt.api.paper.exhibit import Exhibit, Series
from cachopt.io.formats.export import write_csv
from cachopt.report import style

SUFFIXES = (".csv", ".png", ".pdf")


def write_exhibit(exhibit: Exhibit, folder: Path) -> str:
    """Write the files, and return the picture for the page."""
    if exhibit.rows:
        write_csv(folder / f"{exhibit.name}.csv", exhibit.rows[0], exhibit.rows[1:])
        size = (1.5 * len(exhibit.rows[0]) + 1, 0.3 * len(exhibit.rows) + 0.4)
    else:
        rows = (
            [series.name, x, y]
            for series in exhibit.series
            for x, y in zip(series.x, series.y, strict=True)
        )
        write_csv(folder / f"{exhibit.name}.csv", ["series", *exhibit.axes], rows)
        size = (6.4, 4.6)
    with style.drawing(*size) as ax:
        (_draw_table if exhibit.rows else _draw_figure)(ax, exhibit)
        for suffix in SUFFIXES[1:]:
            style.save(ax, folder / f"{exhibit.name}{suffix}")
        return style.embedded(ax)


def table_cells(exhibit: Exhibit) -> list[list[str]]:
    """A table's values as text."""
    return [
        [
            f"{cell:.{4 if column else 1}f}" if isinstance(cell, float) else str(cell)
            for column, cell in enumerate(row)
        ]
        for row in exhibit.rows
    ]


def _draw_figure(ax: Axes, exhibit: Exhibit) -> None:
    for series in exhibit.series:
        ax.plot(
            series.x,
            series.y,
            label=series.name.removesuffix(": analysis").removesuffix(": simulation"),
            **_look(series),
        )
    ax.set(xlabel=exhibit.axes[0], ylabel=exhibit.axes[1])
    if exhibit.log_y:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    style.legend_above(ax, exhibit.legend_columns)


def _look(series: Series) -> dict[str, Any]:
    looks: dict[str, dict[str, Any]] = {
        "marked line": {"markevery": len(series.x) // 15 + 1, "markersize": 4},
        "line": {"marker": "none"},
        "thin line": {"marker": "none", "linewidth": 0.8},
        "points": {"linestyle": "none", "markersize": 3.5 if len(series.x) > 12 else 5},
        "rings": {
            "linestyle": "none",
            "fillstyle": "none",
            "markersize": 8 if len(series.x) < 14 else 5.5,
        },
        "cloud": {
            "linestyle": "none",
            "marker": ".",
            "markersize": 1.5,
            "color": style.GREY,
            "rasterized": True,
        },
    }
    return style.series(series.style) | looks[series.look]


def _draw_table(ax: Axes, exhibit: Exhibit) -> None:
    header, *body = table_cells(exhibit)
    labels = [label.replace(": ", ":\n") for label in header]
    ax.axis("off")
    table = ax.table(body, colLabels=labels, cellLoc="center", bbox=Bbox.unit(), edges="horizontal")
    table.auto_set_font_size(False)
    table.set_fontsize(9)
    for (row, _), cell in table.get_celld().items():
        cell.set_linewidth(0.4 if row else 1)
        cell.set_height(cell.get_height() * (1 if row else 1.7))
