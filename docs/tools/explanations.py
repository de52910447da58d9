"""The two pictures that explain an idea. Their placements and numbers are cachopt's own."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle

from cachopt import CachingProblem, Scenario, Solution, solve
from cachopt.operators import CapacityRepair, FlipMutation, PlacementSampling, TwoPointCrossover
from cachopt.report import plot_data, style

_SEED = 58  # one at which each step has something to show


def trade_off() -> Figure:
    """Three placements of `paper-3`: where requests fail, and which cross the fronthaul."""
    titles = {"mpc": "Copies (MPC)", "exact": "A mix", "lb-lcd": "Different files (LB-LCD)"}
    figure = Figure((8.4, 4.1), layout="constrained")
    maps, bars = figure.subplots(2, 3, height_ratios=(9, 1))
    for (optimizer, title), on_map, on_bar in zip(titles.items(), maps, bars, strict=True):
        solution = solve("paper-3", 0.4, optimizer).solutions[0]
        image = _draw_cell(on_map, solution)
        on_map.set_title(f"{title}\n{solution.outage:.0%} outage")
        _draw_requests(on_bar, solution)
    figure.colorbar(image, ax=maps, shrink=0.75, label="Chance that a request fails there")
    keys = [
        Patch(color=style.BLUE, label="file held at some site"),
        Patch(color=style.ORANGE, label="file sent over the fronthaul"),
    ]
    title = "The nine files, each as wide as its share of the requests"
    figure.legend(handles=keys, loc="outside lower center", ncols=2, title=title)
    return figure


def _draw_cell(ax: Axes, solution: Solution) -> object:
    field = plot_data.outage_field(solution)
    image = ax.pcolormesh(*field, shading="gouraud", cmap="Reds", vmin=0, vmax=1)
    image.set_clip_path(ax.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY)))
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": style.BLUE}
    positions = solution.scenario.sites.positions
    for (x, y), files in zip(positions, solution.placement.values(), strict=True):
        ax.plot(x, y, "k^")
        ax.text(x, y - 0.1, f"files {', '.join(files)}", ha="center", va="top", size=8, bbox=box)
    ax.set(aspect="equal", xlim=(-1.02, 1.02), ylim=(-1.02, 1.02))
    ax.axis("off")
    return image


def _draw_requests(ax: Axes, solution: Solution) -> None:
    shares = solution.scenario.catalog.popularity
    colours = np.where(solution.ranked.to_matrix().any(axis=1), style.BLUE, style.ORANGE)
    bars = ax.barh(0, shares, left=shares.cumsum() - shares, color=colours, edgecolor="white")
    ax.bar_label(bars, [1, 2, 3, 4, *[""] * 5], label_type="center", color="white", size=8)
    ax.set(title=f"{solution.fronthaul:.0%} fronthaul", xlim=(-0.02, 1.02))
    ax.axis("off")


def operators() -> Figure:
    """One child of the paper's GA, step by step. Each entry is coloured by where it came from."""
    problem = CachingProblem(Scenario.load("paper-3", {"sites.capacity": 3}))
    rng = np.random.default_rng(_SEED)
    first, second = PlacementSampling().sample(4, problem, rng)[2:, None]
    # Crossing an empty placement with a full one shows where the cuts fall.
    empty, full = np.zeros_like(first), np.ones_like(first)
    from_second = TwoPointCrossover().cross(empty, full, problem, rng)
    crossed = np.where(from_second, second, first)
    flipped = FlipMutation().mutate(crossed.copy(), problem, rng)
    repaired = CapacityRepair().fix(flipped.copy(), problem, rng)

    origin = np.where(from_second, 2, 1)
    after_flip = np.where(flipped != crossed, 3, origin)
    steps = {
        "Parent A": (first, 1, empty),
        "Parent B": (second, 2, from_second),
        "Two-point\ncrossover": (crossed, origin, from_second),
        "Flip": (flipped, after_flip, flipped != crossed),
        "Repair": (repaired, np.where(repaired != flipped, 3, after_flip), repaired != flipped),
    }
    figure = Figure((8.4, 4.0), layout="constrained")
    panels = figure.subplots(1, len(steps), sharey=True)
    for ax, (title, (placement, colours, marked)) in zip(panels, steps.items(), strict=True):
        _draw_placement(ax, (placement * colours)[0], marked[0])
        ax.set_title(title)
    panels[0].set_ylabel("File, the most popular first")
    keys = [
        Patch(color=style.SKY, label="held, from A"),
        Patch(color=style.ORANGE, label="held, from B"),
        Patch(color=style.GREEN, label="held, newly added"),
        Patch(fill=False, linewidth=1.6, label="touched by this step"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4)
    return figure


def _draw_placement(ax: Axes, colours: np.ndarray, marked: np.ndarray) -> None:
    files, sites = colours.shape
    palette = ListedColormap(["#F2F2F2", style.SKY, style.ORANGE, style.GREEN])
    ax.pcolormesh(colours, cmap=palette, vmin=0, vmax=3, edgecolors="white")
    for file, site in np.argwhere(marked):
        ax.add_patch(Rectangle((site + 0.07, file + 0.07), 0.86, 0.86, fill=False, linewidth=1.6))
    loads = [f"{load}/3" for load in (colours > 0).sum(axis=0)]
    ax.set_xticks(np.arange(sites) + 0.5, loads)
    ax.set_yticks(np.arange(files) + 0.5, range(1, files + 1))
    ax.set(ylim=(files, 0), xlabel="Slots used\nat each site", frame_on=False)
    ax.tick_params(length=0)
    ax.grid(False)
