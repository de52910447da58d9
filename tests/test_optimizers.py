import importlib.util
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from cachopt import InputError, Scenario, front, solve
from cachopt.fronts import pareto
from cachopt.model import Catalog, MeasuredRadio, PhysicalRadio, Sites, Users
from cachopt.plugins import registry
from cachopt.testing import check_optimizer
from reference import REFERENCE
from support import (
    ETAS,
    assert_sound,
    every_score,
    hexagonal,
    paper_7_score,
    plain_scorer,
    preset,
    scattered,
    tiny_scenarios,
)

OPTIMIZERS = list(registry._BUILT_INS["optimizer"])
EVOLUTIONARY = ["ga", "nsga2", "nsga3", "sms-emoa", "spea2", "moead", "memetic-ga", "memetic-nsga2"]
TRIANGLE = [[0.3, 0], [-0.2, 0.3], [0, -0.5]]
USERS = Users([[0, 0], [0.6, 0.2], [-0.4, -0.7]])
EDGE_CASES = {
    "one site": Scenario(Sites([[0.2, 0]], 2), Catalog.zipf(5, 1), users=USERS),
    "one file": Scenario(Sites(TRIANGLE, 1), Catalog([3]), users=USERS),
    "room for all": Scenario(Sites(TRIANGLE, 2), Catalog.zipf(4, 1), users=USERS),
    "no room": Scenario(Sites(TRIANGLE, 0), Catalog.zipf(4, 1), users=USERS),
    "flat": Scenario(Sites(TRIANGLE, 1), Catalog.zipf(4, 0), users=USERS),
    "one point": Scenario(Sites([[0.3, 0]] * 3, 1), Catalog([2, 5, 2, 2]), users=USERS),
}


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.parametrize("rule", ["converged", "simpson"])
def test_exhaustive_search_finds_the_reference_optima(rule):
    found = [objective(preset("paper-3", rule), eta, "exhaustive") for eta in ETAS]
    assert found == pytest.approx(REFERENCE["paper-3", rule]["optima"], abs=1e-6)


@settings(max_examples=25)
@given(tiny_scenarios())
def test_exhaustive_search_matches_plain_enumeration(scenario):
    scores, result = every_score(scenario), front(scenario, "exhaustive")
    assert result.evaluations == len(scores)
    assert result.complete
    assert result.scores == pytest.approx(scores[pareto.non_dominated(scores.round(13))], abs=1e-9)


def test_exhaustive_search_refuses_with_the_count():
    with pytest.raises(InputError, match=r"1\.92e44 placements"):
        solve(preset("paper-7"), 0.4, "exhaustive")
    with pytest.raises(InputError, match=r"e\d{6} placements"):
        front(hexagonal(1, 10**6, 10**4), "exhaustive")


def test_a_search_cut_short_claims_nothing():
    result = front(preset("paper-3"), "exhaustive", evaluations=500)
    assert (result.evaluations, result.complete, result.bounds) == (500, False, {})


def test_the_ga_finds_the_placements_of_table_5():
    table = ["12 34 56"] * 2 + ["12 13 45"] + ["12 13 14"] * 2 + ["13 12 12"] + ["12 12 12"] * 5
    for eta, expected in zip(ETAS, table, strict=True):
        placement = solve(preset("paper-3", "simpson"), eta, "ga").solutions[0].placement
        assert " ".join(map("".join, placement.values())) == expected


def test_nsga2_finds_all_34_points():
    # About one run in forty misses a point, and which one depends on the processor's last bits.
    whole = front(preset("paper-3"), "exhaustive")
    runs = [front(preset("paper-3"), "nsga2", seed=n, options={"window": "all"}) for n in range(8)]
    assert len(whole.solutions) == 34
    assert sum(run.scores == pytest.approx(whole.scores) for run in runs) >= 7


@pytest.mark.parametrize("step", range(1, 7))
def test_quality_of_the_gas_on_paper_7(step):
    scenario, eta = preset("paper-7"), step / 10
    optimum = REFERENCE["paper-7", "converged"]["optima"][step]
    plain, memetic = (
        np.array([objective(scenario, eta, name, seed=seed, evaluations=5000) for seed in range(5)])
        for name in ("ga", "memetic-ga")
    )
    assert plain.max() <= objective(scenario, eta, "mode-selection")
    assert np.median(plain) <= 1.1 * optimum
    assert np.median(memetic) <= 1.001 * optimum
    assert memetic.max() <= 1.005 * optimum


