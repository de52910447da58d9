"""`Scenario` and `City`: networks with a name, loaded from a preset, a file or plain data.

They share a file because each makes the other. Loading a scenario file can give a city, and each
pool of a city is a scenario.
"""

import inspect
import logging
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

from cachopt._support.text import plain_spelling
from cachopt.errors import InputError, suggestion
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_file import Built, build_parts
from cachopt.io.formats.scenario_record import radio_settings
from cachopt.io.inputs import guarding
from cachopt.io.tables.reading import FileReport
from cachopt.model import Network
from cachopt.model.city.network import CityNetwork
from cachopt.scenario.changing import changed_content
from cachopt.scenario.origin import Origin, origin_of, radio_defaults, set_origin
from cachopt.scenario.suite import presets, scenario_file

PathLike = str | os.PathLike[str]
MOST_KEPT_POOLS = 64
_MOST_SUGGESTED = 64


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Network):
    """A caching problem with a name. Make one with `load` or `from_dict`, or from its parts.

    It has every method and property of `cachopt.model.Network`, and never changes once it is made.

    Parameters
    ----------
    sites : Sites
        The radio sites and their capacities.
    catalog : Catalog
        The files and their popularity.
    cell : Cell, optional
        The disc that is served; by default of radius 1 around the origin.
    users : Users, optional
        Where the requests come from. By default they are spread evenly over the cell.
    radio : NormalizedRadio, PhysicalRadio or MeasuredRadio, optional
        How strong each site is at each position; by default the paper's `NormalizedRadio`.
    integration : Integration, optional
        How outage is averaged over evenly spread users.
    rules : Rules, optional
        What the caches hold now, a limit on fetches, and pinned or forbidden copies. It is given
        by keyword.
    name : str, optional
        What results and reports call it.
    files : tuple, optional
        A report on each data file that went into it: the columns taken and the rows left out.
    other_sites : collection of str, optional
        For a pool, the ids of its city's other sites. A placement may name them too.
    group_shares : mapping of str to float, optional
        For a pool, its share of the requests of each of its city's groups. It says how much of a
        log is the pool's.
    instance : int, optional
        The number that its random parts were drawn with. Here it is only a label; to draw another,
        pass ``{"instance": 2}`` to `load`.

    Raises
    ------
    InputError
        If the parts do not agree, as when a site has more slots than there are files.

    Notes
    -----
    You may subclass it and its parts, and `load` on your subclass gives an object of that class.
    Any object with `threshold_db` and ``mean_snr(distance, cell_radius)`` serves as a radio.

    Searches, `evaluate` and `compare` also use an `evaluator` of your own. `simulate` and the
    outage map refuse it, and a study has no bound if it overrides a method of `Evaluator`.

    A result stores no code. If a subclass overrides a method or a property, or sets shares that do
    not follow from its weights, the saved result opens with all its numbers and placements, but
    its scenario refuses to score, and names the missing class. Its report then has no map and no
    hypervolume curve. To score it again, pass your own scenario to `evaluate`. A subclass that only
    adds fields or methods is saved as its base class, without them.

    Examples
    --------
    >>> from cachopt import Scenario
    >>> Scenario.load("paper-7", {"catalog.files": 200})
    <Scenario: 7 sites, 200 files>
    >>> sites = {"positions": [[-0.5, 0], [0.5, 0]], "capacity": 2}
    >>> Scenario.from_dict({"sites": sites, "catalog": {"weights": [5, 3, 1]}})
    <Scenario: 2 sites, 3 files>
    """

    name: str = "scenario"
    files: tuple[FileReport, ...] = ()
    other_sites: Collection[str] = field(default=(), kw_only=True)
    group_shares: Mapping[str, float] | None = field(default=None, kw_only=True)
    instance: int | None = field(default=None, kw_only=True)

    @classmethod
    def load(cls, source: PathLike, changes: Mapping[str, Any] | None = None) -> "Self | City":
        """Load a preset or a scenario file, with the data files that it names.

        Parameters
        ----------
        source : str or path
            A preset's name from ``cachopt list``, such as "paper-7", or the path of a TOML file.
        changes : mapping, optional
            Values that replace the file's, by dotted key, as in ``{"sites.capacity": 3}``. A
            layout such as "sites.count" replaces the file's own. A law may be given as an object.

        Returns
        -------
        Scenario or City
            An object of the class that this was called on or, with ``[pools]``, a city.

        Raises
        ------
        InputError
            If a file cannot be read, a key is unknown, or a value is not allowed.
        """
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a preset's name or a path is needed, not {type(source).__name__}")
        if not os.path.lexists(path := scenario_file(source)):
            hint = "" if path.suffix else f"; {suggestion(str(source), presets())}"
            raise InputError(f"{source}: no such scenario file or preset{hint}")
        content = read_toml(path)
        with blaming(path):
            loaded = cls.from_dict(
                {"name": path.stem} | changed_content(content, changes or {}), path.parent
            )
        origin = origin_of(loaded)
        folder = origin.folder if path == Path(source) else None  # a preset's is none of the user's
        set_origin(loaded, replace(origin, folder=folder, paths=origin.paths | {path.absolute()}))
        return loaded

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: PathLike = ".") -> "Self | City":
        """Build a scenario from the same keys that a scenario file has.

        Parameters
        ----------
        content : mapping
            The tables "sites" and "catalog", and any of the others.
        folder : str or path, optional
            The folder that paths in `content` are relative to.

        Returns
        -------
        Scenario or City
            An object of the class that this was called on or, with ``[pools]``, a city.

        Raises
        ------
        InputError
            If a file cannot be read, a key is unknown, or a value is not allowed.
        """
        with guarding() as inputs:
            built, name = build_parts(dict(content), Path(folder)), content.get("name") or cls.name
        for report in built.reports:
            report.relate_to(Path(folder))
        whole = _city(built, name) if "pool_names" in built.parts else Network(**built.parts)
        defaults = radio_defaults(whole, content.get("radio", {}))
        if isinstance(whole, City):
            made = _announced(whole) if built.has_pools else cls._of(_lone_pool(whole), built, name)
        else:
            made = cls._of(whole, built, name)
        set_origin(made, Origin(Path(folder).absolute(), frozenset(inputs.paths), defaults))
        return made

    @classmethod
    def _of(cls, network: Network, built: Built, name: str) -> Self:
        for report in built.reports:
            report.log()
        values: dict[str, Any] = parts_of(network) | {"name": name, "files": tuple(built.reports)}
        values["instance"] = built.instance
        try:
            inspect.signature(cls).bind(**values)
        except TypeError as error:
            raise InputError(
                f"{cls.__name__} cannot be built from a file's keys: {error}"
            ) from None
        return cls(**values)

    def pool(self, name: str) -> "Scenario":
        """Give one pool of a city as an ordinary scenario, under the others' interference.

        A file with ``[pools]`` loads as a `City`, which has this method too. A scenario has no
        pools, and says so.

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
            If there is no such pool, or the scenario has none.
        """
        raise InputError(f"{self.name} has no [pools], so there is no pool {name!r}", key="pool")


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
    pool_names, pool_of_site, server, from_others, outside, load
        What cachopt makes the pools from. They are not for other programs, and may change.
    """

    name: str
    files: tuple[FileReport, ...]
    notes: tuple[str, ...]
    instance: int | None = None

    @property
    def pools(self) -> dict[str, dict[str, Any]]:
        """Each pool's name with its "sites" and its "share" of the requests."""
        return {
            name: {"sites": self.site_ids(at), "share": float(self.shares[at])}
            for at, name in enumerate(self.pool_names)
        }

    def pool(self, name: str) -> Scenario:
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
        wanted = plain_spelling(str(name))
        alike = [known for known in self.pool_names if plain_spelling(known) == wanted]
        if not alike:
            hint = suggestion(str(name), self.pool_names[:_MOST_SUGGESTED])
            raise InputError(f"{self.name} has no pool {name!r}; {hint}", key="pool")
        number = self.pool_names.index(name if name in alike else alike[0])
        return scenario_of_pool(self, number, stands_alone=True)

    def __repr__(self) -> str:
        counts = f"{len(self.sites)} sites in {len(self.pool_names)} pools"
        return f"<City: {counts}, {len(self.catalog)} files>"


