"""`CachingProblem`, whose variables say which sites hold which files."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymoo.core.problem import Problem

from cachopt._support.checks import read_only
from cachopt._support.metering import payer
from cachopt._support.repeatable import dot
from cachopt.errors import InfeasibleError, InputError
from cachopt.model import Network, Placement
from cachopt.model.evaluator import check_eta, weighted_sum
from cachopt.model.placing.holders import HolderSets, NarrowSets, all_sites, pack, unpack
from cachopt.objectives.file_costs import FileCosts, Term
from cachopt.objectives.goal import (
    PAPER_GOAL,
    PAPER_OBJECTIVES,
    Goal,
    check_weighable,
    has_factors_per_file,
    is_per_request,
    is_rankable,
    refuse_unsuitable,
)
from cachopt.objectives.limit_sums import term_for
from cachopt.objectives.naming import goal_of
from cachopt.objectives.request_cost import unseen_value
from cachopt.objectives.scoring import Scorer
from cachopt.scenario import PathLike, as_scenario
from cachopt.scenario.known_front import KnownFront, known_front, known_objective

MAX_VARIABLES = 10_000_000
_ALWAYS_WHOLE_VARIABLES = 4096
_LEAST_WIDE_HEAD = 64


class RowRules(NamedTuple):
    """The rules as arrays with a problem's rows. `CachingProblem.rules` describes the fields."""

    sizes: NDArray[np.int64]
    capacity: NDArray[np.int64]
    pinned: NDArray[np.bool_]
    forbidden: NDArray[np.bool_]
    current: NDArray[np.bool_]
    max_fetch: int | None


