"""The two bases of objectives."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.model import Network
from cachopt.model.placing.holders import pack, unpack


class Objective(ABC):
    """Any function of a placement, to be minimised or limited. Define `measure`.

    It runs on the evolutionary optimizers and on exhaustive search. If it is a mean over the
    requests, make it a `RequestCost`, which keeps the exact solver and its bound.

    The keyword arguments of a subclass's `__init__` are its options.

    Examples
    --------
    >>> from cachopt import front
    >>> from cachopt.objectives import Objective
    >>> class MostCopies(Objective):
    ...     def measure(self, placements, problem):
    ...         return placements.sum(axis=2).max(axis=1)
    >>> result = front("paper-3", objectives=["outage", MostCopies])
    >>> [one.measures["most-copies"] for one in result.solutions]
    [3.0, 2.0, 1.0]
    """

    @abstractmethod
    def measure(self, placements: NDArray[np.bool_], problem: Any) -> ArrayLike:
        """Give each placement its value. Less is better.

        A value must be finite, and depend on nothing but its own placement and the scenario.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            The whole catalogue, with the most popular file first. They are copies.
        problem : CachingProblem
            Has the `scenario`, the `popularity` and `set_outage`. Nothing is charged for its use.
            The catalogue's `unseen_share` of the requests is for items that nobody holds.

        Returns
        -------
        array of float, (population,)
            The values.
        """

    def summands(
        self, ranks: NDArray[np.intp], holders: NDArray[np.bool_], scenario: Network
    ) -> ArrayLike:
        """Say what files add, if the value is a sum over the files or the largest of several.

        It is optional. It lets "auto" score a move from its two files, and an integer program look
        for the best placement under a limit on this objective. `measure` still judges what they
        find.

        Parameters
        ----------
        ranks : ndarray of int, (count,)
            Files by their popularity rank, from 0. One may come many times.
        holders : ndarray of bool, (count, sites)
            The sites that hold each of them.
        scenario : Scenario
            The scenario of the run.

        Returns
        -------
        array of float, (count, sums)
            What each adds to each sum.

        Raises
        ------
        NotImplementedError
            By default. cachopt calls it only where a subclass defines it.
        """
        raise NotImplementedError

    def refuse_unsuitable(self, scenario: Network) -> None:  # noqa: B027 (most suit any scenario)
        """Refuse a scenario before any run starts, also when a study is planned.

        Parameters
        ----------
        scenario : Scenario
            The scenario of the run.

        Raises
        ------
        InputError
            With the cause, if this objective has no meaning there.
        """


class RequestCost(Objective):
    """What one request costs, by the sites that hold its file. Define `cost`.

    With P_lg the share of requests for file l from group g, and S_l the sites that hold the file:

        value = Σ_l Σ_g P_lg · f_l · cost_g(S_l)

    f_l is 1, unless `per_file` gives another factor.

    The exact solver takes any two objectives that are request costs, outage or fronthaul.

    Examples
    --------
    >>> import numpy as np
    >>> from cachopt import solve
    >>> from cachopt.objectives import RequestCost
    >>> class Delay(RequestCost):
    ...     def cost(self, holders, scenario):
    ...         return np.where(holders.any(axis=1), 5.0, 40.0)
    >>> result = solve("paper-3", 0.02, objectives=[Delay, "outage"])
    >>> result.status, round(result.solutions[0].measures["delay"], 2)
    ('optimal', 15.88)
    """

    @abstractmethod
    def cost(self, holders: NDArray[np.bool_], scenario: Network) -> ArrayLike:
        """Give the cost of a request for each set of holders. Less is better.

        A cost must be finite, and depend on nothing but its own set and the scenario.

        Parameters
        ----------
        holders : ndarray of bool, (sets, sites)
            True where a site holds the file. A row of False means that nobody does.
        scenario : Scenario
            The scenario of the run.

        Returns
        -------
        array of float, (groups, sets) or (sets,)
            A row for each of `scenario.groups`, or one for all of them.
        """

    def per_file(self, scenario: Network) -> ArrayLike | None:
        """Give a factor on the cost for each file, such as its size. It is optional.

        Items that a log never showed get the mean factor of the files with the fewest requests.

        Parameters
        ----------
        scenario : Scenario
            The scenario of the run.

        Returns
        -------
        array of float, (files,), or None
            By popularity rank, and none below 0. None stands for 1.
        """
        return None

    def measure(self, placements: NDArray[np.bool_], problem: Any) -> ArrayLike:
        """Average the cost over the requests. The arguments are those of `Objective.measure`."""
        listed, unseen = weighted_shares(problem.scenario, self.per_file(problem.scenario))
        holders = np.pad(pack(placements), [(0, 0), (0, 1)])  # last, the unseen items
        shares = np.vstack([listed[problem.ranks], unseen])
        sets, position = np.unique(holders, return_inverse=True)
        costs = self.cost(unpack(sets, placements.shape[2]), problem.scenario)
        by_group = np.broadcast_to(costs, (shares.shape[1], len(sets)))
        return np.einsum("gpl,lg->p", by_group[:, position.reshape(holders.shape)], shares)


def weighted_shares(
    network: Network, factors: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Weigh the files' shares (files, groups) and the unseen items' (groups,) by `per_file`."""
    catalog = network.catalog
    if factors is None:
        return catalog.request_shares, catalog.unseen_by_group
    by_file, weights = np.asarray(factors, dtype=float), catalog.weights
    of_unseen = by_file[weights == weights[weights > 0].min()].mean()
    return catalog.request_shares * by_file[:, None], catalog.unseen_by_group * of_unseen
