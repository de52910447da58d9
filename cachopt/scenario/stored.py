"""What a saved result keeps of its scenario, and of the files that went into it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from cachopt.io.formats.scenario_content import unknown_current_items
from cachopt.io.formats.scenario_record import (
    RADIO_PARTS,
    AbsentRadio,
    city_parts_from_record,
    city_to_record,
    network_to_record,
    parts_from_record,
    radio_settings,
    refuse_scoring,
)
from cachopt.io.inputs import guarding, note_inputs
from cachopt.io.tables.reading import FileReport
from cachopt.model import subclasses
from cachopt.scenario.loading import City, Scenario
from cachopt.scenario.origin import origin_of
from cachopt.scenario.pools import pools_of


@dataclass(frozen=True, eq=False, repr=False)
class StoredScenario(Scenario):
    """The scenario of a saved result that was made with the user's classes. It cannot score."""

    custom: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Check nothing, as the checks belong to the user's classes, which are absent."""

    @property
    def missing_code(self) -> dict[str, str]:
        """The class of each part that is absent. A radio can be put back with `replace`."""
        has_radio = not isinstance(self.radio, AbsentRadio)
        present = RADIO_PARTS if has_radio else set()
        return {part: name for part, name in self.custom.items() if part not in present}

    @property
    def evaluator(self) -> NoReturn:
        """Refuse to score, with an InputError that names the missing classes."""
        refuse_scoring(self.custom)


def scenario_to_record(scenario: Scenario | City, held: Iterable[str] = ()) -> dict[str, Any]:
    """Give what a result stores of its scenario. `held` are the ids that its solutions name.

    An item that was requested once keeps its id only if a solution or a rule names it, since
    one-time links are often secrets.
    """
    record = _whole_record(scenario)
    if len(rare := _requested_once(scenario)):
        rules, ids = scenario.rules, record["catalog"]["ids"]
        named = {*held, *(copies.item for copies in (*rules.pinned, *rules.forbidden))}
        named.update(*(rules.current or {}).values())
        for rank in rare.tolist():
            ids[rank] = ids[rank] if ids[rank] in named else None
    return record


def _requested_once(scenario: Scenario | City) -> NDArray[np.intp]:
    """Find the ranks of those items. A pool knows only its groups' requests, so it finds more."""
    catalog, shares = scenario.catalog, getattr(scenario, "group_shares", None)
    if not catalog.counts_requests:
        return np.empty(0, dtype=np.intp)
    if isinstance(scenario, City) or not shares or catalog.group_weights is None:
        return np.flatnonzero(catalog.weights == 1)
    counts = (catalog.group_weights / [shares[name] for name in catalog.groups]).sum(axis=1)
    return np.flatnonzero(counts.round() <= 1)


def _whole_record(scenario: Scenario | City) -> dict[str, Any]:
    named: dict[str, Any] = {"name": scenario.name, "instance": scenario.instance}
    if isinstance(scenario, City):
        return {**named, "notes": list(scenario.notes), **city_to_record(scenario)}
    custom = scenario.custom if isinstance(scenario, StoredScenario) else None
    return {**named, **network_to_record(scenario, custom)}


def scenario_from_record(
    record: dict[str, Any], files: Sequence[dict[str, Any]] = ()
) -> Scenario | City:
    """Make a scenario again from its record. `files` are the records of its data files."""
    reports = tuple(map(FileReport.from_record, files))
    named = {"name": record["name"], "files": reports, "instance": record["instance"]}
    if "pools" in record:
        named["notes"] = tuple(record["notes"])
        return City(**city_parts_from_record(record) | named)
    parts, custom = parts_from_record(record)
    return StoredScenario(**parts | named, custom=custom) if custom else Scenario(**parts | named)


def has_only_our_classes(scenario: Scenario | City) -> bool:
    """Whether it is made of our classes alone, so that its record says all there is to it."""
    if isinstance(scenario, City):
        return not subclasses.custom_laws(scenario.radio)
    has_our_classes = type(scenario) is Scenario and all(
        type(getattr(scenario, part)) in classes
        for part, classes in subclasses.PART_CLASSES.items()
    )
    return (
        has_our_classes
        and not scenario.was_given_an_evaluator
        and not subclasses.custom_parts(scenario)
    )


def inputs_of(scenario: Scenario | City, more: Sequence[FileReport] = ()) -> dict[str, Any]:
    """The data files with what was left out of each, the radio's settings, and every note."""
    reports = [*scenario.files, *more]
    notes = [note for report in reports for note in report.notes()]
    notes += pools_of(scenario).notes
    return {
        "files": [report.to_record() for report in reports],
        "radio": radio_settings(scenario),
        "notes": notes + unknown_current_items(scenario.rules, scenario.catalog),
    }


def note_inputs_of(scenario: Scenario | City) -> None:
    """Tell the open guards of a scenario's files. Of a stored one's, only the content is known."""
    if paths := origin_of(scenario).paths:
        note_inputs(paths)
    else:
        note_inputs(digests=(report.sha256 for report in scenario.files if report.sha256))


@contextmanager
def guarding_inputs_of(scenario: Scenario | City) -> Iterator[None]:
    """Within the block, let no file of a scenario be replaced or removed."""
    with guarding():
        note_inputs_of(scenario)
        yield
