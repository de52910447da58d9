"""The restricted master: the linear relaxation, by column generation over bins of files."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import ROUGH_BITS, dot, to_bits
from cachopt.model.placing.holders import HolderSets
from cachopt.optimizers.exact.highs import Program, SolverError
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, DualSolution, PricingProblem
from cachopt.optimizers.exact.tuning import Tuning

_BIN_RATIO = 1.25
_MAX_ROUNDS = 2000
_LEAST_AMOUNT = 1e-7  # of a file; less is the solver's rounding


class _Round(NamedTuple):
    """One solution of the linear program. It is boxed in if it needs the box's slack columns."""

    dual: DualSolution
    bin_duals: NDArray[np.float64]
    used_options: NDArray[np.intp]
    value: float
    is_boxed_in: bool


def _cost_ceiling(typical_objective: float) -> float:
    """A cost for one file that no good placement comes near, and so a limit for useful duals."""
    return 100 * max(typical_objective, 1e-290)


def even_duals(pool: ColumnPool, eta: float, typical_objective: float) -> NDArray[np.float64]:
    """Find roughly the best duals among those that are the same at every site."""
    network, ceiling = pool.demand.network, _cost_ceiling(typical_objective)
    pricing = PricingProblem(pool.smallest_outage_per_size(), eta)
    marginal = min(pool.demand.popularity[max(network.head_files - 1, 0)], ceiling)
    highest = min(pool.demand.popularity[0], ceiling)
    levels = to_bits(np.geomspace(max(marginal * 1e-4, highest * 1e-15), highest, 40), ROUGH_BITS)
    candidates = (np.full(len(network.sites), level) for level in [0, *levels])
    return max(candidates, key=lambda duals: pricing.solve(duals).bound)


