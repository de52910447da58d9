"""A tight bound with sizes, groups or rules for up to 40 sites, from good duals.

Most files can pay for only a few sites, so a list of the cheapest sets settles them. For the
others, a compressed table is searched. Nothing here rests on the descent but the choice of duals.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import are_least
from cachopt.model.placing.holders import HolderSets, pack, site_bits, unpack
from cachopt.objectives.file_costs import Floats
from cachopt.optimizers.exact.by_file.problem import FileProblem
from cachopt.optimizers.exact.by_file.scan import Pricing
from cachopt.optimizers.exact.compressed.floors import CompressedTables, Files
from cachopt.optimizers.exact.compressed.pair_search import SitePrices
from cachopt.optimizers.exact.weighted import Duals

_UNSEARCHED_SHARE = 0.1  # of the allowed loss, for files that the cheap sets nearly settle
_KNOWN_SETS = 300


def bound_by_file(
    tables: CompressedTables, pricing: Pricing, duals: Duals, known: HolderSets, allowed_loss: float
) -> float | None:
    """Prove a bound for outage and fronthaul, or give None.

    It is about `allowed_loss` below what these duals give if the `known` sets are the best ones.
    """
    problem, costs = pricing.problem, pricing.problem.priced_costs(duals)
    rules, (at,) = (
        problem.rules,
        [at for at, one in enumerate(costs.terms) if not one.ignores_who_holds],
    )
    cheap, price = _cheapest_sets(
        duals[: problem.sites], rules.capacity > 0, pricing.tuning.cheap_sets
    )
    dual = pricing.among(duals, cheap, known)
    floors = np.where(rules.allowed == rules.pinned, np.inf, costs.floor() + price * rules.weights)
    doubts = np.maximum(dual.least - floors, 0)
    by_doubt = np.argsort(doubts, kind="stable")
    doubtful = np.sort(by_doubt[doubts[by_doubt].cumsum() > _UNSEARCHED_SHARE * allowed_loss])

    shares, least = costs.weights[at] * costs.terms[at].shares, dual.least.copy()
    doubtful = doubtful[shares[doubtful].any(axis=1)]
    with tables.attempt():
        tables.expect(len(kinds := list(_kinds(problem, doubtful, shares))))
        for ranks in kinds:
            part = pricing.of(problem.part(ranks, rules.pinned), dual.best[ranks])
            files = _files(part, duals, shares[ranks], dual.best[ranks])
            found = tables.floors(files, allowed_loss / float(shares[doubtful].sum()))
            floors[ranks] = np.maximum(floors[ranks], found.values * rules.weights[ranks])
            least[ranks] = part.among(duals, found.listed, dual.best[ranks]).least
        return problem.lagrangian(duals, np.minimum(least, floors)) - 2 * dual.rounding
    return None


def _cheapest_sets(
    prices: Floats, is_usable: NDArray[np.bool_], count: int
) -> tuple[HolderSets, float]:
    """List about so many sets of the usable sites, and give a price that no other is below."""
    pays = is_usable & (prices < 0)
    sets, paid, least_left_out = pack(pays)[None], prices[pays].sum()[None], np.inf
    for bit, step in zip(site_bits(len(prices))[is_usable], np.abs(prices[is_usable]), strict=True):
        sets, paid = np.append(sets, sets ^ bit), np.append(paid, paid + step)
        is_kept = are_least(paid, count)
        least_left_out = min(least_left_out, paid[~is_kept].min(initial=np.inf))
        sets, paid = sets[is_kept], paid[is_kept]
    return sets[sets != 0], float(least_left_out)


def _kinds(problem: FileProblem, ranks: NDArray[np.intp], shares: Floats) -> Iterator[np.ndarray]:
    """Split the files by their mix of groups and their rules, each kind by falling weight."""
    rules, totals = problem.rules.only(ranks), shares[ranks].sum(axis=1)
    mixes = (shares[ranks] / totals[:, None]).view(np.uint64)
    keys = np.column_stack([mixes, rules.current, rules.pinned, rules.allowed])
    kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((-totals / rules.weights, kind))
    if len(ranks):
        yield from np.split(ranks[order], np.flatnonzero(np.diff(kind[order])) + 1)


def _files(part: Pricing, duals: Duals, shares: Floats, best: HolderSets) -> Files:
    """Describe files of one kind for each unit of their size, which makes them comparable."""
    rules, sites, totals = part.problem.rules, part.problem.sites, shares.sum(axis=1)
    by_site = duals[:sites] + duals[sites] * ~unpack(rules.current[0], sites)
    prices = SitePrices(by_site, rules.pinned[0], rules.allowed[0])
    known = part.among(duals, best[:0], best).least
    if len(sets := np.unique(best[best != 0])) and len(best) > 1:
        # Without the empty set, the known costs are concave, so few questions cover them.
        known = np.full(len(best), np.inf)
        for block in part.blocks(duals, known.copy(), sets[:: len(sets) // _KNOWN_SETS + 1]):
            np.minimum.at(known, block.ranks, block.priced.min(axis=1))
    sizes = rules.weights.astype(float)
    return Files(totals / sizes, known / sizes, prices, sizes, (shares[0] / totals[0]).tolist())
