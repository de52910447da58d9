"""Outage under any fading law, by Euler summation on a Bromwich line (Abate and Whitt, 1995).

The Talbot contour enters Re s < 0, where most transforms blow up. This line does not, and the
outage is still a weighted sum of products over the sites. But the nodes that it needs depend on
the law, so they are chosen by a check.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError, PluginError
from cachopt.model.links.fading import Fading
from cachopt.model.links.laws import transform
from cachopt.model.outage.contour import SURE_MARGIN

ACCURACY = 1e-8
_DAMPING = 23.0  # aliasing adds exp(−this), and rounding is multiplied by exp(this / 2)
_AVERAGED_TERMS = 15
_NODE_COUNTS = (32, 40, 48, 64, 96, 128, 192, 256, 384)
_SHADOW_STEPS = (0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.025)  # in the logarithm of the gain
_SHADOW_DEVIATIONS = 7
_LEAST_SHADOWING_DB = 1e-6  # less moves no outage by 1e-11, and its grid is too fine for floats
_AGREEMENT = ACCURACY / 5  # the margin is for unequal sites, which are not among the probes
_PROBES_PER_DECADE = 80


class BromwichLine:
    """The counterpart of `Contour` for any fading law, with the same members.

    Shadowing is averaged on a grid of gains, `step` apart.
    """

    least_accurate = ACCURACY
    sure_bits = 32  # processors differ from about the 44th on

    def __init__(self, law: Fading, shadowing_db: float, count: int, step: float) -> None:
        self._law = law
        self._deviation = shadowing_db * math.log(10) / 10 * (shadowing_db >= _LEAST_SHADOWING_DB)
        self._step = min(step, 0.8 * self._deviation)
        self.nodes = np.array(_DAMPING / 2 + 1j * np.pi * np.arange(count), dtype=np.complex128)
        binomial = np.array([math.comb(_AVERAGED_TERMS, k) for k in range(_AVERAGED_TERMS + 1)])
        share = np.ones(count)  # of the averaged partial sums that each term is in
        share[0], share[-len(binomial) :] = 0.5, binomial[::-1].cumsum()[::-1] / binomial.sum()
        self.weights = (
            1 / self.nodes * (math.exp(_DAMPING / 2) * (-1.0) ** np.arange(count) * share)
        )

    def factors(self, margin: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Compute the factors (sites, positions, nodes) from margins (positions, sites)."""
        by_site = np.ascontiguousarray(margin.T)
        # Beyond these the factor is 1 or 0 to every digit, and a user's formula may overflow.
        within = np.clip(by_site, 1e-30, 1e30)
        if self._deviation:
            factors = self._shadowed(np.log(within).ravel()).reshape(*within.shape, -1)
        else:
            factors = transform(self._law, self.nodes * within[..., None]).copy()
        if (is_sure := by_site >= SURE_MARGIN).any():  # unless the gain itself can be 0
            factors[is_sure] = transform(self._law, self.nodes * 1e30)
        return factors

    def alone(self, margin: NDArray[np.float64], factors: NDArray[np.complex128]) -> np.ndarray:
        """The outage of each site by itself, (sites, positions)."""
        return (factors @ self.weights).real

    def _shadowed(self, log_margin: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Average the factors over the shadowing, by the trapezoid rule.

        One grid serves all margins, so that few transforms are needed.
        """
        from scipy.sparse import csr_array

        reach = math.ceil(_SHADOW_DEVIATIONS * self._deviation / self._step)
        nearest, around = np.round(log_margin / self._step), np.arange(-reach, reach + 1)
        offset = (nearest * self._step - log_margin)[:, None] + around * self._step
        shares = np.exp(-0.5 * (offset / self._deviation) ** 2)
        shares /= shares.sum(axis=1, keepdims=True)
        centres, centre = np.unique(nearest, return_inverse=True)
        grid = np.unique(centres[:, None] + around)
        columns = np.searchsorted(grid, centres)[centre, None] + around
        rows = np.arange(len(shares) + 1) * len(around)
        mixing = csr_array((shares.ravel(), columns.ravel(), rows), (len(shares), len(grid)))
        values = transform(self._law, np.exp(grid * self._step)[:, None] * self.nodes)
        return (mixing @ np.ascontiguousarray(values).view(np.float64)).view(np.complex128)


def checked_line(law: Fading, shadowing_db: float, sites: int) -> BromwichLine:
    """The cheapest line that agrees with a much finer one, for up to `sites` equal sites."""
    margins, error = _probed_margins(law, shadowing_db, sites), math.inf
    sizes = np.unique(np.geomspace(1, sites, 7).round())

    def outages(count: int, step: float) -> NDArray[np.float64]:
        line = BromwichLine(law, shadowing_db, count, step)
        factors = line.factors(margins[:, None])[0]
        return np.array([(factors ** int(size) @ line.weights).real for size in sizes])

    counts, steps = list(_NODE_COUNTS), list(_SHADOW_STEPS)
    while counts and steps:
        found = outages(counts[0], steps[0])
        finer = outages(counts[0], steps[0] / 1.7) if shadowing_db else found
        if (error := np.abs(found - finer).max()) > _AGREEMENT:
            # Too few nodes disturb this comparison too, so see to them first.
            by_nodes = np.abs(found - outages(2 * counts[0], steps[0])).max()
            (counts if by_nodes > error / 10 else steps).pop(0)
            continue
        beyond = max(-found.min(), found.max() - 1)
        error = max(np.abs(found - outages(2 * counts[0], steps[0])).max(), beyond)
        if error <= _AGREEMENT:
            return BromwichLine(law, shadowing_db, counts[0], steps[0])
        counts.pop(0)
    raise InputError(
        f"the outage of {sites} site(s) under the fading law {type(law).__name__} cannot be "
        f"computed to {ACCURACY:g}: the error is still {error:.1g}. Its gain varies too little, "
        "its density has a jump, or its transform is wrong",
        key="radio.fading",
    )


def _probed_margins(law: Fading, shadowing_db: float, sites: int) -> NDArray[np.float64]:
    """Choose the margins at which a law's accuracy is tested.

    They run from where all sites together fail to where one alone hardly does.
    """
    s = np.geomspace(1e-24, 1e24, 97).astype(complex)
    values = transform(law, s).real
    if abs(values[0] - 1) > 1e-9:
        raise PluginError(
            f"the fading law {type(law).__name__}: laplace gives {values[0]:.6g} near s = 0, not 1",
            check="values",
        )
    middle = math.log10(s.real[np.argmax(values <= (1 + values[-1]) / 2)])
    spread = 3 + shadowing_db / 5
    low, high = middle - spread - math.log10(sites), middle + spread
    return np.logspace(low, high, round(_PROBES_PER_DECADE * (high - low) / (1 + shadowing_db / 4)))
