"""A network with a name, loaded from a preset, a file or plain data."""

import inspect
import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from cachopt.errors import InputError, suggestion
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_file import Built, build_parts
from cachopt.io.formats.scenario_record import radio_settings
from cachopt.io.tables.reading import FileReport
from cachopt.model import Network
from cachopt.scenario.changing import changed_content
from cachopt.scenario.city import City
from cachopt.scenario.pools import checked_city
from cachopt.scenario.suite import presets, scenario_file

PathLike = str | os.PathLike[str]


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
    def load(cls, source: PathLike, changes: Mapping[str, Any] | None = None) -> Self | City:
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
            return cls.from_dict(
                {"name": path.stem} | changed_content(content, changes or {}), path.parent
            )

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: PathLike = ".") -> Self | City:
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
        built, name = build_parts(dict(content), Path(folder)), content.get("name") or cls.name
        if built.has_pools:
            return _announced(_city(built, name))
        has_interference = "pool_names" in built.parts
        network = Network(**(_lone_pool(_city(built, name)) if has_interference else built.parts))
        for report in built.reports:
            report.log()
        values: dict[str, Any] = parts_of(network) | {"name": name, "files": tuple(built.reports)}
        if built.instance is not None:  # a subclass with its own __init__ need not take it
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


def _city(built: Built, name: str) -> City:
    made: dict[str, Any] = {"name": name, "files": tuple(built.reports), "new_scenario": Scenario}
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


def _lone_pool(city: City) -> dict[str, Any]:
    """A cell under interference. What made its table goes into the report on its sites."""
    report = city.files[0]
    report.warnings += city.notes
    report.keys["radio"] = radio_settings(city)
    return city.parts_of_pool(0, with_interferers=True) | {"rules": city.rules}


def parts_of(network: Network) -> dict[str, Any]:
    """The arguments that would make this network again."""
    parts = {one.name: getattr(network, one.name) for one in fields(Network)}
    if not network.rules:  # a subclass with its own __init__ need not take them
        del parts["rules"]
    return parts
