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
    """Minimise F = (outage, fronthaul) or, given `eta`, their weighted sum (equation 6).

    An individual is a Boolean matrix of `shape` (files, sites), flattened, with the most popular
    file first. Its rows are the whole catalogue if that is small or `whole_catalog` is set. Else
    they are the L' most and the L' least popular files, where every weighted sum has an optimum.

    Capacity is no declared constraint: operators and repair must keep it, and evaluating an
    individual that breaks it is an error.

    Operators may use `capacity` (sites,), `popularity` and `ranks` (files,), `head_files` (L'),
    `fill`, `eta` and `scenario`.
    """

    def __init__(
        self, scenario: Network | PathLike, eta: float | None = None, *, whole_catalog: bool = False
    ) -> None:
        self.scenario = as_scenario(scenario)
        self.eta = None if eta is None else check_eta(eta)
        self.capacity, self.fill = self.scenario.sites.capacity, self.scenario.sites.fill
        self.head_files = head = max(self.scenario.head_files, 1)
        catalog, sites = self.scenario.catalog, len(self.capacity)
        files = len(catalog)
        whole = whole_catalog or 2 * head >= files or files * sites <= _ALWAYS_WHOLE_VARIABLES
        self.shape = (files if whole else 2 * head, sites)
        if (variables := self.shape[0] * sites) > MAX_VARIABLES:
            raise InputError(
                f"an individual would have {variables:,} variables, above the limit of "
                f"{MAX_VARIABLES:,}; the optimizer 'auto' needs no population"
            )
        self.extra_evaluations = 0
        self.ranks = np.arange(files) if whole else np.r_[:head, files - head : files]
        self.popularity, self._unlisted_share = catalog.shares_of(self.ranks)
        self.ranks.flags.writeable = self.popularity.flags.writeable = False
        super().__init__(n_var=variables, n_obj=2 if eta is None else 1, xl=0, xu=1, vtype=bool)

    def decode(self, x: ArrayLike) -> Placement:
        """The placement that one individual stands for."""
        individuals = self.matrices(x)
        if len(individuals) != 1:
            raise InputError(f"decode takes one individual, not {len(individuals)}")
        return Placement.from_files(
            self.ranks, pack(individuals[0]), len(self.scenario.catalog), self.shape[1]
        )

    def encode(self, placement: Placement) -> NDArray[np.bool_]:
        """The individual for a placement."""
        matrix = unpack(placement.holders_at(self.ranks), self.shape[1])
        if matrix.sum() != placement.loads().sum():
            raise InputError("the placement holds files that need whole_catalog=True")
        return matrix.ravel()

    def matrices(self, X: ArrayLike) -> NDArray[np.bool_]:
        """Individuals (population, variables) as an array (population, files, sites)."""
        values = np.asarray(X)
        if values.shape[-1:] != (self.n_var,):
            raise InputError(f"an individual has {self.n_var} variables, not shape {values.shape}")
        if values.dtype != bool and not ((values == 0) | (values == 1)).all():
            raise InputError("an individual may hold only 0 and 1; use binary operators")
        return np.ascontiguousarray(values, dtype=bool).reshape(-1, *self.shape)

    def spend(self, evaluations: int) -> int:
        """Charge for placements that an operator scores itself. Returns how many it may score."""
        self.extra_evaluations += evaluations
        return evaluations

    def note(self, text: str) -> None:
        """Tell the user something about the search."""
        logging.getLogger("cachopt").warning(text)

    def start_from(self, X: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Take notice of a given first population. Returns those that meet the capacities."""
        fits = self.scenario.feasibility.fits(self.matrices(X))
        if not fits.all():
            self.note(
                f"{(~fits).sum()} of the {len(X)} given individuals did not meet the capacities, "
                "and went to the repair"
            )
        return X[fits]

    def set_outage(self, holders: HolderSets) -> NDArray[np.float64]:
        """out(S) for each of `holders` (population, files)."""
        return self.scenario.evaluator.outage(holders)

    def score_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The outage and fronthaul (population, 2) of placements (population, files, sites)."""
        self.scenario.feasibility.check_many(placements)
        evaluator = self.scenario.evaluator
        return evaluator.score_many(pack(placements), self.popularity, self._unlisted_share)

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        try:
            scores = self.score_placements(self.matrices(X))
        except InfeasibleError as error:
            raise InfeasibleError(f"{error} (an algorithm needs repair=CapacityRepair())") from None
        out["F"] = scores if self.eta is None else weighted_sum(scores, self.eta)
