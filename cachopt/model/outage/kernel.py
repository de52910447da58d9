"""The outage of holder sets without a table, for all groups of users in one pass."""

import functools
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support import clock
from cachopt._support.progress import checkpoint
from cachopt._support.repeatable import to_bits
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.coverage import Coverage, Inversion
from cachopt.model.placing.holders import HolderSets, all_sites, site_bits

_TERMS_PER_BLOCK, _TERMS_PER_CALL = 1 << 14, 1 << 22
_KEPT_FACTOR_BYTES, _KEPT_VALUES = 512 << 20, 1 << 18
_ROUGH_POSITIONS, _LEAST_ROUGH_POSITIONS_OF_A_GROUP = 384, 4
_ROUGH_NODES, _ROUGH_ERROR = (6, 8, 12, 16), 1e-4  # the error is a share of the largest outage
_MOST_MARGIN = 1e50  # so that a factor is never 0, and dropping its site can undo it
_SPREADER = np.uint64(0x9E3779B97F4A7C15)

_Block = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]


@functools.cache
def compiled_loops() -> ModuleType:
    """Load the loops, off the clock of any run."""
    with clock.stopped():
        from cachopt.model.outage import loops
    return loops


class Kernel:
    """Sums over the users' positions and the contour's nodes. Each such pair is one of `terms`.

    A value keeps the contour's `sure_bits`, so remembering it changes no result.
    """

    def __init__(self, groups: Sequence[Coverage], contour: Inversion) -> None:
        self._groups, self._contour = groups, contour
        self.sites = groups[0].margin.shape[1]
        self.terms = sum(len(group.shares) for group in groups) * len(contour.nodes)
        self._kept_blocks: list[_Block] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._groups, self._contour)  # without what it remembers

    def outage(self, sets: HolderSets) -> NDArray[np.float64]:
        """Give the outage (sets, groups) of a vector of sets. For the empty one, all sites send."""
        sets = np.where(sets == 0, all_sites(self.sites), sets)
        last_sets, last_outage = self._remembered
        places = (sets * _SPREADER >> np.uint64(40)).view(np.int64) % len(last_sets)
        outage, is_new = last_outage[places], last_sets[places] != sets
        if is_new.any():
            new, first, position = np.unique(sets[is_new], return_index=True, return_inverse=True)
            found = self._summed(compiled_loops().add_outage, len(self._groups), new)
            outage[is_new], places = found[position], places[is_new][first]
            last_sets[places] = 0  # so that Ctrl-C leaves no set beside the outage of another
            last_outage[places], last_sets[places] = found, new
        return outage

    def flips(
        self, sets: HolderSets, sites: HolderSets, shares: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Give the groups' outage of each set, summed by its `shares`, as (sets, 1 + sites).

        Column n + 1 is for the set with site n added or dropped, if its `sites` have that one. An
        entry that stands for the empty set has no meaning.
        """
        loops, is_rayleigh = compiled_loops(), isinstance(self._contour, Contour)
        nodes = np.repeat(self._contour.nodes, loops.LANES)
        loop = functools.partial(
            loops.add_flips, np.array([nodes.real, nodes.imag])[: 2 * is_rayleigh]
        )
        return self._summed(loop, 1 + self.sites, sets, sites, shares)

    @functools.cached_property
    def least_outage(self) -> NDArray[np.float64]:
        """Each group's outage if all sites send."""
        return self.outage(np.zeros(1, dtype=np.uint64))[0]

    @functools.cached_property
    def rough(self) -> "Kernel":
        """A kernel on a sample of the users and few nodes, which is enough to steer a search."""
        most = max(_ROUGH_POSITIONS // len(self._groups), _LEAST_ROUGH_POSITIONS_OF_A_GROUP)
        samples = [group.sample(most) for group in self._groups]
        all_nodes, probes = Kernel(samples, self._contour), site_bits(self.sites).cumsum()
        if isinstance(self._contour, Contour):
            expected = all_nodes.outage(probes)
            for nodes in _ROUGH_NODES:
                fewer = Kernel(samples, Contour(self.sites, nodes))
                if np.abs(fewer.outage(probes) - expected).max() <= _ROUGH_ERROR * expected.max():
                    return fewer
        return all_nodes

    @functools.cached_property
    def _remembered(self) -> tuple[HolderSets, NDArray[np.float64]]:
        """The last set that fell on each place of a hash table, and its outage."""
        places = max(_KEPT_VALUES // len(self._groups), _KEPT_VALUES >> 4)
        return np.zeros(places, np.uint64), np.zeros((places, len(self._groups)))

    def _summed(self, loop: Any, width: int, *by_set: NDArray[Any]) -> NDArray[np.float64]:
        """Run a loop over all blocks, in calls that are short enough to keep a time limit."""
        arrays, done = [np.ascontiguousarray(array) for array in by_set], 0
        sums = np.zeros((len(arrays[0]), width))
        for block in self._blocks() if len(sums) else ():
            terms = block[1].size // 2
            step = _TERMS_PER_CALL // terms + 1
            for start in range(0, len(sums), step):
                if done or start:
                    checkpoint("averaging outage over the users", min(done / self.terms, 1))
                loop(*block, *(array[start : start + step] for array in (*arrays, sums)))
            done += terms
        return to_bits(sums.clip(0, 1, out=sums), self._contour.sure_bits)

    def _blocks(self) -> Iterator[_Block]:
        """Yield the tiles as the loops take them, and keep them if they are few."""
        if self._kept_blocks:
            yield from self._kept_blocks
            return
        lanes = compiled_loops().LANES
        margin, shares = map(np.concatenate, zip(*self._groups, strict=True))
        group = np.repeat(np.arange(len(self._groups)), [len(one.shares) for one in self._groups])
        tiles, kept = _TERMS_PER_BLOCK // (lanes * len(self._contour.nodes)) + 1, []
        for start in range(0, len(shares), tiles * lanes):
            count = min(tiles * lanes, len(shares) - start)
            taken = np.resize(np.arange(start, start + count), count + -count % lanes)
            weights = self._contour.weights * shares[taken, None]
            weights[count:] = 0  # these only fill the last tile
            own = np.minimum(margin[taken], _MOST_MARGIN)
            factors = _in_tiles(self._contour.factors(own), lanes)
            by_site = np.ascontiguousarray(own.reshape(-1, lanes, self.sites).swapaxes(1, 2))
            in_tiles = _in_tiles(weights[None], lanes)[:, 0]
            block = factors, in_tiles, group[taken].reshape(-1, lanes), by_site
            yield block
            if 16 * self.terms * self.sites <= _KEPT_FACTOR_BYTES:
                kept.append(block)
        self._kept_blocks = kept


def _in_tiles(values: NDArray[np.complex128], lanes: int) -> NDArray[np.float64]:
    """Turn (rows, positions, nodes) into (tiles, rows, 2, nodes · lanes)."""
    rows, _, nodes = values.shape
    parts = np.ascontiguousarray(values).view(np.float64).reshape(rows, -1, lanes, nodes, 2)
    return np.ascontiguousarray(parts.transpose(1, 0, 4, 3, 2)).reshape(-1, rows, 2, nodes * lanes)
