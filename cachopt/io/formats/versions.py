"""The version of each stored format, and the way from an older one to today's.

A new key needs no new version, but a default here for the files that lack it. Only a change
that gives old content a new meaning or place does, and then it needs a migration here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cachopt.errors import InputError

Content = dict[str, Any]
Migration = Callable[[Content], Content]


@dataclass(frozen=True)
class Format:
    """A kind of stored file. `migrations[0]` turns format 1 into format 2, and so on."""

    migrations: tuple[Migration, ...] = ()
    with_defaults: Migration = dict

    @property
    def version(self) -> int:
        """The format that is written."""
        return 1 + len(self.migrations)

    def upgrade(self, content: Mapping[str, Any]) -> Content:
        """Migrate `content` to today's format. Without a `format` key it is of format 1."""
        given = content.get("format", 1)
        if isinstance(given, str) and given.strip().isdecimal():
            cause = f'format is the text "{given}"; write format = {given.strip()}, without quotes'
            raise InputError(cause, key="format")
        if type(given) is not int or not 1 <= given <= self.version:
            known = "format 1" if self.version == 1 else f"formats 1 to {self.version}"
            raise InputError(
                f"format is {given!r}, but this version of cachopt reads {known}", key="format"
            )
        upgraded = dict(content)
        for migrate in self.migrations[given - 1 :]:
            upgraded = migrate(upgraded)
        return self.with_defaults(upgraded) | {"format": self.version}


def _part_infeasible_from_failed(old: Content) -> Content:
    """Tell the runs that met no limit from those that failed.

    Format 1 stored both as errors, so only the message tells them apart.
    """
    words = ("no placement keeps the limits;", "no placement within the limits was found;")
    if str(old.get("error")).startswith(words):
        old["infeasible"] = old.pop("error")
    return old


def _with_later_keys_of_a_result(result: Content) -> Content:
    if not isinstance(result.get("scenario"), dict):
        return result
    scenario = {"instance": None, "rules": {}, "custom": {}} | result["scenario"]
    defaults = {
        "catalog": {"sizes": None, "fronthaul": "requests", "estimate": None},
        "pools": {"interference": "mean"},
    }
    for table in defaults.keys() & scenario.keys():
        scenario[table] = defaults[table] | scenario[table]
    return result | {"scenario": scenario}


SCENARIO = Format()
RESULT = Format(with_defaults=_with_later_keys_of_a_result)
STUDY_FILE = Format()
STUDY_MANIFEST = Format()
STUDY_RUN = Format((_part_infeasible_from_failed,))
PAPER = Format()
BACKTEST = Format(with_defaults=lambda backtest: {"notes": [], "inputs": {}} | backtest)
