"""The outage of all sets that are one move from a holder set, quickly enough to steer a search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachopt._support.metering import count_lookups
from cachopt.model.outage.table import SetOutage, products_without_each

_MOST_POSITIONS, _LEAST_POSITIONS_OF_A_GROUP = 384, 4


class NearbyOutage:
    """Works on the users of all groups in one pass, and on a sample of them if they are many.

    A term is a position with a node of the contour. `terms` says how many a pass has.
    """

    def __init__(self, groups: Sequence[SetOutage]) -> None:
        contour, sites = groups[0].contour, groups[0].sites
        most = max(_MOST_POSITIONS // len(groups), _LEAST_POSITIONS_OF_A_GROUP)
        samples = [group.coverage.sample(most) for group in groups]
        margin, shares = map(np.concatenate, zip(*samples, strict=True))
        self._factors = contour.factors(margin).reshape(sites, -1)
        self._weights = (contour.weights * shares[:, None]).ravel()
        self._group_of_term = np.repeat(
            np.arange(len(groups)), [len(sample.shares) * len(contour.nodes) for sample in samples]
        )
        # Re(a · b) is the real dot product of a with the conjugate of b. Joining no site is a 1.
        joining = np.vstack([np.ones(len(self._weights)), self._factors.conj()])
        self._joining = np.ascontiguousarray(joining.view(np.float64).T)
        self.terms = len(self._weights)

    def __call__(self, members: list[int], by_group: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give the sum of the groups' outage, weighted `by_group`, as (1 + members, 1 + sites).

        Row i + 1 leaves out the i-th member, and column n + 1 adds site n. Row 0 and column 0
        change nothing. An entry that adds a member, or stands for no site at all, has no meaning.
        """
        weights = self._weights * by_group[self._group_of_term]
        products = products_without_each(self._factors, weights, members)
        outage = products.view(np.float64) @ self._joining
        count_lookups(outage.size * len(by_group))
        return outage
