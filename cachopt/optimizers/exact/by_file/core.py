"""The core: the few columns that can still matter.

A placement's objective is at least the dual bound plus the reduced costs of its columns. So one
that is within some margin of the bound uses no column with a larger reduced cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model.holders import HolderSets, site_bits
from cachopt.optimizers.exact.by_file.pricing import Columns, DualSolution, PricingProblem

_TIE_SHARE = 1e-4  # of the margin; lets the larger file win among those that tie


class Core(NamedTuple):
    """The columns that an integer program gets. Files without a column keep their set in `base`.

    It holds every placement within `margin` of the bound, or one that is as good.
    """

    columns: Columns
    base: HolderSets
    margin: float


def core_within(
    pricing: PricingProblem,
    dual: DualSolution,
    margin: float,
    max_columns: int,
    incumbent: HolderSets | None = None,
    *,
    per_unit: bool = False,
) -> Core:
    """The columns of least reduced cost, up to `margin`, and those of an `incumbent` placement.

    Chosen `per_unit` of capacity, they favour the large files, and promise no margin.
    """
    others, margin = _runners_up(pricing, dual, margin, max_columns, per_unit)
    base, free = dual.best, np.union1d(others.ranks, 0)
    if incumbent is not None:
        base, differing = incumbent, np.flatnonzero(incumbent != dual.best)
        if len(differing) > max_columns // 2:  # free only those that are furthest from their best
            priced = pricing.priced(dual.duals, Columns(differing, incumbent[differing]))
            furthest = np.argsort(dual.least[differing] - priced, kind="stable")
            differing, margin = differing[furthest[: max_columns // 4]], 0.0
        free = np.union1d(free, differing)
    columns = Columns.joined(others, Columns(free, dual.best[free]), Columns(free, base[free]))
    return Core(columns, base, margin)


def _runners_up(
    pricing: PricingProblem, dual: DualSolution, margin: float, max_columns: int, per_unit: bool
) -> tuple[Columns, float]:
    """The columns beside each file's best, and the reduced cost below which none is left out."""
    ranks = pricing.within_reach(dual, margin)
    is_whole = len(ranks) * len(pricing.all_sets) <= pricing.tuning.core_entries
    kept, costs = Columns(ranks[:0], dual.best[:0]), np.zeros(0)
    for block in pricing.blocks(dual.duals, ranks, shortened=not is_whole):
        least = dual.least[block.ranks]
        is_within = block.priced <= (least + margin + dual.rounding)[:, None]
        file, option = np.divmod(np.flatnonzero(is_within), len(block.sets))
        found = Columns(block.ranks[file], block.sets[option])
        is_useful = (found.sets != dual.best[found.ranks]) & ~_has_equal_subset(pricing, found)
        found = found.only(is_useful)
        kept = Columns(np.append(kept.ranks, found.ranks), np.append(kept.sets, found.sets))
        reduced = (block.priced[file, option] - least[file])[is_useful]
        if per_unit:
            reduced = (reduced + _TIE_SHARE * margin) / pricing.rules.weights[found.ranks]
        costs = np.append(costs, reduced)
        if len(costs) > max_columns:
            is_kept = are_least(costs, max_columns)
            if not per_unit:
                margin = max(min(margin, costs[~is_kept].min() - 2 * dual.rounding), 0.0)
            kept, costs = kept.only(is_kept), costs[is_kept]
    return kept, margin if is_whole and not per_unit else 0.0


def _has_equal_subset(pricing: PricingProblem, columns: Columns) -> NDArray[np.bool_]:
    """Find the sets of which a part does as well in both objectives.

    Where room may be left, such a set is needless.
    """
    needless = np.zeros(len(columns.ranks), dtype=bool)
    if not pricing.rules.must_fill:
        terms = pricing.costs.of_first, pricing.costs.second
        first, second = (term(*columns) for term in terms)
        droppable = columns.sets & ~pricing.rules.pinned[columns.ranks]
        for bit in site_bits(pricing.sites):
            may_drop = np.flatnonzero((droppable & bit != 0) & (columns.sets != bit) & ~needless)
            smaller = Columns(columns.ranks[may_drop], columns.sets[may_drop] ^ bit)
            new_first, new_second = (term(*smaller) for term in terms)
            needless[may_drop] = (new_first <= first[may_drop]) & (new_second <= second[may_drop])
    return needless
