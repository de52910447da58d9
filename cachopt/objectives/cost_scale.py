"""Objectives that are sums over files, on the common scale that the solvers work in.

The solvers assume values from 0 to about 1, as outage and fronthaul have. Any other cost is mapped
there, and a weight or a bound is mapped with it. "Inner" means on that scale. It leaves out what
the catalogue's unseen items add, so an inner value is a sum over the files alone.

A float near 1 leaves few digits for 1 − η, while one near 0 keeps them all. So the first objective
is never shrunk much more than the second, even if its inner values are then far above 1.
"""

from collections.abc import Collection
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.repeatable import dot
from cachopt.model import Network
from cachopt.model.placing.holders import all_sites, site_bits
from cachopt.model.precision import rounding
from cachopt.objectives.base import RequestCost
from cachopt.objectives.calls import SetCosts
from cachopt.objectives.file_costs import FileCosts, Term, fronthaul_term, outage_term
from cachopt.objectives.goal import PAPER_OBJECTIVES, Goal, is_per_request
from cachopt.objectives.limit_sums import tabled_terms
from cachopt.objectives.request_cost import ideal_score, unseen_value

_MOST_SHRINKING = 2.0**12  # of the first objective, beyond that of the second
_SOLVER_ERROR = 1e-11  # of an inner value
_CANCELLED = 1e-14  # of a floor, when it is taken off a limit


class Ceiling(NamedTuple):
    """A limit as the solvers see it: the `most` that one `term`, by its index, may add up to."""

    term: int
    most: float


class _Scaled(NamedTuple):
    """A value is `floor` plus `span` times its `term`, which is at most `largest`."""

    term: Term
    floor: float
    span: float
    largest: float


