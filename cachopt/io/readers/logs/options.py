"""The keys that a scenario may set beside a request log."""

from typing import Any, ClassVar, Literal

from cachopt.io.tables.reading import TableOptions


class LogOptions(TableOptions):
    """Which requests count. `since` and `until` are dates, times, text or numbers."""

    also_recorded: ClassVar[tuple[str, ...]] = (
        "keep_query", "ranges", "methods", "statuses", "since", "until", "pattern", "time_format",
    )  # fmt: skip

    keep_query: bool | list[str] | None = None
    ranges: Literal["views", "each"] | None = None
    methods: str | list[str] | None = None
    statuses: int | str | list[int | str] | None = None
    since: Any = None
    until: Any = None
    pattern: str | None = None
    time_format: str | None = None

    @property
    def has_window(self) -> bool:
        """Whether only the requests of some period count."""
        return self.since is not None or self.until is not None
