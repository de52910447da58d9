"""A scenario with pools."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cachopt.errors import InputError, suggestion
from cachopt.io.tables.reading import FileReport
from cachopt.model.city.network import CityNetwork

if TYPE_CHECKING:
    from cachopt.scenario.loading import Scenario

_MOST_KEPT_POOLS = 64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class City(CityNetwork):
    """What `Scenario.load` gives for a file with [pools]. `new_scenario` makes a pool's."""

    name: str
    files: tuple[FileReport, ...]
    notes: tuple[str, ...]
    new_scenario: Callable[..., "Scenario"]
    _kept: dict[int, "Scenario"] = field(default_factory=dict, init=False)

    @property
    def pools(self) -> dict[str, dict[str, Any]]:
        """Each pool's name with its "sites" and its "share" of the requests."""
        return {
            name: {"sites": self.site_ids(at), "share": float(self.shares[at])}
            for at, name in enumerate(self.pool_names)
        }

    def pool(self, name: str) -> "Scenario":
        """One pool as an ordinary scenario, under the interference of all other sites."""
        if name not in self.pool_names:
            hint = suggestion(str(name), self.pool_names[:_MOST_KEPT_POOLS])
            raise InputError(f"{self.name} has no pool {name!r}; {hint}", key="pool")
        return self._made(self.pool_names.index(name), with_interferers=True)

    def pool_at(self, number: int) -> "Scenario":
        """The same by number, without what only a simulation needs."""
        pool = self._kept.get(number) or self._made(number, with_interferers=False)
        if len(self.pool_names) <= _MOST_KEPT_POOLS:
            self._kept[number] = pool
        return pool

    def check(self) -> None:
        """Raise InputError if the rules or the capacities suit some pool badly."""
        rules = self.rules
        self.check_site_ids(rules.current or (), "rules.current")
        for key, listed in (("rules.pinned", rules.pinned), ("rules.forbidden", rules.forbidden)):
            self.check_site_ids([site for one in listed for site in one.sites or ()], key)
        roomiest = int(self.pool_of_site[self.sites.capacity.argmax()])
        for number in range(len(self.pool_names)) if rules else [roomiest]:
            self.pool_at(number)

    def needs_one_pool(self, what: str) -> InputError:
        """The error for something that cannot take a whole city."""
        first = self.pool_names[0]
        return InputError(
            f"{self.name} is a city of {len(self.pool_names):,} pools, and {what} needs one pool; "
            f"choose it with --pool {first}, with pool = {first!r} in a study's scenario, or with "
            f"scenario.pool({first!r})",
            key="pool",
        )

    def _made(self, number: int, with_interferers: bool) -> "Scenario":
        name = self.pool_names[number]
        parts = self.parts_of_pool(number, with_interferers)
        others = frozenset(self.sites.ids) - set(parts["sites"].ids) if with_interferers else ()
        try:
            return self.new_scenario(
                **parts, name=f"{self.name}, {name}", files=self.files, other_sites=others
            )
        except InputError as error:
            raise InputError(f"pool {name!r}: {error}", key=error.key) from None

    def __repr__(self) -> str:
        counts = f"{len(self.sites)} sites in {len(self.pool_names)} pools"
        return f"<City: {counts}, {len(self.catalog)} files>"
