"""out(S): the outage of a holder set, averaged over the users."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt._support.metering import count_lookups
from cachopt._support.progress import Progress, checkpoint
from cachopt._support.repeatable import to_bits, to_bits_with_ties
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.coverage import Coverage, Inversion
from cachopt.model.outage.kernel import Kernel, compiled_loops
from cachopt.model.placing.holders import HolderSets, all_sites, site_bits, subset_table, unpack

MAX_TABLE_SITES = 22
_LOOKUP_TABLE_SITES = 20
_LOOKUP_TABLE_FLOPS = 3e12  # about half a minute on two cores
_QUICK_TABLE_FLOPS = 5e9
_TERMS_PER_TABLE_BLOCK, _TERMS_PER_BLOCK = 1024, 8192
_KEPT_FACTOR_BYTES = 64 << 20

_Block = tuple[NDArray[np.complex128], NDArray[np.complex128]]


class SetOutage:
    """out(S) for any holder set. The empty set counts as all sites, since they all transmit.

    Values keep only the contour's `sure_bits`, so that every processor gives the same ones, and
    sets that are mirror images tie exactly. Whether a value comes from the table or is computed
    alone depends only on the scenario, never on earlier calls, since the two can still differ.

    A value below `least_accurate` may have no correct digit.
    """

    def __init__(
        self, coverage: Coverage, may_tabulate: bool = True, contour: Inversion | None = None
    ) -> None:
        self.coverage = coverage
        self.sites = coverage.margin.shape[1]
        self.contour = contour or Contour(self.sites)
        self.terms = len(coverage.shares) * len(self.contour.nodes)  # in a pass over the users
        self.table_flops = 4.0 * self.terms * 2**self.sites
        self.tabulated = may_tabulate and (
            self.sites <= _LOOKUP_TABLE_SITES and self.table_flops <= _LOOKUP_TABLE_FLOPS
        )
        self.least_accurate = self.contour.least_accurate
        self.kernel = Kernel([coverage], self.contour)
        self._table: NDArray[np.float64] | None = None
        self._few: dict[int, float] = {}
        self._kept_blocks: list[_Block] = []

    def __call__(self, sets: ArrayLike) -> NDArray[np.float64]:
        """The outage of each set, for a search that will ask for many."""
        words = np.asarray(sets, dtype=np.uint64)
        count_lookups(words.size)
        if self.tabulated:
            return self._whole().take(words.view(np.int64))
        return self.kernel.outage(words.ravel()).reshape(words.shape)

    def of_few(self, sets: ArrayLike) -> NDArray[np.float64]:
        """Look up the outage of a few sets, without waiting for a large table."""
        if self.table_flops <= _QUICK_TABLE_FLOPS or not self.tabulated:
            return self(sets)
        words = np.asarray(sets, dtype=np.uint64)
        count_lookups(words.size)
        listed = np.where(words == 0, all_sites(self.sites), words).ravel().tolist()
        if new := sorted(set(listed) - self._few.keys()):
            self._few.update(zip(new, self._entries(new).tolist(), strict=True))
        return np.reshape([self._few[word] for word in listed], words.shape)

    def prepare(self, progress: Progress) -> None:
        """Build the table or load the kernel now, so that the wait shows progress."""
        if self.tabulated:
            self._whole(progress)
        else:
            compiled_loops()

    def table(self, progress: Progress = checkpoint) -> NDArray[np.float64]:
        """The outage of all 2^sites sets, indexed by set."""
        count_lookups(1 << self.sites)
        return self._whole(progress)

    def _whole(self, progress: Progress = checkpoint) -> NDArray[np.float64]:
        """Build the table, or give the one that was built.

        A set's terms are products over its lower sites times products over its upper sites, so
        the whole table is one matrix product of the two halves' subset products.
        """
        if self._table is None:
            lower = self.sites // 2
            table = np.zeros((1 << self.sites - lower, 1 << lower))
            done = 0
            for factors, weights in self._blocks(_TERMS_PER_TABLE_BLOCK):
                progress("outage table", done / self.terms)
                # Re(a·b) is the real dot product of a with the conjugate of b.
                low = subset_table(factors[:lower].conj(), np.multiply)
                low *= weights.conj()
                high = subset_table(factors[lower:], np.multiply)
                table += high.view(np.float64) @ low.view(np.float64).T
                done += len(weights)
            flat = to_bits_with_ties(np.clip(table.ravel(), 0, 1), self.contour.sure_bits)
            flat[0] = flat[-1]
            np.maximum(flat, flat[-1], out=flat)  # so that rounding lets no set beat all sites
            self._table = checks.read_only(flat)
        return self._table

    def _entries(self, words: list[int]) -> NDArray[np.float64]:
        """Work out single entries of a table that is not built yet. That needs no kernel."""
        outage, members = np.zeros(len(words)), unpack(np.array(words, np.uint64), self.sites)
        if not self._kept_blocks and 16 * self.terms * self.sites <= _KEPT_FACTOR_BYTES:
            self._kept_blocks = list(self._blocks(_TERMS_PER_BLOCK))
        blocks = self._kept_blocks or self._blocks(_TERMS_PER_BLOCK)
        for number, (factors, weights) in enumerate(blocks):
            if number:
                checkpoint(
                    "averaging outage over the users", number * _TERMS_PER_BLOCK / self.terms
                )
            outage += [(factors[own].prod(axis=0) * weights).real.sum() for own in members]
        return to_bits(np.clip(outage, 0, 1), self.contour.sure_bits)

    def joined(self, sets: HolderSets) -> NDArray[np.float64]:
        """The outage of each set joined by each site outside it, (sets, sites)."""
        if self.tabulated:
            return self(sets[:, None] | site_bits(self.sites))
        count_lookups(len(sets) * self.sites)
        return self.kernel.flips(sets, ~sets, np.ones((len(sets), 1)))[:, 1:]

    def around(self, word: int) -> tuple[HolderSets, NDArray[np.float64]]:
        """List a set and those with a site less, a site more or both, with their outage."""
        bits = site_bits(self.sites)
        bases = np.uint64(word) ^ np.append(np.uint64(0), bits[unpack(word, self.sites)])
        outside = np.full(len(bases), ~np.uint64(word))
        outage = self.kernel.flips(bases, outside, np.ones((len(bases), 1)))
        is_listed = np.append(True, ~unpack(word, self.sites))
        sets = (bases[:, None] | np.append(np.uint64(0), bits))[:, is_listed].ravel()
        count_lookups(len(sets))
        return sets[sets != 0], outage[:, is_listed].ravel()[sets != 0]

    def _blocks(self, terms: int) -> Iterator[_Block]:
        """Yield factors (sites, terms) and weights (terms,).

        A term is a pair of a position and a node.
        """
        margin, shares = self.coverage
        step = terms // len(self.contour.nodes)
        for start in range(0, len(shares), step):
            factors = self.contour.factors(margin[start : start + step])
            weights = self.contour.weights * shares[start : start + step, None]
            yield factors.reshape(self.sites, -1), weights.ravel()
