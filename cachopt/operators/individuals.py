"""pymoo's individuals: their placements as holder sets, and their order by score.

In that order, an individual within the limits beats any that is over them.
"""

import hashlib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from cachopt.model.placing.holders import NarrowSets, pack_narrow, unpack
from cachopt.model.precision import is_below

_LONGEST_KEY_BYTES = 256
_STAMPS = frozenset(("n_gen", "n_iter"))
_BLANK = vars(Individual()) | {"_X": None}


class PackedIndividual(Individual):
    """An individual that keeps its placement as holder sets until somebody asks for its `X`.

    From then on only `X` counts, as it may have been changed.
    """

    _X: Any
    _holders: NarrowSets
    _sites: int
    _key: bytes | None = None

    @property
    def X(self) -> Any:
        if self._X is None:
            self._X = unpack(self._holders, self._sites).ravel()
        return self._X

    @X.setter
    def X(self, value: Any) -> None:
        self._X = value

    def set(self, key: str, value: Any) -> "PackedIndividual":
        if key in _STAMPS:  # pymoo sets these on every child, after a slow search for attributes
            self.data[key] = value
            return self
        return super().set(key, value)


def population_of(rows: Iterable[NarrowSets], sites: int, keys: Iterable[bytes] = ()) -> Population:
    """Make new individuals, which pymoo will evaluate. An old one would keep its stale scores."""
    individuals, known = [], iter(keys)
    for row in rows:
        # pymoo's constructor takes several times as long.
        individual = object.__new__(PackedIndividual)
        individual.__dict__ = dict(
            _BLANK, data={}, evaluated=set(), _holders=row.copy(), _sites=sites
        )
        individual._key = next(known, None)
        individuals.append(individual)
    return np.fromiter(individuals, dtype=object, count=len(individuals)).view(Population)


def holders_of(population: Iterable[Individual], sites: int) -> NarrowSets:
    """The holder sets (population, files) of any individuals."""
    rows = [_holders(individual, sites) for individual in population]
    return np.concatenate(rows).reshape(len(rows), -1)


def is_packed(individual: Individual) -> bool:
    """Whether its `X` has never been needed."""
    return type(individual) is PackedIndividual and individual._X is None


def keys_of(population: Iterable[Individual], sites: int) -> list[bytes]:
    """What tells each individual's placement from any other."""
    return [
        (is_packed(individual) and individual._key) or key_of(_holders(individual, sites))
        for individual in population
    ]


def key_of(row: NarrowSets) -> bytes:
    """The row itself, or its digest if it is long."""
    key = row.tobytes()
    return key if len(key) <= _LONGEST_KEY_BYTES else hashlib.sha256(key).digest()


def _holders(individual: Individual, sites: int) -> NarrowSets:
    if type(individual) is PackedIndividual and individual._X is None:
        return individual._holders
    return pack_narrow(np.asarray(individual.X, dtype=bool).reshape(-1, sites))


def scores_of(population: Any) -> NDArray[np.float64]:
    """Gather each individual's `F`, several times faster than the population's `get` does."""
    return np.concatenate([individual.F for individual in population.tolist()]).reshape(
        len(population), -1
    )


def violations(problem: Any, population: Collection[Individual]) -> NDArray[np.float64]:
    """Give how far each individual is over the limits in all. That is 0 within them."""
    if not getattr(problem, "n_constr", 0):
        return np.zeros(len(population))
    return np.array([individual.CV[0] for individual in population])


def best_first(problem: Any, population: Collection[Individual]) -> NDArray[np.intp]:
    """Give the order of the individuals, the best first, where there is one objective."""
    objective = [individual.F[0] for individual in population]
    return np.lexsort((objective, violations(problem, population)))


def are_better(problem: Any, new: Population, old: Population) -> NDArray[np.bool_]:
    """Tell which individuals beat those in their places, where there is one objective.

    Unlike pymoo's replacement it looks for no repeats, which takes long among real vectors.
    """
    over, over_before = violations(problem, new), violations(problem, old)
    return (over < over_before) | ((over == 0) & (scores_of(new)[:, 0] < scores_of(old)[:, 0]))


def is_better(problem: Any, one: Individual, other: Individual) -> bool:
    """Tell whether `one` beats `other` by more than rounding, where there is one objective."""
    ours, theirs = violations(problem, [one, other])
    return bool(ours < theirs if ours != theirs else is_below(one.F[0], other.F[0]))
