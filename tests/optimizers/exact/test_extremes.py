"""No claim beyond the proof, at the edges of floating point and on the paths for large cases."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wider_model import solved_by_brute_force

from cachopt import Scenario, front, solve
from cachopt.model import Catalog, MeasuredRadio, Rules, Sites, Users
from cachopt.objectives import RequestCost
from cachopt.optimizers.exact.by_file.limit_rows import in_digits, loosened
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.highs import Program
from cachopt.optimizers.exact.ranked.weighted import RankedWeightedSum
from extremes import check_case, check_claims
from support import every_score, preset, scattered


def test_duals_far_from_their_start_take_few_linear_programs(monkeypatch):
    snr_db = [
        [25.10543899154754, 25.33609983772193, 19.23294377979515],
        [31.02804097662498, 24.99399319539715, 19.80619779502392],
        [48.14600905291724, 19.9428301770438, 22.39179693948009],
        [38.675933184965004, 28.37859325037272, 24.50367553556963],
        [24.4974681188278, 34.25541087828272, 22.65964103439303],
    ]
    scenario = Scenario(
        Sites(None, ids="abc", capacity_bytes=[299_999, 7 * 10**11 + 1, 9 * 10**12 + 400_000]),
        Catalog(
            {"x": [2, 1, 1, 1], "y": [2, 1, 3, 2]},
            sizes=[7 * 10**11, 100_000, 300_000, 9 * 10**12],
            fronthaul="bytes",
        ),
        users=Users(None, [5, 3, 4, 5, 6], groups=list("xyyxy")),
        radio=MeasuredRadio(snr_db),
    )
    solve_linear, solved = Program.solve_linear, []
    monkeypatch.setattr(Program, "solve_linear", lambda own: solved.append(solve_linear(own)))
    result = front(scenario)
    assert (result.status, len(result.solutions)) == ("complete", 9)
    assert result.scores == pytest.approx(front(scenario, "exhaustive").scores, rel=1e-9)
    assert len(solved) < 1000


def test_a_byte_beside_a_megabyte_hides_no_point():
    snr_db = [[14.6, 6.9, 10], [18.3, 16.3, -0.4], [24, 12.1, 16.3], [8.8, 16.4, 14.8]]
    scenario = Scenario(
        Sites(None, ids="abc", capacity_bytes=[985058, 985058, 170700]),
        Catalog([77, 52, 6, 9], sizes=[3, 814360, 1, 170698]),
        users=Users(None, [1, 1, 4, 1]),
        radio=MeasuredRadio(snr_db),
    )
    whole, limited = front(scenario), solve(scenario, 1, limits={"fronthaul": 0.05}).solutions[0]
    assert (whole.status, len(whole.solutions)) == ("complete", 5)
    assert limited.lower_bound <= limited.objective == pytest.approx(0.0098178, abs=1e-7)
    assert solve(scenario, 0.5, limits={"fronthaul": 0.05, "outage": 0.01}).solutions


@pytest.mark.parametrize("options", [{}, {"gap": 0}])
def test_round_sizes_beside_a_small_file(options):
    scenario = Scenario(
        Sites([[-0.3, 0], [0.3, 0]], capacity_bytes=["4 GB", "5 GB"]),
        Catalog([68, 82, 47, 87], sizes=[2e9, 4e9, 2e9, 500]),
        users=Users([[0, 0.1]]),
    )
    result = solve(scenario, 0.5, "exact", options=options)
    assert (result.status, round(result.solutions[0].objective, 6)) == ("optimal", 0.030644)


class NeverAlone(RequestCost):
    def cost(self, holders, scenario):
        copies = holders.sum(axis=1)
        return np.where((copies == 1) & holders[:, 0], 1e16, np.where(copies, 2.0 * copies, 30))


def test_a_huge_cost_leaves_the_other_objective_its_weight():
    result = solve(preset("paper-3"), 0.14, objectives=[NeverAlone, "outage"])
    assert (result.status, round(result.solutions[0].objective, 6)) == ("optimal", 1.329325)


@pytest.mark.parametrize("source", ["sizes", "counts"])
def test_sizes_above_2_to_the_53_keep_their_last_byte(source, write):
    size = 2**53 + 1
    table = write("counts.csv", f"item,count,size\na,9,{size}\nb,1,1\n")
    catalog = {"weights": [9, 1], "sizes": [size, 1], "ids": ["a", "b"]}
    sites = {"positions": [[0, 0]], "capacity_bytes": size - 1}
    scenario = Scenario.from_dict(
        {"sites": sites, "catalog": catalog if source == "sizes" else {"counts": str(table)}}
    )
    assert scenario.catalog.sizes.tolist() == [size, 1]
    assert solve(scenario, 0).solutions[0].placement == {"1": ["b"]}


def test_a_limit_on_fetches_beyond_63_bits_is_no_limit():
    scenario = replace(preset("paper-3"), rules=Rules({}, 10**30))
    assert solve(scenario, 0.4).scores == pytest.approx(solve(preset("paper-3"), 0.4).scores)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 10**17 // 8), min_size=1, max_size=8), st.integers(-2, 2))
def test_rows_in_digits_allow_just_what_fits_and_loosened_ones_no_less(sizes, spare):
    usage = np.array([*sizes, 1])[:, None]  # the last is not chosen
    chosen, room = np.arange(len(usage)) < len(sizes), np.array([sum(sizes) + spare])
    rows, carried = in_digits(usage, room), 0
    for digits, limit in zip(chosen @ rows.entries[:, :-1], rows.upper, strict=False):
        carried = max(-((limit - digits - carried) // 1024), 0)
        assert carried <= len(usage)
    assert (chosen @ rows.entries[:, -1] + carried <= rows.upper[-1]) == (spare >= 0)
    rows = loosened(usage, room)
    assert spare < 0 or chosen @ rows.entries <= rows.upper


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 6, 9, 122, 134, 208, 240])
def test_tight_packings_are_proven(seed):
    assert check_case(seed, with_penalty=False) == ["optimal", "complete"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 9, 12, 222, 223, 273, 590])
def test_huge_costs_are_proven(seed):
    assert check_case(seed, with_penalty=True) == ["optimal", "complete"]


@pytest.mark.parametrize("seed", range(4))
def test_the_paths_for_large_cases_claim_nothing_false(seed, as_if_large):
    (wider, _, scores), plain = solved_by_brute_force(seed), scattered(seed, 5, 4, 1)
    for scenario, points in ((wider, scores), (plain, every_score(plain))):
        for eta in (0.3, 0.8):
            result = solve(scenario, eta, as_if_large)
            assert result.bounds
            check_claims(result, points)


@pytest.mark.parametrize("checked_by", ["the solver", "the run"])
def test_a_bound_above_a_real_placement_is_withheld_and_not_clipped(checked_by, monkeypatch):
    if checked_by == "the solver":
        monkeypatch.setattr(RankedWeightedSum, "solve", lambda own, *_: setattr(own, "bound", 0.9))
    else:
        monkeypatch.setattr(Findings, "_report", lambda own, *_: own.search.report_bound(0.9))
    result = solve(preset("paper-7"), 0.6)
    assert (result.status, max(result.bounds.values(), default=0) < 0.1) == ("feasible", True)
    assert "withheld" in " ".join(result.notes)


def test_a_stored_bound_that_a_point_refutes_proves_nothing():
    stored = replace(front(preset("paper-3"), "mode-selection"), bounds={0.0: 0.0, 1.0: 0.9})
    assert (stored.best(1).lower_bound, stored.best(1).gap, stored.worst_gap()) == (None,) * 3