class CostScale:
    """The costs of a goal on the solvers' scale. Each is outage, fronthaul or a RequestCost.

    Its `names` are so many of the goal's `objectives`. The `limited` ones may be any that are sums
    over the files. Every set of sites is looked at, unless it is `rough`. A rough scale may guide a
    search, but no bound may rest on it. A `balanced` one has all objectives within 0 to 1, and is
    for inner weights alone.
    """

    def __init__(
        self,
        network: Network,
        goal: Goal,
        *,
        objectives: int = 2,
        limited: Collection[str] = (),
        rough: bool = False,
        balanced: bool = False,
    ) -> None:
        self.network, self._goal, self._rough = network, goal, rough
        self.names, self.limited = goal.objectives[:objectives], tuple(limited)
        self._scaled: dict[str, _Scaled] = {}
        for name in reversed(self.names):
            most_span = np.inf
            if name == self.names[0] and not balanced:
                most_span = _MOST_SHRINKING * self._scaled[self.names[1]].span
            self._scaled[name] = self._on_scale(name, most_span)
        own = [self._scaled[name] for name in self.names]
        self.terms, self.largest_first = [one.term for one in own], own[0].largest
        self.floor, self.span = np.array([(one.floor, one.span) for one in own]).T
        self.ceilings = [ceiling for name in limited for ceiling in self._ceilings(name)]

    def costs(self, inner_eta: float) -> FileCosts:
        """Give each file's costs for a weight of the first objective against the second."""
        return self.weighted([inner_eta, 1 - inner_eta])

    def weighted(self, inner_weights: ArrayLike) -> FileCosts:
        """Give each file's costs for a weight of each objective."""
        every_term = FileCosts(self.network, self.terms, np.ones(len(self.terms)))
        return every_term.weighted(inner_weights)

    def least(self, inner_weights: ArrayLike) -> float:
        """Give a bound on the solvers' scale that takes no search, for a weight of each term."""
        ideal = ideal_score(self.network)._asdict()
        least = [
            max(ideal[name] - self.floor[at], 0) if name in ideal else term.floor(slice(None)).sum()
            for at, (name, term) in enumerate(zip_longest(self.names, self.terms))
        ]
        return float(dot(inner_weights, least))

    def inner_values(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Put the objectives' columns of measured values on the solvers' scale."""
        return (values[..., : len(self.names)] - self.floor) / self.span

    def inner_eta(self, eta: float) -> float:
        """Give the weight on the solvers' scale that has the same optimum as the user's `eta`.

        It is rounded up, so that what `outer_bound` loses is a share of the smaller term.
        """
        inner = _reweighted(eta, self.span[0] / self.span[1])
        return inner if inner in (0, 1, eta) else float(np.nextafter(inner, 1))

    def outer_eta(self, inner_eta: float) -> float:
        """Turn a weight on the solvers' scale into the user's. `inner_eta` does the reverse."""
        return _reweighted(inner_eta, self.span[1] / self.span[0])

    def outer_weights(self, inner_weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """Do as `outer_eta` for any number of objectives."""
        return (weights := inner_weights / self.span) / weights.sum()

    def outer_bound(
        self, inner_weights: ArrayLike, inner_bound: float, weights: ArrayLike
    ) -> float:
        """Turn a bound on the solvers' scale into one for `weights`, with room for rounding."""
        solved, wanted = np.asarray(inner_weights), np.asarray(weights)
        if set(self.names) <= set(PAPER_OBJECTIVES):
            return inner_bound + float(dot(wanted, self.floor))
        # Inner values are not negative, so a sum with larger weights is no less.
        multiple = ((wanted * self.span)[solved > 0] / solved[solved > 0]).min()
        # A floor far below the objective cancels the bound's leading digits.
        error = np.abs(self.floor) * _SOLVER_ERROR
        return float(max(inner_bound, 0) * multiple + dot(wanted, self.floor - error))

    def _ceilings(self, name: str) -> list[Ceiling]:
        """Turn a limit into a ceiling for each of its sums, and add their terms."""
        limit, network, goal = self._goal.limits[name], self.network, self._goal
        limit += float(rounding(abs(limit)))  # as `Goal.excess` allows
        if name in self.names:
            at, scaled = self.names.index(name), self._scaled[name]
        elif is_per_request(goal, name):
            at, scaled = len(self.terms), self._on_scale(name)
            self.terms.append(scaled.term)
        else:
            first = len(self.terms)
            self.terms += tabled_terms(network, goal, name)
            return [Ceiling(at, limit) for at in range(first, len(self.terms))]
        return [Ceiling(at, (limit - scaled.floor + abs(scaled.floor) * _CANCELLED) / scaled.span)]

    def _on_scale(self, name: str, most_span: float = np.inf) -> _Scaled:
        network, unseen = self.network, unseen_value(self.network, self._goal, name)
        if (objective := self._goal.measures.get(name)) is None:
            term = outage_term(network) if name == "outage" else fronthaul_term(network)
            return _Scaled(term, unseen, 1.0, 1.0)
        assert isinstance(objective, RequestCost)
        costs, sites = SetCosts(name, objective, network), len(network.sites)
        # The solvers take shares that add up to about 1, whatever the factors of the files are.
        total = float(costs.shares.sum())
        size = 2.0 ** round(np.log2(total / (1 - network.catalog.unseen_share) or 1))
        typical_sets = np.r_[np.uint64(0), site_bits(sites), all_sites(sites)]
        seen = costs(typical_sets) if self._rough else costs.table()
        floor = min(seen.min(), 0.0)
        # Dividing by a power of two changes no digit.
        span = min(2.0 ** np.frexp(seen.max() - floor)[1], most_span / size)
        unheld, least = (np.array([seen[:, 0], seen.min(axis=1)]) - floor) / span
        term = Term(costs.shares / size, lambda sets: (costs(sets) - floor) / span, unheld, least)
        largest = max(float(seen.max() - floor) / span, 1.0)
        return _Scaled(term, floor * total + unseen, span * size, largest)


def _reweighted(eta: float, ratio: float) -> float:
    return eta if ratio == 1 else float(eta * ratio / (eta * ratio + (1 - eta)))