@pytest.mark.parametrize(("name", "score"), [("nsga2", 1.01), ("memetic-nsga2", 1.025)])
def test_quality_of_the_fronts_on_paper_7(name, score):
    runs = [front(preset("paper-7"), name, seed=seed, evaluations=20_000) for seed in range(3)]
    assert min(map(paper_7_score, runs)) >= score


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_every_optimizer_conforms(name):
    check_optimizer(name, evaluations=120)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_the_budget_is_never_exceeded(name):
    for budget in (1, 2, 7, 131):
        assert_sound(solve(preset("paper-3"), 0.3, name, evaluations=budget), budget)
        assert_sound(front(preset("paper-3"), name, evaluations=budget), budget)


@pytest.mark.parametrize("eta", [None, 0.4])
def test_the_trace_tells_what_any_smaller_budget_would_have_given(eta):
    def run(budget):
        if eta is None:
            return front(preset("paper-3"), "exhaustive", evaluations=budget)
        return solve(preset("paper-3"), eta, "exhaustive", evaluations=budget)

    trace = np.array(run(None).trace)
    for budget in (3, 700, 5000):
        seen = trace[trace[:, 0] <= budget, 1:]
        expected = seen[pareto.non_dominated(seen)] if eta is None else seen[-1:]
        assert run(budget).scores == pytest.approx(expected)


def test_the_count_is_what_was_really_scored(monkeypatch):
    from cachopt.local_search import descent

    scenario, scored = Scenario.load("paper-7"), []
    score_many, score_moves = scenario.evaluator.score_many, descent._score
    monkeypatch.setattr(
        scenario.evaluator,
        "score_many",
        lambda sets, *rest: scored.append(len(sets)) or score_many(sets, *rest),
    )
    monkeypatch.setattr(
        descent, "_score", lambda *given: scored.append(len(given[2])) or score_moves(*given)
    )
    assert solve(scenario, 0.3, "memetic-ga", evaluations=777).evaluations == sum(scored) == 777


@pytest.mark.parametrize("case", EDGE_CASES)
@pytest.mark.parametrize("name", [*EVOLUTIONARY, "auto", "column-search", "exhaustive"])
def test_edge_cases_give_the_optimum(name, case):
    scenario = EDGE_CASES[case]
    scores = every_score(scenario)
    for eta in (0, 0.4, 1):
        result = solve(scenario, eta, name, evaluations=300)
        assert_sound(result, 300)
        assert result.solutions[0].objective == pytest.approx(
            (scores @ [eta, 1 - eta]).min(), abs=1e-9
        )


@pytest.mark.parametrize("name", EVOLUTIONARY)
def test_every_operator_works_with_every_algorithm(name):
    pairs = [(kind, one) for kind in registry.KINDS[1:] for one in registry._BUILT_INS[kind]]
    if importlib.util.find_spec("cachopt_operators"):
        pairs += [("crossover", "site-exchange"), ("mutation", "popularity")]
    for (kind, operator), fill in zip(
        pairs * 2, ["exact"] * len(pairs) + ["at-most"] * len(pairs), strict=True
    ):
        scenario = scattered(0, 4, 14, [3, 0, 1, 4], fill=fill)
        chosen = {"evaluations": 90, "seed": 5, "options": {"population": 12}, kind: operator}
        first, again = (solve(scenario, 0.5, name, **chosen) for _ in range(2))
        assert_sound(first, 90)
        assert (first.solutions, first.trace) == (again.solutions, again.trace)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_every_optimizer_takes_every_radio(name):
    table = MeasuredRadio(np.array([[9, -np.inf, 2], [-np.inf, 4, 6], [-np.inf] * 3]))
    measured = Scenario(
        Sites(None, 1, ids="abc"), Catalog.zipf(5, 1), users=Users(None, [3, 2, 1]), radio=table
    )
    physical = Scenario(
        Sites(TRIANGLE, 1), Catalog.zipf(5, 1), radio=PhysicalRadio((5, 0, 2), 0, 4)
    )
    for scenario in (measured, physical):
        found = solve(scenario, 0.5, name, evaluations=150, bound=True).solutions[0]
        assert found.lower_bound == pytest.approx(objective(scenario, 0.5, "exhaustive"))
        assert found.objective >= found.lower_bound


