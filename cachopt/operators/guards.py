"""Wrappers that run any pymoo operator on arrays and hold it to its contract.

Each is itself a pymoo operator. `apply` skips pymoo's per-individual objects, which cost more
than the operators do. `apply_packed` does the same for holder sets, and may change them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.variable import get

from cachopt.errors import InfeasibleError, PluginError, plugin_failure
from cachopt.model.placing.holders import NarrowSets, pack_narrow, unpack
from cachopt.operators.base import ChangesIndividuals, counted_by
from cachopt.operators.given import GivenPopulation
from cachopt.operators.packed import on_holders
from cachopt.problem import CachingProblem

Rows = NDArray[np.bool_]
"""Individuals as pymoo has them: (population, variables)."""

# pymoo reads these from a guard. All other attributes are those of its operator.
_GUARDS_OWN = {"operator", "name", "prob", "vtype", "repair", "n_parents", "n_offsprings"}


class Guard:
    """Runs an operator under its name, so that a fault can be laid at its door."""

    kind: ClassVar[str]
    pymoo_base: ClassVar[Any]
    vtype = repair = None
    prob = 1.0

    def __init__(self, operator: Any, name: str | None = None) -> None:
        self.operator = operator
        self.name = name or type(operator).__name__
        # An operator may override pymoo's `do`, which works on populations, instead of `_do`.
        do = getattr(type(operator), "do", None)
        self._takes_arrays = do in (self.pymoo_base.do, ChangesIndividuals.do)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in _GUARDS_OWN:
            raise AttributeError(name)
        return getattr(self.operator, name)

    def __setattr__(self, name: str, value: Any) -> None:
        """Pass settings on to the operator, as when a callback adapts the mutation's `prob_var`."""
        is_own = name.startswith("_") or name in _GUARDS_OWN or hasattr(type(self), name)
        if is_own:
            super().__setattr__(name, value)
        else:
            setattr(self.operator, name, value)

    @classmethod
    def around(cls, operator: Any) -> Any:
        """Put a guard around `operator`, unless it has one."""
        return operator if isinstance(operator, cls) else cls(operator)

    def _by_way_of_rows(
        self, problem: CachingProblem, holders: NarrowSets, **context: Any
    ) -> NarrowSets:
        rows = unpack(holders, problem.shape[1]).reshape(*holders.shape[:-1], problem.n_var)
        made = self.apply(problem, rows, **context)
        return pack_narrow(made.reshape(*made.shape[:-1], *problem.shape))

    def fault(self, what: str, check: str = "shape") -> PluginError:
        """Make an error that names the operator and says `what` it did wrong."""
        return PluginError(f"{self.kind} {self.name!r} {what}", check=check)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn whatever the block raises into an error that names the operator."""
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise plugin_failure(f"{self.kind} {self.name!r}", error) from error

    def as_input(self, X: Rows) -> NDArray[Any]:
        """Copy `X` for the operator, which may then do with it what it likes."""
        return X.astype(getattr(self.operator, "vtype", None) or bool)

    def _chosen(self, count: int, rng: Generator) -> NDArray[np.bool_] | None:
        """Which individuals the operator applies to, or None for all."""
        if isinstance(chance := getattr(self.operator, "prob", 1.0), float) and chance == 1:
            return None
        chance = get(chance, size=count)
        return None if np.all(chance == 1) else rng.random(count) < chance

    def _checked(
        self, output: Any, shape: tuple[int, ...], problem: CachingProblem, rng: Generator | None
    ) -> Rows:
        if not isinstance(output, np.ndarray) or output.shape != shape:
            got = f"shape {output.shape}" if isinstance(output, np.ndarray) else repr(output)[:40]
            raise self.fault(f"returned {got}, not an array of shape {shape}")
        if (own_repair := getattr(self.operator, "repair", None)) is not None:
            rows = Population.new(X=output.reshape(-1, shape[-1]))
            output = own_repair.do(problem, rows, random_state=rng).get("X").reshape(shape)
        number_kinds = "iu" if own_repair is None else "iuf"  # rounding may leave 0.0 and 1.0
        is_binary = output.dtype.kind in number_kinds and ((output == 0) | (output == 1)).all()
        if output.dtype != bool and not is_binary:
            raise self.fault(f"returned dtype {output.dtype}, not bool or integers 0 and 1")
        return np.array(output, dtype=bool, order="C")  # the operator may reuse its array


class GuardedSampling(Guard, Sampling):
    kind, pymoo_base = "sampling", Sampling

    def apply(
        self, problem: CachingProblem, count: int, *, random_state: Generator, **context: Any
    ) -> Rows:
        """Draw `count` individuals. Of a population that was handed over, give all."""
        context["random_state"] = random_state
        if isinstance(self.operator, GivenPopulation):
            return self.operator.first_population(problem, count, **context)
        with self.blamed():
            if self._takes_arrays:
                rows = self.operator._do(problem, count, **context)
            else:
                made = self.operator.do(problem, count, **context)
                if len(made) != count or any(individual.evaluated for individual in made):
                    return GivenPopulation(made).first_population(problem, count, **context)
                rows = made.get("X")
            return self._checked(_stacked(rows), (count, problem.n_var), problem, random_state)

    _do = apply


class GuardedCrossover(Guard, Crossover):
    kind, pymoo_base = "crossover", Crossover

    def __init__(self, operator: Any, name: str | None = None) -> None:
        super().__init__(operator, name)
        with self.blamed():
            self.n_parents, self.n_offsprings = int(operator.n_parents), int(operator.n_offsprings)

    def apply(
        self, problem: CachingProblem, X: Rows, *, random_state: Generator, **context: Any
    ) -> Rows:
        """Cross X (parents, matings, variables) into children (offspring, matings, variables)."""
        shape, rng = (self.n_offsprings, *X.shape[1:]), random_state
        with self.blamed():
            if not self._takes_arrays:
                parents = Population.new(X=X.swapaxes(0, 1).reshape(-1, problem.n_var))
                matings = parents.reshape(-1, self.n_parents)
                rows = self.operator.do(problem, matings, random_state=rng, **context).get("X")
                return self._checked(rows, (shape[0] * shape[1], shape[2]), problem, rng).reshape(
                    shape
                )
            output = self.operator._do(problem, self.as_input(X), random_state=rng, **context)
            children = self._checked(output, shape, problem, rng)
            if (crossed := self._chosen(shape[1], rng)) is None:
                return children
        copies = X[np.arange(self.n_offsprings) % self.n_parents]
        copies[:, crossed] = children[:, crossed]
        return copies

    def apply_packed(
        self, problem: CachingProblem, parents: NarrowSets, **context: Any
    ) -> NarrowSets:
        if (cross := on_holders(self.operator)) is None:
            return self._by_way_of_rows(problem, parents, **context)
        first, rng = parents[0].copy(), context["random_state"]
        children, crossed = cross(parents, problem, rng), self._chosen(len(first), rng)
        return (children if crossed is None else np.where(crossed[:, None], children, first))[None]

    _do = apply


class GuardedMutation(Guard, Mutation):
    kind, pymoo_base = "mutation", Mutation

    def apply(
        self, problem: CachingProblem, X: Rows, *, random_state: Generator, **context: Any
    ) -> Rows:
        """Give mutated copies of `X`."""
        rng = random_state
        with self.blamed():
            if not self._takes_arrays:
                mutated = self.operator.do(
                    problem, Population.new(X=X), random_state=rng, **context
                )
                return self._checked(mutated.get("X"), X.shape, problem, rng)
            with counted_by(context.get("algorithm"), problem):
                output = self.operator._do(problem, self.as_input(X), random_state=rng, **context)
            mutated = self._checked(output, X.shape, problem, rng)
            chosen = self._chosen(len(X), rng)
        return mutated if chosen is None else np.where(chosen[:, None], mutated, X)

    def apply_packed(
        self, problem: CachingProblem, holders: NarrowSets, **context: Any
    ) -> NarrowSets:
        if (mutate := on_holders(self.operator)) is None:
            return self._by_way_of_rows(problem, holders, **context)
        rng = context["random_state"]
        with counted_by(context.get("algorithm"), problem):
            mutated = mutate(holders.copy(), problem, rng)
        chosen = self._chosen(len(holders), rng)
        return mutated if chosen is None else np.where(chosen[:, None], mutated, holders)

    _do = apply


class GuardedRepair(Guard, Repair):
    kind, pymoo_base = "repair", Repair

    def apply(
        self,
        problem: CachingProblem,
        X: Rows,
        *,
        random_state: Generator | None = None,
        **context: Any,
    ) -> Rows:
        """Give copies of `X` that meet the capacities."""
        rng = np.random.default_rng(0) if random_state is None else random_state
        with self.blamed():
            if self._takes_arrays:
                rows = self.operator._do(problem, self.as_input(X), random_state=rng, **context)
            else:
                fixed = self.operator.do(problem, Population.new(X=X), random_state=rng, **context)
                rows = fixed.get("X")
            rows = self._checked(_stacked(rows), X.shape, problem, rng)
        try:
            problem.scenario.feasibility.check_many(problem.matrices(rows))
        except InfeasibleError as error:
            cause = f"left a placement infeasible: {error}"
            if error.feature:
                cause += (
                    f"; this scenario has the feature {error.feature}, whose rule is in "
                    "problem.rules (see the docstring of ArrayRepair.fix)"
                )
            raise self.fault(cause, "feasibility") from None
        return rows

    def apply_packed(
        self, problem: CachingProblem, holders: NarrowSets, **context: Any
    ) -> NarrowSets:
        if (fix := on_holders(self.operator)) is None:
            return self._by_way_of_rows(problem, holders, **context)
        return fix(holders, problem, context["random_state"])  # scoring checks the outcome

    _do = apply


class GuardedEncoding(Guard):
    kind = "encoding"

    def __init__(self, operator: Any, name: str | None = None) -> None:
        self.operator, self.name = operator, name or type(operator).__name__

    def genes(self, problem: CachingProblem) -> int:
        """Give the length of a vector."""
        with self.blamed():
            genes = self.operator.genes(problem)
        if not isinstance(genes, Integral) or genes < 1:
            raise self.fault(f"has {genes!r} genes, not a whole number from 1")
        return int(genes)

    def decode(self, vectors: NDArray[np.float64], problem: CachingProblem) -> NDArray[np.bool_]:
        """Give the placements (population, files, sites) of vectors, which stay as they are."""
        shown = vectors.view()
        shown.flags.writeable = False
        with self.blamed():
            placements = self.operator.decode(shown, problem)
        return self._checked(placements, (len(vectors), *problem.shape), problem, None)


class RepairedSampling(Sampling):
    """A sampling followed by a repair, for an algorithm that has no place for a repair."""

    def __init__(self, sampling: GuardedSampling, repair: GuardedRepair) -> None:
        super().__init__()
        self._sampling, self._repair = sampling, repair

    def _do(self, problem: CachingProblem, count: int, **context: Any) -> Rows:
        rows = self._sampling.apply(problem, count, **context)
        return self._repair.apply(problem, rows, **context)


GUARDS: dict[str, Any] = {
    guard.kind: guard
    for guard in (GuardedSampling, GuardedCrossover, GuardedMutation, GuardedRepair)
}


def _stacked(rows: Any) -> Any:
    """Turn a list of rows into an array, as pymoo lets samplings and repairs return either."""
    return np.array(rows) if isinstance(rows, list) else rows
