"""How good a front is, on a scale from an ideal point to a nadir point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model import Network
from cachopt.model.placing.holders import site_bits
from cachopt.model.schemes import BASELINES
from cachopt.objectives.goal import is_rankable
from cachopt.objectives.request_cost import fronthaul_holding, ideal_score, worst_outage

REFERENCE = 1.1
EXACT_OBJECTIVES = 5  # with more, an exact hypervolume can take hours


@dataclass(frozen=True)
class Scale:
    """Maps scores so that `ideal` is 0 and `nadir` is 1 in every objective.

    Hypervolume is measured up to the point that is `reference` in every objective, on the scale.
    """

    ideal: tuple[float, ...]
    nadir: tuple[float, ...]
    reference: float = REFERENCE

    @classmethod
    def of(cls, network: Network) -> "Scale":
        """Make the scale from the least outage and fronthaul to those at the front's other end.

        With equal capacities these are the values of MPC and LB-LCD. No run moves the scale, so
        figures from different studies of one scenario can be compared.

        With sizes, groups or rules, a front can reach far past the baselines, where it would add
        no hypervolume. The scale then ends at values that no placement exceeds.
        """
        ideal, evaluator = ideal_score(network), network.evaluator
        if not is_rankable(network):
            outage, fronthaul = worst_outage(network, site_bits(len(network.sites))), 1.0
        else:
            outage = max(evaluator.score(scheme(network)).outage for scheme in BASELINES.values())
            fronthaul = fronthaul_holding(network, network.sites.capacity.min())
        return cls((ideal.outage, ideal.fronthaul), (outage, fronthaul))

    @classmethod
    def around(cls, front: NDArray[np.float64]) -> "Scale":
        """Make the scale from the best to the worst value of each objective on a front."""
        return cls(tuple(front.min(axis=0).tolist()), tuple(front.max(axis=0).tolist()))

    @property
    def ends(self) -> NDArray[np.float64]:
        """The ideal and the nadir as they are used: an objective with no range gets one of 1."""
        ideal, nadir = np.array([self.ideal, self.nadir], dtype=float)
        return np.array(
            [
                ideal,
                np.where(
                    nadir - ideal > 1e-9 * np.abs(nadir),
                    nadir,
                    ideal + np.maximum(1, 1e-6 * np.abs(ideal)),
                ),
            ]
        )

    def to_record(self) -> dict[str, Any]:
        """What study.json says of it."""
        ideal, nadir = self.ends.tolist()
        point = [self.reference] * len(ideal)
        return {"scale": {"ideal": ideal, "nadir": nadir}, "reference_point": point}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Scale":
        """Make the scale again from what `to_record` gave."""
        ends = record["scale"]
        return cls(tuple(ends["ideal"]), tuple(ends["nadir"]), record["reference_point"][0])

    def __call__(self, scores: ArrayLike) -> NDArray[np.float64]:
        ideal, nadir = self.ends
        return (np.asarray(scores, dtype=float) - ideal) / (nadir - ideal)


def hypervolume(scores: ArrayLike, scale: Scale) -> float:
    """The scaled volume that the points dominate, or with many objectives about that."""
    points, reference = scale(scores), np.full(len(scale.ideal), scale.reference)
    if len(reference) <= EXACT_OBJECTIVES:
        return float(moocore.hypervolume(points, ref=reference))
    points = points[(points < reference).all(axis=1)]
    return float(moocore.hv_approx(points, ref=reference, nsamples=20_000)) if len(points) else 0.0


def hypervolume_history(
    trace: NDArray[np.float64], evaluations: ArrayLike, scale: Scale
) -> NDArray[np.float64]:
    """The hypervolume at rising counts of evaluations, from rows (evaluation, objectives…)."""
    arrived = np.searchsorted(trace[:, 0], evaluations, side="right")
    front, done, volumes = trace[:0, 1:], 0, [0.0]
    for count in arrived:
        if count > done:
            front, done = moocore.filter_dominated(np.vstack([front, trace[done:count, 1:]])), count
            volumes.append(hypervolume(front, scale))
        else:
            volumes.append(volumes[-1])
    return np.array(volumes[1:])
