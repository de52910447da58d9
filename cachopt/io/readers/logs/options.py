"""The keys that a scenario may set beside a request log."""

from typing import Any

from cachopt.io.tables.reading import TableOptions


class LogOptions(TableOptions):
    """Which requests count. `since` and `until` are dates, times, text or numbers."""

    keep_query: bool = True
    methods: str | list[str] | None = None
    statuses: int | str | list[int | str] | None = None
    since: Any = None
    until: Any = None
