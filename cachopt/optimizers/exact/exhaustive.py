"""Scoring every placement of the whole catalogue."""

import math

from cachopt.errors import InputError
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.enumeration import (
    count_in_words,
    every_placement,
    log10_placements,
)

MAX_PLACEMENTS = 200_000_000
MAX_LOOKUPS = 5_000_000_000  # placements times files


class Exhaustive(Optimizer):
    """Scores every placement. Only for tiny cases."""

    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives", "limits", "other-limits",
    )  # fmt: skip

    def front(self, search: Search) -> None:
        search.scenario.evaluator.by_group.prepare(search.progress)
        for placements in every_placement(search.scenario, search.progress):
            search.measure_many(placements)
        search.report_complete()

    def refuse_unsuitable(self, search: Search) -> None:
        count, files = log10_placements(search.scenario), len(search.scenario.catalog)
        limit = min(MAX_PLACEMENTS, MAX_LOOKUPS // files)
        if count > math.log10(limit):
            about = "up to " if search.scenario.features else ""
            other = "auto" if search.goal.features else "exact"
            raise InputError(
                f"exhaustive search would score {about}{count_in_words(count)} placements, above "
                f"its limit of {limit:,} for {files:,} files; the optimizer {other!r} needs no "
                "such search"
            )
