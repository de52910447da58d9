"""A tight bound for the paper's model with up to 40 sites, from good duals."""

from typing import NamedTuple

import numpy as np

from cachopt._support.repeatable import dot
from cachopt.model.placing.holders import HolderSets
from cachopt.optimizers.exact.compressed.floors import CompressedTables, Files
from cachopt.optimizers.exact.compressed.pair_search import SitePrices
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, DualSolution, PricingProblem

_ROUNDING = 1e-12


class Proof(NamedTuple):
    """A lower bound, and the sets that were found to beat those known at its duals."""

    bound: float
    better_sets: HolderSets


def proof_by_rank(
    tables: CompressedTables, dual: DualSolution, allowed_loss: float
) -> Proof | None:
    """Prove a bound that is about `allowed_loss` below the `dual`'s own, or give None."""
    eta, duals, demand, held = dual.pricing.eta, dual.duals, dual.pricing.demand, dual.pricing.held
    popularity, known, outage = (
        demand.popularity,
        dual.least_costs(),
        demand.network.evaluator.outage,
    )
    holding_price = 0.0 if held is None else held.sign * duals[-1]  # the same for every set
    with tables.attempt():
        files = Files(eta * popularity, known - holding_price, SitePrices(duals))
        floors, sets = tables.floors(files, allowed_loss / eta)
        pool = ColumnPool(demand, sets, outage.of_few(sets), float(outage.of_few(0)))
        listed = PricingProblem(pool, eta).limited(held).solve(duals)
        least = np.minimum(of_listed := listed.least_costs(), floors + holding_price)
        paid = float(dot(duals, dual.pricing.limits))
        size = np.abs(least).sum() + eta + np.abs(duals).sum() * len(popularity)
        chosen = listed.pricing.sets[np.repeat(listed.chosen, np.diff(listed.edges))]
        is_better = of_listed < known - popularity * allowed_loss / 2
        return Proof(float(least.sum() - paid - _ROUNDING * size), np.unique(chosen[is_better]))
    return None
