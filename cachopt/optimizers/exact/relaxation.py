"""The linear relaxation, by column generation over bins of like popularity."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cachopt.model.holders import HolderSets, unpack
from cachopt.optimizers.exact.highs import Program, SolverError
from cachopt.optimizers.exact.pricing import Menu, Pool, Quote

_BIN_RATIO = 1.25
_SHORTLIST = 150
_MAX_ROUNDS = 2000


def _cost_ceiling(typical_objective: float) -> float:
    """A cost for one file that no good placement comes near, and so a limit for useful prices."""
    return 100 * max(typical_objective, 1e-290)


def even_prices(pool: Pool, eta: float, typical_objective: float) -> NDArray[np.float64]:
    """Roughly the best prices among those that are the same at every site."""
    network, ceiling = pool.demand.network, _cost_ceiling(typical_objective)
    menu = Menu(pool.smallest_outage_per_size(), eta)
    marginal = min(pool.demand.popularity[max(network.head_files - 1, 0)], ceiling)
    highest = min(pool.demand.popularity[0], ceiling)
    levels = np.geomspace(max(marginal * 1e-4, highest * 1e-15), highest, 40)
    candidates = (np.full(len(network.sites), level) for level in [0, *levels])
    return max(candidates, key=lambda prices: menu.quote(prices).bound)


class Relaxation:
    """Searches for the prices with the best bound, and a fractional placement that attains it.

    The master program has a row per site and per bin. Its prices are kept in a box around the
    best ones so far, by slack columns, since unchecked they swing for hundreds of rounds.
    """

    def __init__(self, menu: Menu, prices: NDArray[np.float64], typical_objective: float) -> None:
        self.menu, self.best = menu, menu.quote(prices)
        self.sets: HolderSets = np.zeros(0, dtype=np.uint64)
        self.amounts = np.zeros(0)
        demand = menu.demand
        self._sites = demand.network.sites
        # Solver tolerances are absolute, and would swallow the costs of unpopular files.
        self._ceiling = _cost_ceiling(typical_objective)
        self._scale = 1e7 / self._ceiling
        marginal = min(demand.popularity[max(demand.network.head_files - 1, 0)], self._ceiling)
        self._box = max(0.02 * np.abs(prices).max(), 1e-3 * marginal, 1e-5 / self._scale)
        levels = demand.popularity[0] * _BIN_RATIO ** -np.arange(100.0)
        self._edges = np.union1d(demand.files_above(levels), self.best.edges)
        self._build(self.best.shortlist(_SHORTLIST))

    def solve(self, tolerance: float, tick: Callable[[], None]) -> None:
        """Go on until the bound is within `tolerance` of the relaxation's optimum."""
        sites = len(self._sites)
        for _ in range(_MAX_ROUNDS):
            tick()
            ceiling, floor = self.best.prices + self._box, self.best.prices - self._box
            if self._sites.fill == "at-most":
                floor = np.maximum(floor, 0)
            self._program.change_costs(np.arange(2 * sites), np.r_[ceiling, -floor] * self._scale)
            self._program.solve_linear()
            if (values := self._program.values) is None:
                raise SolverError("HiGHS gave no feasible solution of a linear program")
            duals = -self._program.duals / self._scale
            quote = self.menu.quote(np.clip(duals[:sites], floor, ceiling))
            if quote.bound > self.best.bound:
                self.best = quote

            unused_is_free = (floor == 0) & (self._sites.fill == "at-most")
            boxed_in = (
                max(values[:sites].max(), (values[sites : 2 * sites] * ~unused_is_free).max())
                > 1e-7
            )
            used = values[2 * sites :] > 1e-7
            self.sets, self.amounts = self.menu.sets[self._items[used]], values[2 * sites :][used]
            promised = (
                self._empty_costs @ np.diff(self._edges) + self._program.objective / self._scale
            )
            if promised - self.best.bound <= tolerance:
                if not boxed_in:
                    return
                self._box *= 4
            elif not self._add_columns(quote, duals[sites:], tolerance):
                finer = np.union1d(self._edges, quote.edges)
                if len(finer) == len(self._edges) and not boxed_in:
                    return
                if boxed_in:
                    self._box *= 2
                if len(finer) > len(self._edges):
                    self._edges = finer
                    self._build(np.union1d(self._items[used], quote.shortlist(_SHORTLIST)))
            elif boxed_in and self.best is quote:
                self._box *= 1.5

    def _build(self, items: NDArray[np.intp]) -> None:
        capacity, sizes = self._sites.capacity, np.diff(self._edges)
        self._popularity = -np.diff(self.menu.demand.tail_share[self._edges]) / sizes
        self._empty_costs = np.minimum(self._popularity * self.menu.empty_cost, self._ceiling)
        self._program = Program(
            np.r_[capacity, np.full(len(sizes), -np.inf)],
            np.r_[capacity, sizes],
            presolve="off",
            simplex_strategy=4,
        )
        slack = np.eye(len(capacity))
        self._program.add(np.zeros(2 * len(capacity)), np.concatenate([-slack, slack]))
        self._items = np.zeros(0, dtype=np.intp)
        self._present: set[tuple[int, int]] = set()
        suited = np.searchsorted(self._edges, self.best.suited_ranks(items), side="right") - 1
        bins = np.clip(suited[:, None] + [-1, 0, 1], 0, len(sizes) - 1).ravel()
        chosen = self.best.chosen[
            np.searchsorted(self.best.edges, self._edges[:-1], side="right") - 1
        ]
        self._add(np.r_[bins, : len(sizes)], np.r_[np.repeat(items, 3), chosen])

    def _add_columns(self, quote: Quote, bin_prices: NDArray[np.float64], tolerance: float) -> bool:
        """Offer each bin its best set, and each promising set its best bin."""
        items = quote.shortlist(_SHORTLIST)
        gain = (
            self._extra_costs(np.arange(len(bin_prices))[:, None], items) + quote.set_prices[items]
        )
        gain = -(gain + bin_prices[:, None])
        if np.maximum(gain.max(axis=1), 0) @ np.diff(self._edges) <= tolerance / 2:
            return False
        bins = np.r_[: len(gain), gain.argmax(axis=0)]
        picks = np.r_[gain.argmax(axis=1), : len(items)]
        helpful = gain[bins, picks] * self._scale > 1e-7
        return self._add(bins[helpful], items[picks[helpful]])

    def _extra_costs(self, bins: NDArray[np.intp], items: NDArray[np.intp]) -> NDArray[np.float64]:
        """What a file of each bin costs with each item, beyond its cost with the empty set.

        Costs are capped, or the largest would hide those that matter from the solver. The bound
        is worked out from the true ones.
        """
        costs = np.minimum(self._popularity[bins] * self.menu.cost[items], self._ceiling)
        return costs - self._empty_costs[bins]

    def _add(self, bins: NDArray[np.intp], items: NDArray[np.intp]) -> bool:
        pairs = dict.fromkeys(zip(bins.tolist(), items.tolist(), strict=True))
        new = [pair for pair in pairs if pair not in self._present and pair[1] != self.menu.empty]
        if new:
            self._present.update(new)
            bins, items = np.array(new).T
            costs = self._extra_costs(bins, items) * self._scale
            sites = len(self._sites)
            self._program.add(costs, unpack(self.menu.sets[items], sites), sites + bins)
            self._items = np.concatenate([self._items, items])
        return bool(new)
