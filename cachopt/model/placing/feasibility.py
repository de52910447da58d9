"""Whether a placement fits: slots or bytes, pins, bans and fetches. Nothing else decides that."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import dot
from cachopt.errors import InfeasibleError, InputError, ShapeError
from cachopt.model.demand.catalog import Catalog
from cachopt.model.limits import MAX_BYTES, MAX_COPIES, MAX_SITES
from cachopt.model.places.geometry import Sites
from cachopt.model.placing.holder_rows import SiteCopies
from cachopt.model.placing.holders import (
    HolderSets,
    NarrowSets,
    pack,
    site_bits,
    unpack,
    weighted_counts,
)
from cachopt.model.placing.placement import Placement
from cachopt.model.placing.rules import Copies, Rules

Ranks = NDArray[np.int64] | None
"""The files that the rows of an array stand for; None for the whole catalogue."""

_FEW_SETS = 1000  # unpacking them is quicker than counting in their words
_FOLDS = 128  # so many ones still fit in a byte


class Feasibility:
    """The rules of one network. A load is what one site holds, in the unit of its capacity.

    Attributes
    ----------
    capacity : ndarray of int, (sites,)
        The largest load of each site, in files or, if `in_bytes`, in bytes.
    must_fill : bool
        Whether a load below the capacity breaks the rules too.
    max_fetch : int or None
        The most that may be new, in the same unit. A total capacity is this limit too: its caches
        start empty, so every copy is new.
    total_capacity : int
        The most that all sites can hold together.
    has_only_slots : bool
        Whether slots are the only rule, as in the paper.
    """

    def __init__(self, sites: Sites, catalog: Catalog, rules: Rules) -> None:
        self._site_ids, self._catalog, self._rules = sites.ids, catalog, rules
        self.capacity, self.in_bytes = sites.capacity, sites.in_bytes
        self.must_fill = sites.fill == "exact"
        most = MAX_SITES * MAX_BYTES  # no placement fetches more, and this fits in 63 bits
        self._is_shared = sites.total_capacity is not None
        limit = sites.total_capacity if self._is_shared else rules.max_fetch
        self.max_fetch = None if limit is None else min(limit, most)
        self.total_capacity = int(sites.capacity.sum())
        if sites.total_capacity is not None:
            self.total_capacity = min(self.total_capacity, sites.total_capacity)
        self._has_rules = bool(rules.pinned or rules.forbidden) or limit is not None
        self.has_only_slots = not (self.in_bytes or self._has_rules)

    @cached_property
    def weights(self) -> NDArray[np.int64]:
        """What one copy of each file adds to a load: its size, or 1."""
        sizes = self._catalog.sizes if self.in_bytes else None
        return np.broadcast_to(np.int64(1), len(self._catalog)) if sizes is None else sizes

    @cached_property
    def current(self) -> HolderSets:
        """The sites that hold each file now."""
        listed = (self._rules.current or {}).items()
        self._site_indices("rules.current", [site for site, _ in listed])
        for site, items in listed:
            if len(set(items)) < len(items):
                item = Counter(items).most_common(1)[0][0]
                raise _bad("rules.current", f"site {site!r} lists {item!r} twice")
        copies = [Copies(item, (site,)) for site, items in listed for item in items]
        return self._sets_of("rules.current", copies, may_be_unknown=True)

    @cached_property
    def pinned(self) -> HolderSets:
        """The sites that must hold each file."""
        return self._sets_of("rules.pinned", self._rules.pinned)

    @cached_property
    def forbidden(self) -> HolderSets:
        """The sites that must not hold each file."""
        return self._sets_of("rules.forbidden", self._rules.forbidden)

    @cached_property
    def allowed(self) -> HolderSets:
        """The sites that could hold each file: not forbidden, with room, within the fetches."""
        allowed = np.zeros(len(self._catalog), dtype=np.uint64)
        for bit, room in zip(site_bits(len(self.capacity)), self.room_beside_pins, strict=True):
            allowed[self.weights <= room] |= bit
        if self.max_fetch is not None:
            too_large = self.weights > self.max_fetch
            allowed[too_large] &= self.current[too_large]
        return allowed & ~self.forbidden | self.pinned

    @cached_property
    def room_beside_pins(self) -> NDArray[np.int64]:
        """The space at each site that the pins leave."""
        return self.room(self.loads_of(self.pinned))

    @cached_property
    def unavoidable_fetches(self) -> NDArray[np.int64]:
        """The new copies, pins aside, that each site needs just to be full."""
        if not self.must_fill:
            return np.zeros_like(self.capacity)
        may_stay = self.loads_of(self.current & ~self.forbidden & ~self.pinned)
        return np.maximum(self.room_beside_pins - may_stay, 0)

    @cached_property
    def spare_fetches(self) -> int | None:
        """What is left of `max_fetch` after the pins and the unavoidable fetches."""
        if self.max_fetch is None:
            return None
        return self.max_fetch - int(self.fetched(self.pinned) + self.unavoidable_fetches.sum())

    @cached_property
    def most_files(self) -> NDArray[np.int64]:
        """How many files each site can hold at most."""
        if not self.in_bytes:
            return self.capacity
        return np.searchsorted(np.sort(self.weights).cumsum(), self.capacity, side="right")

    @cached_property
    def least_fronthaul(self) -> float:
        """Give a fronthaul that no placement is below.

        It is that of one cache as large as all together, which may hold parts of files.
        """
        shares, total = self._catalog.fronthaul_shares, self.total_capacity
        may_be_held = np.flatnonzero(self.allowed)
        order = may_be_held[np.argsort(-(shares / self.weights)[may_be_held], kind="stable")]
        beyond = (self.weights[order].cumsum() - total) / self.weights[order]
        never_held = shares[self.allowed == 0].sum() + self._catalog.unseen_fronthaul
        return float(never_held + dot(shares[order], np.clip(beyond, 0, 1)))

    def loads(self, placements: NDArray[np.bool_], ranks: Ranks = None) -> NDArray[np.integer]:
        """The loads (count, sites) of placements (count, files, sites)."""
        if not self.in_bytes:
            return _count_files(placements)
        return np.einsum("pfs,f->ps", placements, _at(self.weights, ranks))

    def loads_of(self, holders: HolderSets) -> NDArray[np.int64]:
        """The loads (sites,) of one placement, given as the holder set of every file."""
        return weighted_counts(holders, self.weights, len(self.capacity))

    def loads_of_runs(self, placement: Placement) -> NDArray[np.int64]:
        """The loads (sites,) of a Placement."""
        return self.loads_of(placement.by_file()) if self.in_bytes else placement.loads()

    def fetched(self, holders: HolderSets, ranks: Ranks = None) -> NDArray[np.int64]:
        """How much is new in placements given as holder sets (..., files)."""
        new_copies = np.bitwise_count(holders & ~_at(self.current, ranks))
        return np.einsum("...f,f->...", new_copies, _at(self.weights, ranks))

    def room(self, loads: NDArray[np.integer]) -> NDArray[np.int64]:
        """The free space that loads (..., sites) leave; negative where a site is over capacity."""
        return self.capacity - loads

    def misfit(self, loads: NDArray[np.integer]) -> NDArray[np.int64]:
        """What each site must gain (positive) or shed (negative) for its load to be allowed."""
        room = self.room(loads)
        return room if self.must_fill else np.minimum(room, 0)

    def fits(self, placements: NDArray[np.bool_], ranks: Ranks = None) -> NDArray[np.bool_]:
        """Which of the placements (count, files, sites) keep every rule."""
        fits = np.count_nonzero(self.misfit(self.loads(placements, ranks)), axis=1) == 0
        return fits & self._keep_rules(pack(placements), ranks) if self._has_rules else fits

    def check_many(self, placements: NDArray[np.bool_], ranks: Ranks = None) -> None:
        """Raise InfeasibleError unless all placements (count, files, sites) keep every rule."""
        self.check_loads(self.loads(placements, ranks))
        if self._has_rules:
            holders = pack(placements)
            if len(broken := holders[~self._keep_rules(holders, ranks)]):
                size = len(self._catalog), len(self.capacity)
                rows = np.arange(size[0]) if ranks is None else ranks
                self.check_rules(Placement.from_files(rows, broken[0], *size))

    def check_sets(self, holders: NarrowSets, ranks: Ranks = None) -> None:
        """Do as `check_many`, for placements that are given as holder sets (count, files)."""
        if self.has_only_slots and holders.size > _FEW_SETS:
            self.check_loads(SiteCopies(holders, len(self.capacity)).loads)
        else:
            self.check_many(unpack(holders, len(self.capacity)), ranks)

    def check_shape(self, files: int, sites: int) -> None:
        """Raise ShapeError unless these are the network's numbers of files and sites."""
        if (files, sites) != (len(self._catalog), len(self._site_ids)):
            raise ShapeError(
                f"the placement is for {files} files and {sites} sites, "
                f"not {len(self._catalog)} and {len(self._site_ids)}"
            )

    def check_loads(self, loads: NDArray[np.integer]) -> None:
        """Raise InfeasibleError unless the loads (..., sites) are allowed."""
        misfit = self.misfit(loads)
        if not misfit.any():
            return
        is_over = (misfit < 0).any()
        at = tuple(np.argwhere(misfit < 0 if is_over else misfit > 0)[0])
        site, capacity = self._site_ids[at[-1]], self.capacity[at[-1]]
        rule = (
            f"over its capacity of {capacity:,}"
            if is_over
            else f'under its capacity of {capacity:,}; fill = "at-most" would allow that'
        )
        raise InfeasibleError(
            f"site {site!r} holds {self._amount(loads[at], 'files')}, {rule}",
            feature="capacity-bytes" if self.in_bytes else None,
        )

    def check_rules(self, placement: Placement) -> None:
        """Raise InfeasibleError if a placement breaks a pin, a ban or the limit on fetches."""
        if not self._has_rules:
            return
        holders = placement.by_file()
        if copy := self._first_copy(self.pinned & ~holders):
            raise InfeasibleError(f"{copy} is pinned, but not held", feature="pinned")
        if copy := self._first_copy(self.forbidden & holders):
            raise InfeasibleError(f"{copy} is forbidden, but held", feature="forbidden")
        if self.max_fetch is not None and (fetched := self.fetched(holders)) > self.max_fetch:
            if self._is_shared:
                raise InfeasibleError(
                    f"the sites hold {self._amount(fetched, 'files')} in all, "
                    f"over total_capacity = {self.max_fetch:,}",
                    feature="total-capacity",
                )
            raise InfeasibleError(
                f"the placement fetches {self._amount(fetched, 'copies')}, "
                f"over max_fetch = {self.max_fetch:,}",
                feature="max-fetch",
            )

    def check_copy_count(self) -> None:
        """Refuse capacities in bytes that have room for more copies than a result can list."""
        if self.in_bytes and len(self._catalog) * len(self.capacity) > MAX_COPIES:
            most = min(int(self.most_files.sum()), self.total_capacity // int(self.weights.min()))
            if most > MAX_COPIES:
                cause = f"has room for {most:,} copies, above the limit of {MAX_COPIES:,}"
                raise _bad("sites.capacity_bytes", cause)

    def check_satisfiable(self) -> None:
        """Raise InputError unless some placement keeps every rule."""
        if not self._rules:
            return
        if copy := self._first_copy(self.pinned & self.forbidden):
            raise _bad("rules.forbidden", f"{copy} is both pinned and forbidden")
        if (is_overfull := self.room_beside_pins < 0).any():
            site = is_overfull.argmax()
            pinned = self._amount(self.loads_of(self.pinned)[site], "files")
            raise _bad(
                "rules.pinned",
                f"the pins do not fit: site {self._site_ids[site]!r} would hold {pinned}, "
                f"over its capacity of {self.capacity[site]:,}",
            )
        permitted = len(self._catalog) - self.loads_of(self.forbidden)
        if (is_short := self.must_fill & (permitted < self.capacity)).any():
            site = is_short.argmax()
            raise _bad(
                "rules.forbidden",
                f"site {self._site_ids[site]!r} may hold only {permitted[site]:,} files and so "
                'cannot be full; fill = "at-most" would allow that',
            )
        self._check_fetches_suffice(int(self.fetched(self.pinned)))

    def _check_fetches_suffice(self, for_pins: int) -> None:
        if self.max_fetch is None or self.spare_fetches is None or self.spare_fetches >= 0:
            return
        if self._is_shared:
            needed = self._amount(for_pins, "files")
            cause = f"the pins alone take {needed}, over total_capacity = {self.max_fetch:,}"
            raise _bad("rules.pinned", cause)
        limit = f"over max_fetch = {self.max_fetch:,}"
        if for_pins > self.max_fetch:
            needed = self._amount(for_pins, "copies")
            raise _bad("rules.pinned", f"the pins alone would fetch {needed}, {limit}")
        needed = self._amount(self.max_fetch - self.spare_fetches, "copies")
        raise _bad(
            "rules.max_fetch",
            f'filling every site would fetch {needed}, {limit}; fill = "at-most" would allow less',
        )

    def _keep_rules(self, holders: HolderSets, ranks: Ranks) -> NDArray[np.bool_]:
        pinned = _at(self.pinned, ranks)
        broken = (pinned & ~holders) | (_at(self.forbidden, ranks) & holders)
        keep = np.count_nonzero(broken, axis=1) == 0
        keep &= np.count_nonzero(pinned) == np.count_nonzero(self.pinned)  # every pin has a row
        if self.max_fetch is not None:
            keep &= self.fetched(holders, ranks) <= self.max_fetch
        return keep

    def _sets_of(
        self, key: str, copies: Iterable[Copies], may_be_unknown: bool = False
    ) -> HolderSets:
        listed, sets = list(copies), np.zeros(len(self._catalog), dtype=np.uint64)
        if listed:
            ranks = self._catalog.ranks([copies.item for copies in listed])
            if not may_be_unknown and (ranks < 0).any():
                raise _bad(key, f"{listed[ranks.argmin()].item!r} is not in the catalogue")
            words = {
                sites: sum(1 << at for at in self._site_indices(key, sites or self._site_ids))
                for sites in {copies.sites for copies in listed}
            }
            holders = np.array([words[copies.sites] for copies in listed], dtype=np.uint64)
            np.bitwise_or.at(sets, ranks[ranks >= 0], holders[ranks >= 0])
        sets.flags.writeable = False
        return sets

    def _site_indices(self, key: str, sites: Iterable[str]) -> set[int]:
        if unknown := [site for site in sites if site not in self._site_ids]:
            known = ", ".join(map(repr, self._site_ids))
            raise _bad(key, f"unknown site {unknown[0]!r}; the scenario has {known}")
        return {self._site_ids.index(site) for site in sites}

    def _first_copy(self, sets: HolderSets) -> str | None:
        """Name the first copy in these holder sets, if they have one."""
        if not sets.any():
            return None
        rank = np.flatnonzero(sets)[0]
        site = self._site_ids[unpack(sets[rank], len(self._site_ids)).argmax()]
        return f"{self._catalog.ids([rank])[0]!r} at site {site!r}"

    def _amount(self, amount: object, unit_of_slots: str) -> str:
        return f"{amount:,} {'bytes' if self.in_bytes else unit_of_slots}"


def _bad(key: str, cause: str) -> InputError:
    return InputError(f"{key}: {cause}", key=key)


def _at(by_file: np.ndarray, ranks: Ranks) -> np.ndarray:
    return by_file if ranks is None or len(ranks) == len(by_file) else by_file[ranks]


def _count_files(placements: NDArray[np.bool_]) -> NDArray[np.int32]:
    held = placements.view(np.uint8)
    count, files, sites = held.shape
    if folded := files // _FOLDS:
        # Adding long stretches of bytes first is many times faster than rows of a few sites.
        stretches = held[:, : folded * _FOLDS].reshape(count, _FOLDS, folded * sites)
        sums = stretches.sum(axis=1, dtype=np.uint8).reshape(count, folded, sites)
        held = np.concatenate([sums, held[:, folded * _FOLDS :]], axis=1)
    return np.einsum("pfs->ps", held, dtype=np.int32)
