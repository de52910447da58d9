"""Other objectives and limits on every optimizer, against brute force."""

import itertools
import runpy
from dataclasses import replace

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.unsga3 import UNSGA3
from pymoo.optimize import minimize
from wider_model import PlainModel

from cachopt import CachingProblem, InputError, LimitsError, Scenario, evaluate, front, solve
from cachopt.model import Catalog, Rules, Sites, Users
from cachopt.objectives import RequestCost
from cachopt.optimizers import FastNSGA2
from own_objectives import (
    Copies,
    Lottery,
    all_values,
    assert_same_points,
    plain_front,
    plain_values,
)
from support import ROOT, interrupt, preset

THREE = ["outage", "fronthaul", "peak-load"]
PAIRS = [
    ("lottery", "fronthaul"),
    ("outage", "lottery"),
    ("senders", "lottery"),
    ("fronthaul", "outage"),
    ("outage", "fronthaul"),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_exact_proves_the_optimum_of_any_request_costs(seed):
    (scenario, values), names = all_values(seed), PAIRS[seed % len(PAIRS)]
    objectives = [Lottery(seed) if name == "lottery" else name for name in names]
    points = np.column_stack([values[name] for name in names])
    eta = [0.0, 0.3, 1.0, 1e-4][seed % 4]
    result = solve(scenario, eta, objectives=objectives)
    assert (result.method, result.status) == ("exact", "optimal")
    assert result.solutions[0].objective == pytest.approx((points @ [eta, 1 - eta]).min(), abs=1e-9)

    limited = seed % 2
    limit = (
        np.quantile(plain_front(points)[:, limited], 0.6) + 1e-8 * np.abs(points[:, limited]).max()
    )
    within, limits = points[points[:, limited] <= limit], {names[limited]: limit}
    whole = front(scenario, objectives=objectives, limits=limits)
    assert whole.complete
    assert_same_points(whole.scores, plain_front(within))
    for weight, bound in whole.bounds.items():
        assert bound <= (within @ [weight, 1 - weight]).min() + 1e-9 * np.abs(points).max()


@pytest.mark.parametrize("name", ["outage", "fronthaul"])
def test_a_limit_keeps_a_close_and_valid_bound(name):
    scenario, limit = preset("paper-3"), {"outage": 0.25, "fronthaul": 0.12}[name]
    truth = solve(scenario, 0.4, "exhaustive", limits={name: limit})
    assert truth.status == "optimal"
    assert truth.solutions[0].objective > solve(scenario, 0.4).solutions[0].objective
    best = truth.solutions[0].objective
    proven = solve(scenario, 0.4, limits={name: limit}).solutions[0]
    assert (proven.objective, proven.gap) == pytest.approx((best, 0), abs=1e-6)
    by_prices = solve(scenario, 0.4, "ga", limits={name: limit}, bound=True).solutions[0]
    assert by_prices.value(name) <= limit
    assert solve(scenario, 0.4).solutions[0].objective < by_prices.lower_bound <= best
    hull_only = solve(scenario, 0.4, "exact", options={"fills": 0}, limits={name: limit})
    assert 0.95 * best < hull_only.solutions[0].lower_bound <= best


@pytest.fixture(scope="module")
def small_case():
    """Three objectives and a limit on fetches: the scenario, and its front by brute force."""
    scenario = Scenario(
        Sites([[-0.5, 0.1], [0.4, 0.4], [0.2, -0.6]], 2),
        Catalog([9, 6, 4, 3, 2, 1], sizes=np.ones(6, dtype=int)),
        users=Users([[0.7, 0], [-0.3, 0.5], [-0.2, -0.4], [0.1, 0.1]]),
        rules=Rules(current={"1": ["1", "6"], "2": ["2", "5"], "3": ["4", "5"]}),
    )
    plain = PlainModel.of(scenario)
    rows = [plain_values(plain, scenario, one) for one in plain.placements()]
    assert len(rows) == 15**3
    within = np.array([[row[name] for name in THREE] for row in rows if row["fetch"] <= 3])
    return scenario, plain_front(within)


def test_exhaustive_agrees_with_brute_force_on_three_objectives_and_a_limit(small_case):
    scenario, expected = small_case
    result = front(scenario, objectives=THREE, limits={"fetch": 3})
    assert (result.method, result.status) == ("exhaustive", "complete")
    assert_same_points(result.scores, expected)
    assert all(one.measures["fetch"] == one.fetched <= 3 for one in result.solutions)
    assert len(front(scenario, objectives=THREE).solutions) != len(expected)


@pytest.mark.parametrize("name", ["nsga3", "nsga2", "sms-emoa", "spea2", "moead", "memetic-nsga2"])
@pytest.mark.slow
def test_evolution_reaches_the_hypervolume_of_that_front(small_case, name):
    scenario, expected = small_case
    settings = {"limits": {"fetch": 3}, "evaluations": 3000}
    seeds = range(5 if name == "moead" else 1)  # it varies most: from 0.93 to 0.99
    results = [front(scenario, name, objectives=THREE, seed=seed, **settings) for seed in seeds]
    reference = expected.max(axis=0) + 0.1 * np.ptp(expected, axis=0)
    best = moocore.hypervolume(expected, ref=reference)
    found = [moocore.hypervolume(result.scores, ref=reference) for result in results]
    assert (0.99 if name == "nsga3" else 0.95) * best <= np.median(found)
    assert max(found) <= best * (1 + 1e-7)
    assert all(one.fetched <= 3 for result in results for one in result.solutions)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ga", "memetic-ga"])
def test_a_weighted_sum_of_any_objectives_keeps_its_limit(small_case, name):
    arguments = {"objectives": ["peak-load", "worst-outage"], "limits": {"fetch": 2}}
    truth = solve(small_case[0], 0.7, "exhaustive", **arguments)
    found = solve(small_case[0], 0.7, name, evaluations=1200, **arguments)
    assert found.solutions[0].objective == pytest.approx(truth.solutions[0].objective)
    assert (truth.status, found.status) == ("optimal", "feasible")


def test_ties_over_the_limit_follow_the_seed(small_case):
    arguments = {"objectives": THREE, "limits": {"fetch": 1}, "evaluations": 150}
    directions = np.random.default_rng(0).dirichlet([1, 1, 1], 30)
    for optimizer in ({"name": "nsga3", "population": 30}, NSGA3(directions), UNSGA3(directions)):
        assert (
            len({tuple(front(small_case[0], optimizer, **arguments).trace) for _ in range(2)}) == 1
        )
    with pytest.raises(InputError, match="takes no constraints"):
        front(small_case[0], MOEAD(directions), **arguments)
    with pytest.raises(InputError, match="needs 3 columns, for outage, fronthaul and peak-load"):
        front(small_case[0], NSGA3(directions[:, :2]), **arguments)


@pytest.mark.parametrize(("name", "words"), [("exhaustive", "keeps"), ("nsga2", "was found")])
def test_limits_that_nothing_keeps_give_the_nearest_values(small_case, name, words):
    scenario = replace(small_case[0], rules=Rules())
    with pytest.raises(LimitsError, match=f"{words}.*senders 1 .the limit is 0.5") as caught:
        front(
            scenario, name, limits={"senders": 0.5}, evaluations=4000 if words == "keeps" else 200
        )
    assert caught.value.nearest["senders"] == pytest.approx(1)
    again = evaluate(scenario, caught.value.placement, objectives=["senders"])
    assert {key: again.value(key) for key in caught.value.nearest} == pytest.approx(
        caught.value.nearest
    )


@pytest.mark.parametrize("cut_short", [{"evaluations": 1}, {"time_limit": 1e-9}])
@pytest.mark.parametrize(("eta", "name"), [(0, "outage"), (1, "fronthaul")])
def test_a_baseline_within_the_limits_stands_in_for_a_run_cut_short(cut_short, eta, name):
    result = solve(preset("paper-7"), eta, limits={name: 0.1}, **cut_short)
    baseline = result.baselines["mpc" if name == "outage" else "lb-lcd"]
    assert tuple(result.scores[0]) == baseline
    assert "baselines stand in" in result.notes[-1]
    assert result.trace[-1][0] <= result.evaluations <= cut_short.get("evaluations", 3)


def test_no_baseline_stands_in_for_an_optimizer_that_finished():
    with pytest.raises(LimitsError):
        solve(preset("paper-7"), 0, "lb-lcd", limits={"outage": 0.1})


@pytest.mark.parametrize(
    ("limit", "shown"), [(0.1, "objective is 0.244748"), (0.01, "the nearest has")]
)
def test_ctrl_c_under_a_limit_exits_130(cli, monkeypatch, limit, shown):
    monkeypatch.setattr("cachopt.optimizers.exact.by_file.master.Master.solve", interrupt)
    printed = cli("solve", "paper-7", "--eta", 0, "--limit", f"outage={limit}", code=130)
    assert shown in printed.out + printed.err


def test_limits_are_constraints_of_the_pymoo_problem():
    problem = CachingProblem(preset("paper-3"), objectives=[*THREE, Copies], limits={"senders": 2})
    assert (problem.n_obj, problem.n_ieq_constr) == (4, 1)
    found = minimize(problem, FastNSGA2(20), ("n_gen", 8), seed=1)
    senders = problem.measure_placements(problem.matrices(found.X))[:, -1]
    assert found.G[:, 0] == pytest.approx((senders - 2) / 2)
    assert senders.max() <= 2
    assert front(problem, "lb-lcd").objectives == (*THREE, "copies")
    with pytest.raises(InputError, match="other objectives or limits"):
        front(problem, objectives=THREE)


def test_the_hash_code_example_agrees_with_brute_force(tmp_path, monkeypatch, capsys):
    sizes, origin_ms, links = [5, 4, 3, 3, 9], [900, 400, 700], [{0: 20, 1: 300}, {1: 50}, {}]
    rows = [(0, 0, 31), (1, 0, 17), (2, 1, 40), (3, 1, 9), (1, 1, 23), (4, 2, 50), (1, 0, 5)]
    numbers = [len(sizes), len(links), len(rows), 2, 8, *sizes]
    for latency, own in zip(origin_ms, links, strict=True):
        numbers += [latency, len(own), *itertools.chain(*own.items())]
    (tmp_path / "tiny.in").write_text(" ".join(map(str, [*numbers, *itertools.chain(*rows)])))

    def saved_ms(held, video, endpoint):
        nearer = [ms for cache, ms in links[endpoint].items() if video in held[cache]]
        return origin_ms[endpoint] - min([origin_ms[endpoint], *nearer])

    subsets = [own for count in range(3) for own in itertools.combinations(range(5), count)]
    fitting = [own for own in subsets if sum(sizes[video] for video in own) <= 8]
    best = max(
        1000 * sum(count * saved_ms(held, *row) for *row, count in rows) // sum(r[2] for r in rows)
        for held in itertools.product(fitting, repeat=2)
    )
    monkeypatch.setattr("sys.argv", ["hash_code.py", str(tmp_path / "tiny.in")])
    runpy.run_path(str(ROOT / "examples/hash_code.py"), run_name="__main__")
    assert capsys.readouterr().out.startswith(f"score {best}: optimal, by exact")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["memetic-ga", "memetic-nsga2", "nsga2"])
