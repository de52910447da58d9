"""Weighted pools: the one form in which scenarios and cities are solved, scored and shown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.errors import InputError
from cachopt.scenario.loading import MOST_KEPT_POOLS, City, Scenario, kept_pool, scenario_of_pool


class Pools:
    """Scenarios whose weighted scores add up to those of the `whole`.

    This class is an ordinary scenario: one pool, which has no name and all the weight.
    """

    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __init__(self, scenario: Scenario) -> None:
        self.whole: Scenario | City = scenario
        self._only = scenario

    def __len__(self) -> int:
        return len(self.names) or 1

    def __iter__(self) -> Iterator[Scenario]:
        return map(self.at, range(len(self)))

    def at(self, number: int) -> Scenario:
        """Give a pool to search or to score."""
        return self._only

    def kept(self) -> list[Scenario]:
        """List the pools if they stay in memory between uses, and else none."""
        return list(self) if len(self) <= MOST_KEPT_POOLS else []

    def to_simulate(self, number: int) -> Scenario:
        """Give a pool with its interferers, which take long to find."""
        return self._only

    def only(self, what: str) -> Scenario:
        """Give the ordinary scenario, or refuse a city because `what` needs one pool."""
        return self._only

    def site_ids(self, number: int) -> Sequence[str]:
        """List the sites of a pool."""
        return self._only.sites.ids

    def described(self) -> dict[str, dict[str, Any]]:
        """List each named pool with its "sites" and its "share" of the requests."""
        return {}

    @property
    def shares(self) -> NDArray[np.float64]:
        """Each pool's share of the requests."""
        return np.ones(1)

    @property
    def group_shares(self) -> NDArray[np.float64]:
        """Each pool's share of each group's requests, (pools, groups)."""
        return np.ones((1, len(self.whole.groups)))

    def weights_of(self, value: str) -> NDArray[np.float64]:
        """Give each pool's weight in the whole's outage, fronthaul or other cost."""
        return self.shares

    def summed(self, by_pool: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """Add up the pools' values, each by its own weights."""
        return {
            name: float(dot(self.weights_of(name), [values[name] for values in by_pool]))
            for name in by_pool[0]
        }


class _CityPools(Pools):
    """The pools of a city. Each is made when it is needed, since hundreds would fill the memory."""

    def __init__(self, city: City) -> None:
        self.whole = self._city = city
        self.names, self.notes = city.pool_names, city.notes

    def at(self, number: int) -> Scenario:
        return kept_pool(self._city, number)

    def to_simulate(self, number: int) -> Scenario:
        return scenario_of_pool(self._city, number, stands_alone=True)

    def only(self, what: str) -> Scenario:
        first = self.names[0]
        raise InputError(
            f"{self.whole.name} is a city of {len(self):,} pools, and {what} needs one pool; "
            f"choose it with --pool {first}, with pool = {first!r} in a study's scenario, or with "
            f"scenario.pool({first!r})",
            key="pool",
        )

    def site_ids(self, number: int) -> Sequence[str]:
        return self._city.site_ids(number)

    def described(self) -> dict[str, dict[str, Any]]:
        return self._city.pools

    @property
    def shares(self) -> NDArray[np.float64]:
        return self._city.shares

    @property
    def group_shares(self) -> NDArray[np.float64]:
        return self._city.group_shares

    def weights_of(self, value: str) -> NDArray[np.float64]:
        return self._city.fronthaul_shares if value == "fronthaul" else self.shares


def pools_of(whole: Scenario | City) -> Pools:
    """View a scenario or a city as weighted pools."""
    return _CityPools(whole) if isinstance(whole, City) else Pools(whole)
