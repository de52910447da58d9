"""The cell, its sites and its users."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt._support.byte_sizes import parse_bytes
from cachopt.errors import InputError, suggestion
from cachopt.model.limits import MAX_BYTES, MAX_CITY_SITES, MAX_COPIES, MAX_SITES, MAX_USERS

Fill = Literal["exact", "at-most"]
ABOVE_ONE_POOL = f"above the limit of {MAX_SITES}; a table [pools] splits a city into pools"


class Cell:
    """The disc that is served.

    Parameters
    ----------
    radius : float, optional
        In the unit of the positions, which is metres with a `PhysicalRadio` or an `anchor`.
    center : pair of float, optional
        Its (x, y).
    anchor : pair of float, optional
        The (latitude, longitude) of the point (0, 0), in degrees, if the input was geographic.
        Then x points east and y north.

    Raises
    ------
    InputError
        If the radius is not positive, or the centre is not a finite point.
    """

    def __init__(
        self,
        radius: float = 1.0,
        center: Sequence[float] = (0.0, 0.0),
        anchor: Sequence[float] | None = None,
    ) -> None:
        self.radius = checks.positive("cell.radius", radius)
        self.center = checks.points("cell.center", [center])[0]
        self.anchor = None if anchor is None else (float(anchor[0]), float(anchor[1]))


class Sites:
    """The radio sites and the sizes of their caches.

    Parameters
    ----------
    positions : array of float, (sites, 2), or None
        The (x, y) of each site, in the cell's unit. With a `MeasuredRadio` it may be None.
    capacity : int or sequence of int, optional
        How many files a site can hold: one number for all, or one per site. It may be 0.
    capacity_bytes : int, str or a sequence of those, optional
        In place of `capacity`: how many bytes a site can hold, as a number or as text such as
        "4 MB" or "1.5 GiB". The catalogue then needs sizes.
    ids : sequence of str, optional
        A distinct name for each site; by default "1", "2" and so on. Needed without positions.
    fill : {"exact", "at-most"}, optional
        Whether every cache must be full, or may have empty slots. The default is "exact" for
        `capacity`. Capacities in bytes are always "at-most".
    total_capacity : int or str, optional
        The most that all sites may hold together, in the same unit. A site's own capacity is then
        the most that it may get, and `fill` is "at-most".

    Attributes
    ----------
    capacity : ndarray of int, (sites,)
        Each site's capacity, in files or, if `in_bytes`, in bytes.
    in_bytes : bool
        Whether the capacities are in bytes.

    Raises
    ------
    InputError
        If there are not 1 to 64 sites, an id is repeated, or the lengths do not agree.
    """

    in_bytes = False
    total_capacity: int | None = None
    _most = MAX_SITES

    def __init__(
        self,
        positions: ArrayLike | None,
        capacity: int | Sequence[int] | NDArray[np.integer] | None = None,
        *,
        capacity_bytes: float | str | Sequence[float | str] | NDArray[np.number] | None = None,
        ids: Sequence[str] | None = None,
        fill: Fill | None = None,
        total_capacity: float | str | None = None,
    ) -> None:
        self.positions = None if positions is None else checks.points("sites.positions", positions)
        if self.positions is not None:
            count = len(self.positions)
        elif ids:
            count = len(ids)
        else:
            raise InputError("sites need positions or ids", key="sites")
        if self._most == MAX_SITES < count:
            raise InputError(f"the number of sites is {count:,}, {ABOVE_ONE_POOL}", key="sites")
        checks.whole("the number of sites", count, 1, self._most)

        self.ids = tuple(map(str, range(1, count + 1) if ids is None else ids))
        if len(self.ids) != count:
            raise InputError(f"sites: {len(self.ids)} ids for {count} sites", key="sites")
        if repeated := [name for name, times in Counter(self.ids).items() if times > 1]:
            raise InputError(f"sites: the id {repeated[0]!r} is given more than once", key="sites")

        self.in_bytes = capacity_bytes is not None
        if self.in_bytes == (capacity is not None):
            raise InputError("sites need either capacity or capacity_bytes", key="sites.capacity")
        each = _bytes_by_site(capacity_bytes, count) if self.in_bytes else _slots(capacity, count)
        self.capacity: NDArray[np.int64] = checks.read_only(np.array(each, dtype=np.int64))

        if total_capacity is not None:
            self.total_capacity = _total(total_capacity, self.in_bytes, fill)
        if fill is None:
            fill = "at-most" if self.in_bytes or total_capacity is not None else "exact"
        if fill == "exact" and self.in_bytes:
            raise InputError(
                'sites.fill cannot be "exact" with capacity_bytes, as files seldom fill a cache '
                "to the byte",
                key="sites.fill",
            )
        if fill not in ("exact", "at-most"):
            hint = suggestion(str(fill), ["exact", "at-most"])
            raise InputError(f"sites.fill cannot be {fill!r}; {hint}", key="sites.fill")
        self.fill: Fill = fill

    def __len__(self) -> int:
        return len(self.ids)


class CitySites(Sites):
    """The sites of all pools together."""

    _most = MAX_CITY_SITES


def _total(given: Any, in_bytes: bool, fill: Fill | None) -> int:
    key = "sites.total_capacity"
    if fill == "exact":
        raise InputError(
            f'{key} cannot be combined with fill = "exact", as it leaves some sites less than '
            "their own capacity",
            key=key,
        )
    if isinstance(given, str) and not in_bytes:
        raise InputError(f"{key} must be a number of files, unless capacity_bytes is set", key=key)
    return parse_bytes(key, given) if in_bytes else checks.whole(key, given)


def _one_per_site(key: str, given: Any, sites: int) -> list[Any]:
    is_list = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    if len(each := list(given) if is_list else [given] * sites) != sites:
        raise InputError(f"{key} has {len(each)} values for {sites} sites", key=key)
    return each


def _slots(given: Any, sites: int) -> list[int]:
    key = "sites.capacity"
    slots = [checks.whole(key, value) for value in _one_per_site(key, given, sites)]
    checks.whole(f"the sum of {key}", sum(slots), 0, MAX_COPIES)
    return slots


def _bytes_by_site(given: Any, sites: int) -> list[int]:
    key = "sites.capacity_bytes"
    amounts = (parse_bytes(key, value) for value in _one_per_site(key, given, sites))
    return [checks.whole(key, amount, 0, MAX_BYTES) for amount in amounts]


class Users:
    """Given user positions, each with its share of the requests.

    Parameters
    ----------
    positions : array of float, (users, 2), or None
        The (x, y) of each, in the cell's unit. With a `MeasuredRadio` it may be None.
    weights : array of float, (users,), optional
        How many requests come from each position, in any unit. By default they are equal.
        With groups, they count only within a group.
    groups : sequence of str, optional
        The group of each position. The catalogue then needs weights for each group.

    Attributes
    ----------
    shares : ndarray, (users,)
        The weights, scaled to sum to 1.

    Raises
    ------
    InputError
        If neither argument is given, their lengths differ, or a weight is negative.
    """

    groups: tuple[str, ...] | None = None

    def __init__(
        self,
        positions: ArrayLike | None,
        weights: ArrayLike | None = None,
        groups: Sequence[str] | None = None,
    ) -> None:
        self.positions = None if positions is None else checks.points("users.positions", positions)
        if weights is None:
            if self.positions is None:
                raise InputError("users need positions or weights", key="users")
            weights = np.ones(len(self.positions))
        self.weights = checks.read_only(checks.weights("users.weights", weights))
        checks.whole("the number of user positions", len(self.weights), 1, MAX_USERS)
        if self.positions is not None and len(self.positions) != len(self.weights):
            raise InputError(
                f"users: {len(self.weights)} weights for {len(self.positions)} positions",
                key="users",
            )
        self.shares = checks.shares(self.weights)
        if groups is not None:
            self.groups = tuple(map(str, groups))
            if isinstance(groups, str) or len(self.groups) != len(self.weights):
                raise InputError(
                    f"users.groups needs one name for each of the {len(self.weights)} positions",
                    key="users.groups",
                )

    def __len__(self) -> int:
        return len(self.weights)


def hexagonal_positions(rings: int, cell: Cell) -> NDArray[np.float64]:
    """Lay out a site at the centre of a cell and hexagonal rings of sites around it.

    Neighbours are radius / (rings + ½) apart.

    Parameters
    ----------
    rings : int
        From 0 to 4, which gives 1, 7, 19, 37 or 61 sites.
    cell : Cell
        The disc to fill.

    Returns
    -------
    ndarray, (sites, 2)
        The (x, y) of each site from the centre out, each ring anticlockwise from the x axis.

    Raises
    ------
    InputError
        If `rings` is negative or makes more than 64 sites.
    """
    rings = checks.whole("sites.hexagonal_rings", rings)
    if (count := 1 + 3 * rings * (rings + 1)) > MAX_SITES:
        raise InputError(
            f"sites.hexagonal_rings = {rings} makes {count:,} sites, "
            f"above the limit of {MAX_SITES}",
            key="sites.hexagonal_rings",
        )
    corners = np.exp(1j * np.pi / 3 * np.arange(7))
    lattice = [0j] + [
        (ring - step) * corners[side] + step * corners[side + 1]
        for ring in range(1, rings + 1)
        for side in range(6)
        for step in range(ring)
    ]
    scaled = np.array(lattice) * cell.radius / (rings + 0.5)
    return cell.center + np.column_stack([scaled.real, scaled.imag])
