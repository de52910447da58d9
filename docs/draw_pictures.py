"""`make pictures`: follows the tutorial and the planning guide, and draws from what they saved."""

import io
import shutil
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from cachopt import Result
from cachopt.report import plot_boxes, plot_front, plot_outage_map, plot_placement, style
from cachopt.study import Comparison
from walkthrough import follow

DOCS = Path(__file__).parent


def save(figure: Figure, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=110)
    small = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(DOCS / "pictures" / name, optimize=True)


def draw(folder: Path) -> None:
    three, town = Result.load(folder / "three"), Result.load(folder / "results/town")
    for result, name in ((three, "tutorial-front.png"), (town, "town-front.png")):
        with style.drawing(6.4, 3.8) as ax:
            save(plot_front(ax, result).figure, name)
    with style.drawing(6.4, 2.6) as ax:
        case = Comparison.load(folder / "study").cases[0]
        save(plot_boxes(ax, case).figure, "tutorial-study.png")
    with style.drawing():
        figure = Figure((7.6, 3.1), layout="constrained")
        left, right = figure.subplots(1, 2)
        plot_placement(left, three.knee())
        plot_outage_map(right, three.knee())
        save(figure, "tutorial-knee.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "problems", Path(scratch, "problems"))
        for page in ("tutorial.md", "planning.md"):
            follow(DOCS / page, scratch)
        draw(Path(scratch))
