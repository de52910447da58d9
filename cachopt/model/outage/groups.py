"""out_g(S): the outage of a holder set, averaged over the users of each group."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.progress import Progress
from cachopt.model.outage.coverage import Coverage
from cachopt.model.outage.nearby import NearbyOutage
from cachopt.model.outage.table import SetOutage

MAX_TABLE_ENTRIES = 1 << 25  # over all groups


class GroupOutage:
    """The outage of holder sets for each group. Without groups, all users make one."""

    def __init__(self, parts: Sequence[SetOutage]) -> None:
        self.parts = parts

    @classmethod
    def split(cls, whole: SetOutage, group_of_user: NDArray[np.intp]) -> "GroupOutage":
        """The groups among the users of `whole`. They have tables only if all of them can."""
        margin, shares = whole.coverage
        members = [np.flatnonzero(group_of_user == at) for at in range(group_of_user.max() + 1)]
        may_tabulate = whole.tabulated and len(members) << whole.sites <= MAX_TABLE_ENTRIES
        coverages = [
            Coverage(margin[users], shares[users] / shares[users].sum()) for users in members
        ]
        return cls([SetOutage(coverage, may_tabulate, whole.contour) for coverage in coverages])

    def __call__(self, sets: ArrayLike) -> NDArray[np.float64]:
        """The outage (groups, ...) of sets (...), for a search that will ask for many."""
        return np.array([part(sets) for part in self.parts])

    def of_few(self, sets: ArrayLike) -> NDArray[np.float64]:
        """Look up a few sets for each group, without waiting for large tables."""
        return np.array([part.of_few(sets) for part in self.parts])

    @cached_property
    def nearby(self) -> NearbyOutage:
        """A quick way to the sets that are one move from another."""
        return NearbyOutage(self.parts)

    @property
    def tabulated(self) -> bool:
        """Whether look-ups use tables."""
        return all(part.tabulated for part in self.parts)

    def prepare(self, progress: Progress) -> None:
        """Build the tables now, if look-ups will use them, so that the wait shows progress."""
        for part in self.parts:
            part.prepare(progress)
