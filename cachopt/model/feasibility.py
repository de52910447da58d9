"""Whether a placement fits. Nothing else decides that."""

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InfeasibleError, ShapeError
from cachopt.model.catalog import Catalog
from cachopt.model.geometry import Sites

_FOLDS = 128  # so many ones still fit in a byte


class Feasibility:
    """The rules of one network. A load is what one site holds, in the unit of its capacity.

    Attributes
    ----------
    capacity : ndarray of int, (sites,)
        The largest load of each site.
    must_fill : bool
        Whether a load below the capacity breaks the rules too.
    """

    def __init__(self, sites: Sites, catalog: Catalog) -> None:
        self._site_ids, self._files = sites.ids, len(catalog)
        self.capacity = sites.capacity
        self.must_fill = sites.fill == "exact"

    def loads(self, placements: NDArray[np.bool_]) -> NDArray[np.integer]:
        """The loads (count, sites) of placements (count, files, sites)."""
        return _count_files(placements)

    def room(self, loads: NDArray[np.integer]) -> NDArray[np.int64]:
        """The free space that loads (..., sites) leave; negative where a site is over capacity."""
        return self.capacity - loads

    def misfit(self, loads: NDArray[np.integer]) -> NDArray[np.int64]:
        """What each site must gain (positive) or shed (negative) for its load to be allowed."""
        room = self.room(loads)
        return room if self.must_fill else np.minimum(room, 0)

    def fits(self, placements: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of the placements (count, files, sites) keep every rule."""
        return np.count_nonzero(self.misfit(self.loads(placements)), axis=1) == 0

    def check_many(self, placements: NDArray[np.bool_]) -> None:
        """Raise InfeasibleError unless all placements (count, files, sites) keep every rule."""
        self.check_loads(self.loads(placements))

    def check_shape(self, files: int, sites: int) -> None:
        """Raise ShapeError unless these are the network's numbers of files and sites."""
        if (files, sites) != (self._files, len(self._site_ids)):
            raise ShapeError(
                f"the placement is for {files} files and {sites} sites, "
                f"not {self._files} and {len(self._site_ids)}"
            )

    def check_loads(self, loads: NDArray[np.integer]) -> None:
        """Raise InfeasibleError unless the loads (..., sites) are allowed."""
        misfit = self.misfit(loads)
        if not misfit.any():
            return
        is_over = (misfit < 0).any()
        at = tuple(np.argwhere(misfit < 0 if is_over else misfit > 0)[0])
        site, capacity = self._site_ids[at[-1]], self.capacity[at[-1]]
        rule = (
            f"over its capacity of {capacity}"
            if is_over
            else f'under its capacity of {capacity}; fill = "at-most" would allow that'
        )
        raise InfeasibleError(f"site {site!r} holds {loads[at]} files, {rule}")


def _count_files(placements: NDArray[np.bool_]) -> NDArray[np.int32]:
    held = placements.view(np.uint8)
    count, files, sites = held.shape
    if folded := files // _FOLDS:
        # Adding long stretches of bytes first is many times faster than rows of a few sites.
        stretches = held[:, : folded * _FOLDS].reshape(count, _FOLDS, folded * sites)
        sums = stretches.sum(axis=1, dtype=np.uint8).reshape(count, folded, sites)
        held = np.concatenate([sums, held[:, folded * _FOLDS :]], axis=1)
    return np.einsum("pfs->ps", held, dtype=np.int32)
