"""What stands in for the whole table, checked where the table can still be built."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from cachopt import Optimizer, Scenario, front, solve
from cachopt.model import Catalog, Nakagami, NormalizedRadio, mpc
from cachopt.model.outage import by_size
from cachopt.model.outage.table import SetOutage
from cachopt.model.placing.holders import pack
from cachopt.objectives.fronts.gaps import bound_at
from cachopt.optimizers.exact.ranked.by_size import prove_bounds_by_size
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Tuning
from support import hexagonal, paper_7_score, preset, scattered


@pytest.mark.parametrize("radio", [NormalizedRadio(), NormalizedRadio(fading=Nakagami(2))])
def test_no_set_is_below_the_values_for_its_size(radio):
    outage = replace(scattered(0, 11, 5, 1), radio=radio).evaluator.outage
    table, sizes = outage.table(), np.bitwise_count(np.arange(2**11))
    least = np.array([table[sizes == size].min() for size in range(1, 12)])
    given = outage.coverage, outage.contour
    listed = [by_size.least_outage(*given, size, lambda *_: None) for size in range(1, 6)]
    assert listed == pytest.approx(least[:5], abs=1e-9)
    strongest = by_size.strongest_sites_outage(*given, lambda *_: None)
    assert (strongest[:-1] < least[:-1]).all()
    assert strongest[-1] == pytest.approx(least[-1], abs=1e-9)


class BySize(Optimizer):
    def front(self, search):
        search.evaluate(mpc(search.scenario))
        prove_bounds_by_size(search)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_by_size_is_valid(seed):
    rng = np.random.default_rng(seed)
    slots = rng.integers(0, 5, 8) if seed % 2 else 3
    scenario = scattered(seed, 8, 30, slots, fill=["exact", "at-most", "exact"][seed % 3])
    optima = {eta: solve(scenario, eta).solutions[0].objective for eta in (0, 0.3, 0.8, 1)}
    bounds = front(scenario, BySize).claimed_bounds
    assert all(bound_at(bounds, eta) <= optimum + 1e-15 for eta, optimum in optima.items())
    assert bound_at(bounds, 0.3) > bounds[0] * 0.7 + bounds[1] * 0.3


def test_the_bound_by_size_is_close_where_the_sites_are_alike():
    scenario = hexagonal(1, 200, 10)
    optimum = solve(scenario, 0.4).solutions[0].objective
    assert 0.8 * optimum < bound_at(front(scenario, BySize).claimed_bounds, 0.4) < optimum


def test_the_sets_around_one_are_all_there_with_their_outage():
    true = scattered(1, 7, 5, 1).evaluator.outage
    members = np.array([1, 0, 1, 1, 0, 0, 1], dtype=bool)
    sets, outage = SetOutage(true.coverage, may_tabulate=False).around(int(pack(members)))
    every = np.array(list(itertools.product([False, True], repeat=7)))
    is_near = ((every & ~members).sum(axis=1) <= 1) & ((members & ~every).sum(axis=1) <= 1)
    assert set(sets.tolist()) == set(pack(every[is_near]).tolist())
    assert outage == pytest.approx(true(sets), abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_branching_and_a_shortlist_keep_the_bound_valid(seed):
    layout = scattered(seed, 9, 5, 1 + seed % 3, users=30, fill=["exact", "at-most"][seed % 2])
    scenario = Scenario(layout.sites, Catalog.zipf(30, 0.7), users=layout.users)

    def solved(gap=None, **settings):
        optimizer = Exact(gap=gap, tuning=Tuning(**settings))
        return solve(scenario, 0.6 + seed / 25, optimizer).solutions[0]

    optimum, proven = solved(gap=0.0, skip={"branching"}).objective, solved(working_sets=12)
    assert (proven.objective, proven.lower_bound) == pytest.approx((optimum, optimum), rel=1e-8)
    relaxed = solved(skip={"branching", "programs"}).lower_bound
    branched = solved(skip={"programs"}, working_sets=12).lower_bound
    assert relaxed * (1 - 1e-7) <= branched <= optimum * (1 + 1e-9)


@pytest.mark.slow
def test_local_search_fills_the_front_of_paper_7():
    result = front(preset("paper-7"))
    assert paper_7_score(result) > 1.027
    assert (result.status, result.worst_gap()) == ("feasible", pytest.approx(0, abs=1e-9))
