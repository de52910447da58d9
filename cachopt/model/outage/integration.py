"""Rules that average over users who are spread uniformly over the cell.

A rule is a list of positions in the unit disc, as complex numbers, with weights that sum to one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from cachopt._support import checks
from cachopt.errors import InputError, suggestion

Rule = tuple[NDArray[np.complex128], NDArray[np.float64]]
Probes = Callable[[NDArray[np.complex128]], NDArray[np.float64]]
"""Maps positions (count,) to the outage there of some typical holder sets (count, sets)."""

_MAX_SIMPSON_STEPS = 1000
_RADIAL_NODES = (8, 12, 16, 20, 24, 28, 32, 36, 40, 46, 52, 60, 68, 78, 90, 104, 120)
_PANEL_NODES, _PANEL_WEIGHTS = leggauss(6)
_PANELS_PER_BLOCK = 8


@dataclass(frozen=True)
class Integration:
    """How outage is averaged over users who are spread evenly over the cell.

    Parameters
    ----------
    rule : {"converged", "simpson"}, optional
        "converged" is accurate to 1e-6. "simpson" is the paper's composite Simpson rule in polar
        coordinates. That is coarse, so use it only to reproduce the paper's numbers.
    steps : pair of int, optional
        For "simpson", the even numbers of steps in radius and in angle, each from 2 to 1,000.

    Raises
    ------
    InputError
        If the rule is unknown, or the steps are not two such numbers.
    """

    rule: Literal["converged", "simpson"] = "converged"
    steps: tuple[int, int] = (6, 6)

    def __post_init__(self) -> None:
        if self.rule not in ("converged", "simpson"):
            hint = suggestion(str(self.rule), ["converged", "simpson"])
            raise InputError(
                f"integration.rule cannot be {self.rule!r}; {hint}", key="integration.rule"
            )
        counts = [checks.whole("integration.steps", n, 2, _MAX_SIMPSON_STEPS) for n in self.steps]
        if len(counts) != 2 or any(count % 2 for count in counts):
            raise InputError(
                f"integration.steps must be two even numbers, not {counts}", key="integration.steps"
            )


def simpson_rule(radial_steps: int, angular_steps: int) -> Rule:
    """The paper's composite Simpson rule in polar coordinates."""

    def coefficients(steps: int) -> NDArray[np.float64]:
        return np.array([1, *[4, 2] * (steps // 2 - 1), 4, 1]) / (3 * steps)

    radius = np.linspace(0, 1, radial_steps + 1)
    angle = np.linspace(0, 2 * np.pi, angular_steps + 1)
    weights = np.outer(2 * radius * coefficients(radial_steps), coefficients(angular_steps))
    return (radius[1:, None] * np.exp(1j * angle)).ravel(), weights[1:].ravel()


def polar_rule(radial_nodes: int) -> Rule:
    """Give points and weights for an average over the cell.

    They are Gauss-Legendre in radius and equal steps in angle, with more on the outer circles.
    """
    nodes, weights = leggauss(radial_nodes)
    radius = (nodes + 1) / 2
    # Multiples of six give the sites of a hexagonal layout equal outage to the last digits.
    counts = 6 * np.ceil((3.2 * radial_nodes * radius + 6) / 6).astype(int)
    turns = np.concatenate([(np.arange(count) + 0.25) / count for count in counts])
    positions = np.repeat(radius, counts) * np.exp(2j * np.pi * turns)
    return positions, np.repeat(weights * radius / counts, counts)


def converged_rule(
    probes: Probes, sites: NDArray[np.complex128], reach: NDArray[np.float64], tolerance: float
) -> Rule:
    """A small rule that averages every probe to within `tolerance`.

    Adaptive panels give reference values. The smallest polar rule that matches them wins, as
    the cost of everything else is proportional to its size; failing that, the panels are used.
    `reach` is how far each site's signal carries, so that no small covered patch is overlooked.
    """
    panels, reference = _refine(probes, sites, np.maximum(reach, np.sqrt(tolerance) / 8), tolerance)
    positions, weights = _panel_rule(panels)
    for radial_nodes in _RADIAL_NODES:
        rule = polar_rule(radial_nodes)
        if len(rule[0]) >= positions.size:
            break
        blocks = np.array_split(np.arange(len(rule[0])), len(rule[0]) // 256 + 1)
        average = sum(rule[1][block] @ probes(rule[0][block]) for block in blocks)
        # The margin is for the holder sets that are not among the probes.
        if np.abs(average - reference).max() <= tolerance / 6:
            return rule
    return positions.ravel(), weights.ravel()


def _refine(
    probes: Probes, sites: NDArray[np.complex128], reach: NDArray[np.float64], tolerance: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Split the cell into panels until they meet `tolerance`, and give them with the averages.

    A panel is (inner radius, depth, first angle, width).
    """
    panels = np.array(
        [(ring / 2, 1 / 2, side * np.pi / 3, np.pi / 3) for ring in range(2) for side in range(6)]
    )
    while (coarse := _could_hide_a_site(panels, sites, reach)).any():
        panels = np.concatenate([panels[~coarse], _quarters(panels[coarse])])

    whole = _integrate(probes, panels)
    parts = _integrate(probes, _quarters(panels)).reshape(len(panels), 4, -1)
    while True:
        error = np.abs(whole - parts.sum(axis=1))
        if error.sum(axis=0).max() <= 0.7 * tolerance:
            return panels, parts.sum(axis=(0, 1))
        worst = error.max(axis=1)
        split = worst >= worst.max() / 8
        added = _quarters(panels[split])
        added_parts = _integrate(probes, _quarters(added)).reshape(len(added), 4, -1)
        panels = np.concatenate([panels[~split], added])
        whole = np.concatenate([whole[~split], parts[split].reshape(len(added), -1)])
        parts = np.concatenate([parts[~split], added_parts])


def _could_hide_a_site(
    panels: NDArray[np.float64], sites: NDArray[np.complex128], reach: NDArray[np.float64]
) -> NDArray[np.bool_]:
    inner, depth, first, width = panels.T
    middle = (inner + depth / 2) * np.exp(1j * (first + width / 2))
    size = np.hypot(depth, (inner + depth) * width)[:, None]
    return ((np.abs(middle[:, None] - sites) < 0.6 * size) & (size > 6 * reach)).any(axis=1)


def _quarters(panels: NDArray[np.float64]) -> NDArray[np.float64]:
    halved = np.repeat(panels * [1, 0.5, 1, 0.5], 4, axis=0)
    halved[:, 0] += halved[:, 1] * np.tile([0, 0, 1, 1], len(panels))
    halved[:, 2] += halved[:, 3] * np.tile([0, 1, 0, 1], len(panels))
    return halved


def _panel_rule(panels: NDArray[np.float64]) -> Rule:
    inner, depth, first, width = panels.T[..., None, None]
    radius = inner + depth * (_PANEL_NODES[:, None] + 1) / 2
    angle = first + width * (_PANEL_NODES + 1) / 2
    weights = np.outer(_PANEL_WEIGHTS, _PANEL_WEIGHTS) * radius * depth * width / (4 * np.pi)
    return (radius * np.exp(1j * angle)).reshape(len(panels), -1), weights.reshape(len(panels), -1)


def _integrate(probes: Probes, panels: NDArray[np.float64]) -> NDArray[np.float64]:
    integrals = []
    for start in range(0, len(panels), _PANELS_PER_BLOCK):
        positions, weights = _panel_rule(panels[start : start + _PANELS_PER_BLOCK])
        values = probes(positions.ravel()).reshape(*weights.shape, -1)
        integrals.append(np.einsum("pn,pns->ps", weights, values))
    return np.concatenate(integrals)
