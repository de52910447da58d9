"""What a saved result keeps of its scenario, and of the files that went into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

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
from cachopt.io.tables.reading import FileReport
from cachopt.model import subclasses
from cachopt.scenario.loading import City, Scenario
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


def scenario_to_record(scenario: Scenario | City) -> dict[str, Any]:
    """What a result stores of its scenario."""
    named: dict[str, Any] = {"name": scenario.name}
    if scenario.instance is not None:
        named["instance"] = scenario.instance
    if isinstance(scenario, City):
        return {**named, "notes": list(scenario.notes), **city_to_record(scenario)}
    custom = scenario.custom if isinstance(scenario, StoredScenario) else None
    return {**named, **network_to_record(scenario, custom)}


def scenario_from_record(
    record: dict[str, Any], files: Sequence[dict[str, Any]] = ()
) -> Scenario | City:
    """Make a scenario again from its record. `files` are the records of its data files."""
    reports = tuple(map(FileReport.from_record, files))
    named = {"name": record["name"], "files": reports, "instance": record.get("instance")}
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
