"""A front of three or more objectives: weighted sums, and a walk between them."""

import numpy as np

from cachopt._support.repeatable import ROUGH_BITS, dot, to_bits
from cachopt._support.text import counted
from cachopt.objectives.fronts.weights import gaps_by_weights
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.tuning import Round
from cachopt.optimizers.exact.weighted import Duals

_SAME_WEIGHTS = 0.01


class ManyWeights:
    """Solves weighted sums, each at the weights where the front's gap is widest."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._solved: list[tuple[np.ndarray, float, Duals | None]] = []

    def find_supported(self, current: Round) -> None:
        """Solve so many more sums as the round allows, or until all gaps are within its own."""
        findings = self._findings
        if not self._solved:
            for weights in np.eye(len(findings.formulation.scale.names)):
                self._solve(weights, current)
        first_of_round = len(self._solved)
        while len(self._solved) - first_of_round < current.most_sums and len(findings.scores):
            bounds = [(*weights, bound) for weights, bound, _ in self._solved]
            weights, gaps = gaps_by_weights(findings.scores, bounds)
            solved = np.array([own for own, *_ in self._solved[first_of_round:]])
            for own in solved:
                gaps[np.abs(weights - own).max(axis=1) < _SAME_WEIGHTS] = 0
            if gaps.max() <= current.gap:
                return
            self._solve(to_bits(weights[to_bits(gaps, ROUGH_BITS).argmax()], ROUGH_BITS), current)

    def _solve(self, weights: np.ndarray, current: Round) -> None:
        findings, duals, starts = self._findings, None, []
        if len(findings.scores):
            starts = [findings.placements[int(dot(findings.scores, weights).argmin())]]
        if weights.max() < 1:
            duals = min(self._solved, key=lambda one: np.abs(one[0] - weights).sum())[2]
        found = f"{counted(len(findings.scores), 'point')} of the front found"
        solver = findings.formulation.weighted_sum(weights, starts, lambda: (found, None))
        findings.solve(solver, current.effort, duals)
        self._solved.append((weights, solver.bound, solver.duals))
