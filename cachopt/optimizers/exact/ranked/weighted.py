"""One weighted sum: relax, round, and close the gap with integer programs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cachopt.model import Network, Placement, lcd, mpc
from cachopt.model.placing.holders import all_sites
from cachopt.model.precision import rounding
from cachopt.objectives.cost_scale import CostScale
from cachopt.objectives.fronts.gaps import is_within
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.objectives.request_cost import set_costs
from cachopt.operators.local_search.descent import descend
from cachopt.operators.local_search.reranking import Reranker, SetCounts, least_gain
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.integer import reporting_failure
from cachopt.optimizers.exact.ranked.by_compression import proof_by_rank
from cachopt.optimizers.exact.ranked.columns import ColumnSource
from cachopt.optimizers.exact.ranked.core import CoreColumns, columns_within
from cachopt.optimizers.exact.ranked.integer import CoreProgram
from cachopt.optimizers.exact.ranked.master import Master, even_duals, master_for
from cachopt.optimizers.exact.ranked.pricing import DualSolution, HeldLimit, PricingProblem
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.tuning import Effort
from cachopt.optimizers.exact.weighted import Describe, Duals, WeightedSum

_WIDENING_ROUNDS = 40


@dataclass
class _Branch:
    """A part of all placements, with its duals and the best `bound` that is known for it."""

    dual: DualSolution
    bound: float
    has_had_whole_core: bool = False  # with every column that matters, so none larger helps


class RankedWeightedSum(WeightedSum):
    """Solves one weighted sum of the paper's model.

    Its `bound` holds for the source's columns, which need not be all sets.
    """

    def __init__(
        self,
        search: Search,
        stages: Stages,
        source: ColumnSource,
        eta: float,
        starts: list[Placement],
        describe: Describe | None = None,
    ) -> None:
        least = CostScale(search.scenario, PAPER_GOAL).least([eta, 1 - eta])
        super().__init__(search, stages, [eta, 1 - eta], least, describe)
        self._source = source
        self._branches: list[_Branch] = []
        self._solved: Master | None = None
        self._compressed_bound: float | None = None
        self._reranker = Reranker.over_catalog(search.scenario, eta, source.outage_of)
        first, *others = map(self._reranker.rerank, _own_starts(search.scenario, starts))
        self._best = first
        for other in others:
            self._offer(other)

    @property
    def placement(self) -> Placement:
        return self._reranker.placement(self._best)

    @property
    def objective(self) -> float:
        return self._best.objective

    @property
    def proven_bound(self) -> float | None:
        return self.bound if self._source.proves else self._compressed_bound

    def solve(self, effort: Effort, duals: Duals | None = None) -> None:
        if self._ties_matter():
            self.run_stage("ties", partial(self._break_ties, effort))
        if self.is_within():  # of the simple bound, which needs no columns
            self._compressed_bound = self.bound if self._source.prover else None
            return
        self.run_stage("duals", partial(self._relax_and_round, effort, duals))
        self.has_priced = True
        if not self.is_within(effort.gap):
            self.run_stage("polish", self._polish)
        if self._solved is not None:
            self._close_gap(self._solved, effort)
            if self._source.prover and effort.compressed_gap and self.eta:
                prove = partial(self._prove, self._solved.best, effort)
                self.stages.run(
                    "compressed-bound", lambda: {"bound": self.proven_bound or 0}, prove
                )

    def state(self) -> str:
        if self._source.proves:
            return super().state()
        return f"searching among {len(self._source.pool.sets):,} holder sets"

    def _ties_matter(self) -> bool:
        """Whether an end of the front has optima that the starts do not tell apart."""
        network = self.search.scenario
        capacity = network.feasibility.capacity
        if self.eta == 0:
            return bool(capacity.sum() > np.count_nonzero(network.catalog.popularity))
        return self.eta == 1 and capacity.min() < capacity.max()

    def _break_ties(self, effort: Effort) -> None:
        popularity = self.search.scenario.catalog.popularity
        eta = self.nudged_eta(popularity[np.count_nonzero(popularity) - 1])
        nudged = RankedWeightedSum(
            self.search, self.stages, self._source, eta, [self.placement], self.describe
        )
        nudged.solve(replace(effort, compressed_gap=None))
        self._offer(self._reranker.rerank(nudged.placement))

    def _offer(self, candidate: SetCounts) -> None:
        def other_objective(one: SetCounts) -> float:
            costs = set_costs(one.sets, one.outage, 1 - self.eta)
            return float(self._reranker.objectives(costs, one.counts))

        old, new = self.objective, candidate.objective
        if self.eta in (0, 1) and abs(old - new) <= rounding(old):
            old, new = other_objective(self._best), other_objective(candidate)
        if old - new > least_gain(old):
            self._best = candidate

    def _relax_and_round(self, effort: Effort, duals: Duals | None) -> None:
        if duals is None:
            duals = even_duals(self._source.pool, self.eta, self.objective)
        try:
            for master in self._widening_masters(effort, duals):
                self._solved = master
        finally:
            if self._solved is not None:
                self.bound = max(self.bound, self._solved.best.bound)
                self.duals = self._solved.best.duals
                self._offer(self._rounded(self._solved))

    def _widening_masters(
        self, effort: Effort, duals: Duals, held: HeldLimit | None = None
    ) -> Iterator[Master]:
        """Solve the master, again after each widening of the pool, until that stops helping.

        The first one is given before it is solved, so that an interruption keeps what it has.
        """
        values = [np.inf, np.inf]
        for widenings in range(_WIDENING_ROUNDS):
            pricing = PricingProblem(self._source.pool, self.eta).limited(held)
            master = master_for(pricing, duals, self.objective, self.tuning)
            if not widenings:
                yield master
            self._solve_master(master, effort)
            yield master
            value, duals = master.best.bound, master.best.duals
            has_stalled = values[-2] - value <= effort.gap * value
            if has_stalled or not self._source.widen(master.best, self.tick):
                return
            values.append(value)

    def _solve_master(self, master: Master, effort: Effort) -> None:
        share = max(effort.gap / (1000 if self._source.proves else 10), 1e-10)
        # A branch that is above the best placement is of no more interest.
        enough = self.objective if master.best.pricing.held else np.inf
        with reporting_failure(self.search):
            master.solve(share * self.objective, self.tick, enough)

    def _close_gap(self, master: Master, effort: Effort) -> None:
        self._branches = [_Branch(master.best, master.best.bound)]
        if not self.is_within(effort.gap):
            self.run_stage("branching", partial(self._branch_on_held_files, master, effort))
        for max_columns in effort.cores:
            for branch in self._doubtful(effort.gap):
                if not branch.has_had_whole_core:
                    self.run_stage(
                        "programs", partial(self._search_core, branch, max_columns, effort)
                    )
        if effort.tries_cheap_proof and self._source.proves:
            for branch in self._doubtful(0):
                self.run_stage("cheap-proof", partial(self._try_cheap_proof, branch))

    def _branch_on_held_files(self, master: Master, effort: Effort) -> None:
        """Bound the placements that hold fewer files than the master, and those that hold more.

        Where few files are held, most of the gap comes from holding a part of one more.
        """
        held, root = float(master.amounts.sum()), master.best
        if held > self.tuning.branched_files or abs(held - round(held)) < 1e-3:
            return
        self._branches = []
        for limit in (HeldLimit(int(held), 1), HeldLimit(int(held) + 1, -1)):
            part = master_for(
                root.pricing.limited(limit), np.append(root.duals, 0), self.objective, self.tuning
            )
            self._solve_master(part, effort)
            self._branches.append(_Branch(part.best, max(part.best.bound, root.bound)))
            if not is_within(self.objective, part.best.bound, effort.gap):
                self._polish(self._rounded(part))
        self.bound = max(self.bound, min(branch.bound for branch in self._branches))

    def _prove(self, root: DualSolution, effort: Effort) -> None:
        """Prove a bound for all placements, and for each branch if that promises far more."""
        allowed_loss = (effort.compressed_gap or 0) * self.objective
        for bound in self._proven_bounds(root, effort, allowed_loss):
            self._compressed_bound = max(self._compressed_bound or 0.0, bound)
        is_branched = len(self._branches) > 1 and self._compressed_bound is not None
        if (
            is_branched
            and min(branch.dual.bound for branch in self._branches) > root.bound + allowed_loss
        ):
            by_branch = []
            for branch in self._branches:
                dual = self._resolved(branch.dual, effort)
                by_branch.append(max(self._proven_bounds(dual, effort, allowed_loss), default=0.0))
            self._compressed_bound = max(self._compressed_bound or 0.0, min(by_branch))

    def _proven_bounds(
        self, dual: DualSolution, effort: Effort, allowed_loss: float
    ) -> Iterator[float]:
        """Give the bound at these duals, and at new ones each time that far better sets turn up."""
        assert self._source.prover is not None
        for attempts_left in reversed(range(self.tuning.bound_attempts)):
            if (proof := proof_by_rank(self._source.prover, dual, allowed_loss)) is None:
                return
            yield proof.bound
            self._source.include(proof.better_sets)
            is_close = min(dual.bound, self.objective) - proof.bound <= 2 * allowed_loss
            if is_close or not (attempts_left and len(proof.better_sets)):
                return
            dual = self._resolved(dual, effort)

    def _resolved(self, dual: DualSolution, effort: Effort) -> DualSolution:
        """Go on from these duals with the pool as it is now."""
        *_, master = self._widening_masters(effort, dual.duals, dual.pricing.held)
        self._offer(self._rounded(master))
        return master.best

    def _doubtful(self, gap: float) -> Iterator[_Branch]:
        """Yield the branches that may still hide a placement which is better by more than `gap`."""
        for branch in self._branches:
            if not is_within(self.objective, max(branch.bound, self.bound), gap):
                yield branch

    def _rounded(self, master: Master) -> SetCounts:
        sets, position = np.unique(master.sets, return_inverse=True)
        whole_files = np.floor(np.bincount(position, master.amounts) + 1e-6)
        rounded = self._reranker.ranked(sets, whole_files)
        # A master that was cut short may still lean on its slack.
        fits = self._reranker.room(rounded).min() >= 0
        return self._reranker.filled(rounded) if fits else self._best

    def _polish(self, start: SetCounts | None = None) -> None:
        proposals = 2048 if self._source.outage_of.tabulated else 256
        rng = np.random.default_rng(0)  # a proof should not depend on the seed
        self._offer(
            descend(
                self._reranker,
                start or self._best,
                rng,
                self.granting_moves,
                patience=20,
                proposals=proposals,
                slight=0,
            )
        )

    def _search_core(self, branch: _Branch, max_columns: int, effort: Effort) -> None:
        needed_margin = self.objective - branch.dual.bound
        if (core := columns_within(branch.dual, needed_margin, max_columns)) is not None:
            self._solve_core(branch, core, effort)
            branch.has_had_whole_core = core.margin >= needed_margin

    def _try_cheap_proof(self, branch: _Branch) -> None:
        needed_margin = self.objective - branch.dual.bound
        core = columns_within(branch.dual, needed_margin, self.tuning.cheap_proof.cores[0])
        if core is not None and core.margin >= needed_margin:
            self._solve_core(branch, core, self.tuning.cheap_proof)

    def _solve_core(self, branch: _Branch, core: CoreColumns, effort: Effort) -> None:
        dual = branch.dual
        tolerance = effort.gap * max(dual.bound, 0) / 2
        program = CoreProgram(dual, core, self.objective, tolerance=tolerance, nodes=effort.nodes)
        try:
            program.solve(self.search, self.tick)
        finally:
            if (found := program.placement()) is not None:
                self._offer(self._reranker.rerank(found))
            branch.bound = max(branch.bound, min(program.least_value, dual.bound + core.margin))
            self.bound = max(self.bound, min(each.bound for each in self._branches))


def _own_starts(network: Network, given: list[Placement]) -> list[Placement]:
    starts = [mpc(network), lcd(network), *given]
    rules = network.feasibility
    sites = len(network.sites)
    if not rules.must_fill:  # only what every site can hold, which gives the least outage
        shared = int(rules.capacity.min())
        sets = np.array([all_sites(sites), 0], dtype=np.uint64)
        starts.append(Placement([shared, len(network.catalog) - shared], sets, sites))
    return starts
