"""The contract of a cache policy, and the accounts that hold it to that contract."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from operator import index
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import PluginError

Sites = tuple[int, ...]
_MOST_KEPT_SETS = 100_000


class Policy(ABC):
    """A rule for what the sites keep, request by request. Subclass it, and define `miss`.

    cachopt keeps the accounts. A policy sees one request at a time, and can make copies only on a
    miss, when the file crosses the fronthaul to every site anyway. Sites are numbered from 0, and
    items in the order of their first requests. Each replay has a new object, whose options are the
    keywords of its ``__init__``.

    Attributes
    ----------
    caches : Caches
        The accounts. They are there from `start` on.
    copies : int, "all" or "chosen"
        How many sites are offered each item. A stable hash gives it so many well-spread homes.
        With "chosen", the number that does best on the first part of the log is taken, and stands
        here from `start` on.
    treats_sites_alike : bool
        Whether sites with the same space and offers always hold the same items. If all sites are
        such, the policy is run on just one, which is far quicker.
    supported_features : collection of str
        Those of `Scenario.features` that it can handle; it is refused with any other. cachopt
        itself keeps pins and bans, and "max-fetch" binds only plans.
    """

    caches: "Caches"
    copies: int | Literal["all", "chosen"] = "all"
    treats_sites_alike: bool = False
    supported_features: Collection[str] = ()

    def start(self) -> None:  # noqa: B027 (it is optional)
        """Set up, with empty caches. An `InputError` from here refuses the scenario."""

    def hit(self, item: int, sites: Sites) -> None:  # noqa: B027 (it is optional)
        """Take note of a request that the caches have served.

        Parameters
        ----------
        item : int
            What was requested.
        sites : tuple of int
            The sites that hold it.
        """

    @abstractmethod
    def miss(self, item: int, size: int, sites: Sites) -> Iterable[int]:
        """Choose the sites that keep an item which none holds, and make room there.

        Parameters
        ----------
        item : int
            What was requested.
        size : int
            The room that a copy takes: 1 or, if the capacities are in bytes, its bytes.
        sites : tuple of int
            The sites that may keep it, each of which is large enough. There may be none.

        Returns
        -------
        iterable of int
            Those of `sites` that keep it. Each must have the room for it by now.
        """


class Caches:
    """What a policy may know and do. cachopt makes this object.

    Parameters
    ----------
    capacity : sequence of int
        Each site's space beside its pinned files, in slots or bytes.
    past : ndarray of int
        The items of the requests that will warm the caches before any is scored, in order. A
        policy may learn from them in `start`.
    past_sizes : ndarray of int
        The room that each of those takes.
    set_costs : callable
        Gives an array (groups, 2^sites) of what a request costs, η · outage + (1 − η) · miss. Bit n
        of an index says whether site n holds the item. It raises `InputError` above 20 sites.
    rng : numpy.random.Generator
        For any random choice.

    Attributes
    ----------
    room : callable
        ``room(site)`` is the space that is free there.
    """

    def __init__(
        self,
        capacity: Sequence[int],
        past: NDArray[np.integer],
        past_sizes: NDArray[np.integer],
        set_costs: Callable[[], NDArray[np.float64]],
        rng: np.random.Generator,
    ) -> None:
        self.capacity, self.past, self.past_sizes = tuple(capacity), past, past_sizes
        self.set_costs, self.rng = set_costs, rng
        self._room = list(capacity)
        self.room: Callable[[int], int] = self._room.__getitem__
        # By item, as far as requests have come: the holders as bits, and the room that one takes.
        self._holders: list[int] = []
        self._sizes: list[int] = []
        self._members = _Members()
        self._groups: NDArray[np.integer] = np.zeros(1, dtype=int)
        self._met: list[int] = []

    @property
    def group(self) -> int:
        """The number of the group that the request in hand is from; 0 without groups."""
        return int(self._groups[len(self._met) - 1])

    def holders(self, item: int) -> Sites:
        """Give the sites that hold an item now.

        Parameters
        ----------
        item : int
            Its number.

        Returns
        -------
        tuple of int
            In rising order.
        """
        return self._members[self._holders[item] if 0 <= item < len(self._holders) else 0]

    def drop(self, item: int, site: int) -> None:
        """Remove a copy, at any time.

        Parameters
        ----------
        item : int
            Its number.
        site : int
            A site that holds it.

        Raises
        ------
        PluginError
            If the site does not hold it.
        """
        held = self._holders[item]
        left = held ^ (1 << index(site))  # with one of numpy's integers, the bits would overflow
        if left > held:
            raise _breach(f"dropped item {item} at site {site}, which does not hold it")
        self._holders[item] = left
        self._room[site] += self._sizes[item]


def serve(
    caches: Caches,
    policy: Policy,
    items: NDArray[np.integer],
    sizes: NDArray[np.integer],
    offered: NDArray[np.uint64],
    groups: NDArray[np.integer],
) -> NDArray[np.uint64]:
    """Serve requests in order, and give the sites that held each one's item when it came.

    The `offered` sites may keep it.
    """
    holders, known_sizes, room = caches._holders, caches._sizes, caches._room
    members, hit, miss = caches._members, policy.hit, policy.miss
    unknown = [0] * (int(items.max(initial=-1)) + 1 - len(holders))
    holders += unknown
    known_sizes += unknown
    met: list[int] = []
    caches._groups, caches._met = groups, met
    for item, size, allowed in zip(items.tolist(), sizes.tolist(), offered.tolist(), strict=True):
        met.append(held := holders[item])
        if held:
            hit(item, members[held])
            continue
        sites = members[allowed]
        kept = miss(item, size, sites)
        if kept is not sites:
            if type(kept) is tuple and not kept:  # an array would compare site by site
                continue
            sites = members[allowed := _as_bits(kept, sites)]
        for site in sites:
            if (left := room[site] - size) < 0:
                raise _breach(f"kept item {item} at site {site} without making room for it")
            room[site] = left
        holders[item], known_sizes[item] = allowed, size
    return np.array(met, dtype=np.uint64)


def _as_bits(kept: Iterable[int] | None, offered: Sites) -> int:
    if kept is None:
        raise PluginError("its miss returned nothing; it must return the sites that keep the item")
    bits = 0
    for site in kept:
        if isinstance(site, bool | np.bool_):
            raise PluginError("its miss returned Booleans; it must return the numbers of the sites")
        if site not in offered:
            raise _breach(f"kept an item at site {site!r}, but only {offered} were offered")
        bits |= 1 << int(site)
    return bits


def _breach(what: str) -> PluginError:
    return PluginError(f"it {what}", check="feasibility")


class _Members(dict[int, Sites]):
    """The sites of a set of bits, found when first asked for."""

    def __missing__(self, bits: int) -> Sites:
        if len(self) > _MOST_KEPT_SETS:
            self.clear()
        self[bits] = tuple(site for site in range(bits.bit_length()) if bits >> site & 1)
        return self[bits]
