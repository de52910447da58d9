"""The look of every figure, and saving one. Nothing here needs a display."""

import base64
import functools
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cachopt._support.text import printable
from cachopt.errors import InputError
from cachopt.io.atomic import replacing

# Okabe and Ito's colours, without the yellow. Markers and dashes carry the same meaning in grey.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
)  # fmt: skip
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#8C510A", "#117733")  # for large studies
GREY = "#999999"
_MARKERS = "os^DvPX*<>h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Arial Unicode MS")

OUTAGE = "Outage probability"
DOTS_PER_INCH = 200
COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16  # as in the IEEE's journals
PHONE_INCHES = 4.75  # on a narrow screen, a point of such a figure still takes a pixel
_LEGEND_SIGNS = 125  # that fit across a page
_SCREEN_POINTS, _PRINT_POINTS = 9.5, 8.0
FRONTHAUL_USAGE = "Fronthaul usage"
FRONTHAUL = f"{FRONTHAUL_USAGE} (share of requests)"
OBJECTIVE = "Objective: η · outage + (1 − η) · fronthaul"
EVALUATIONS = "Evaluations (placements scored)"


def series(index: int) -> dict[str, Any]:
    """Give the colour, dashes and marker of the n-th line."""
    colours = COLOURS + _MORE_COLOURS
    return {
        "color": colours[index % len(colours)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


@contextmanager
def drawing(width_inches: float = 6.4, height_inches: float = 4.2) -> Iterator[Axes]:
    """The axes of a new figure in cachopt's style, which holds until the block ends."""
    with _styled():
        yield Figure((width_inches, height_inches), layout="constrained").add_subplot()


@contextmanager
def drawing_column(height_inches: float) -> Iterator[Axes]:
    """Do as `drawing`, for a figure as wide as a journal's column."""
    with _styled(_PRINT_POINTS):
        yield Figure((COLUMN_INCHES, height_inches), layout="constrained").add_subplot()


@contextmanager
def drawing_pairs(
    names: Sequence[str], one_size: tuple[float, float] = (6.4, 4.2)
) -> Iterator[dict[tuple[str, str], Axes]]:
    """Do as `drawing`, with a panel for each pair of objectives. Several are as wide as a page."""
    pairs = list(combinations(names, 2))
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    size = one_size if len(pairs) == 1 else (PAGE_INCHES, 0.4 + 2.1 * rows)
    with _styled(_SCREEN_POINTS if len(pairs) == 1 else _PRINT_POINTS):
        figure = Figure(size, layout="constrained")
        yield {pair: figure.add_subplot(rows, columns, at) for at, pair in enumerate(pairs, 1)}


@contextmanager
def drawing_grid(count: int, shares_axes: bool = True) -> Iterator[list[Axes]]:
    """Do as `drawing`, with so many panels: one in a journal's column, or more across its page."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    size = (COLUMN_INCHES, 3.0) if count == 1 else (PAGE_INCHES, 0.5 + 2.1 * rows)
    with _styled(_PRINT_POINTS):
        figure = Figure(size, layout="constrained")
        panels = figure.subplots(
            rows, columns, sharex=shares_axes, sharey=shares_axes, squeeze=False
        ).ravel()
        for at, unused in enumerate(panels[count:], count):
            unused.remove()
            panels[at - columns].tick_params(labelbottom=True)
        yield list(panels[:count])


def share_legend(panels: Iterable[Axes]) -> Axes:
    """Replace the panels' equal legends with one above them all. Returns the first panel."""
    first, *others = panels
    if others:
        for ax in (first, *others):
            if legend := ax.get_legend():
                legend.remove()
        entries = {
            key: handle for ax in (first, *others) for key, handle in _legend_entries(ax).items()
        }
        labels = [printable(label, 40) for label in entries]
        handles: Any = list(entries.values())
        shared = first.figure.legend(
            handles,
            labels,
            loc="outside upper center",
            ncols=min(5, _LEGEND_SIGNS // (max(map(len, labels), default=0) + 8)),
            fontsize="small",
        )
        for text in shared.get_texts():
            text.set_parse_math(False)
    return first


def name_axes(ax: Axes, pair: Sequence[str], fronthaul_unit: str | None = None) -> None:
    """Label the axes with two objectives, whose names may be users' own text."""
    unit = f" (share of {fronthaul_unit})" if fronthaul_unit else ""
    known = {"outage": OUTAGE, "fronthaul": FRONTHAUL_USAGE + unit}
    for name, axis in zip(pair, (ax.xaxis, ax.yaxis), strict=True):
        axis.set_label_text(known.get(name) or printable(name, 40), parse_math=False)


def chosen_pair(objectives: Sequence[str], pair: Sequence[str] | None) -> list[int]:
    """The columns of the two objectives to draw; by default the first two."""
    if pair is not None and (len(pair) != 2 or not set(pair) <= set(objectives)):
        raise InputError(f"pair must name two of {', '.join(objectives)}, not {pair!r}")
    return [objectives.index(name) for name in pair or objectives[:2]]


@contextmanager
def _styled(font_points: float = _SCREEN_POINTS) -> Iterator[None]:
    settings: Any = {
        "font.size": font_points,
        "font.family": _font_families(),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": "#E6E6E6",
        "legend.frameon": False,
        "lines.linewidth": 1.4 * font_points / _SCREEN_POINTS,
        "lines.markersize": 4.5 * font_points / _SCREEN_POINTS,
        "pdf.fonttype": 42,  # publishers refuse Type 3
        "svg.fonttype": "none",  # the browser has fonts for every script
        "svg.hashsalt": "cachopt",
        "text.usetex": False,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def legend_above(ax: Axes, columns: int = 3) -> None:
    """A legend where it cannot cover data, whose labels stay plain text.

    Lines with one label share an entry. It takes fewer `columns` if they would not fit.
    """
    entries = _legend_entries(ax)
    for count in range(columns, 0, -1):
        legend = ax.legend(
            list(entries.values()),
            [printable(label, 60) for label in entries],
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=count,
            borderaxespad=0,
            frameon=False,
            columnspacing=1.2,
            handlelength=2.6,
            fontsize="small",
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        if legend.get_window_extent().width <= ax.bbox.width:
            break


def _legend_entries(ax: Axes) -> dict[str, tuple[Line2D, ...]]:
    entries: dict[str, tuple[Line2D, ...]] = {}
    for line in ax.lines:
        # matplotlib would also hide a user's own label that starts with an underscore.
        if not (label := str(line.get_label())).startswith(("_child", "_nolegend_")):
            entries[label] = (*entries.get(label, ()), line)
    return entries


def name_rows(ax: Axes, names: list[str], width: int = 22) -> None:
    """Label rows 0, 1, … from the top with users' own text."""
    ax.set_yticks(range(len(names)), [printable(name, width) for name in names], parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")


def save(ax: Axes, path: Path) -> None:
    """Write the figure in the format that the path's suffix names."""
    with replacing(path) as stream:
        stream.write(_rendered(ax, path.suffix[1:]))


def embedded(ax: Axes) -> str:
    """The figure as an address that a page can show offline."""
    return "data:image/svg+xml;base64," + base64.b64encode(_rendered(ax, "svg")).decode()


def _rendered(ax: Axes, file_format: str) -> bytes:
    figure, buffer = ax.get_figure(root=True), io.BytesIO()
    assert figure is not None
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    figure.savefig(buffer, format=file_format, dpi=DOTS_PER_INCH, metadata=undated)
    figure.set_layout_engine("none")  # the layout took half the time, and serves other formats too
    return buffer.getvalue()


@functools.cache
def _font_families() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed), "sans-serif"]
