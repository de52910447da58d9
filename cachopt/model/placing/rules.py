"""What an operator demands of a placement, beyond the capacities."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cachopt._support import checks
from cachopt.errors import InputError, suggestion


class Copies(NamedTuple):
    """One item at some sites, or at all of them if `sites` is None."""

    item: str
    sites: tuple[str, ...] | None = None


class Rules:
    """What the caches hold now, how much of that may change, and what must or must not be held.

    Parameters
    ----------
    current : mapping of str to list of str, or Solution, optional
        The item ids that each site holds now. An item that the catalogue lacks has popularity 0.
    max_fetch : int, optional
        The most new copies that a placement may have beside `current`: Σ_l |S_l − current_l|. If
        the capacities are in bytes, so is this, and each new copy counts with its size.
    pinned : list of mappings, optional
        Copies that must be held, each as ``{"item": id, "sites": [ids]}``. Without "sites", every
        site is meant.
    forbidden : list of mappings, optional
        Copies that must not be held, in the same form.

    Raises
    ------
    InputError
        If a value has the wrong form, or `max_fetch` is given without `current`. Ids are checked
        when the rules become part of a scenario.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from cachopt import Scenario, solve
    >>> from cachopt.model import Rules
    >>> rules = Rules(pinned=[{"item": "9", "sites": ["1"]}], forbidden=[{"item": "1"}])
    >>> scenario = replace(Scenario.load("paper-3"), rules=rules)
    >>> solve(scenario, 0.4).solutions[0].placement["1"]
    ['3', '9']
    """

    def __init__(
        self,
        current: Any = None,
        max_fetch: int | None = None,
        pinned: Iterable[Mapping[str, Any]] = (),
        forbidden: Iterable[Mapping[str, Any]] = (),
    ) -> None:
        self.current = None if current is None else _items_by_site(current)
        if max_fetch is not None and current is None:
            raise InputError("rules.max_fetch needs current beside it", key="rules.max_fetch")
        self.max_fetch = None if max_fetch is None else checks.whole("rules.max_fetch", max_fetch)
        self.pinned = tuple(_copies("rules.pinned", entry) for entry in pinned)
        self.forbidden = tuple(_copies("rules.forbidden", entry) for entry in forbidden)

    def __bool__(self) -> bool:
        return self.current is not None or bool(self.pinned or self.forbidden)


def _items_by_site(current: Any) -> dict[str, tuple[str, ...]]:
    listed = getattr(current, "placement", current)
    if not isinstance(listed, Mapping) or not all(map(_is_list, listed.values())):
        raise InputError(
            "rules.current must map each site's id to a list of item ids", key="rules.current"
        )
    return {str(site): tuple(map(str, items)) for site, items in listed.items()}


def _copies(key: str, entry: Any) -> Copies:
    entry = entry._asdict() if isinstance(entry, Copies) else entry
    if not isinstance(entry, Mapping) or "item" not in entry:
        raise InputError(f"{key} needs entries with an item and its sites, not {entry!r}", key=key)
    if unknown := [str(name) for name in entry if name not in Copies._fields]:
        hint = suggestion(unknown[0], Copies._fields)
        raise InputError(f"{key} has the unknown key {unknown[0]!r}; {hint}", key=key)
    if (sites := entry.get("sites")) is None:
        return Copies(str(entry["item"]))
    if not _is_list(sites) or not len(sites):
        raise InputError(
            f"{key}: item {entry['item']!r} needs a list of sites; leave it out to mean all",
            key=key,
        )
    return Copies(str(entry["item"]), tuple(map(str, sites)))


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
