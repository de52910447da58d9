"""out(S): the outage of a holder set, averaged over the users."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt._support.metering import count_lookups
from cachopt._support.progress import Progress, checkpoint
from cachopt._support.repeatable import to_bits, to_bits_with_ties
from cachopt.model.holders import HolderSets, all_sites, site_bits, subset_table, unpack
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.coverage import Coverage, Inversion

MAX_TABLE_SITES = 22
_LOOKUP_TABLE_SITES = 20
_LOOKUP_TABLE_FLOPS = 3e12  # about half a minute on two cores
_QUICK_TABLE_FLOPS = 5e9
_TERMS_PER_TABLE_BLOCK = 1024
_TERMS_PER_BLOCK = 8192  # a running product of this length stays in the processor's cache
_KEPT_FACTOR_BYTES = 512 << 20
_KEPT_SETS = 1 << 20
_SITES_PER_TABLE, _LEAST_DIVISOR = 7, 1e-100
_FEW_SETS = 500  # looking up their repeats is quicker than sorting those out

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
        self._keeps_factors = 16 * self.terms * self.sites <= _KEPT_FACTOR_BYTES
        self._factor_blocks: list[_Block] = []
        self._table: NDArray[np.float64] | None = None
        self._known: dict[int, float] = {}
        self._joined: dict[int, NDArray[np.float64]] = {}

    def __call__(self, sets: ArrayLike) -> NDArray[np.float64]:
        """The outage of each set, for a search that will ask for many."""
        words = np.asarray(sets, dtype=np.uint64)
        count_lookups(words.size)
        return (
            self._whole().take(words.view(np.int64)) if self.tabulated else self._on_demand(words)
        )

    def of_few(self, sets: ArrayLike) -> NDArray[np.float64]:
        """Look up the outage of a few sets, without waiting for a large table."""
        if self.table_flops <= _QUICK_TABLE_FLOPS:
            return self(sets)
        count_lookups(np.size(sets))
        return self._on_demand(np.asarray(sets, dtype=np.uint64))

    def prepare(self, progress: Progress) -> None:
        """Build the table now, if look-ups will use it, so that the wait shows progress."""
        if self.tabulated:
            self._whole(progress)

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

    def joined(self, sets: HolderSets) -> NDArray[np.float64]:
        """The outage of each set joined by each site outside it, (sets, sites)."""
        if self.tabulated:
            return self(sets[:, None] | site_bits(self.sites))
        words = sets.tolist()
        count_lookups(len(words) * self.sites)
        if len(self._joined) > _KEPT_SETS // self.sites:
            self._joined.clear()
        for word in words:
            if word not in self._joined:
                self._joined[word] = self._with_one_more(word, leaving_one_out=False)[1][0]
        return np.array([self._joined[word] for word in words])

    def without_each(self, sets: HolderSets) -> NDArray[np.float64]:
        """The outage of many sets, and of each less each of its sites, (sets, 1 + sites).

        The entry of a site outside the set has no meaning, nor has any that stands for no site.
        """
        count_lookups(len(sets) + int(np.bitwise_count(sets).sum()))
        outage = np.zeros((len(sets), 1 + self.sites))
        for factors, weights in self._kept_blocks():
            outage += _sums_without_each(factors, weights, sets)
        return self._rounded(outage)

    def around(self, word: int) -> tuple[HolderSets, NDArray[np.float64]]:
        """List a set and those with a site less, a site more or both, with their outage."""
        bits = site_bits(self.sites)
        bases = np.uint64(word) ^ np.append(np.uint64(0), bits[unpack(word, self.sites)])
        own, grown = self._with_one_more(word, leaving_one_out=True)
        joining = ~unpack(bases, self.sites)
        count_lookups(len(bases) + int(joining.sum()))
        return np.append(bases, (bases[:, None] | bits)[joining]), np.append(own, grown[joining])

    def _with_one_more(
        self, word: int, leaving_one_out: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The outage of a set, perhaps also less each member (sets,); and with each other site."""
        members = np.flatnonzero(unpack(word, self.sites)).tolist()
        count = 1 + len(members) * leaving_one_out
        own, grown = np.zeros(count), np.zeros((count, self.sites))
        for factors, weights in self._kept_blocks():
            if leaving_one_out:
                products = products_without_each(factors, weights, members)
            else:
                products = _product(factors, weights, members)[None]
            own += products.real.sum(axis=1)
            grown += np.conj(products, out=products).view(np.float64) @ factors.view(np.float64).T
        return self._rounded(own), self._rounded(grown)

    def _rounded(self, outage: NDArray[np.float64]) -> NDArray[np.float64]:
        return to_bits(np.clip(outage, 0, 1), self.contour.sure_bits)

    def _on_demand(self, sets: HolderSets) -> NDArray[np.float64]:
        if sets.size <= _FEW_SETS:
            return self._of_words(sets.ravel()).reshape(sets.shape)
        distinct, position = np.unique(sets, return_inverse=True)
        return self._of_words(distinct)[position].reshape(sets.shape)

    def _of_words(self, sets: HolderSets) -> NDArray[np.float64]:
        words = np.where(sets == 0, all_sites(self.sites), sets).tolist()
        if len(self._known) + len(words) > _KEPT_SETS:
            self._known = {word: self._known[word] for word in words if word in self._known}
        if missing := sorted(set(words).difference(self._known)):
            outage = np.zeros(len(missing))
            for factors, weights in self._kept_blocks():
                outage += _summed_products(factors, weights, missing)
            self._known.update(zip(missing, self._rounded(outage).tolist(), strict=True))
        return np.fromiter(map(self._known.__getitem__, words), np.float64, len(words))

    def _kept_blocks(self) -> Iterator[_Block]:
        """Yield the blocks of one pass over the positions.

        If they are few, a pass that ends keeps them for the next one.
        """
        done = 0
        kept = []
        for block in self._factor_blocks or self._blocks(_TERMS_PER_BLOCK):
            if done:
                checkpoint("averaging outage over the users", done / self.terms)
            yield block
            done += len(block[1])
            if self._keeps_factors:
                kept.append(block)
        self._factor_blocks = kept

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