class CachingProblem(Problem):
    """A scenario as a pymoo Problem: minimise (outage, fronthaul), or their weighted sum.

    An individual is a Boolean matrix (files, sites), flattened, with the most popular file first.
    Which files have a row depends on the scenario:

    - In a small catalogue, and with sizes, groups, rules or `per_file`, every file has one.
    - In a large catalogue, only the `head_files` most popular and the `head_files` least popular
      files have one. It is proven that every weighted sum of outage and fronthaul has an optimum
      among those. The points of a front between such optima may need other files.
    - That proof does not cover other objectives. To be safer with those, twice as many of the most
      popular files have a row, and at least 64. So do the files that the caches hold now.

    pymoo's default operators make real numbers, which this problem refuses. So give one of pymoo's
    genetic algorithms the sampling, crossover, mutation and repair of `cachopt.operators`. The
    repair is needed because the capacities are not declared as constraints: evaluating an
    individual that breaks one is an error. For algorithms such as DE, use `ContinuousProblem`.

    Each of the `limits` is an inequality constraint: its value less the limit, as a share of the
    limit.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, the name of a preset, or the path of a scenario file.
    eta : float, optional
        If given, the one objective is η · outage + (1 − η) · fronthaul.
    whole_catalog : bool, optional
        Whether to have a row for every file, however many there are.
    objectives : sequence, optional
        Two or more, as `front` takes them; by default outage and fronthaul. `eta` weighs the first.
    limits : mapping, optional
        The most that any objective, used or not, may be.

    Attributes
    ----------
    scenario : Scenario
        The loaded scenario.
    eta : float or None
        The weight of outage, or None with two objectives.
    goal : Goal
        The objectives and limits.
    shape : pair of int
        The (files, sites) of an individual.
    ranks : ndarray of int, (files,)
        The popularity rank, from 0, that each row stands for.
    popularity : ndarray, (files,)
        Each row's share of the requests.
    capacity : ndarray of int, (sites,)
        How many files each site can hold. With capacities in bytes, it is how many of the smallest
        would fit, and the real limits are in `rules`.
    fill : {"exact", "at-most"}
        Whether every cache must be full.
    head_files : int
        The most distinct files that the sites can hold between them, and at least 1.

    Raises
    ------
    InputError
        If the scenario cannot be loaded, `eta` is not from 0 to 1, or an individual would have
        more than 10,000,000 variables.

    Notes
    -----
    It may stand wherever a scenario is expected. Its objectives and limits are then used unless you
    give some, and `evaluate` also takes its η. It is refused if any of these differ from those
    asked for, if a subclass changes its methods or objectives, or if a search would have to ignore
    its `whole_catalog`. Pass its `scenario` then, or run it with pymoo's `minimize`.

    Examples
    --------
    >>> from cachopt import CachingProblem
    >>> from cachopt.model import mpc
    >>> problem = CachingProblem("paper-3")
    >>> problem.shape, problem.n_var, problem.n_obj
    ((9, 3), 27, 2)
    >>> problem.evaluate(problem.encode(mpc(problem.scenario))).round(4).tolist()
    [0.1342, 0.3107]
    >>> problem.pareto_front().shape
    (34, 2)
    """

    goal: Goal = PAPER_GOAL

    def __init__(
        self,
        scenario: Network | PathLike,
        eta: float | None = None,
        *,
        whole_catalog: bool = False,
        objectives: Sequence[Any] | Goal | None = None,
        limits: Mapping[Any, float] | None = None,
    ) -> None:
        self.scenario = as_scenario(scenario)
        self.eta = None if eta is None else check_eta(eta)
        if objectives is not None or limits is not None:
            self.goal = goal_of(objectives, limits)
            refuse_unsuitable(self.goal, self.scenario)
        if eta is not None:
            check_weighable(self.goal.objectives)
        self.capacity, self.fill = self.scenario.feasibility.most_files, self.scenario.sites.fill
        self.head_files = max(self.scenario.head_files, 1)
        catalog, sites = self.scenario.catalog, len(self.capacity)
        self.ranks = np.arange(len(catalog)) if whole_catalog else self._useful_ranks()
        self.shape = (len(self.ranks), sites)
        if (variables := self.shape[0] * sites) > MAX_VARIABLES:
            advice = "the optimizer 'auto' needs no population"
            if not all(is_per_request(self.goal, name) for name in self.goal.names):
                advice = "only request costs can be solved without a population"
            raise InputError(
                f"an individual would have {variables:,} variables, above the limit of "
                f"{MAX_VARIABLES:,}; {advice}"
            )
        self.extra_evaluations = 0
        self.popularity = catalog.popularity[self.ranks]
        self.ranks.flags.writeable = self.popularity.flags.writeable = False
        super().__init__(
            n_var=variables,
            n_obj=len(self.goal.objectives) if eta is None else 1,
            n_ieq_constr=len(self.goal.limits),
            xl=0,
            xu=1,
            vtype=bool,
        )

    def _useful_ranks(self) -> NDArray[np.int64]:
        scenario, head = self.scenario, self.head_files
        files, top = len(scenario.catalog), popular_rows(self)
        is_small = files * len(scenario.sites) <= _ALWAYS_WHOLE_VARIABLES
        has_factors = any(map(has_factors_per_file, self.goal.measures.values()))
        if not is_rankable(scenario) or has_factors or is_small or top + head >= files:
            return np.arange(files)
        ranks = np.r_[:top, files - head : files]
        if self.goal.measures:
            ranks = np.union1d(ranks, np.flatnonzero(scenario.feasibility.current))
        return ranks

    @property
    def has_paper_model(self) -> bool:
        """Whether only outage and fronthaul count, with no sizes, groups or rules.

        Only then does it never hurt to give the cheaper holder sets to the more popular files.
        """
        return is_rankable(self.scenario, self.goal)

    @cached_property
    def rules(self) -> RowRules:
        """What a feasible individual must keep, as arrays with this problem's rows.

        `sizes` (files,) is what a copy takes of a site's `capacity` (sites,): its bytes, or 1 if
        the capacities are not in bytes. `pinned`, `forbidden` and `current` are Boolean (files,
        sites). `max_fetch` is in the unit of the sizes, or None. A total capacity stands there too,
        as a limit on what empty caches may fetch.
        """
        rules, sites = self.scenario.feasibility, self.shape[1]
        pinned, forbidden, current = (
            read_only(unpack(sets[self.ranks], sites))
            for sets in (rules.pinned, rules.forbidden, rules.current)
        )
        sizes = read_only(rules.weights[self.ranks])
        return RowRules(sizes, rules.capacity, pinned, forbidden, current, rules.max_fetch)

    def best_known(self) -> KnownFront | None:
        """Look up the best known front, which `pareto_front` gives as pymoo's own problems do.

        Returns
        -------
        KnownFront or None
            There is one only for an unchanged, fixed scenario of the suite, with outage and
            fronthaul as the objectives and no limits. A subclass has none, as it may score in its
            own way.
        """
        is_as_stored = self.goal.objectives == PAPER_OBJECTIVES and not self.goal.limits
        return known_front(self.scenario) if is_as_stored and type(self) is CachingProblem else None

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> NDArray[np.float64] | None:
        if self.eta is None:
            return None if (known := self.best_known()) is None else known.points
        if type(self) is not CachingProblem:
            return None
        objective = known_objective(self.scenario, self.eta, self.goal)
        return None if objective is None else np.array([[objective]])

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
        pay = payer.get()  # so that a problem which a plugin made itself is charged too
        granted = evaluations if pay is None else pay(evaluations)
        self.extra_evaluations += granted
        return granted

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

    def file_costs(
        self, rows: ArrayLike, sets: ArrayLike, eta: float | None = None
    ) -> NDArray[np.float64]:
        """Look up what files add to the weighted sum with given holders. It costs no evaluation.

        Over all files of the catalogue, these add up to the objective. For that, the cost of the
        unseen items, which no placement changes, is shared out by popularity.

        Parameters
        ----------
        rows : array of int
            Rows of this problem. One may come many times.
        sets : array of uint64
            The holder set of each, with bit n for site n. The two arrays broadcast.
        eta : float, optional
            The weight of the first objective; by default the problem's.

        Returns
        -------
        ndarray
            The cost of each row with its set.

        Raises
        ------
        InputError
            If there is no η, if an objective is no `RequestCost`, or if a row or a site does not
            exist.

        Examples
        --------
        >>> from cachopt import CachingProblem
        >>> CachingProblem("paper-3", 0.4).file_costs(0, [0b000, 0b001, 0b111]).round(3).tolist()
        [0.333, 0.12, 0.027]
        """
        costs, ranks, words = self._look_up("file_costs", rows, sets, eta)
        popularity, (_, unseen) = self.scenario.catalog.popularity, self._terms
        constant = dot(unseen, costs.weights) / (1 - self.scenario.catalog.unseen_share)
        return costs(ranks, words) + constant * popularity[ranks]

    def flip_changes(
        self, rows: ArrayLike, sets: ArrayLike, eta: float | None = None
    ) -> NDArray[np.float64]:
        """Look up how `file_costs` changes if one site is added or dropped. It costs no evaluation.

        Parameters
        ----------
        rows, sets, eta
            As in `file_costs`.

        Returns
        -------
        ndarray, (rows, sites)
            The change if a site in the set drops the file, or if a site outside it adds the file.
            Below 0 is a gain. The capacities and rules play no part.

        Raises
        ------
        InputError
            As in `file_costs`.
        """
        costs, ranks, words = self._look_up("flip_changes", rows, sets, eta)
        every_site = np.full(words.size, all_sites(self.shape[1]))
        changes = costs.changes(ranks.ravel(), words.ravel(), every_site)
        return changes.reshape(*words.shape, self.shape[1])

    def _look_up(
        self, method: str, rows: ArrayLike, sets: ArrayLike, eta: float | None
    ) -> tuple[FileCosts, NDArray[np.intp], HolderSets]:
        if (eta := self.eta if eta is None else eta) is None:
            raise InputError(f"{method} needs an eta, as this problem has none")
        check_weighable(self.goal.objectives)
        terms, _ = self._terms
        if general := [name for name in self.goal.objectives if name not in terms]:
            raise InputError(f"{method} needs costs per request, which {general[0]!r} is not")
        try:
            given = self.ranks[np.asarray(rows)], _checked_sets(sets, self.shape[1])
            ranks, words = np.broadcast_arrays(*given)
        except (IndexError, ValueError, OverflowError) as error:
            raise InputError(f"{method}: {error}") from None
        return (
            FileCosts(self.scenario, list(terms.values()), [check_eta(eta), 1 - eta]),
            ranks,
            words,
        )

    @cached_property
    def _terms(self) -> tuple[dict[str, Term], NDArray[np.float64]]:
        """The objectives that are costs per request, and what the unseen items add to each."""
        terms = {name: term_for(self.scenario, self.goal, name) for name in self.goal.objectives}
        found = {name: term for name, term in terms.items() if term}
        return found, np.array([unseen_value(self.scenario, self.goal, name) for name in found])

    def score_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Score placements in outage and fronthaul, whatever `eta` and the objectives are.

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

    def measure_placements(self, placements: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Do as `score_placements`, but return every value that the goal names.

        Parameters
        ----------
        placements : ndarray of bool, (population, files, sites)
            Their rows are this problem's `ranks`.

        Returns
        -------
        ndarray, (population, names)
            A column for each of ``goal.names``. The objectives come first.
        """
        if self.goal.names == PAPER_OBJECTIVES:
            return self.score_placements(placements)
        self.scenario.feasibility.check_many(placements)
        return self._scorer.of_rows(pack(placements), self.ranks)

    def evaluate_holders(self, holders: NarrowSets) -> dict[str, NDArray[np.float64]]:
        """Do as pymoo's `evaluate` for individuals that are packed, which is quicker.

        Parameters
        ----------
        holders : ndarray of unsigned int, (population, files)
            The holder set of each of this problem's rows. Bit n is set if site n holds the file.

        Returns
        -------
        dict
            "F", the objectives (population, objectives), and with limits "G", the constraints.
        """
        values = self._measure_holders(holders)
        scores = (
            values[:, : self.n_obj] if self.eta is None else weighted_sum(values, self.eta)[:, None]
        )
        return {"F": scores, "G": self.goal.excess(values)} if self.goal.limits else {"F": scores}

    def _measure_holders(self, holders: NarrowSets) -> NDArray[np.float64]:
        return self.measure_placements(unpack(holders, self.shape[1]))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.scenario, self.goal, partial(problem_for_objectives, self.scenario))

    def _evaluate(self, X: NDArray[Any], out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        try:
            values = self.measure_placements(self.matrices(X))
        except InfeasibleError as error:
            raise InfeasibleError(f"{error} (an algorithm needs repair=CapacityRepair())") from None
        out["F"] = values[:, : self.n_obj] if self.eta is None else weighted_sum(values, self.eta)
        if self.goal.limits:
            out["G"] = self.goal.excess(values)


def _checked_sets(sets: ArrayLike, sites: int) -> HolderSets:
    if np.asarray(sets).dtype.kind == "b":
        raise ValueError("a holder set is a whole number with a bit for each site, not Booleans")
    words = np.asarray(sets, dtype=np.uint64)
    if (words > all_sites(sites)).any():
        raise ValueError(f"a holder set has a bit beyond the {sites} sites")
    return words


def popular_rows(problem: CachingProblem) -> int:
    """Say how many of the most popular files a search should use. The catalogue may have fewer."""
    if problem.goal.measures:  # nothing says that these favour the most popular files
        return max(2 * problem.head_files, _LEAST_WIDE_HEAD)
    return problem.head_files


def problem_for_objectives(network: Network) -> CachingProblem:
    """Make the problem that `Objective.measure` is handed, which has a row for every file."""
    if (variables := len(network.catalog) * len(network.sites)) > MAX_VARIABLES:
        raise InputError(
            f"an Objective is handed whole placements, and these have {variables:,} entries, "
            f"above the limit of {MAX_VARIABLES:,}; a RequestCost has no such limit"
        )
    return CachingProblem(network, whole_catalog=True)
