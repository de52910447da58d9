"""Calling an objective that may be a user's, and naming a faulty one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support.progress import checkpoint
from cachopt.errors import PluginError, plugin_failure
from cachopt.model import Network
from cachopt.model.placing.holders import HolderSets, unpack
from cachopt.objectives.base import Objective, RequestCost, weighted_shares

_LARGEST = 1e100  # so that no sum or product of two overflows
_COSTS_PER_CALL = 1 << 16  # sets times groups
_QUICK_TABLE_COSTS = 1 << 16


def measured(
    name: str, objective: Objective, placements: NDArray[np.bool_], problem: Any
) -> NDArray[np.float64]:
    """Call `objective.measure(placements, problem)`, and check what it returns."""
    values = _called(name, "measure", lambda: objective.measure(placements, problem))
    if values.shape != (len(placements),):
        cause = f"gives the shape {values.shape}, not (population,) = ({len(placements)},)"
        raise _faulty(name, "measure", cause, "shape")
    if len(faults := values[~(np.abs(values) < _LARGEST)]):
        raise _faulty(name, "measure", f"gives {faults[0]} for a placement; {_MUST_BE}")
    return values


def summands_of(
    name: str, objective: Objective, network: Network, ranks: NDArray[np.intp], sets: HolderSets
) -> NDArray[np.float64]:
    """Call `objective.summands` for the files at `ranks` with these `sets`, and check it."""
    holders = unpack(sets, len(network.sites))
    values = _called(name, "summands", lambda: objective.summands(ranks.copy(), holders, network))
    if values.ndim != 2 or len(values) != len(ranks) or not values.size:
        cause = f"gives the shape {values.shape}, not (count, sums) with count = {len(ranks)}"
        raise _faulty(name, "summands", cause, "shape")
    if len(faults := values[~(np.abs(values) < _LARGEST)]):
        raise _faulty(name, "summands", f"gives {faults[0]} for a file; {_MUST_BE}")
    return values


class SetCosts:
    """The costs of one RequestCost in one network. `rows` is 1 or the number of groups.

    They count by the `shares` (files, rows) of the files, and those of the `unseen` items (rows,).
    """

    def __init__(self, name: str, objective: RequestCost, network: Network) -> None:
        self._name, self._objective, self._network = name, objective, network
        self._sites, self.rows = len(network.sites), max(len(network.groups), 1)
        self.shares, self.unseen = weighted_shares(network, self._factors())
        self._table: NDArray[np.float64] | None = None
        if self.rows << self._sites <= _QUICK_TABLE_COSTS:
            self.table()

    def __call__(self, sets: HolderSets) -> NDArray[np.float64]:
        """The costs (rows, ...) of sets (...)."""
        if self._table is not None:
            return self._table[:, sets.view(np.int64)]
        distinct, position = np.unique(sets, return_inverse=True)
        return self.computed(distinct)[:, position.reshape(sets.shape)]

    def table(self) -> NDArray[np.float64]:
        """The costs (rows, sets) of every set. Later look-ups use it."""
        if self._table is None:
            self._table = self.computed(np.arange(1 << self._sites, dtype=np.uint64))
        return self._table

    def computed(self, sets: HolderSets) -> NDArray[np.float64]:
        """The costs (rows, sets), from the objective itself."""
        costs, step = np.empty((self.rows, len(sets))), max(_COSTS_PER_CALL // self.rows, 1)
        for start in range(0, len(sets), step):
            if start:
                checkpoint(f"tabulating {self._name}", start / len(sets))
            costs[:, start : start + step] = self._checked(sets[start : start + step])
        return costs

    def _factors(self) -> NDArray[np.float64] | None:
        name, files = self._name, len(self._network.catalog)
        if (given := _answer(name, lambda: self._objective.per_file(self._network))) is None:
            return None
        factors = _called(name, "per_file", lambda: given)
        if factors.shape != (files,):
            cause = f"gives the shape {factors.shape}, not (files,) = ({files},)"
            raise _faulty(name, "per_file", cause, "shape")
        if len(faults := factors[~((factors >= 0) & (factors < _LARGEST))]):
            raise _faulty(name, "per_file", f"gives {faults[0]}; {_MUST_BE}, and not negative")
        return factors

    def _checked(self, sets: HolderSets) -> NDArray[np.float64]:
        name, network, holders = self._name, self._network, unpack(sets, self._sites)
        costs = _called(name, "cost", lambda: self._objective.cost(holders, network))
        if costs.shape not in ((len(sets),), (1, len(sets)), (self.rows, len(sets))):
            wanted = f"(sets,) = ({len(sets)},) or (groups, sets) = {(self.rows, len(sets))}"
            raise _faulty(name, "cost", f"gives the shape {costs.shape}, not {wanted}", "shape")
        if len(faults := np.argwhere(~(np.abs(costs) < _LARGEST))):
            at = faults[0]
            ids = [network.sites.ids[site] for site in np.flatnonzero(unpack(sets[at[-1]], 64))]
            file = f"is held at {', '.join(map(repr, ids))}" if ids else "nobody holds"
            cause = f"gives {costs[tuple(at)]} for a file that {file}; {_MUST_BE}"
            raise _faulty(name, "cost", cause)
        return costs


_MUST_BE = f"a value must be a finite number, below {_LARGEST:g} in size"


def _answer(name: str, call: Callable[[], Any]) -> Any:
    try:
        with np.errstate(all="ignore"):
            return call()
    except (Exception, SystemExit) as error:
        raise plugin_failure(f"objective {name!r}", error) from error


def _called(name: str, method: str, call: Callable[[], ArrayLike]) -> NDArray[np.float64]:
    given = _answer(name, call)
    filled = np.ma.filled(given, np.nan) if np.ma.is_masked(given) else given
    values = _answer(name, lambda: np.asarray(filled))
    if values.dtype.kind not in "biuf":
        what = "None" if given is None else f"the type {values.dtype}"
        raise _faulty(name, method, f"gives {what}, not real numbers", "shape")
    return values.astype(float)


def _faulty(name: str, method: str, cause: str, check: str = "values") -> PluginError:
    return PluginError(f"objective {name!r}: {method} {cause}", check=check)
