"""A scenario with pools."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cachopt._support.text import plain_spelling
from cachopt.errors import InputError, suggestion
from cachopt.io.tables.reading import FileReport
from cachopt.model.city.network import CityNetwork

if TYPE_CHECKING:
    from cachopt.scenario.loading import Scenario

_MOST_SUGGESTED = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class City(CityNetwork):
    """Sites in many pools that interfere. `Scenario.load` gives one for a file with ``[pools]``.

    `solve`, `front`, `evaluate`, `simulate`, `inspect_scenario` and `compare` take it as they take
    a scenario. For anything else, choose one `pool`.

    Attributes
    ----------
    name : str
        What results and reports call it.
    sites, catalog, cell, users, radio, rules, integration, files, instance
        As in a `Scenario`, for all pools together.
    interference : str
        Whether the interference is taken as "random", or by its "mean".
    notes : tuple of str
        What the user was told when it was loaded.
    pool_names, pool_of_site, server, from_others, outside, load, new_scenario
        What cachopt makes the pools from. They are not for other programs, and may change.
    """

    name: str
    files: tuple[FileReport, ...]
    notes: tuple[str, ...]
    new_scenario: Callable[..., "Scenario"]
    instance: int | None = None

    @property
    def pools(self) -> dict[str, dict[str, Any]]:
        """Each pool's name with its "sites" and its "share" of the requests."""
        return {
            name: {"sites": self.site_ids(at), "share": float(self.shares[at])}
            for at, name in enumerate(self.pool_names)
        }

    def pool(self, name: str) -> "Scenario":
        """Give one pool as an ordinary scenario, under the interference of all other sites.

        Parameters
        ----------
        name : str
            The pool's name.

        Returns
        -------
        Scenario
            Its sites and their users. The radio is a table of their mean SINR.

        Raises
        ------
        InputError
            If there is no such pool.
        """
        alike = [own for own in self.pool_names if plain_spelling(own) == plain_spelling(str(name))]
        if not alike:
            hint = suggestion(str(name), self.pool_names[:_MOST_SUGGESTED])
            raise InputError(f"{self.name} has no pool {name!r}; {hint}", key="pool")
        number = self.pool_names.index(name if name in alike else alike[0])
        return scenario_of_pool(self, number, stands_alone=True)

    def __repr__(self) -> str:
        counts = f"{len(self.sites)} sites in {len(self.pool_names)} pools"
        return f"<City: {counts}, {len(self.catalog)} files>"


def scenario_of_pool(city: City, number: int, stands_alone: bool) -> "Scenario":
    """Make a pool's scenario. One that `stands_alone` also knows of the sites around it."""
    name = city.pool_names[number]
    parts = city.parts_of_pool(number, with_interferers=stands_alone)
    if stands_alone:
        parts["other_sites"] = frozenset(city.sites.ids) - set(parts["sites"].ids)
        parts["group_shares"] = dict(
            zip(city.groups, city.group_shares[number].tolist(), strict=True)
        )
    parts["instance"] = city.instance
    try:
        return city.new_scenario(**parts, name=f"{city.name}, {name}", files=city.files)
    except InputError as error:
        raise InputError(f"pool {name!r}: {error}", key=error.key) from None
