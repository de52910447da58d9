"""A front: the weighted-sum optima first, then the points between them."""

import heapq
import math
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from cachopt._support.text import counted, percent
from cachopt.model.evaluator import weighted_sum
from cachopt.model.precision import is_below, rounding
from cachopt.objectives.fronts.gaps import USEFUL_GAP, bound_at, is_within, relative_gap
from cachopt.objectives.fronts.pareto import (
    best_for_eta,
    lower_hull,
    non_dominated,
    thin,
    turning_etas,
)
from cachopt.operators.local_search.front_walk import FrontWalk
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.resolution import FRONTHAUL_RESOLUTION as RESOLUTION
from cachopt.optimizers.exact.resolution import outage_resolution
from cachopt.optimizers.exact.tuning import Effort, Round
from cachopt.optimizers.exact.weighted import LimitedOutage

_FRONTHAUL_DOMINANCE = 100  # past this ratio of the two terms, too few digits are left for outage
_FILL_NODES, _FILL_NODE_COLUMNS = 100, 200_000
_SMALLEST_FILL_WORK = 20
_STEPS_PER_BATCH = 24
_HOPELESS = 3  # times the work allowed; the widest holes come first, and are the hardest


class Frontier:
    """Builds up a front. Outage and fronthaul stand for the first and the second objective."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._tuning = findings, findings.stages.tuning
        self._search, self._formulation = findings.search, findings.formulation
        self._walked_points = 0
        self._rng = np.random.default_rng(0)  # as a proof, a front should not depend on the seed
        self._duals: dict[float, NDArray[np.float64]] = {}
        self._state: tuple[str, float | None] = ("finding the ends of the front", None)

    @property
    def _scores(self) -> NDArray[np.float64]:
        return self._findings.scores

    @property
    def _bounds(self) -> dict[float, float]:
        return self._findings.bounds

    @property
    def known_points(self) -> int:
        """How many were found, even if the budget did not let all of them be handed in."""
        return max(len(self._scores), self._walked_points)

    def find_supported(self, current: Round) -> None:
        """Find weighted-sum optima by dichotomic search.

        It solves at the η where two neighbouring points tie, the one with the widest gap first.
        """
        tolerance, effort, most_solved = current.gap, current.effort, current.most_sums
        if current.starts_afresh:
            self._bounds.clear()
        solved = np.setdiff1d([0.0, 1.0], list(self._bounds))
        for end in solved.tolist():
            self._solve(end, effort)
        while len(solved) < most_solved and len(self._scores):
            etas = [
                eta
                for eta in (0.0, 1.0, *turning_etas(self._scores))
                if np.abs(solved - eta).min(initial=1) > rounding(min(eta, 1 - eta))
            ]
            if effort.nodes is not None and tolerance and len(solved):
                etas = self._worth_solving(etas, solved, tolerance)
            gaps = [self._gap(eta) for eta in etas]
            if all(self._is_within(eta, tolerance) for eta in etas):
                return
            self._state = self._progress_at(max(gaps), tolerance)
            if flatness := current.flatness:
                best, bound = np.transpose([self._best_and_bound(eta) for eta in etas])
                gaps = list((best - bound) / (flatness * best.max() + (1 - flatness) * best))
            self._solve(chosen := etas[int(np.argmax(gaps))], effort)
            solved = np.union1d(solved, chosen)

    def fill_nearby(self, most_steps: int) -> None:
        """Fill the front by local search, which finds most points far sooner than programs do."""
        every = range(self._scores.shape[1])
        # The edges of a front of many objectives are those of its pairs, which are walked too.
        for objectives in dict.fromkeys([tuple(every), *combinations(every, 2)]):
            self._walk(objectives, most_steps)

    def _walk(self, objectives: tuple[int, ...], most_steps: int) -> None:
        scale, starts = self._formulation.scale, self._findings.placements
        costs, ceilings = scale.costs(0.5), scale.ceilings
        walk = FrontWalk(costs, starts, self._scores, self._rng, ceilings, objectives)
        # Without a table, the search takes no large batch once its time is up.
        is_slow = not self._search.scenario.evaluator.by_group.tabulated
        try:
            for done in range(1, most_steps + 1):
                self._search.progress("filling the front")
                if not walk.step():
                    break
                if is_slow and (done.bit_count() == 1 or done % _STEPS_PER_BATCH == 0):
                    self._take_new_points(walk)
        finally:
            self._take_new_points(walk)
        self._walked_points = len(walk.front.scores)

    def fill_exactly(self, max_programs: int | None, max_work: float) -> bool:
        """Fill the widest holes first, each with the least outage under a limit on fronthaul.

        True if no non-dominated point can be missing, but for those within the resolution.
        """
        complete = self._is_within(0.0) and self._is_within(1.0)
        # A hole is a range of fronthaul, above `low` and up to `high`, that may hide a point.
        holes: list[tuple[float, float, float, bool]] = []

        def add_hole(low: float, high: float, halve: bool) -> None:
            most_outage, most_fronthaul = self._findings.limits
            is_within_limits = (
                low <= most_fronthaul and self._least_outage(high + 2 * RESOLUTION) <= most_outage
            )
            if high - low > RESOLUTION / 2 and is_within_limits:
                depth = self._least_outage(low) - self._least_outage(high + 2 * RESOLUTION)
                heapq.heappush(holes, (-(high - low) * depth, low, high, halve))

        for upper, lower in pairwise(self._scores[:, 1].tolist()):
            add_hole(lower, upper - RESOLUTION, not self._walked_points)
        programs, work = 0, 0.0
        while holes and programs != max_programs and work < max_work:
            work_ahead = work / max(programs, 1) * len(holes)
            if self._walked_points and work_ahead > _HOPELESS * max_work:
                break  # no proof is in reach, and the programs would add few points
            _, low, high, halve = heapq.heappop(holes)
            limit = (low + high) / 2 if halve else high
            self._search.progress(
                "filling the front", programs / max_programs if max_programs else work / max_work
            )
            proven, effort = self._least_outage_under(limit, max_work < math.inf)
            programs, work = programs + 1, work + max(effort, _SMALLEST_FILL_WORK)
            complete &= proven
            reached = self._scores[self._scores[:, 1] <= limit + RESOLUTION / 2, 1].max()
            add_hole(low, reached - RESOLUTION, True)
            add_hole(limit, high, reached > low)
        return complete and not holes

    def resolves_every_step(self) -> bool:
        """Whether the programs can notice one copy more, and one file in place of another.

        If not, points lie closer than the resolution as a rule, and not just by rare chance.
        """
        return self._formulation.resolves(outage_resolution(self._scores[-1, 0]), RESOLUTION)

    def fill_by_blending(self, points: int) -> None:
        """Add blends of neighbouring optima. With many files they lie almost on the hull."""
        scores, placements = self._scores, self._findings.placements
        corners = lower_hull(*scores.T.tolist())
        if len(corners) < 2:
            return
        lengths = np.hypot(*(np.diff(scores[corners], axis=0) / np.ptp(scores, axis=0)).T)
        steps = (lengths / lengths.sum() * max(points - len(corners), 0)).round().astype(int)
        for pair, eta, count in zip(pairwise(corners), turning_etas(scores), steps, strict=True):
            one, other = (placements[corner] for corner in pair)
            shares = np.linspace(0, 1, count + 2)[1:-1]
            for blend in self._formulation.blends(one, other, eta, shares):
                self._findings.submit(blend)

    def _take_new_points(self, walk: FrontWalk) -> None:
        holders, scores = walk.front.holders, walk.front.scores[:, : self._scores.shape[1]]
        kept = non_dominated(np.concatenate([self._scores, scores])) - len(self._scores)
        new = kept[kept >= 0]
        # Half of a budget is left for the optima that are still to come.
        new = new[thin(scores[new], int(min(self._search.evaluations_left / 2, len(new))))]
        by_rank = walk.ranks.argsort(kind="stable")
        self._findings.submit_many(holders[new][:, by_rank], walk.ranks[by_rank])

    def _progress_at(self, gap: float, target_gap: float) -> tuple[str, float | None]:
        found = f"{counted(len(self._scores), 'point')} of the front found"
        if self._formulation.proves and gap <= USEFUL_GAP:
            found += f", within {percent(gap)} of the bound"
        # The gap falls with the square of the number of points. A proof has no such end in sight.
        return found, math.sqrt(target_gap / max(gap, target_gap)) if target_gap else None

    def _solve(self, eta: float, effort: Effort) -> None:
        placements, starts = self._findings.placements, []
        if placements:
            starts = [placements[best_for_eta(self._scores, eta)]]
        solver = self._formulation.weighted_sum([eta, 1 - eta], starts, lambda: self._state)
        self._findings.solve(solver, effort, self._duals_near(eta))
        if solver.duals is not None:
            self._duals[eta] = solver.duals

    def _duals_near(self, eta: float) -> NDArray[np.float64] | None:
        known = sorted(self._duals)
        if not known or not known[0] <= eta <= known[-1]:
            return None
        by_site = np.array([self._duals[known_eta] for known_eta in known]).T
        return np.array([np.interp(eta, known, duals) for duals in by_site])

    def _gap(self, eta: float) -> float:
        gap = relative_gap(*self._best_and_bound(eta))
        return math.inf if gap is None else gap

    def _worth_solving(
        self, etas: list[float], solved: NDArray[np.float64], tolerance: float
    ) -> list[float]:
        """Keep the η whose gap a program is likely to narrow.

        A gap would stay if it is hardly wider than those that programs left on either side of it.
        """
        best = weighted_sum(self._scores[:, None], solved).min(axis=0)
        bounds = np.array([self._bounds[eta] for eta in solved])
        gaps = (best - bounds) / np.maximum(bounds, best / 2 + 1e-300)  # at most 2, even at 0
        return [
            eta
            for eta, left in zip(etas, np.interp(etas, solved, gaps, 0, 0), strict=True)
            if left <= tolerance or self._gap(eta) > self._tuning.stuck_gap_ratio * left
        ]

    def _is_within(self, eta: float, gap: float = 0.0) -> bool:
        return is_within(*self._best_and_bound(eta), gap)

    def _best_and_bound(self, eta: float) -> tuple[float, float]:
        return float(weighted_sum(self._scores, eta).min()), bound_at(self._bounds, eta) or 0.0

    def _least_outage(self, fronthaul_limit: float) -> float:
        return float(self._scores[~is_below(fronthaul_limit, self._scores[:, 1]), 0].min())

    def _least_outage_under(self, limit: float, hurried: bool) -> tuple[bool, int]:
        """Find it and hand it in. Returns whether that is proven, and the work it took."""
        scores = self._scores
        corners = scores[lower_hull(*scores.T.tolist()), 1]
        eta = [*turning_etas(scores), 1.0][int(np.count_nonzero(corners[1:-1] > limit))]
        if (outage := self._least_outage(limit)) == 0:
            return True, 0
        if (1 - eta) * limit > _FRONTHAUL_DOMINANCE * eta * outage:
            eta = 1.0
        cutoff = eta * (outage - outage_resolution(outage))

        def nodes_for(columns: int) -> int | None:
            # A few of these programs are hard knapsacks, which would use up all the work allowed.
            return max(_FILL_NODES, _FILL_NODE_COLUMNS // max(columns, 1)) if hurried else None

        problem = LimitedOutage(limit, eta, cutoff, self._duals_near(eta))
        found, is_proven, work = self._formulation.solve_limited(
            problem, self._tuning.fill_columns, nodes_for
        )
        if found is not None:
            is_proven &= bool(self._findings.submit(found)[1] <= limit + RESOLUTION / 2)
        return is_proven, work
