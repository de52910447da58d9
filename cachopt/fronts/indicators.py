"""How good a front is, on a scale that depends only on the scenario."""

from dataclasses import dataclass

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model import Network
from cachopt.model.schemes import BASELINES
from cachopt.objectives.request_cost import ideal_score

REFERENCE_POINT = (1.1, 1.1)


@dataclass(frozen=True)
class Scale:
    """Maps (outage, fronthaul) so that `ideal` is (0, 0) and `nadir` is (1, 1)."""

    ideal: tuple[float, float]
    nadir: tuple[float, float]

    @classmethod
    def of(cls, network: Network) -> "Scale":
        """From the least possible values to those at the front's other end.

        With equal capacities these are the values of MPC and LB-LCD. No run moves the scale, so
        figures from different studies of one scenario can be compared.
        """
        ideal = ideal_score(network)
        baselines = [network.evaluator.score(scheme(network)) for scheme in BASELINES.values()]
        outage, fronthaul = np.max(baselines, axis=0).tolist()
        if not network.features:
            fronthaul = float(network.catalog.tail_share[network.sites.capacity.min()])
        return cls((ideal.outage, ideal.fronthaul), (outage, fronthaul))

    def __call__(self, scores: ArrayLike) -> NDArray[np.float64]:
        span = np.subtract(self.nadir, self.ideal)
        is_real = span > 1e-9 * np.abs(self.nadir)
        return (np.asarray(scores, dtype=float) - self.ideal) / np.where(is_real, span, 1)


def hypervolume(scores: ArrayLike, scale: Scale) -> float:
    """The scaled area that the points dominate, up to REFERENCE_POINT."""
    return float(moocore.hypervolume(scale(scores), ref=REFERENCE_POINT))


def hypervolume_history(
    trace: NDArray[np.float64], evaluations: ArrayLike, scale: Scale
) -> NDArray[np.float64]:
    """The hypervolume at each count of evaluations, from rows (evaluation, outage, fronthaul)."""
    arrived = np.searchsorted(trace[:, 0], evaluations, side="right")
    return np.array([hypervolume(trace[:count, 1:], scale) if count else 0.0 for count in arrived])
