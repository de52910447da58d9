"""A network with a name, loaded from a preset, a file or plain data."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from cachopt.errors import InputError, suggestion
from cachopt.io.formats.documents import blaming, read_toml
from cachopt.io.formats.scenario_file import build_network
from cachopt.io.tables.reading import FileReport
from cachopt.model import Network
from cachopt.scenario.changing import changed_content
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

    Raises
    ------
    InputError
        If the parts do not agree, as when a site has more slots than there are files.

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

    @classmethod
    def load(cls, source: PathLike, changes: Mapping[str, Any] | None = None) -> Self:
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
        Scenario
            An object of the class that this was called on.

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
    def from_dict(cls, content: Mapping[str, Any], folder: PathLike = ".") -> Self:
        """Build a scenario from the same keys that a scenario file has.

        Parameters
        ----------
        content : mapping
            The tables "sites" and "catalog", and any of the others.
        folder : str or path, optional
            The folder that paths in `content` are relative to.

        Returns
        -------
        Scenario
            An object of the class that this was called on.

        Raises
        ------
        InputError
            If a file cannot be read, a key is unknown, or a value is not allowed.
        """
        network, reports = build_network(dict(content), Path(folder))
        for report in reports:
            report.log()
        values = parts_of(network)
        values.update(name=content.get("name") or cls.name, files=tuple(reports))
        try:
            inspect.signature(cls).bind(**values)
        except TypeError as error:
            raise InputError(
                f"{cls.__name__} cannot be built from a file's keys: {error}"
            ) from None
        return cls(**values)


def parts_of(network: Network) -> dict[str, Any]:
    """The arguments that would make this network again."""
    parts = {one.name: getattr(network, one.name) for one in fields(Network)}
    if not network.rules:  # a subclass with its own __init__ need not take them
        del parts["rules"]
    return parts
