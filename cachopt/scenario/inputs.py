"""What went into a scenario, so that a plan can be audited."""

from collections.abc import Sequence
from typing import Any

from cachopt.io.formats.scenario_content import unknown_current_items
from cachopt.io.formats.scenario_record import radio_settings
from cachopt.io.tables.reading import FileReport
from cachopt.scenario.loading import City, Scenario
from cachopt.scenario.pools import pools_of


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
