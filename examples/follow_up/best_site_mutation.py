"""The new operator of examples/follow_up.toml."""

import numpy as np

from cachopt.operators import ArrayMutation


class BestSiteMutation(ArrayMutation):
    """A held file gains the site that lowers its outage most. That site drops a random file."""

    def mutate(self, placements, problem, rng):
        count, files, sites = placements.shape
        each, bits = np.arange(count), np.uint64(1) << np.arange(sites, dtype=np.uint64)
        file = (rng.random((count, files)) * placements.any(axis=2)).argmax(axis=1)
        holders = (placements[each, file] * bits).sum(axis=1)
        # Looking up the outage of a set of sites costs no evaluation.
        site = problem.set_outage(holders[:, None] | bits).argmin(axis=1)
        dropped = (rng.random((count, files)) * placements[each, :, site]).argmax(axis=1)
        placements[each, dropped, site] = False
        placements[each, file, site] = True
        return placements
