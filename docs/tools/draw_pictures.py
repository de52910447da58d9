"""`make pictures`: follows the guides, and draws from what they saved and from two studies."""

import io
import shutil
import tempfile
from pathlib import Path

import explanations
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from cachopt import Backtest, Result, compare, front
from cachopt.report import plot_boxes, plot_front, plot_policies, style
from cachopt.report.city_maps import plot_pools, plot_user_outage
from cachopt.report.city_tables import detail_of
from cachopt.report.study_sweeps import panels_of, plot_sweep
from cachopt.study import Comparison
from walkthrough import follow

DOCS = Path(__file__).parents[1]


def save(figure: Figure, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=110)
    small = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(DOCS / "pictures" / name, optimize=True)


def draw_explanations() -> None:
    with style.drawing():
        save(explanations.trade_off(), "trade-off.png")
        save(explanations.operators(), "operators.png")


def draw_guides(folder: Path) -> None:
    shutil.copytree(DOCS.parent / "problems", folder / "problems")
    for page in ("tutorial.md", "planning.md", "backtest.md"):
        follow(DOCS / page, folder)
    with style.drawing(6.4, 3.8) as ax:
        save(plot_front(ax, Result.load(folder / "three")).figure, "tutorial-front.png")
    with style.drawing(6.4, 2.6) as ax:
        save(
            plot_boxes(ax, Comparison.load(folder / "study").cases[0]).figure, "tutorial-study.png"
        )
    with style.drawing(6.4, 4.0) as ax:
        save(plot_policies(ax, Backtest.load(folder / "results/drift")).figure, "backtest.png")
    with style.drawing():
        plan = Result.load(folder / "results/city").solutions[0]
        figure = Figure((8.4, 3.9), layout="constrained")
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        plot_pools(left, plan.scenario)
        plot_user_outage(right, plan.scenario, detail_of(plan.scenario, plan.placement)).set_ylabel(
            ""
        )
        save(figure, "city.png")
    with style.drawing(6.4, 3.2) as ax:
        key = "sites.total_capacity"
        (lines,) = panels_of(Comparison.load(folder / "results/sizes"), key).values()
        plot_sweep(ax, key, lines, list(lines)).set_ylabel("Objective at η = 0.4")
        save(ax.figure, "sizes.png")


def draw_fronts() -> None:
    looks = {
        "auto": {"color": style.BLACK, "linewidth": 1, "zorder": 3},
        "memetic-nsga2": {"color": style.SKY, "marker": "o", "linestyle": ""},
        "nsga2": {"color": style.VERMILION, "marker": "s", "linestyle": "", "markersize": 2.5},
        "greedy": {
            "color": style.GREEN,
            "marker": "^",
            "linestyle": "",
            "zorder": 4,
            "markersize": 7,
        },
    }
    with style.drawing(6.4, 4.0) as ax:
        for optimizer, look in looks.items():
            ax.plot(*front("hotspots", optimizer).scores.T, label=optimizer, **look)
        style.name_axes(ax, ("outage", "fronthaul"))
        style.legend_above(ax, 4)
        save(ax.figure, "fronts.png")


def draw_sweep(folder: Path) -> None:
    optimizers, key = ["memetic-ga", "ga", "greedy"], "catalog.zipf"
    study = {"scenarios": ["paper-7"], "optimizers": optimizers, "eta": 0.4, "evaluations": 5000}
    comparison = compare(study | {"sweep": {key: [0.6, 0.9, 1.2, 1.5, 1.8]}}, folder)
    (lines,) = panels_of(comparison, key, "gap").values()
    with style.drawing(6.4, 3.4) as ax:
        plot_sweep(ax, key, lines, optimizers).set_ylabel("Gap to the bound")
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        save(ax.figure, "sweep.png")


if __name__ == "__main__":
    draw_explanations()
    draw_fronts()
    with tempfile.TemporaryDirectory() as scratch:
        draw_sweep(Path(scratch, "sweep"))
        draw_guides(Path(scratch))
