"""Pricing for any number of sites: each file adds, drops or swaps one site while that pays."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model import Network
from cachopt.model.placing.holders import HolderSets, all_sites, pack, site_bits, unpack
from cachopt.objectives.file_costs import Floats, Term
from cachopt.operators.local_search.grouping import overlap
from cachopt.optimizers.exact.by_file.problem import FileProblem
from cachopt.optimizers.exact.by_file.scan import DualSolution, Pricing
from cachopt.optimizers.exact.tuning import Tuning
from cachopt.optimizers.exact.weighted import Duals

_LEAST_GAIN = 1e-6  # of a priced cost; less may be the rough kernel's error
_SWAP_SITES = 12  # a site is swapped only for one of so many that serve much the same users
_KICKS, _KICKED_FILES = 3, 100
_NEARLY_PAYING = 0.95  # of a set's price
_KEPT_COSTS, _SHARED_SETS, _SAMPLED_POSITIONS = 1 << 23, 200, 1000


class _Neighbours:
    """Keeps the rough costs of the sets near a file's own, as no dual changes them.

    A file with k sites has k + 1 rows, of which the first drops no site and each other drops one.
    Column 0 adds no site, and column n + 1 adds site n, if that is `addable` after this drop.
    `rows` counts those that were worked out.
    """

    def __init__(self, terms: list[Term], network: Network) -> None:
        self._terms, self._sites = terms, (sites := len(network.sites))
        overlaps = overlap(network.evaluator.outage.coverage.sample(_SAMPLED_POSITIONS))
        likeness = overlaps / np.sqrt(overlaps.diagonal() + 1e-300)
        self.addable = np.append(all_sites(sites), pack(are_least(-likeness, _SWAP_SITES)))
        self.bits = np.append(np.uint64(0), site_bits(sites))
        self._costs = np.empty((len(terms), 0, 1 + sites))
        self._first_rows: dict[tuple[int, int], int] = {}
        self._used = self.rows = 0

    def __call__(self, files: NDArray[np.intp], sets: HolderSets) -> Floats:
        """Give the costs (terms, rows, 1 + sites) of some files with their sets."""
        counts = np.bitwise_count(sets).astype(np.intp) + 1
        if self._used + counts.sum() > self._costs.shape[1]:
            rows = max(_KEPT_COSTS // ((len(self._terms) + 1) * self._sites), 2 * counts.sum())
            self._costs = np.empty((len(self._terms), rows, 1 + self._sites))
            self._first_rows, self._used = {}, 0
        keys = list(zip(files.tolist(), sets.tolist(), strict=True))
        firsts = np.array([self._first_rows.get(key, -1) for key in keys])
        if len(new := np.flatnonzero(firsts < 0)):
            firsts[new] = self._used + counts[new].cumsum() - counts[new]
            self._work_out(files[new], sets[new])
            self._first_rows.update(zip(keys, firsts.tolist(), strict=True))
        rows = np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)
        return self._costs.take(rows, axis=1)

    def rows_of(self, sets: HolderSets) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Give each row's place among the `sets`, and what it drops, numbered like a column."""
        return np.divmod(np.flatnonzero(sets[:, None] & self.bits == self.bits), len(self.bits))

    def _work_out(self, files: NDArray[np.intp], sets: HolderSets) -> None:
        at, dropped = self.rows_of(sets)
        flips = files[at], sets[at] ^ self.bits[dropped], self.addable[dropped] & ~sets[at]
        for costs, term in zip(self._costs, self._terms, strict=True):
            costs[self._used : self._used + len(at)] = term.around(flips, self._sites, rough=True)
        self._used, self.rows = self._used + len(at), self.rows + len(at)


