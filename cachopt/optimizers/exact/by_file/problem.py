"""The problem that the master solves: one holder set for each file, within some rows.

There is a row for each site, one for the fetches, and one for each ceiling of the goal's limits.
A vector of duals has the same order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.model.placing.feasibility import Feasibility
from cachopt.model.placing.holders import HolderSets, unpack, weighted_counts
from cachopt.objectives.cost_scale import Ceiling
from cachopt.objectives.file_costs import FileCosts, Floats
from cachopt.objectives.limit_sums import Limits
from cachopt.optimizers.exact.weighted import Duals

_UNIT_OF_NO_CEILING = 1e-3


class Columns(NamedTuple):
    """A list of columns, each of which gives a holder set to the file at a rank."""

    ranks: NDArray[np.intp]
    sets: HolderSets

    @classmethod
    def of(cls, holders: HolderSets) -> "Columns":
        """List the files that a placement holds."""
        ranks = np.flatnonzero(holders)
        return cls(ranks, holders[ranks])

    @classmethod
    def joined(cls, *parts: "Columns") -> "Columns":
        """Join lists of columns, without repeats and sorted by rank."""
        ranks, sets = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((sets, ranks))
        is_new = (np.diff(ranks[order], prepend=-1) != 0) | (np.roll(sets[order], 1) != sets[order])
        return cls(ranks, sets).only(order[is_new])

    def only(self, chosen: np.ndarray) -> "Columns":
        """Keep the columns that a mask or a list of indices picks."""
        return Columns(self.ranks[chosen], self.sets[chosen])


@dataclass(frozen=True)
class FileRules:
    """What the solver needs of a `Feasibility`, under the same names."""

    capacity: NDArray[np.int64]
    must_fill: bool
    max_fetch: int | None
    weights: NDArray[np.int64]
    current: HolderSets
    pinned: HolderSets
    allowed: HolderSets

    @classmethod
    def of(cls, rules: Feasibility) -> "FileRules":
        """Take the rules of each file from a network's.

        Without a limit on fetches, files need not be told apart by who holds them now.
        """
        current = np.zeros_like(rules.pinned) if rules.max_fetch is None else rules.current
        limits = rules.capacity, rules.must_fill, rules.max_fetch
        return cls(*limits, rules.weights, current, rules.pinned, rules.allowed)

    def only(self, ranks: NDArray[np.intp]) -> "FileRules":
        """Keep the rules of some files."""
        by_file = "weights", "current", "pinned", "allowed"
        return replace(self, **{name: getattr(self, name)[ranks] for name in by_file})

    def permit(self, ranks: NDArray[np.intp] | slice, sets: HolderSets) -> NDArray[np.bool_]:
        """Tell which files may have the sets beside them; the two broadcast."""
        return (self.pinned[ranks] & ~sets) | (sets & ~self.allowed[ranks]) == 0


@dataclass(frozen=True)
class FileProblem:
    """Minimise `costs` under the `rules` and `ceilings`. Files left out add the `settled_cost`."""

    costs: FileCosts
    rules: FileRules
    ceilings: Sequence[Ceiling] = ()
    settled_cost: float = 0.0

    @property
    def sites(self) -> int:
        """The number of sites."""
        return len(self.rules.capacity)

    @property
    def files(self) -> int:
        """The number of files."""
        return len(self.rules.weights)

    @cached_property
    def room(self) -> NDArray[np.int64]:
        """The ends of the rows that count in whole numbers: the capacities and the fetches."""
        return np.append(self.rules.capacity, self.rules.max_fetch or 0)

    @cached_property
    def ends(self) -> Floats:
        """The most that each row may add up to."""
        return np.append(self.room, [ceiling.most for ceiling in self.ceilings])

    @cached_property
    def units(self) -> Floats:
        """A size for each row, which is its end unless that is 0."""
        of_ceilings = [abs(ceiling.most) or _UNIT_OF_NO_CEILING for ceiling in self.ceilings]
        return np.append(np.maximum(self.room, 1), of_ceilings)

    @property
    def of_ceilings(self) -> slice:
        """Where the ceilings stand among the rows."""
        return slice(self.sites + 1, None)

    @property
    def limits(self) -> Limits:
        """The ceilings as a local search takes them."""
        units = self.units[self.of_ceilings]
        return Limits(
            lambda ranks, sets: self.sums(Columns(ranks, sets)) / units,
            self.ends[self.of_ceilings] / units,
        )

    @cached_property
    def may_leave_room(self) -> NDArray[np.bool_]:
        """Which rows may stay below their end. Their duals must not be negative."""
        return np.arange(len(self.ends)) >= (self.sites if self.rules.must_fill else 0)

    def lagrangian(self, duals: Duals, least: Floats) -> float:
        """Add up the `least` priced costs of the files, or of their blocks, to a bound."""
        return float(self.settled_cost + least.sum() - dot(duals, self.ends))

    def priced_costs(self, duals: Duals) -> FileCosts:
        """Give the costs in which each ceiling's dual is a further weight of its term."""
        weights = self.costs.weights.copy()
        weights[[ceiling.term for ceiling in self.ceilings]] += duals[self.of_ceilings]
        return self.costs.weighted(weights) if self.ceilings else self.costs

    def priced(self, duals: Duals, columns: Columns) -> Floats:
        """Give each column's cost, with the duals paid on all that it takes."""
        per_unit = np.einsum("cs,s->c", unpack(columns.sets, self.sites), duals[: self.sites])
        per_unit += duals[self.sites] * self.new_copies(columns)
        return self.priced_costs(duals)(*columns) + per_unit * self.rules.weights[columns.ranks]

    def new_copies(self, columns: Columns) -> NDArray[np.uint8]:
        """Count each column's copies that the limit on fetches applies to."""
        new = np.bitwise_count(columns.sets & ~self.rules.current[columns.ranks])
        return new * np.uint8(self.rules.max_fetch is not None)

    def usage(self, columns: Columns) -> NDArray[np.int64]:
        """Give what each column takes of the `room`, (columns, sites + 1)."""
        taken = np.column_stack([unpack(columns.sets, self.sites), self.new_copies(columns)])
        return taken * self.rules.weights[columns.ranks, None]

    def total_usage(self, columns: Columns) -> NDArray[np.int64]:
        """Sum what the columns take of the `room`."""
        weights = self.rules.weights[columns.ranks]
        loads = weighted_counts(columns.sets, weights, self.sites)
        return np.append(loads, self.new_copies(columns) @ weights)

    def sums(self, columns: Columns) -> Floats:
        """Give what each column adds below each ceiling, (columns, ceilings)."""
        by_ceiling = [self.costs.terms[ceiling.term](*columns) for ceiling in self.ceilings]
        return np.reshape(by_ceiling, (len(self.ceilings), len(columns.ranks))).T

    def standing(self, holders: HolderSets) -> tuple[float, float]:
        """Give how far a placement is above the ceilings, and its objective. Less is better."""
        excess = self.limits.excess(holders)
        return float(excess[excess > 0].sum()), self.settled_cost + self.costs.objective(holders)

    def part(self, free: NDArray[np.intp], holders: HolderSets) -> "FileProblem":
        """Make the problem of the `free` files, if all others keep their sets in `holders`."""
        others = Columns(np.delete(np.arange(self.files), free), np.delete(holders, free))
        room, sums = self.room - self.total_usage(others), self.sums(others).sum(axis=0)
        max_fetch = None if self.rules.max_fetch is None else int(room[-1])
        return FileProblem(
            self.costs.regrouped(lambda shares: shares[free]),
            replace(self.rules.only(free), capacity=room[:-1], max_fetch=max_fetch),
            [
                Ceiling(term, most - own)
                for (term, most), own in zip(self.ceilings, sums, strict=True)
            ],
            self.settled_cost + float(self.costs(*others).sum()),
        )
