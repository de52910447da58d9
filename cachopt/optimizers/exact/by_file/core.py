"""The core: the few columns that can still matter.

A placement's objective is at least the dual bound plus the reduced costs of its columns. So one
that is within some margin of the bound uses no column with a larger reduced cost.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model.placing.holders import HolderSets, site_bits
from cachopt.optimizers.exact.by_file.problem import Columns, FileProblem
from cachopt.optimizers.exact.by_file.scan import Block, DualSolution, Pricing


class Core(NamedTuple):
    """The columns that an integer program gets. Files without a column keep their set in `base`.

    It holds every placement within `margin` of the bound, or one that is as good.
    """

    columns: Columns
    base: HolderSets
    margin: float


def core_within(
    pricing: Pricing,
    dual: DualSolution,
    margin: float,
    max_columns: int,
    incumbent: HolderSets | None = None,
    sets: HolderSets | None = None,
) -> Core:
    """Gather the columns of least reduced cost, up to `margin`, and those of an `incumbent`.

    Chosen among some `sets` only, they promise no margin.
    """
    others, margin = _runners_up(pricing, dual, margin, max_columns, sets)
    base, free = dual.best, np.union1d(others.ranks, 0)
    if incumbent is not None:
        base, differing = incumbent, np.flatnonzero(incumbent != dual.best)
        if len(differing) > max_columns // 2:  # free only those that are furthest from their best
            priced = pricing.problem.priced(dual.duals, Columns(differing, incumbent[differing]))
            furthest = np.argsort(dual.least[differing] - priced, kind="stable")
            differing, margin = differing[furthest[: max_columns // 4]], 0.0
        free = np.union1d(free, differing)
    columns = Columns.joined(others, Columns(free, dual.best[free]), Columns(free, base[free]))
    return Core(columns, base, margin)


def _runners_up(
    pricing: Pricing, dual: DualSolution, margin: float, max_columns: int, sets: HolderSets | None
) -> tuple[Columns, float]:
    """Find the columns beside each file's best, and a reduced cost below which none is left out."""
    problem, most = pricing.problem, dual.least + margin + dual.rounding
    is_whole = sets is None and pricing.entries(dual.duals, most) <= pricing.tuning.core_entries
    pinless = np.flatnonzero(problem.rules.pinned == 0)
    nobody = np.zeros(1, dtype=np.uint64)
    unheld = Block(pinless, nobody, problem.priced_costs(dual.duals)(pinless[:, None], nobody))
    kept, costs = Columns(pinless[:0], dual.best[:0]), np.zeros(0)
    for block in chain([unheld], pricing.blocks(dual.duals, most, sets, shortened=not is_whole)):
        least = dual.least[block.ranks]
        is_within = block.priced <= (least + margin + dual.rounding)[:, None]
        file, option = np.divmod(np.flatnonzero(is_within), len(block.sets))
        found = Columns(block.ranks[file], block.sets[option])
        is_useful = (found.sets != dual.best[found.ranks]) & ~_has_equal_subset(problem, found)
        found = found.only(is_useful)
        kept = Columns(np.append(kept.ranks, found.ranks), np.append(kept.sets, found.sets))
        costs = np.append(costs, (block.priced[file, option] - least[file])[is_useful])
        if len(costs) > max_columns:
            is_kept = are_least(costs, max_columns)
            margin = max(min(margin, costs[~is_kept].min() - 2 * dual.rounding), 0.0)
            kept, costs = kept.only(is_kept), costs[is_kept]
    return kept, margin if is_whole else 0.0


def _has_equal_subset(problem: FileProblem, columns: Columns) -> NDArray[np.bool_]:
    """Find the sets of which a part does as well in every term.

    Where room may be left, such a set is needless.
    """
    needless = np.zeros(len(columns.ranks), dtype=bool)
    if not problem.rules.must_fill:
        terms = problem.costs.terms
        costs = np.array([term(*columns) for term in terms])
        droppable = columns.sets & ~problem.rules.pinned[columns.ranks]
        for bit in site_bits(problem.sites):
            may_drop = np.flatnonzero((droppable & bit != 0) & (columns.sets != bit) & ~needless)
            smaller = Columns(columns.ranks[may_drop], columns.sets[may_drop] ^ bit)
            needless[may_drop] = ([term(*smaller) for term in terms] <= costs[:, may_drop]).all(0)
    return needless
