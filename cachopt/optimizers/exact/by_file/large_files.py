"""Settling the large files first, where rounding them would leave much space unused.

Small files have small reduced costs, so they crowd the large ones out of an ordinary core. Here
only the large files must be whole, and the small ones flow around them. This proves nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cachopt.model.holders import HolderSets, pack, weighted_counts
from cachopt.optimizers.exact.by_file.pricing import PricingProblem


def large_files(pricing: PricingProblem) -> NDArray[np.bool_]:
    """Which files take a good part of a cache."""
    rules, share = pricing.rules, pricing.tuning.large_file_share
    return (rules.weights > max(share * rules.capacity.mean(), 1)) & (rules.allowed != 0)


def with_large_files_settled(
    pricing: PricingProblem, holders: HolderSets, tick: Callable[[], None]
) -> PricingProblem | None:
    """Make the problem in which the large files keep their sets in `holders`, if those fit."""
    rules, is_large = pricing.rules, large_files(pricing)
    pinned = np.where(is_large, holders, rules.pinned)
    room = rules.capacity - weighted_counts(pinned, rules.weights, pricing.sites)
    fetched = np.bitwise_count(pinned & ~rules.current) @ rules.weights
    if (room < 0).any() or (rules.max_fetch is not None and fetched > rules.max_fetch):
        return None
    allowed = np.where(
        is_large, pinned, pinned | rules.allowed & pack(rules.weights[:, None] <= room)
    )
    settled = replace(rules, pinned=pinned, allowed=allowed)
    return PricingProblem(pricing.costs, tick, settled, tuning=pricing.tuning)
