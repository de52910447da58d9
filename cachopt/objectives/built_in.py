"""The objectives that come with cachopt."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.repeatable import dot
from cachopt.errors import InputError
from cachopt.model import Network, PositionOutage, subclasses
from cachopt.model.placing.holders import held_ranks, pack
from cachopt.objectives.base import Objective, RequestCost


class Outage(RequestCost):
    """The share of requests that fail because the signal is too weak."""

    def cost(self, holders: NDArray[np.bool_], scenario: Network) -> ArrayLike:
        """Look up each group's outage. The arguments are those of `RequestCost.cost`."""
        return scenario.evaluator.by_group(pack(holders))


class Fronthaul(RequestCost):
    """The share of requests, or of their bytes, for files that no site holds."""

    def cost(self, holders: NDArray[np.bool_], scenario: Network) -> ArrayLike:
        """Tell whether nobody holds the file. The arguments are those of `RequestCost.cost`."""
        return ~holders.any(axis=1)

    def per_file(self, scenario: Network) -> ArrayLike | None:
        """Weigh by size if bytes count. The arguments are those of `RequestCost.per_file`."""
        catalog = scenario.catalog
        if catalog.fronthaul == "requests" or catalog.sizes is None:
            return None
        bytes_per_request = dot(catalog.popularity, catalog.sizes) / catalog.fronthaul_shares.sum()
        return catalog.sizes / bytes_per_request


class Fetch(Objective):
    """The new copies against the current placement; their bytes, if the capacities are in bytes.

    To limit it and keep the exact solver, set the scenario's ``rules.max_fetch`` instead.
    """

    def measure(self, placements: NDArray[np.bool_], problem: Any) -> ArrayLike:
        """Count what is new. The arguments are those of `Objective.measure`."""
        ranks = held_ranks(placements)
        return problem.scenario.feasibility.fetched(pack(placements[:, ranks]), ranks)

    def summands(
        self, ranks: NDArray[np.intp], holders: NDArray[np.bool_], scenario: Network
    ) -> ArrayLike:
        """Count each file's new copies. The arguments are those of `Objective.summands`."""
        rules = scenario.feasibility
        new_copies = np.bitwise_count(pack(holders) & ~rules.current[ranks])
        return (new_copies * rules.weights[ranks])[:, None]

    def refuse_unsuitable(self, scenario: Network) -> None:
        """Ask for a current placement. The arguments are those of `Objective.refuse_unsuitable`."""
        if scenario.rules.current is None:
            raise InputError("it needs what the caches hold now; set rules.current in the scenario")


class Senders(RequestCost):
    """The mean number of sites that transmit a request, which is a measure of energy.

    All sites transmit a file that nobody holds.
    """

    def cost(self, holders: NDArray[np.bool_], scenario: Network) -> ArrayLike:
        """Count the sites that transmit. The arguments are those of `RequestCost.cost`."""
        return _transmitting(holders).sum(axis=1)


class PeakLoad(Objective):
    """The share of all requests that the busiest site transmits.

    A site transmits the files that it holds, and those that nobody holds.
    """

    def measure(self, placements: NDArray[np.bool_], problem: Any) -> ArrayLike:
        """Take the largest share of any site. The arguments are those of `Objective.measure`."""
        ranks = held_ranks(placements)
        loads = np.einsum(
            "pfs,f->ps", _transmitting(placements[:, ranks]), problem.popularity[ranks]
        )
        unheld = np.delete(problem.popularity, ranks).sum() + problem.scenario.catalog.unseen_share
        return loads.max(axis=1) + unheld

    def summands(
        self, ranks: NDArray[np.intp], holders: NDArray[np.bool_], scenario: Network
    ) -> ArrayLike:
        """Give each site a sum. The arguments are those of `Objective.summands`."""
        catalog = scenario.catalog
        unseen = np.where(ranks == 0, catalog.unseen_share, 0)  # some one file must add them
        return _transmitting(holders) * catalog.popularity[ranks, None] + unseen[:, None]


class WorstOutage(Objective):
    """The share of requests that fail at the worst user position.

    Each position has the popularity of its own group. `PositionOutage` says which positions stand
    for users who are spread over the cell.
    """

    _outage: PositionOutage | None = None

    def measure(self, placements: NDArray[np.bool_], problem: Any) -> ArrayLike:
        """Take the largest outage of any position. See `Objective.measure` for the arguments."""
        if self._outage is None or self._outage.network is not problem.scenario:
            self._outage = PositionOutage(problem.scenario)
        return self._outage(placements).max(axis=1)

    def refuse_unsuitable(self, scenario: Network) -> None:
        """Ask for the built-in evaluator. See `Objective.refuse_unsuitable` for the arguments."""
        if subclasses.has_own_evaluator(scenario):
            name = subclasses.own_evaluator_name(scenario)
            raise InputError(f"{name} scores in its own way, not by position")


def _transmitting(holders: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return holders | ~holders.any(axis=-1, keepdims=True)
