"""pymoo individuals that keep a placement as holder sets until somebody asks for its `X`."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from cachopt.model.holders import NarrowSets, pack_narrow, unpack

_LONGEST_KEY_BYTES = 256
_STAMPS = frozenset(("n_gen", "n_iter"))
_BLANK = vars(Individual()) | {"_X": None}


class PackedIndividual(Individual):
    """Once `X` has been read or set, it counts and the holder sets do not, as it may be changed."""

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
    """New individuals, which pymoo will evaluate. An old one would keep its stale scores."""
    individuals, known = [], iter(keys)
    for row in rows:
        one = object.__new__(PackedIndividual)  # pymoo's constructor takes several times as long
        one.__dict__ = dict(_BLANK, data={}, evaluated=set(), _holders=row.copy(), _sites=sites)
        one._key = next(known, None)
        individuals.append(one)
    return np.fromiter(individuals, dtype=object, count=len(individuals)).view(Population)


def holders_of(population: Iterable[Individual], sites: int) -> NarrowSets:
    """The holder sets (population, files) of any individuals."""
    rows = [_holders(one, sites) for one in population]
    return np.concatenate(rows).reshape(len(rows), -1)


def is_packed(individual: Individual) -> bool:
    """Whether its `X` has never been needed."""
    return type(individual) is PackedIndividual and individual._X is None


def keys_of(population: Iterable[Individual], sites: int) -> list[bytes]:
    """What tells each individual's placement from any other."""
    return [(is_packed(one) and one._key) or key_of(_holders(one, sites)) for one in population]


def key_of(row: NarrowSets) -> bytes:
    """The row itself, or its digest if it is long."""
    key = row.tobytes()
    return key if len(key) <= _LONGEST_KEY_BYTES else hashlib.sha256(key).digest()


def _holders(individual: Individual, sites: int) -> NarrowSets:
    if type(individual) is PackedIndividual and individual._X is None:
        return individual._holders
    return pack_narrow(np.asarray(individual.X, dtype=bool).reshape(-1, sites))