class RestrictedMaster:
    """Searches for the duals with the best bound, and a fractional placement that attains it.

    The linear program has a row per site and per bin. Its duals are kept in a box around the
    best ones so far, by slack columns, since unchecked they swing for hundreds of rounds.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        duals: NDArray[np.float64],
        typical_objective: float,
        tuning: Tuning,
    ) -> None:
        self._tuning = tuning
        self.pricing, self.best = pricing, pricing.solve(duals)
        self.sets: HolderSets = np.zeros(0, dtype=np.uint64)
        self.amounts = np.zeros(0)
        demand = pricing.demand
        # Solver tolerances are absolute, and would swallow the costs of unpopular files.
        self._ceiling = _cost_ceiling(typical_objective)
        self._scale = 1e7 / self._ceiling
        marginal = min(demand.popularity[max(demand.network.head_files - 1, 0)], self._ceiling)
        self._box = max(0.02 * np.abs(duals).max(), 1e-3 * marginal, 1e-5 / self._scale)
        levels = demand.popularity[0] * np.float_power(_BIN_RATIO, -np.arange(100.0))
        self._edges = np.union1d(demand.files_above(levels), self.best.edges)
        self._build(self.best.shortlist(self._tuning.offered_sets))

    def solve(self, tolerance: float, tick: Callable[[], None], enough: float = np.inf) -> None:
        """Go on until the bound is within `tolerance` of the relaxation's optimum, or `enough`."""
        for _ in range(_MAX_ROUNDS):
            tick()
            if self.best.bound >= enough or not self._improve(self._solve_in_box(), tolerance):
                return

    def _solve_in_box(self) -> _Round:
        """Solve the linear program with its duals held near the best ones, and price them."""
        sites, may_leave_room = len(self.pricing.limits), self.pricing.may_be_slack
        ceiling, floor = self.best.duals + self._box, self.best.duals - self._box
        floor = np.where(may_leave_room, np.maximum(floor, 0), floor)
        self._program.change_costs(np.arange(2 * sites), np.r_[ceiling, -floor] * self._scale)
        self._program.solve_linear()
        if (values := self._program.values) is None:
            raise SolverError("HiGHS gave no feasible solution of a linear program")

        duals = -self._program.duals / self._scale
        dual = self.pricing.solve(np.clip(duals[:sites], floor, ceiling))
        if dual.bound > self.best.bound:
            self.best = dual
        overfilled, unfilled, amounts = np.split(values, [sites, 2 * sites])
        used = amounts > _LEAST_AMOUNT
        self.sets, self.amounts = self.pricing.sets[self._options[used]], amounts[used]
        unfilled = np.where((floor == 0) & may_leave_room, 0, unfilled)  # that is allowed anyway
        return _Round(
            dual,
            bin_duals=duals[sites:],
            used_options=self._options[used],
            value=dot(self._empty_costs, np.diff(self._edges))
            + self._program.objective / self._scale,
            is_boxed_in=max(overfilled.max(), unfilled.max()) > _LEAST_AMOUNT,
        )

    def _improve(self, last: _Round, tolerance: float) -> bool:
        """Widen the box, add columns or split bins. False if none of those is called for."""
        if last.value - self.best.bound <= tolerance:
            self._box *= 4 if last.is_boxed_in else 1
            return last.is_boxed_in
        if self._add_columns(last.dual, last.bin_duals, tolerance):
            self._box *= 1.5 if last.is_boxed_in and self.best is last.dual else 1
            return True
        self._box *= 2 if last.is_boxed_in else 1
        return self._split_bins(last) or last.is_boxed_in

    def _split_bins(self, last: _Round) -> bool:
        """Split them where the best set changes. False if they already are."""
        finer = np.union1d(self._edges, last.dual.edges)
        if len(finer) == len(self._edges):
            return False
        self._edges = finer
        self._build(np.union1d(last.used_options, last.dual.shortlist(self._tuning.offered_sets)))
        return True

    def _build(self, options: NDArray[np.intp]) -> None:
        capacity, sizes = self.pricing.limits, np.diff(self._edges)
        self._popularity = -np.diff(self.pricing.demand.tail_share[self._edges]) / sizes
        self._empty_costs = np.minimum(self._popularity * self.pricing.empty_cost, self._ceiling)
        self._program = Program(
            np.r_[capacity, np.full(len(sizes), -np.inf)],
            np.r_[capacity, sizes],
            presolve="off",
            simplex_strategy=4,
        )
        # The first columns let a site be overfilled or left unfilled, at the box's two prices.
        slack = np.eye(len(capacity))
        self._program.add(np.zeros(2 * len(capacity)), np.concatenate([-slack, slack]))
        self._options = np.zeros(0, dtype=np.intp)
        self._present: set[tuple[int, int]] = set()
        # Each option starts in and beside the bin that suits it, and each bin with its best set.
        suited = np.searchsorted(self._edges, self.best.suited_ranks(options), side="right") - 1
        bins = np.clip(suited[:, None] + [-1, 0, 1], 0, len(sizes) - 1).ravel()
        chosen = self.best.chosen[
            np.searchsorted(self.best.edges, self._edges[:-1], side="right") - 1
        ]
        self._add(np.r_[bins, : len(sizes)], np.r_[np.repeat(options, 3), chosen])

    def _add_columns(
        self, dual: DualSolution, bin_duals: NDArray[np.float64], tolerance: float
    ) -> bool:
        """Offer each bin its best set, and each promising set its best bin."""
        options = dual.shortlist(self._tuning.offered_sets)
        gain = (
            self._extra_costs(np.arange(len(bin_duals))[:, None], options) + dual.set_duals[options]
        )
        gain = -(gain + bin_duals[:, None])
        if dot(np.maximum(gain.max(axis=1), 0), np.diff(self._edges)) <= tolerance / 2:
            return False
        bins = np.r_[: len(gain), gain.argmax(axis=0)]
        picks = np.r_[gain.argmax(axis=1), : len(options)]
        helpful = gain[bins, picks] * self._scale > 1e-7
        return self._add(bins[helpful], options[picks[helpful]])

    def _extra_costs(
        self, bins: NDArray[np.intp], options: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """What a file of each bin costs with each option, beyond its cost with the empty set.

        Costs are capped, or the largest would hide those that matter from the solver. The bound
        is worked out from the true ones.
        """
        costs = np.minimum(self._popularity[bins] * self.pricing.cost[options], self._ceiling)
        return costs - self._empty_costs[bins]

    def _add(self, bins: NDArray[np.intp], options: NDArray[np.intp]) -> bool:
        pairs = dict.fromkeys(zip(bins.tolist(), options.tolist(), strict=True))
        new = [
            pair for pair in pairs if pair not in self._present and pair[1] != self.pricing.empty
        ]
        if new:
            self._present.update(new)
            bins, options = np.array(new).T
            costs = self._extra_costs(bins, options) * self._scale
            self._program.add(costs, self.pricing.usage(options), len(self.pricing.limits) + bins)
            self._options = np.concatenate([self._options, options])
        return bool(new)


class ShortlistedMaster:
    """A master for very many sets, which works on the promising ones and then checks them all.

    `best` is always a solution of the whole pricing problem.
    """

    def __init__(
        self,
        pricing: PricingProblem,
        duals: NDArray[np.float64],
        typical_objective: float,
        tuning: Tuning,
    ) -> None:
        self._tuning = tuning
        self._pricing, self._objective, self.best = pricing, typical_objective, pricing.solve(duals)
        self.sets: HolderSets = np.zeros(0, dtype=np.uint64)
        self.amounts = np.zeros(0)

    def solve(self, tolerance: float, tick: Callable[[], None], enough: float = np.inf) -> None:
        """Do as `RestrictedMaster.solve`, on a short list of sets that grows in rounds."""
        latest, options = self.best, self.best.chosen
        for _ in range(_MAX_ROUNDS):
            if self.best.bound >= enough:
                return
            options, known = (
                np.union1d(options, latest.shortlist(self._tuning.working_sets)),
                len(options),
            )
            master = RestrictedMaster(
                self._pricing.among(options), self.best.duals, self._objective, self._tuning
            )
            # No true bound is above a placement's objective, so then the list lacks sets.
            master.solve(tolerance, tick, self._objective * 1.001)
            self.sets, self.amounts = master.sets, master.amounts
            latest = self._pricing.solve(master.best.duals)
            self.best = max(self.best, latest, key=lambda dual: dual.bound)
            if master.best.bound - self.best.bound <= tolerance or len(options) == known:
                return


Master = RestrictedMaster | ShortlistedMaster


def master_for(
    pricing: PricingProblem, duals: NDArray[np.float64], objective: float, tuning: Tuning
) -> Master:
    """Make the kind of master that is quicker for so many sets."""
    is_large = len(pricing.sets) > 20 * tuning.working_sets
    return (ShortlistedMaster if is_large else RestrictedMaster)(pricing, duals, objective, tuning)
