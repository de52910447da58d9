"""Encodings, the continuous problem, and pymoo's algorithms for real variables."""

import itertools

import numpy as np
import pytest
from pymoo.algorithms.moo.cmopso import CMOPSO
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsde import NSDE
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex import (
    brkga,
    cmaes,
    de,
    direct,
    es,
    g3pcx,
    ga,
    isres,
    nelder,
    nrbo,
    pattern,
    pso,
    pso_ep,
    sres,
)
from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution

from cachopt import (
    ContinuousProblem,
    InputError,
    Optimizer,
    PluginError,
    Scenario,
    evaluate,
    front,
    solve,
)
from cachopt.model import Catalog, Sites
from cachopt.operators import Encoding
from cachopt.scenario.samples import scenario_with_each_feature
from support import assert_sound, cachopt, preset

FOR_ONE_WEIGHT = [
    *(brkga.BRKGA, cmaes.CMAES, cmaes.SimpleCMAES, cmaes.BIPOPCMAES, de.DE, direct.DIRECT, es.ES),
    *(g3pcx.G3PCX, isres.ISRES, nelder.NelderMead, nrbo.NRBO, pattern.PatternSearch, pso.PSO),
    *(pso_ep.EPPSO, sres.SRES),
]
NEW = ["de", "pso", "cma-es", "brkga", "gde3", "annealing", "tabu", "random-search"]


@pytest.mark.parametrize("encoding", ["threshold", "keys"])
@pytest.mark.parametrize("feature", scenario_with_each_feature())
def test_a_vector_scores_as_the_placement_that_it_stands_for(encoding, feature):
    problem = ContinuousProblem(scenario_with_each_feature()[feature], 0.3, encoding=encoding)
    vectors = np.random.default_rng(0).random((6, problem.n_var))
    expected = [evaluate(problem.scenario, problem.decode(x), 0.3).objective for x in vectors]
    assert problem.evaluate(vectors)[:, 0] == pytest.approx(expected)
    assert list(map(problem, vectors)) == pytest.approx(expected)


def test_what_the_genes_mean():
    scenario = Scenario(Sites([[0, 0], [0.5, 0]], 2, fill="at-most"), Catalog([5, 4, 3, 2, 1]))
    genes = [0.2, 0.9, 0.6, 0.1, 0.3, 0.4, 0.8, 0.0]

    def held(encoding, vector):
        problem = ContinuousProblem(scenario, 0.5, encoding=encoding, repair="capacity")
        return list(scenario.placement_to_ids(problem.decode(vector)).values())

    assert held("keys", genes) == [["2", "4"], ["1", "3"]]
    assert held("threshold", [*genes, 1.0]) == [["4"], ["1"]]  # a level of 0.75
    assert held("threshold", [*genes, 0.0]) == [["1", "2"], ["1", "3"]]  # 0.1, and the repair


def test_with_sizes_the_window_goes_by_requests_per_byte():
    catalog = Catalog([9, 5, 3, 1], sizes=[10, 10, 1, 1])
    scenario = Scenario(Sites([[0, 0]], capacity_bytes=11), catalog)
    problem = ContinuousProblem(scenario, 0.5, encoding="keys")
    assert problem.n_var == 3
    assert scenario.placement_to_ids(problem.decode([0.9, 0.1, 0.5])) == {"1": ["1", "4"]}


def test_limits_are_constraints_and_a_call_is_penalised():
    problem = ContinuousProblem(preset("paper-3"), 0.0, limits={"outage": 0.3})
    found = minimize(problem, de.DE(20), ("n_gen", 8), seed=1)
    assert evaluate(problem.scenario, problem.decode(found.X)).outage <= 0.3
    vectors = np.random.default_rng(0).random((30, problem.n_var))
    is_over = problem.evaluate(vectors)[1][:, 0] > 0
    assert 0 < is_over.sum() < 30
    assert [problem(vector) >= 1e9 for vector in vectors] == is_over.tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("algorithm", [*FOR_ONE_WEIGHT, CMOPSO, GDE3, MOPSO_CD, NSDE])