_kept_pools: WeakKeyDictionary[City, dict[int, Scenario]] = WeakKeyDictionary()


def scenario_of_pool(city: City, number: int, stands_alone: bool) -> Scenario:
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
        pool = Scenario(**parts, name=f"{city.name}, {name}", files=city.files)
    except InputError as error:
        raise InputError(f"pool {name!r}: {error}", key=error.key) from None
    set_origin(pool, origin_of(city))
    return pool


def kept_pool(city: City, number: int) -> Scenario:
    """Give a pool to search or to score. A small city keeps its pools, with their outage tables."""
    kept = _kept_pools.setdefault(city, {})
    pool = kept.get(number) or scenario_of_pool(city, number, stands_alone=False)
    if len(city.pool_names) <= MOST_KEPT_POOLS:
        kept[number] = pool
    return pool


def check_site_ids(whole: Scenario | City, ids: Iterable[str], source: str) -> None:
    """Raise InputError for an id that belongs to no pool."""
    if unknown := set(ids).difference(whole.sites.ids):
        raise InputError(
            f"{source}: unknown site {min(unknown)!r}; the city's are like {whole.sites.ids[0]!r}"
        )


def checked_city(city: City) -> City:
    """Return the city, or raise InputError if its rules or capacities suit some pool badly."""
    rules = city.rules
    check_site_ids(city, rules.current or (), "rules.current")
    for key, listed in (("rules.pinned", rules.pinned), ("rules.forbidden", rules.forbidden)):
        check_site_ids(city, [site for copies in listed for site in copies.sites or ()], key)
    roomiest = int(city.pool_of_site[city.sites.capacity.argmax()])
    checked_pools = range(len(city.pool_names)) if rules else [roomiest]
    for number in checked_pools:
        kept_pool(city, number)  # making a pool checks it
    return city


def _city(built: Built, name: str) -> City:
    made: dict[str, Any] = {"name": name, "files": tuple(built.reports)}
    city = City(**built.parts | made, notes=tuple(built.notes), instance=built.instance)
    idle = [
        repr(name) for name, share in zip(city.pool_names, city.shares, strict=True) if not share
    ]
    if not idle:
        return city
    note = f"no user belongs to {len(idle):,} pool(s), whose placements count for nothing: "
    note += ", ".join(idle[:10])
    return replace(city, notes=(*city.notes, note))


def _announced(city: City) -> City:
    for report in city.files:
        report.log()
    checked_city(city)
    for note in city.notes:
        logging.getLogger("cachopt").warning(note)
    return city


def _lone_pool(city: City) -> Network:
    """Make the network of a single cell under interference, and report how its SINR was found."""
    report = city.files[0]
    report.warnings += city.notes
    report.keys["radio"] = radio_settings(city)
    parts = city.parts_of_pool(0, with_interferers=True)
    parts["rules"] = city.rules
    return Network(**parts)


def parts_of(network: Network) -> dict[str, Any]:
    """Give the arguments that would make this network again."""
    return {part.name: getattr(network, part.name) for part in fields(Network)}
