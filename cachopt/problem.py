"""The pymoo Problem over the evaluator."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.problem import Problem

from cachopt.errors import InfeasibleError, InputError
from cachopt.model import Network, Placement
from cachopt.model.evaluator import check_eta, weighted_sum
from cachopt.model.holders import HolderSets, pack, unpack
from cachopt.scenario import PathLike, as_scenario

MAX_VARIABLES = 10_000_000
_ALWAYS_WHOLE_VARIABLES = 4096


class CachingProblem(Problem):
    """A scenario as a pymoo Problem: minimise (outage, fronthaul), or their weighted sum.

    An individual is a Boolean matrix (files, sites), flattened, with the most popular file first.
    In a small catalogue it has a row for every file. In a large one it has rows only for the
    `head_files` most popular and the `head_files` least popular files. Every weighted sum has an
    optimum among those, but the points of a front between such optima may need other files.
    That holds only in the paper's model, so with sizes, groups or rules every file has a row.

    The capacities are not declared as constraints. Give the algorithm ``repair=CapacityRepair()``,
    since evaluating an individual that breaks a capacity is an error.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, the name of a preset, or the path of a scenario file.
    eta : float, optional
        If given, the one objective is η · outage + (1 − η) · fronthaul.
    whole_catalog : bool, optional
        Whether to have a row for every file, however many there are.

    Attributes
    ----------
    scenario : Scenario
        The loaded scenario.
    eta : float or None
        The weight of outage, or None with two objectives.
    shape : pair of int
        The (files, sites) of an individual.
    ranks : ndarray of int, (files,)
        The popularity rank, from 0, that each row stands for.
    popularity : ndarray, (files,)
        Each row's share of the requests.
    capacity : ndarray of int, (sites,)
        How many files each site can hold; with capacities in bytes, at most. Sizes, bytes, pins
        and bans are in `scenario.feasibility`.
    fill : {"exact", "at-most"}
        Whether every cache must be full.
    head_files : int
        The most distinct files that the sites can hold between them, and at least 1.

    Raises
    ------
    InputError
        If the scenario cannot be loaded, `eta` is not from 0 to 1, or an individual would have
        more than 10,000,000 variables.

    Examples
    --------
    >>> from cachopt import CachingProblem
    >>> from cachopt.model import mpc
    >>> problem = CachingProblem("paper-3")
    >>> problem.shape, problem.n_var, problem.n_obj
    ((9, 3), 27, 2)
    >>> problem.evaluate(problem.encode(mpc(problem.scenario))).round(4).tolist()
    [0.1342, 0.3107]
    """

    def __init__(
        self, scenario: Network | PathLike, eta: float | None = None, *, whole_catalog: bool = False
    ) -> None:
        self.scenario = as_scenario(scenario)
        self.eta = None if eta is None else check_eta(eta)
        self.capacity, self.fill = self.scenario.feasibility.most_files, self.scenario.sites.fill
        self.head_files = head = max(self.scenario.head_files, 1)
        catalog, sites = self.scenario.catalog, len(self.capacity)
        files = len(catalog)
        whole = whole_catalog or bool(self.scenario.features) or 2 * head >= files
        whole = whole or files * sites <= _ALWAYS_WHOLE_VARIABLES
        self.shape = (files if whole else 2 * head, sites)
        if (variables := self.shape[0] * sites) > MAX_VARIABLES:
            raise InputError(
                f"an individual would have {variables:,} variables, above the limit of "
                f"{MAX_VARIABLES:,}; the optimizer 'auto' needs no population"
            )
        self.extra_evaluations = 0
        self.ranks = np.arange(files) if whole else np.r_[:head, files - head : files]
        self.popularity = catalog.popularity[self.ranks]
        self.ranks.flags.writeable = self.popularity.flags.writeable = False
        super().__init__(n_var=variables, n_obj=2 if eta is None else 1, xl=0, xu=1, vtype=bool)

    def decode(self, x: ArrayLike) -> Placement:
        """Turn one individual into the placement that it stands for.

        Parameters
        ----------
        x : array of bool, (variables,)
            The individual.

        Returns
        -------
        Placement
            A placement of the whole catalogue.

        Raises
        ------
        InputError
            If `x` is not exactly one individual of this problem.
        """
        individuals = self.matrices(x)
        if len(individuals) != 1:
            raise InputError(f"decode takes one individual, not {len(individuals)}")
        return Placement.from_files(
            self.ranks, pack(individuals[0]), len(self.scenario.catalog), self.shape[1]
        )

    def encode(self, placement: Placement) -> NDArray[np.bool_]:
        """Turn a placement into an individual.

        Parameters
        ----------
        placement : Placement
            A placement for this scenario.

        Returns
        -------
        ndarray of bool, (variables,)
            The individual.

        Raises
        ------
        InputError
            If the placement holds a file that has no row, and so needs `whole_catalog`.
        """
        matrix = unpack(placement.holders_at(self.ranks), self.shape[1])
        if matrix.sum() != placement.loads().sum():
            raise InputError("the placement holds files that need whole_catalog=True")
        return matrix.ravel()

    def matrices(self, X: ArrayLike) -> NDArray[np.bool_]:
        """Reshape flat individuals into matrices.

        Parameters
        ----------
        X : array of 0 and 1, (population, variables)
            A single individual may be given as (variables,).

        Returns
        -------
        ndarray of bool, (population, files, sites)
            It may share its memory with `X`.

        Raises
        ------
        InputError
            If the number of variables is wrong, or a value is neither 0 nor 1.
        """
        values = np.asarray(X)
        if values.shape[-1:] != (self.n_var,):
            raise InputError(f"an individual has {self.n_var} variables, not shape {values.shape}")
        if values.dtype != bool and not ((values == 0) | (values == 1)).all():
            raise InputError("an individual may hold only 0 and 1; use binary operators")
        return np.ascontiguousarray(values, dtype=bool).reshape(-1, *self.shape)

    def spend(self, evaluations: int) -> int:
        """Pay for placements that an operator scores by itself, as a local search does.

        Parameters
        ----------
        evaluations : int
            How many it would like to score.

        Returns
        -------
        int
            How many it may. Under `solve` and `front`, that is fewer when the budget runs out.
        """
        self.extra_evaluations += evaluations
        return evaluations

    def note(self, text: str) -> None:
        """Tell the user something about the search.

        Parameters
        ----------
        text : str
            A sentence, without its full stop.
        """
        logging.getLogger("cachopt").warning(text)

    def start_from(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Take notice of a given first population, with a note if some of it needs repair.

        Parameters
        ----------
        X : ndarray of bool, (population, variables)
            The given individuals.

        Returns
        -------
        ndarray of bool, (feasible, variables)
            Those that meet the capacities.
        """
        fits = self.scenario.feasibility.fits(self.matrices(X))
        if not fits.all():
            self.note(
                f"{(~fits).sum()} of the {len(X)} given individuals did not meet the capacities, "
                "and went to the repair"
            )
        return X[fits]

    def set_outage(self, holders: HolderSets) -> NDArray[np.float64]:
        """Look up the outage of a request that is sent by a set of sites. It costs no evaluation.

        Parameters
        ----------
        holders : ndarray of uint64
            Holder sets, in any shape. Bit n stands for site n, and for 0 every site sends.

        Returns
        -------
        ndarray
            The outage probability of each set, averaged over the users, in the same shape.
        """
        return self.scenario.evaluator.outage(holders)

    def score_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Score placements in both objectives, whatever `eta` is.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            Their rows are this problem's `ranks`.

        Returns
        -------
        ndarray, (population, 2)
            The outage and the fronthaul of each.

        Raises
        ------
        InputError
            If a placement breaks a capacity.
        """
        self.scenario.feasibility.check_many(placements)
        return self.scenario.evaluator.score_rows(pack(placements), self.ranks)

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        try:
            scores = self.score_placements(self.matrices(X))
        except InfeasibleError as error:
            raise InfeasibleError(f"{error} (an algorithm needs repair=CapacityRepair())") from None
        out["F"] = scores if self.eta is None else weighted_sum(scores, self.eta)