@pytest.mark.parametrize("name", ["memetic-ga", "memetic-nsga2", "greedy", "ga"])
def test_heuristics_work_at_64_sites_without_the_exact_solver(name, monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)
    result = solve(scattered(0, 64, 90, 2, users=6), 0.4, name, evaluations=300)
    assert_sound(result, 300)
    assert result.solutions[0].objective <= result.baselines["mpc"].objective(0.4) + 1e-12


@pytest.mark.parametrize(
    ("seed", "eta", "fill"),
    list(itertools.product(range(3), [0.1, 0.5, 0.9], ["exact", "at-most"])),
)
def test_greedy_matches_a_plain_loop(seed, eta, fill):
    scenario = scattered(seed, 4, 9, [3, 1, 0, 2], users=4, fill=fill)
    score, held = plain_scorer(scenario), [set() for _ in range(4)]

    def value(site=None, rank=None):
        return score([own | {rank} if at == site else own for at, own in enumerate(held)]) @ [
            eta,
            1 - eta,
        ]

    while moves := [
        (s, r)
        for s in range(4)
        for r in range(9)
        if r not in held[s] and len(held[s]) < scenario.sites.capacity[s]
    ]:
        site, rank = min(moves, key=lambda move: value(*move))
        if fill == "at-most" and value(site, rank) >= value():
            break
        held[site].add(rank)
    assert objective(scenario, eta, "greedy") == pytest.approx(value(), abs=1e-9)


def test_mode_selection_turns_at_eta0():
    scenario, eta0 = preset("paper-7"), REFERENCE["paper-7", "converged"]["eta0"]
    for eta, scheme in ((eta0 - 1e-5, "lb-lcd"), (eta0 + 1e-5, "mpc")):
        assert (
            solve(scenario, eta, "mode-selection").solutions
            == solve(scenario, eta, scheme).solutions
        )


@pytest.mark.parametrize(
    ("name", "expected"), [("random", [2 / 3] * 3), ("probabilistic", [0.9238, 0.7833, 0.2929])]
)
def test_random_schemes_draw_without_replacement(name, expected):
    scenario = Scenario(Sites([[0, 0]] * 20, 2), Catalog([6, 3, 1]), users=USERS)
    draws = [
        solve(scenario, 0.5, name, seed=seed).solutions[0].ranked.to_matrix() for seed in range(150)
    ]
    assert np.mean(draws, axis=(0, 2)) == pytest.approx(expected, abs=0.03)


def test_the_ga_records_each_generation_and_stops_when_it_stalls():
    result = solve(preset("paper-7"), 1.0, "ga", options={"stall": 5})
    spent, best, mean = np.array(result.generations).T
    assert spent.tolist() == [50, 90, 130, 170, 210, 250]
    assert (best <= mean).all()
    assert (result.stopped, best[-1]) == ("finished", pytest.approx(result.solutions[0].objective))


@pytest.mark.parametrize("name", ["ga", "nsga2", "memetic-ga", "exact", "column-search", "greedy"])
@pytest.mark.parametrize("after", [1, 4])
def test_ctrl_c_returns_the_best_so_far(name, after):
    ticks = itertools.count(1)

    def press(activity, share_done):
        if next(ticks) == after:
            raise KeyboardInterrupt

    result = front(hexagonal(1, 200, 20), name, progress=press)
    assert_sound(result)
    assert (result.stopped, result.complete) == ("interrupted", False)
    assert "best found so far" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["ga", "nsga2", "exact", "column-search"])
def test_the_time_limit_returns_the_best_so_far(name):
    result = solve(hexagonal(2, 100, 5), 0.4, name, time_limit=1e-6, evaluations=10**9)
    assert_sound(result)
    assert (result.stopped, result.status) == ("time-limit", "feasible")
    assert (result.solutions[0].lower_bound is not None) == (name == "exact")


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="'auto'"):
        front(hexagonal(1, 2_000_000, 50_000), "nsga2")