@pytest.mark.parametrize("objective", ["fetch", "senders"])
def test_a_large_catalogue_is_searched_on_few_files_with_those_held_now(name, objective):
    current = {"1": ["1500", "2"], "2": ["700", "1"], "3": ["1", "3"]}
    scenario = replace(preset("paper-3"), catalog=Catalog.zipf(2000, 1), rules=Rules(current))
    result = solve(scenario, 0.9, name, objectives=[objective, "outage"], evaluations=250)
    assert any("uses only 72 files" in note for note in result.notes)
    if objective == "fetch":
        assert result.solutions[0].fetched == result.solutions[0].measures["fetch"] == 0


class Delay(RequestCost):
    def __init__(self, unit_ms: float = 1.0):
        self.unit_ms = unit_ms

    def cost(self, holders, scenario):
        return np.where(holders.any(axis=1), 2.0 * holders.sum(axis=1), 30) / self.unit_ms


@pytest.mark.parametrize("optimizer", ["greedy", "ga"])
def test_a_swept_front_does_not_depend_on_the_units(optimizer):
    volumes = []
    for unit_ms in (1, 20, 1e-6):
        objectives = [Delay(unit_ms), "outage"]
        scores = front(preset("paper-7"), optimizer, objectives=objectives, evaluations=2200).scores
        volumes.append(moocore.hypervolume(scores * [unit_ms, 1], ref=[30, 0.8]))
    # Rounding can break a tie of the GA in another way, as another seed would.
    assert volumes == pytest.approx([volumes[0]] * 3, rel=0.02 if optimizer == "ga" else 1e-9)
    assert len(scores) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["outage", "fronthaul", "senders", "worst-outage"])
def test_a_single_objective_needs_no_weight(name):
    other = "outage" if name == "fronthaul" else "fronthaul"
    every = front("paper-3", "exhaustive", objectives=[name, other])
    result = solve("paper-3", objectives=[name])
    (found,) = result.solutions
    assert found.objective == pytest.approx(found.value(name))
    assert found.objective == pytest.approx(min(one.value(name) for one in every.solutions))
    assert f"only {name} was minimised" in result.notes[-1]
    with pytest.raises(InputError, match="takes no η"):
        solve("paper-3", 0.4, objectives=[name])
    with pytest.raises(InputError, match="need a weight"):
        solve("paper-3", objectives=[name, other])
