"""Two objectives that are sums over files, on the common scale that the solvers work in.

The solvers assume values from 0 to about 1, as outage and fronthaul have. Any other cost is mapped
there, and a weight or a bound is mapped with it. "Inner" means on that scale. It leaves out what
the catalogue's unseen items add, so an inner value is a sum over the files alone.

A float near 1 leaves few digits for 1 − η, while one near 0 keeps them all. So the first objective
is never shrunk much more than the second, even if its inner values are then far above 1.
"""

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network
from cachopt.model.holders import all_sites, site_bits
from cachopt.objectives.base import RequestCost
from cachopt.objectives.calls import SetCosts
from cachopt.objectives.file_costs import FileCosts, Term, fronthaul_term, outage_term
from cachopt.objectives.goal import Goal
from cachopt.objectives.request_cost import ideal_score, unseen_value

_MOST_SHRINKING = 2.0**12  # of the first objective, beyond that of the second
_SOLVER_ERROR = 1e-11  # of an inner value


class CostPair:
    """The first two objectives of a goal; each is outage, fronthaul or a RequestCost.

    Every set of sites is looked at, unless it is `rough`. A rough pair may guide a search, but
    no bound may rest on it. A `balanced` one has both objectives within 0 to 1, and is for inner
    weights alone.
    """

    def __init__(
        self, network: Network, goal: Goal, *, rough: bool = False, balanced: bool = False
    ) -> None:
        self.network, self._goal, self._rough = network, goal, rough
        self.names = goal.objectives[:2]
        self.floor, self.span = np.zeros(2), np.ones(2)
        self.largest_first = 1.0
        self._least_costs: dict[str, float] = {}
        self._own_terms: dict[str, Term] = {}
        for at in (1, 0):
            if (name := self.names[at]) in goal.measures:
                most_span = np.inf if at or balanced else _MOST_SHRINKING * self.span[1]
                self._own_terms[name] = self._term_of(name, most_span)
        self._unseen = {name: unseen_value(network, goal, name) for name in self.names}
        self.floor += list(self._unseen.values())

    def costs(self, inner_eta: float) -> FileCosts:
        """Give each file's costs on the solvers' scale."""
        paper_terms = {"outage": outage_term, "fronthaul": fronthaul_term}
        first, second = (
            self._own_terms.get(name) or paper_terms[name](self.network) for name in self.names
        )
        return FileCosts(self.network, inner_eta, first, second)

    def least(self, inner_eta: float) -> float:
        """Give a bound on the solvers' scale that takes no search."""
        ideal = ideal_score(self.network)._asdict().items()
        least = {name: max(value - self._unseen.get(name, 0), 0) for name, value in ideal}
        least |= self._least_costs
        return inner_eta * least[self.names[0]] + (1 - inner_eta) * least[self.names[1]]

    def inner_values(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Put the first two columns of measured values on the solvers' scale."""
        return (values[..., :2] - self.floor) / self.span

    def inner_eta(self, eta: float) -> float:
        """Give the weight on the solvers' scale that has the same optimum as the user's `eta`.

        It is rounded up, so that what `outer_bound` loses is a share of the smaller term.
        """
        inner = _reweighted(eta, self.span[0] / self.span[1])
        return inner if inner in (0, 1, eta) else float(np.nextafter(inner, 1))

    def outer_eta(self, inner_eta: float) -> float:
        """Turn a weight on the solvers' scale into the user's. `inner_eta` does the reverse."""
        return _reweighted(inner_eta, self.span[1] / self.span[0])

    def outer_bound(self, inner_eta: float, inner_bound: float, eta: float) -> float:
        """Turn a bound on the solvers' scale into one for `eta`, with room for rounding."""
        if not self._own_terms:
            return inner_bound + float(dot([eta, 1 - eta], self.floor))
        solved, wanted = np.array([inner_eta, 1 - inner_eta]), np.array([eta, 1 - eta])
        # Inner values are not negative, so a sum with larger weights is no less.
        multiple = ((wanted * self.span)[solved > 0] / solved[solved > 0]).min()
        # A floor far below the objective cancels the bound's leading digits.
        error = np.abs(self.floor) * _SOLVER_ERROR
        return float(max(inner_bound, 0) * multiple + dot(wanted, self.floor - error))

    def _term_of(self, name: str, most_span: float) -> Term:
        objective, sites = self._goal.measures[name], len(self.network.sites)
        assert isinstance(objective, RequestCost)
        costs = SetCosts(name, objective, self.network)
        # The solvers take shares that add up to about 1, whatever the factors of the files are.
        total = float(costs.shares.sum())
        size = 2.0 ** round(np.log2(total / (1 - self.network.catalog.unseen_share) or 1))
        shares = costs.shares / size
        typical_sets = np.r_[np.uint64(0), site_bits(sites), all_sites(sites)]
        seen = costs(typical_sets) if self._rough else costs.table()
        floor = min(seen.min(), 0.0)
        # Dividing by a power of two changes no digit.
        span = min(2.0 ** np.frexp(seen.max() - floor)[1], most_span / size)
        at, least = self.names.index(name), seen.min(axis=1)
        self.floor[at], self.span[at] = floor * total, span * size
        if not at:
            self.largest_first = max(float(seen.max() - floor) / span, 1.0)
        self._least_costs[name] = float(dot(shares.sum(axis=0), least - floor) / span)
        return Term(shares, lambda sets: (costs(sets) - floor) / span, (seen[:, 0] - least) / span)


def _reweighted(eta: float, ratio: float) -> float:
    return eta if ratio == 1 else float(eta * ratio / (eta * ratio + (1 - eta)))
