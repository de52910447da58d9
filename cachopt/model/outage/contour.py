"""Outage at a position as a short weighted sum of products over the transmitting sites.

With m_n = mean SNR / threshold, the outage is the inverse Laplace transform of
(1/z) · Π 1 / (1 + m_n·z) at t = 1. The trapezoid rule on the Talbot contour of Trefethen,
Weideman and Schmelzer (2006) evaluates it with no special case for equal distances.
"""

import numpy as np
from numpy.typing import NDArray

SURE_MARGIN = 1e100  # a site this strong counts as one that never fails
_RELATIVELY_ACCURATE_SITES = 9  # with more, the error can exceed a tiny outage


class Contour:
    """Nodes and weights that give the outage of up to `sites` Rayleigh links to about 1e-10.

    A value below `least_accurate` may have no correct digit. Fewer `nodes` promise nothing.
    """

    sure_bits = 36  # processors differ from about the 51st on

    def __init__(self, sites: int, nodes: int | None = None) -> None:
        self.least_accurate = 0.0 if sites <= _RELATIVELY_ACCURATE_SITES else 1e-12
        # Equal distances stack into one pole of high order, which takes more nodes to resolve.
        count = 2 * (nodes or int(np.ceil(10.25 + 0.375 * sites)))
        angle = (np.arange(count // 2) + 0.5) * 2 * np.pi / count  # the rest are conjugates
        cotangent = 1 / np.tan(0.6407 * angle)
        self.nodes = count * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
        slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
        self.weights = -2j * np.exp(self.nodes) * slope / self.nodes

    def factors(self, margin: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Compute each site's factor, (sites, positions, nodes), from margins (positions, sites).

        The outage of a set is the real part of (the product of its factors) @ weights.
        """
        by_site = np.ascontiguousarray(margin.T)
        factors = np.minimum(by_site, SURE_MARGIN)[..., None] * self.nodes
        factors += 1
        np.reciprocal(factors, out=factors)
        factors[by_site >= SURE_MARGIN] = 0
        return factors

    def alone(self, margin: NDArray[np.float64], factors: NDArray[np.complex128]) -> np.ndarray:
        """The outage of each site by itself, (sites, positions)."""
        with np.errstate(divide="ignore", over="ignore"):
            return -np.expm1(-1 / margin.T)
