"""out_g(S): the outage of a holder set, averaged over the users of each group."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.metering import count_lookups, lookup_counter, set_to
from cachopt._support.progress import Progress
from cachopt._support.repeatable import dot
from cachopt.model.outage.coverage import Coverage
from cachopt.model.outage.kernel import Kernel
from cachopt.model.outage.table import SetOutage
from cachopt.model.placing.holders import HolderSets

MAX_TABLE_ENTRIES = 1 << 25  # over all groups


class GroupOutage:
    """The outage of holder sets for each group. Without groups, all users make one."""

    def __init__(self, parts: Sequence[SetOutage]) -> None:
        self.parts = parts
        self.tabulated = all(part.tabulated for part in parts)
        coverages = [part.coverage for part in parts]
        self.kernel = Kernel(coverages, parts[0].contour) if len(parts) > 1 else parts[0].kernel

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
        if self.tabulated:
            return np.array([part(sets) for part in self.parts])
        words = np.asarray(sets, dtype=np.uint64)
        count_lookups(words.size * len(self.parts))
        return self.kernel.outage(words.ravel()).T.reshape(len(self.parts), *words.shape)

    @functools.cached_property
    def least(self) -> NDArray[np.float64]:
        """Each group's outage if all sites send."""
        with set_to(lookup_counter, None):  # or only the first run in a process would pay
            return self.of_few(0)

    def of_few(self, sets: ArrayLike) -> NDArray[np.float64]:
        """Look up a few sets for each group, without waiting for large tables."""
        return (
            np.array([part.of_few(sets) for part in self.parts]) if self.tabulated else self(sets)
        )

    def mean(
        self, sets: HolderSets, shares: NDArray[np.float64], traffic: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Give the outage of placements (..., files), whose files have `shares` (files, groups).

        Nobody holds the rest of the groups' `traffic`. Summing the excess over the outage of all
        sites gives exactly equal outage to placements that tie.
        """
        if self.tabulated:
            total = np.zeros(sets.shape[:-1])
            for part, own, whole in zip(self.parts, shares.T, traffic, strict=True):
                least = part(0)
                total += least * whole + np.einsum("...l,l->...", part(sets) - least, own)
            return total
        held, lowest = np.flatnonzero(sets), self.kernel.least_outage
        count_lookups(len(held) * len(self.parts))
        owner, file = np.divmod(held, max(len(shares), 1))
        excess = self.kernel.outage(sets.ravel()[held]) - lowest
        by_file = np.einsum("lg,lg->l", excess, shares[file])
        totals = np.bincount(owner, by_file, math.prod(sets.shape[:-1]))
        return dot(traffic, lowest) + totals.reshape(sets.shape[:-1])

    def prepare(self, progress: Progress) -> None:
        """Build the tables or load the kernel now, so that the wait shows progress."""
        for part in self.parts:
            part.prepare(progress)
