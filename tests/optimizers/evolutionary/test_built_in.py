import importlib.util

import numpy as np
import pytest

from cachopt import InputError, Scenario, front, solve
from cachopt.operators import LocalSearch
from cachopt.plugins.built_ins import BUILT_INS
from cachopt.plugins.kinds import OPERATOR_KINDS
from reference import REFERENCE
from support import (
    ETAS,
    assert_sound,
    hexagonal,
    paper_7_score,
    preset,
    scattered,
)

EVOLUTIONARY = ["ga", "nsga2", "nsga3", "sms-emoa", "spea2", "moead", "memetic-ga", "memetic-nsga2"]


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.slow
def test_the_ga_finds_the_placements_of_table_5():
    table = ["12 34 56"] * 2 + ["12 13 45"] + ["12 13 14"] * 2 + ["13 12 12"] + ["12 12 12"] * 5
    for eta, expected in zip(ETAS, table, strict=True):
        placement = solve(preset("paper-3", "simpson"), eta, "ga").solutions[0].placement
        assert " ".join(map("".join, placement.values())) == expected


@pytest.mark.slow
def test_nsga2_finds_all_34_points():
    # About one run in forty misses a point, and which one depends on the processor's last bits.
    whole = front(preset("paper-3"), "exhaustive")
    runs = [front(preset("paper-3"), "nsga2", seed=n, options={"window": "all"}) for n in range(8)]
    assert len(whole.solutions) == 34
    assert sum(run.scores == pytest.approx(whole.scores) for run in runs) >= 7


@pytest.mark.slow
@pytest.mark.parametrize("step", range(1, 7))
def test_quality_of_the_gas_on_paper_7(step):
    scenario, eta = preset("paper-7"), step / 10
    optimum = REFERENCE["paper-7", "converged"]["optima"][step]
    plain, memetic = (
        np.array([objective(scenario, eta, name, seed=seed, evaluations=most) for seed in range(5)])
        for name, most in (("ga", 5000), ("memetic-ga", 1000))
    )
    assert plain.max() <= objective(scenario, eta, "mode-selection")
    assert np.median(plain) <= 1.1 * optimum
    assert np.median(memetic) <= 1.001 * optimum
    assert memetic.max() <= 1.005 * optimum


@pytest.mark.parametrize(("name", "score"), [("nsga2", 1.01), ("memetic-nsga2", 1.025)])
@pytest.mark.slow
def test_quality_of_the_fronts_on_paper_7(name, score):
    runs = [front(preset("paper-7"), name, seed=seed, evaluations=20_000) for seed in range(3)]
    assert min(map(paper_7_score, runs)) >= score


def test_the_count_is_what_was_really_scored(monkeypatch):
    from cachopt.operators.local_search import descent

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


@pytest.mark.slow
@pytest.mark.parametrize("name", EVOLUTIONARY)
def test_every_operator_works_with_every_algorithm(name, impatient_mating):
    pairs = [(kind, one) for kind in OPERATOR_KINDS for one in BUILT_INS[kind]]
    if importlib.util.find_spec("cachopt_operators"):
        pairs += [("crossover", "site-exchange"), ("mutation", "popularity")]
    for (kind, operator), fill in zip(
        pairs * 2, ["exact"] * len(pairs) + ["at-most"] * len(pairs), strict=True
    ):
        scenario = scattered(0, 4, 14, [3, 0, 1, 4], fill=fill)
        chosen = {"evaluations": 48, "seed": 5, "options": {"population": 12}, kind: operator}
        first, again = (solve(scenario, 0.5, name, **chosen) for _ in range(2))
        assert_sound(first, 48)
        assert (first.solutions, first.trace) == (again.solutions, again.trace)


def test_the_ga_records_each_generation_and_stops_when_it_stalls():
    result = solve(preset("paper-7"), 1.0, "ga", options={"stall": 5})
    spent, best, mean = np.array(result.generations).T
    assert spent.tolist() == [50, 90, 130, 170, 210, 250]
    assert (best <= mean).all()
    assert (result.stopped, best[-1]) == ("finished", pytest.approx(result.solutions[0].objective))


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="'auto'"):
        front(hexagonal(1, 2_000_000, 50_000), "nsga2")


@pytest.mark.parametrize("name", ["memetic-ga", "memetic-nsga2"])
def test_the_local_search_can_be_switched_off(name, monkeypatch):
    monkeypatch.setattr(LocalSearch, "improve", lambda *_: pytest.fail("it searched"))
    result = solve(preset("paper-7"), 0.4, name, options={"local_search": False}, evaluations=300)
    assert result.evaluations == 300


@pytest.mark.parametrize("name", ["ga", "nsga2", "memetic-nsga2"])
def test_crossover_and_mutation_can_be_switched_off(name, impatient_mating):
    def improves(**operators):
        options = {"local_search": False} if "memetic" in name else {}
        result = front(preset("paper-7"), name, options=options, evaluations=1100, **operators)
        first_population = 50 if name == "ga" else 100
        return any(
            (row[0] - 1) % (100 if name == "ga" else 1100) >= first_population
            for row in result.trace
        )

    assert improves(crossover="none")
    assert improves(mutation="none")
    assert not improves(crossover="none", mutation="none")