def _product(
    factors: NDArray[np.complex128], weights: NDArray[np.complex128], members: list[int]
) -> NDArray[np.complex128]:
    product = weights.copy()
    for site in members:
        product *= factors[site]
    return product


def _summed_products(
    factors: NDArray[np.complex128], weights: NDArray[np.complex128], words: list[int]
) -> NDArray[np.float64]:
    """Multiply the factors of each set's sites, and sum that over the terms.

    It runs from the highest site down. So a set takes over the product of the high sites that it
    shares with the set before it, and sorted sets share many.
    """
    of_site, sums, before = list(factors), [], 0
    of_highest = [weights, *np.empty_like(factors)]  # by the number of sites multiplied so far
    for word in words:
        unshared_sites = (word ^ before).bit_length()
        done, left = (word >> unshared_sites).bit_count(), word % (1 << unshared_sites)
        while left:
            site = left.bit_length() - 1
            np.multiply(of_highest[done], of_site[site], out=of_highest[done + 1])
            done, left = done + 1, left - (1 << site)
        sums.append(np.add.reduce(of_highest[done]))
        before = word
    return np.real(sums)


def _sums_without_each(
    factors: NDArray[np.complex128], weights: NDArray[np.complex128], sets: HolderSets
) -> NDArray[np.float64]:
    """Divide each set's product by 1 and by each site's factor, and sum that over the terms.

    The products come from small tables, each for all subsets of a few sites.
    """
    factors = np.where(np.abs(factors) < _LEAST_DIVISOR, _LEAST_DIVISOR, factors)
    firsts = range(0, len(factors), _SITES_PER_TABLE)
    tables = [subset_table(factors[at : at + _SITES_PER_TABLE], np.multiply) for at in firsts]
    divided = np.ascontiguousarray(
        np.vstack([weights, weights / factors]).conj().view(np.float64).T
    )
    sums, step = [np.zeros((0, 1 + len(factors)))], -(-4 * _TERMS_PER_BLOCK // len(weights))
    for start in range(0, len(sets), step):
        shifted = sets[start : start + step] >> np.array(firsts, dtype=np.uint64)[:, None]
        subsets = shifted.view(np.int64) & (1 << _SITES_PER_TABLE) - 1
        products = tables[0][subsets[0]]
        for table, subset in zip(tables[1:], subsets[1:], strict=True):
            products *= table[subset]
        sums.append(products.view(np.float64) @ divided)
    return np.concatenate(sums)


def products_without_each(
    factors: NDArray[np.complex128], weights: NDArray[np.complex128], members: list[int]
) -> NDArray[np.complex128]:
    """Give the whole product, and then one without each member.

    Each of those is the members before it times those after it.
    """
    products = np.empty((1 + len(members), len(weights)), dtype=np.complex128)
    products[0] = weights
    for row, site in zip(products[1:], members, strict=True):
        row[:] = products[0]
        products[0] *= factors[site]
    after = np.ones_like(weights)
    for row, site in zip(products[:0:-1], members[::-1], strict=True):
        row *= after
        after *= factors[site]
    return products
