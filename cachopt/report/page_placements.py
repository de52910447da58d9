"""The placements that a page carries, so that it can show and save that of any point."""

from typing import Any

from cachopt._support.text import printable
from cachopt.io.formats.placement_file import placement_cell
from cachopt.runs.result import Result
from cachopt.runs.solution import Solution

FIRST_ITEMS = 5
MOST_COPIES, MOST_ID_SIGNS = 1_000_000, 4_000_000  # in all points together; each is about 5 MB
_MOST_SHOWN_SIGNS = 300


def carried_placements(result: Result) -> dict[str, Any]:
    """Give each point's files by site, as numbers in a list of `items`.

    If the page would be too large, it `is_whole` no more, and has only each site's first files.
    `cells` has the items that a CSV file spells otherwise than the page shows them.
    """
    numbers: dict[str, int] = {}
    is_whole, points = sum(map(_copies, result.solutions)) <= MOST_COPIES, []
    if is_whole:
        for solution in result.solutions:
            points.append(_numbered(list(solution.placement.values()), numbers))
    if not is_whole or sum(map(len, numbers)) > MOST_ID_SIGNS:
        is_whole, numbers = False, {}
        points = [_numbered(_first_items(solution), numbers) for solution in result.solutions]
    items = [printable(item, _MOST_SHOWN_SIGNS) for item in numbers]
    cells = enumerate(map(placement_cell, numbers)) if is_whole else ()
    return {
        "is_whole": is_whole,
        "points": points,
        "items": items,
        "cells": {at: cell for at, cell in cells if cell != items[at]},
        "sites": list(map(placement_cell, result.solutions[0].placement)) if is_whole else [],
    }


def _copies(solution: Solution) -> int:
    if solution.ranked is None:
        return sum(map(len, solution.placement.values()))
    return int(solution.ranked.loads().sum())


def _first_items(solution: Solution) -> list[list[str]]:
    """Give each site's most popular files. A city's page has no row for a site."""
    if (ranked := solution.ranked) is None:
        return []
    ids = solution.scenario.catalog.ids
    return [ids(ranked.ranks_at(site)[:FIRST_ITEMS]) for site in range(ranked.sites)]


def _numbered(items_by_site: list[list[str]], numbers: dict[str, int]) -> list[list[int]]:
    return [
        [numbers.setdefault(item, len(numbers)) for item in site_items]
        for site_items in items_by_site
    ]
