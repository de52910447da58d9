"""What stands in for the whole table, checked where the table can still be built."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from cachopt import Scenario, front, solve
from cachopt.model import Catalog, Nakagami, NormalizedRadio
from cachopt.model.holders import pack
from cachopt.model.outage import by_size
from cachopt.model.outage.table import SetOutage
from cachopt.optimizers.exact import solvers
from cachopt.optimizers.exact.ranked import master, weighted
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


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_by_size_is_valid(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    slots = rng.integers(0, 5, 8) if seed % 2 else 3
    scenario = scattered(seed, 8, 30, slots, fill=["exact", "at-most", "exact"][seed % 3])
    optima = {eta: solve(scenario, eta).solutions[0].objective for eta in (0, 0.3, 0.8, 1)}
    monkeypatch.setattr(solvers, "MAX_TABLE_SITES", 3)
    result = front(scenario, "mpc", bound=True)
    assert result.loose_bound
    assert all(result.lower_bound(eta) <= optimum + 1e-15 for eta, optimum in optima.items())
    assert result.lower_bound(0.3) > result.lower_bound(0) * 0.7 + result.lower_bound(1) * 0.3


def test_the_bound_by_size_is_close_where_the_sites_are_alike(monkeypatch):
    scenario = hexagonal(1, 200, 10)
    optimum = solve(scenario, 0.4).solutions[0].objective
    monkeypatch.setattr(solvers, "MAX_TABLE_SITES", 3)
    assert 0.8 * optimum < solve(scenario, 0.4, "mpc", bound=True).lower_bound(0.4) < optimum


def test_the_sets_around_one_are_all_there_with_their_outage():
    true = scattered(1, 7, 5, 1).evaluator.outage
    members = np.array([1, 0, 1, 1, 0, 0, 1], dtype=bool)
    sets, outage = SetOutage(true.coverage, may_tabulate=False).around(int(pack(members)))
    every = np.array(list(itertools.product([False, True], repeat=7)))
    is_near = ((every & ~members).sum(axis=1) <= 1) & ((members & ~every).sum(axis=1) <= 1)
    assert set(sets.tolist()) == set(pack(every[is_near]).tolist())
    assert outage == pytest.approx(true(sets), abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_branching_and_a_shortlist_keep_the_bound_valid(seed, monkeypatch):
    layout = scattered(seed, 9, 5, 1 + seed % 3, users=30, fill=["exact", "at-most"][seed % 2])
    scenario = Scenario(layout.sites, Catalog.zipf(30, 0.7), users=layout.users)
    eta, stop_early = 0.6 + seed / 25, weighted.Effort(1e-9, columns=(), tries_cheap_proof=False)
    with monkeypatch.context() as plain:
        plain.setattr(weighted, "_FEW_HELD_FILES", 0)
        optimum = solve(scenario, eta, "exact", options={"gap": 0.0}).solutions[0].objective
        plain.setattr(solvers.Exact, "_effort", lambda *_: stop_early)
        relaxed = solve(scenario, eta, "exact").lower_bound(eta)
    monkeypatch.setattr(master, "_WORKING_SETS", 12)
    proven = solve(scenario, eta, "exact").solutions[0]
    assert (proven.objective, proven.lower_bound) == pytest.approx((optimum, optimum), rel=1e-8)
    monkeypatch.setattr(solvers.Exact, "_effort", lambda *_: stop_early)
    branched = solve(scenario, eta, "exact").lower_bound(eta)
    assert relaxed * (1 - 1e-7) <= branched <= optimum * (1 + 1e-9)


def test_local_search_fills_the_front_of_paper_7():
    result = front(preset("paper-7"))
    assert paper_7_score(result) > 1.027
    assert (result.status, result.worst_gap()) == ("feasible", pytest.approx(0, abs=1e-9))