def test_each_of_pymoos_algorithms_for_real_variables_runs(algorithm):
    def run(given):
        if algorithm in FOR_ONE_WEIGHT:
            return solve(preset("paper-3"), 0.4, given, evaluations=250)
        return front(preset("paper-3"), given, evaluations=250)

    as_class, as_object = run(algorithm), run(algorithm())
    assert_sound(as_class, 250)
    assert (as_class.solutions, as_class.trace) == (as_object.solutions, as_object.trace)
    assert [as_object.settings[kind]["name"] for kind in ("encoding", "repair")] == [
        "threshold",
        "rerank",
    ]


def test_naming_an_encoding_puts_a_genetic_algorithm_on_real_numbers():
    kinds = []
    for run, algorithm in (
        (front, NSGA2),
        (lambda *given, **more: solve(given[0], 0.4, given[1], **more), ga.GA),
    ):
        for encoding in (None, "keys"):
            run(
                preset("paper-3"),
                algorithm(10),
                encoding=encoding,
                evaluations=15,
                callback=lambda state: kinds.append(state.pop[0].X.dtype.kind),
            )
    assert kinds == ["b", "f", "b", "f"]
    with pytest.raises(InputError, match="'greedy' uses no encoding; choose one on real numbers"):
        solve("paper-3", 0.4, "greedy", encoding="keys")


@pytest.mark.parametrize("mine", [lambda search, encoding="a": 0, lambda search, evaluations=1: 0])
def test_an_option_cannot_have_a_name_that_every_optimizer_has(mine):
    with pytest.raises(PluginError, match=r"has an option '(encoding|evaluations)'.*rename it"):
        solve("paper-3", 0.4, mine)


def test_scipy_is_charged_and_its_best_is_the_result():
    seen = []

    class ScipyDE(Optimizer):
        operators = {"encoding": "keys", "repair": "rerank"}  # noqa: RUF012

        def solve(self, search):
            problem = search.continuous_problem

            def noted(vector):
                seen.append(problem(vector))
                return seen[-1]

            differential_evolution(noted, [(0, 1)] * problem.n_var, seed=search.rng, popsize=1)

    result = solve(preset("paper-3"), 0.4, ScipyDE, evaluations=60)
    assert (result.evaluations, result.solutions[0].objective) == (60, pytest.approx(min(seen)))
    assert len(seen) == 60


@pytest.mark.parametrize("name", NEW)
def test_a_limit_is_kept_near_its_optimum(name):
    limits = {"outage": 0.3}
    optimum = solve(preset("paper-3"), 0.1, "exhaustive", limits=limits).solutions[0].objective
    (best,) = solve(preset("paper-3"), 0.1, name, limits=limits, evaluations=600).solutions
    assert best.outage <= 0.3
    assert best.objective <= 1.05 * optimum


@pytest.mark.parametrize("name", ["annealing", "tabu"])
def test_a_walk_takes_any_mutation_and_a_start(name):
    scenario = preset("paper-7")
    first = solve(scenario, 0.4, name, mutation="flip", evaluations=100)
    later = solve(scenario, 0.4, name, start=first, evaluations=300)
    assert later.solutions[0].objective < first.solutions[0].objective
    stuck = solve(scenario, 0.4, name, mutation="none")
    assert (stuck.evaluations, "ended early" in stuck.notes[0]) == (20, True)


@pytest.mark.parametrize(
    ("genes", "decoded", "cause"),
    [
        (0, None, "has 0 genes"),
        (3, lambda vectors, problem: vectors > 0.5, r"returned shape \(50, 3\)"),
        (3, lambda vectors, problem: vectors.sort(), "failed: ValueError"),
    ],
)
def test_a_faulty_encoding_is_named(genes, decoded, cause):
    methods = {"genes": lambda *_: genes, "decode": lambda _, *given: decoded(*given)}
    with pytest.raises(PluginError, match=f"encoding 'Faulty' {cause}"):
        solve("paper-3", 0.4, "de", encoding=type("Faulty", (Encoding,), methods))


