"""Minimise the mean delay, as most papers on caching do, and prove how good the plan is."""

import numpy as np

from cachopt import solve
from cachopt.objectives import RequestCost


class Delay(RequestCost):
    """Seconds for a file from the user's own site, from a neighbour, or from the cloud."""

    def cost(self, holders, scenario):  # for one megabyte
        snr, shares = scenario.user_snr
        # A user's own site is its strongest, so these are each site's share of each group.
        served = shares @ (snr.argmax(axis=1)[:, None] == np.arange(snr.shape[1]))
        elsewhere = np.where(holders.any(axis=1), 0.2, 1.0)
        return 0.05 + (served @ ~holders.T) * elsewhere

    def per_file(self, scenario):
        sizes = scenario.catalog.sizes
        return None if sizes is None else sizes / 1e6


for name in ("paper-7", "mall", "library", "stadium"):
    best = solve(name, objectives=[Delay], optimizer="exact").solutions[0]
    print(f"{name}: {best.measures['delay']:.4g} s, at most {best.gap:.2%} above the optimum")
