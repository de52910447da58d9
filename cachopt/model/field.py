"""A placement's outage at single positions, and its load at each site."""

import numpy as np
from numpy.typing import NDArray

from cachopt.model.links.radio import levels_of
from cachopt.model.network import Network
from cachopt.model.placing.holders import unpack
from cachopt.model.placing.placement import Placement

_POSITIONS_PER_BLOCK = 256


def local_outage(
    network: Network, placement: Placement, margin: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Compute the outage at each position, from its `margin` (positions, sites)."""
    sets, position = np.unique(np.append(placement.holders, np.uint64(0)), return_inverse=True)
    by_run = np.append(network.evaluator.run_shares(placement), network.catalog.unseen_share)
    shares = np.bincount(position, by_run)
    sending = unpack(sets, placement.sites) | (sets == 0)[:, None]
    contour, outage = network.evaluator.outage.contour, []
    for start in range(0, len(margin), _POSITIONS_PER_BLOCK):
        factors = contour.factors(margin[start : start + _POSITIONS_PER_BLOCK])
        mixed = sum(
            share * factors[senders].prod(axis=0)
            for share, senders in zip(shares, sending, strict=True)
        )
        outage.append((mixed @ contour.weights).real)
    return np.clip(np.concatenate(outage), 0, 1)


def outage_of_users(network: Network, placement: Placement, step: int) -> NDArray[np.float64]:
    """Compute the outage over all requests at every `step`-th of the network's given users."""
    margin = network.evaluator.outage.coverage.margin
    if (levels := levels_of(network.radio)) is None:
        return local_outage(network, placement, margin[::step])
    shown = levels.user % step == 0
    by_level = local_outage(network, placement, margin[shown]) * levels.chance[shown]
    return np.bincount(levels.user[shown] // step, by_level).astype(float)


def hit_shares(network: Network, placement: Placement) -> NDArray[np.float64]:
    """The share of all requests that each site serves from its cache."""
    return network.evaluator.run_shares(placement) @ unpack(placement.holders, placement.sites)