def test_what_would_not_fit_in_memory_is_refused_at_once():
    large = Scenario.load("paper-3", {"catalog.files": 100_000, "sites.capacity": 5000})
    with pytest.raises(InputError, match="grows with the square of the genes"):
        solve(large, 0.4, cmaes.CMAES)
    with pytest.raises(InputError, match="would hold 1,000 vectors of 45,001 genes"):
        solve(large, 0.4, brkga.BRKGA)
    with pytest.raises(InputError, match="'mopso' does not support limits"):
        front("paper-3", "mopso", limits={"outage": 0.3})


def test_another_librarys_algorithm_for_real_variables_is_recognised():
    class Differences(InfillCriterion):
        def _do(self, problem, pop, n_offsprings, random_state, **_):
            base, one, other = pop.get("X")[random_state.integers(len(pop), size=(3, n_offsprings))]
            return Population.new(X=np.clip(base + 0.5 * (one - other), 0, 1))

    result = solve(preset("paper-3"), 0.4, ga.GA(10, mating=Differences()), evaluations=40)
    assert (result.evaluations, result.settings["encoding"]["name"]) == (40, "threshold")


@pytest.mark.slow
def test_the_terminal_and_the_page_name_the_encoding_and_the_repair(tmp_path):
    flags = ["--optimizer", "de", "--encoding", "keys", "--evaluations", "60", "--out", tmp_path]
    shown = cachopt("solve", "paper-3", "--eta", "0.4", *flags).stdout
    for text in (shown, (tmp_path / "report.html").read_text()):
        assert "de with the encoding keys and the repair rerank, seed 0" in text


def generations(run, *arguments, look, **more):
    seen = []
    run(*arguments, callback=lambda algorithm: seen.append(look(algorithm)), **more)
    return seen


def test_de_changes_genes_by_its_difference_alone():
    options = {"crossover_rate": 0, "population": 20}
    seen = generations(
        solve,
        *(preset("paper-7"), 0.4, "de"),
        look=lambda state: (state.off.get("X"), state.pop.get("X")),
        evaluations=400,
        options=options,
    )
    for (_, parents), (children, _) in itertools.pairwise(seen):
        assert (children != parents).sum(axis=1).max() == 1


def test_pso_moves_by_its_velocity_alone_and_loses_it_at_the_bounds():
    seen = generations(
        solve,
        *(preset("paper-7"), 0.4, "pso"),
        look=lambda state: state.particles.get("X", "V"),
        evaluations=300,
    )
    for (before, _), (after, speed) in itertools.pairwise(seen):
        is_free = (after > 0) & (after < 1)
        assert after[is_free] == pytest.approx((before + speed)[is_free])
        assert not speed[~is_free].any()
    assert not is_free.all()


def test_cma_es_restarts_with_twice_the_population():
    sizes = generations(
        solve, preset("paper-3"), 0.4, "cma-es", look=lambda state: state.es.popsize
    )
    first, second, third, *_ = dict.fromkeys(sizes)
    assert (second, third) == (2 * first, 4 * first)


def test_mopso_flies_every_swarm_that_it_pays_for():
    assert len(generations(front, preset("paper-3"), "mopso", look=id, evaluations=500)) == 5


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["mopso", MOPSO_CD, CMOPSO])
def test_a_full_archive_is_cut_by_the_seed(optimizer):
    objectives = ["outage", "fronthaul", "senders", "peak-load"]
    first, second = (
        front("districts", optimizer, objectives=objectives, evaluations=4000, seed=1)
        for _ in range(2)
    )
    assert len(first.solutions) > 200
    assert np.array_equal(first.scores, second.scores)


def test_the_settings_name_the_variant():
    result = solve(preset("paper-3"), 0.4, "de", evaluations=60, options={"base": "rand"})
    assert result.settings["optimizer"]["variant"] == "DE/rand/1/bin"
