"""Two objectives that are sums over files, on the common scale that the solvers work in.

The solvers' tolerances assume values from 0 to 1, as outage and fronthaul have. Any other cost is
mapped there, and a weight or a bound is mapped with it. "Inner" means on that scale.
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
from cachopt.objectives.request_cost import ideal_score


class CostPair:
    """The first two objectives of a goal; each is outage, fronthaul or a RequestCost.

    Every set of sites is looked at, unless it is `rough`. A rough pair may guide a search, but
    no bound may rest on it.
    """

    def __init__(self, network: Network, goal: Goal, rough: bool = False) -> None:
        self.network, self._goal, self._rough = network, goal, rough
        self.names = goal.objectives[:2]
        self.floor, self.span = np.zeros(2), np.ones(2)
        self._least_costs: dict[str, float] = {}
        self._own_terms = {
            name: self._term_of(name) for name in self.names if name in goal.measures
        }

    def costs(self, inner_eta: float) -> FileCosts:
        """The inner costs of each file."""
        paper_terms = {"outage": outage_term, "fronthaul": fronthaul_term}
        first, second = (
            self._own_terms.get(name) or paper_terms[name](self.network) for name in self.names
        )
        return FileCosts(self.network, inner_eta, first, second)

    def least(self, inner_eta: float) -> float:
        """An inner bound that takes no search."""
        least = ideal_score(self.network)._asdict() | self._least_costs
        return inner_eta * least[self.names[0]] + (1 - inner_eta) * least[self.names[1]]

    def inner_values(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The first two columns of measured values."""
        return (values[..., :2] - self.floor) / self.span

    def inner_eta(self, eta: float) -> float:
        """The inner weight that has the same optimum as `eta`."""
        return _reweighted(eta, self.span[0] / self.span[1])

    def outer_eta(self, inner_eta: float) -> float:
        """The reverse of `inner_eta`."""
        return _reweighted(inner_eta, self.span[1] / self.span[0])

    def outer_bound(self, inner_bound: float, eta: float) -> float:
        """The bound for `eta` that follows from one for its inner weight."""
        if not self._own_terms:
            return inner_bound
        weights = np.array([eta, 1 - eta])
        return float(inner_bound * dot(weights, self.span) + dot(weights, self.floor))

    def _term_of(self, name: str) -> Term:
        objective, sites = self._goal.measures[name], len(self.network.sites)
        assert isinstance(objective, RequestCost)
        costs, shares = SetCosts(name, objective, self.network), self.network.catalog.request_shares
        typical_sets = np.r_[np.uint64(0), site_bits(sites), all_sites(sites)]
        seen = costs(typical_sets) if self._rough else costs.table()
        floor = min(seen.min(), 0.0)
        # Dividing by a power of two changes no digit.
        span = 2.0 ** np.frexp(seen.max() - floor)[1]
        at, least = self.names.index(name), seen.min(axis=1)
        self.floor[at], self.span[at] = floor, span
        self._least_costs[name] = float(dot(shares.sum(axis=0), least - floor) / span)
        return Term(shares, lambda sets: (costs(sets) - floor) / span, (seen[:, 0] - least) / span)


def _reweighted(eta: float, ratio: float) -> float:
    return eta if ratio == 1 else float(eta * ratio / (eta * ratio + (1 - eta)))