class Descent(Pricing):
    """Searches among the non-empty sets from each file's last one, and so proves nothing."""

    proves = False

    def __init__(
        self, problem: FileProblem, start: HolderSets, tick: Callable[[], None], tuning: Tuning
    ) -> None:
        super().__init__(problem, start, tick, tuning)
        terms = problem.costs.terms
        self._varying = [at for at, term in enumerate(terms) if not term.ignores_who_holds]
        self._neighbours = _Neighbours([terms[at] for at in self._varying], problem.costs.network)
        self._sets, self._rng = start, np.random.default_rng(0)

    @property
    def work(self) -> int:
        return self._neighbours.rows

    def solve(self, duals: Duals, thorough: bool = False) -> DualSolution:
        """Descend, and let files try each other's sets.

        In a `thorough` search, the files that take most room also descend from random sets.
        """
        problem, rules = self.problem, self.problem.rules
        charges, start = self._charges(duals), np.where(self._last != 0, self._last, self._sets)
        is_free, is_held = rules.allowed != rules.pinned, self._last != 0
        is_searched = is_held | self._may_pay(duals, charges, None if thorough else start)
        self._sets = self._descended(duals, charges, start, is_free & is_searched)
        found = [self._sets]
        if thorough:
            taken = rules.weights * np.bitwise_count(self._last) * is_free
            is_kicked = are_least(-taken, _KICKED_FILES) & (taken > 0)
            for _ in range(_KICKS):
                kicked = pack(self._rng.permuted(unpack(self._last, problem.sites), axis=1))
                found.append(self._descended(duals, charges, kicked, is_kicked))
        shared = np.unique(self._last[is_free & is_held])
        dual = self.among(duals, shared[:: len(shared) // _SHARED_SETS + 1], *found)
        self._last = dual.best
        return dual

    def _may_pay(self, duals: Duals, charges: Floats, sets: HolderSets | None) -> NDArray[np.bool_]:
        """Tell which files could pay for some copy and, if given, nearly pay for their `sets`."""
        problem, costs = self.problem, self.problem.priced_costs(duals)
        may_pay = costs.most_saving() > charges[:, 1:].min(axis=1)
        if sets is None:
            return may_pay
        files, sets = np.arange(problem.files), sets & problem.rules.allowed
        paid = np.where(unpack(sets, problem.sites), charges[:, 1:], 0).sum(axis=1)
        saved = costs(files, np.zeros(1, dtype=np.uint64)) - costs(files, sets)
        return may_pay & (saved >= _NEARLY_PAYING * paid)

    def _charges(self, duals: Duals) -> Floats:
        """Give what each file pays for a copy at each site, (files, 1 + sites); ∞ if barred."""
        rules, sites = self.problem.rules, self.problem.sites
        per_unit = duals[:sites] + duals[sites] * ~unpack(rules.current, sites)
        charges = np.zeros((self.problem.files, 1 + sites))
        charges[:, 1:] = per_unit * rules.weights[:, None]
        charges[:, 1:][~unpack(rules.allowed, sites)] = np.inf
        return charges

    def _descended(
        self, duals: Duals, charges: Floats, start: HolderSets, is_searched: NDArray[np.bool_]
    ) -> HolderSets:
        """Make each searched file's best move, until none helps."""
        rules, bits = self.problem.rules, self._neighbours.bits
        weights = self.problem.priced_costs(duals).weights[self._varying]
        sets, files = start & rules.allowed | rules.pinned, np.flatnonzero(is_searched)
        for _ in range(2 * self.problem.sites):
            if not len(files):
                break
            self.tick()
            at, dropped = self._neighbours.rows_of(sets[files])
            file, firsts = files[at], np.flatnonzero(dropped == 0)
            priced = np.einsum("t,trs->rs", weights, self._neighbours(files, sets[files]))
            priced += charges[file]
            no_moves = sets[file] | ~self._neighbours.addable[dropped]
            priced[:, 1:][unpack(no_moves, self.problem.sites)] = np.inf
            priced[sets[file] == bits[dropped], 0] = np.inf  # that is the empty set
            added = priced.argmin(axis=1)
            after = priced[np.arange(len(at)), added] - charges[file, dropped]
            after[rules.pinned[file] & bits[dropped] != 0] = np.inf
            least = np.minimum.reduceat(after, firsts)
            best = np.flatnonzero(after == least[at])
            best = best[np.searchsorted(best, firsts)]
            best = best[least + _LEAST_GAIN * np.abs(least) < priced[firsts, 0]]
            files = file[best]
            sets[files] ^= bits[dropped[best]] | bits[added[best]]
        return sets
