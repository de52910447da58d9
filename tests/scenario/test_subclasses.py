"""Every step honours a user's subclass of the model, or refuses it by name."""

import pickle
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pytest
from matplotlib.figure import Figure

from cachopt import (
    CachingProblem,
    InputError,
    Result,
    Scenario,
    evaluate,
    front,
    inspect_scenario,
    simulate,
    solve,
)
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import (
    Catalog,
    Cell,
    Evaluator,
    Integration,
    MeasuredRadio,
    Network,
    NormalizedRadio,
    PhysicalRadio,
    Score,
    Sites,
    Users,
    mpc,
)
from cachopt.report import plot_convergence, plot_outage_map, write_result
from cachopt.study.plan import make_plan
from cachopt.testing import check_operator, check_optimizer
from support import records_of, scattered

PLAIN = scattered(1, 3, 6, 2)
WEAKER = replace(PLAIN, radio=NormalizedRadio(total_snr_db=13))


@dataclass(frozen=True)
class Lossy(NormalizedRadio):
    extra_db: float = 10
    why: str = "walls"

    def mean_snr(self, distance, cell_radius):
        return super().mean_snr(distance, cell_radius) / 10 ** (self.extra_db / 10)


class LossyLink(PhysicalRadio):
    def mean_snr(self, distance, cell_radius):
        return super().mean_snr(distance, cell_radius) / 10


class Duck:
    threshold_db = 3.0

    def mean_snr(self, distance, cell_radius):
        return 10**-0.7 / 3 / distance**3


class Weak(Network):
    @cached_property
    def evaluator(self):
        return Evaluator(self.catalog, WEAKER.evaluator.outage)


class WeakScenario(Scenario):
    @property
    def evaluator(self):
        return Evaluator(self.catalog, WEAKER.evaluator.outage)


class Halved(Evaluator):
    def score(self, placement):
        outage, fronthaul = super().score(placement)
        return Score(outage / 2, fronthaul)


def rebuilt(kind):
    return kind(*(getattr(PLAIN, one.name) for one in fields(Network) if not one.kw_only))


def given(evaluator, kind=Scenario):
    scenario = rebuilt(kind)
    object.__setattr__(scenario, "evaluator", evaluator)
    return scenario


OWN_RADIOS = {
    "Lossy": replace(PLAIN, radio=Lossy()),
    "LossyLink": replace(PLAIN, radio=LossyLink(23 - 10 * np.log10(3), 0, 20)),
    "Duck": replace(PLAIN, radio=Duck()),
}
OWN_EVALUATORS = {
    "Weak": rebuilt(Weak),
    "WeakScenario": rebuilt(WeakScenario),
    "Scenario": given(WEAKER.evaluator, Network),
}
ALL_WEAKER = OWN_RADIOS | OWN_EVALUATORS


def study_points(*scenarios, **keys):
    listed = [{"name": one, "label": str(at)} for at, one in enumerate(scenarios)]
    plan = make_plan({"scenarios": listed, "optimizers": ["mpc"], "seeds": 1} | keys)
    runs = [task for task in plan.tasks if task.optimizer]
    return [record["points"][0] for record in records_of(plan, runs)]


@pytest.mark.parametrize("name", ALL_WEAKER)
def test_a_subclass_is_solved_and_saved_but_not_scored_as_its_base(name, tmp_path):
    result = front(ALL_WEAKER[name])
    assert result.scores == pytest.approx(front(WEAKER).scores)
    copied = pickle.loads(pickle.dumps(result.scenario))
    assert evaluate(copied, result.knee()).outage == result.knee().outage
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path)
    assert loaded.to_dict() == result.to_dict()
    for score_again in (
        lambda: evaluate(loaded.scenario, loaded.knee()),
        lambda: simulate(loaded.scenario, loaded.knee()),
        lambda: solve(loaded.scenario, 0.4),
        lambda: inspect_scenario(loaded.scenario),
        lambda: loaded.scenario.evaluator,
        lambda: plot_outage_map(Figure().subplots(), loaded.knee()),
        lambda: plot_convergence(Figure().subplots(), loaded),
    ):
        with pytest.raises(InputError, match=f"{name}.* not stored"):
            score_again()


def test_a_study_keeps_subclasses_apart():
    plain, weaker = (evaluate(one, mpc(one)).outage for one in (PLAIN, WEAKER))
    outages = [outage for outage, _ in study_points(PLAIN, *ALL_WEAKER.values())]
    assert outages == pytest.approx([plain] + [weaker] * len(ALL_WEAKER))


def test_a_study_counts_added_fields_and_code_under_one_name():
    def scenario(extra_db):
        class Same(Scenario):
            @cached_property
            def evaluator(self):
                return replace(PLAIN, radio=Lossy(extra_db=extra_db)).evaluator

        return rebuilt(Same)

    points = study_points(scenario(0), scenario(10), replace(PLAIN, radio=Lossy(extra_db=0)))
    assert np.array(points) == pytest.approx(np.array(study_points(PLAIN, WEAKER, PLAIN)))


@pytest.mark.parametrize("name", OWN_RADIOS)
def test_a_radio_is_simulated_and_mapped_by_its_own_formula(name):
    scenario = OWN_RADIOS[name]
    found, same = (simulate(one, mpc(one), trials=20_000) for one in (scenario, WEAKER))
    assert found.outage == same.outage
    maps = [
        plot_outage_map(Figure().subplots(), evaluate(one, mpc(one))).collections[0].get_array()
        for one in (scenario, WEAKER)
    ]
    assert np.allclose(*maps)
    assert inspect_scenario(scenario)["radio"] == "custom"


@pytest.mark.parametrize("name", OWN_EVALUATORS)
def test_an_evaluator_can_be_neither_simulated_nor_mapped(name):
    scenario = OWN_EVALUATORS[name]
    with pytest.raises(InputError, match=f"cannot follow {name}"):
        simulate(scenario, mpc(scenario))
    with pytest.raises(InputError, match=f"no map, as {name}"):
        plot_outage_map(Figure().subplots(), evaluate(scenario, mpc(scenario)))


def test_own_scoring_gets_no_bound_in_a_study():
    scenario = given(Halved(PLAIN.catalog, PLAIN.evaluator.outage))
    assert study_points(scenario)[0][0] == pytest.approx(evaluate(PLAIN, mpc(PLAIN)).outage / 2)
    plan = make_plan({"scenarios": [scenario], "optimizers": ["mpc"], "seeds": 1})
    assert len(plan.tasks) == 1
    assert "Halved scores the baselines" in inspect_scenario(scenario)["warnings"][-1]


def test_a_stored_result_is_drawn_and_takes_its_radio_back(tmp_path):
    front(OWN_RADIOS["Lossy"], "nsga2", evaluations=50).save(tmp_path / "result.json")
    loaded = Result.load(tmp_path)
    write_result(loaded, tmp_path / "again")
    assert "no map, as the code of Lossy" in (tmp_path / "again/report.html").read_text("utf-8")
    assert loaded.to_dict()["scenario"]["radio"]["values"]["extra_db"] == 10
    whole = replace(loaded.scenario, radio=Lossy())
    assert evaluate(whole, loaded.knee()).outage == pytest.approx(loaded.knee().outage)


def with_a_note(base):
    body = {"__annotations__": {"note": str}, "note": "mine", "describe": lambda self: self.note}
    return dataclass(frozen=True, eq=False)(type("Noted", (base,), body))


def harmless(base):
    return type("Mine", (base,), {"describe": lambda self: "mine"})


class Wrapped(Scenario):
    @cached_property
    def evaluator(self):
        return harmless(Evaluator)(self.catalog, super().evaluator.outage)


MEASURED = np.arange(36.0).reshape(12, 3) / 4


@pytest.mark.parametrize(
    ("scenario", "plain"),
    [
        (rebuilt(with_a_note(Scenario)), PLAIN),
        (rebuilt(with_a_note(Network)), PLAIN),
        (rebuilt(Wrapped), PLAIN),
        *(
            (replace(PLAIN, **{part: wrap(base)(*values)}), replace(PLAIN, **{part: base(*values)}))
            for part, wrap, base, values in [
                ("radio", with_a_note, NormalizedRadio, [20]),
                ("radio", with_a_note, PhysicalRadio, [20, 0, 20]),
                ("radio", with_a_note, MeasuredRadio, [MEASURED]),
                ("integration", with_a_note, Integration, []),
                ("catalog", harmless, Catalog, [[1, 3, 2]]),
                ("sites", harmless, Sites, [PLAIN.sites.positions, 1]),
                ("users", harmless, Users, [PLAIN.users.positions]),
                ("cell", harmless, Cell, [2]),
            ]
        ),
    ],
)
def test_a_subclass_that_changes_nothing_just_works(scenario, plain, tmp_path):
    solve(scenario, 0.4).save(tmp_path / "result.json")
    loaded = Result.load(tmp_path)
    assert fingerprint(loaded.scenario) == fingerprint(plain)
    assert evaluate(loaded.scenario, loaded).outage == loaded.knee().outage
    assert simulate(scenario, loaded, trials=99) == simulate(plain, loaded, trials=99)
    assert inspect_scenario(scenario) == inspect_scenario(plain)


class Plateau(Catalog):
    def __init__(self, weights, ids=None):
        super().__init__(np.minimum(weights, 0.3), ids)


class Flat(Catalog):
    def __init__(self, weights, ids=None):
        super().__init__(weights, ids)
        self.popularity = np.full(len(weights), 1 / len(weights))


class Doubled(Users):
    def __init__(self, positions):
        super().__init__(positions)
        self.shares = self.shares * 2


def test_what_a_constructor_changes_is_stored_or_named(tmp_path):
    def reloaded(**parts):
        solve(replace(PLAIN, **parts), 0.4).save(tmp_path / "result.json", overwrite=True)
        return Result.load(tmp_path)

    bent = reloaded(catalog=Plateau.zipf(8, 1))
    assert evaluate(bent.scenario, bent).fronthaul == pytest.approx(bent.knee().fronthaul)
    assert (
        inspect_scenario(replace(PLAIN, catalog=Plateau.zipf(8, 1)))["catalog"]["fitted_zipf"] < 1
    )
    doubled = Doubled(PLAIN.users.positions)
    for name, parts in (("Flat", {"catalog": Flat([3, 2, 1])}), ("Doubled", {"users": doubled})):
        with pytest.raises(InputError, match=f"{name}, whose code is not stored"):
            front(reloaded(**parts).scenario)
    with pytest.raises(InputError, match="Doubled, whose shares"):
        simulate(replace(PLAIN, users=doubled), mpc(PLAIN))


def test_a_result_that_would_not_open_is_not_written(tmp_path):
    class Renamed(Scenario):
        def placement_to_ids(self, placement):
            return {
                f"site {site}": ids for site, ids in super().placement_to_ids(placement).items()
            }

    with pytest.raises(InputError, match=r"not written.*Renamed"):
        write_result(solve(rebuilt(Renamed), 0.4), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_load_gives_the_subclass():
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Priced(Scenario):
        price: float

    loaded = WeakScenario.load("paper-3")
    assert (type(loaded), loaded.name) == (WeakScenario, "paper-3")
    with pytest.raises(InputError, match=r"Priced cannot be built.*'price'"):
        Priced.load("paper-3")


def test_the_conformance_checks_take_subclasses():
    scenarios = [OWN_RADIOS["Duck"], OWN_EVALUATORS["Weak"]]
    seen = []
    check_optimizer(
        lambda search: seen.append(search.evaluate(mpc(PLAIN)).outage), scenarios=scenarios
    )
    check_operator("flip", "mutation", scenarios=scenarios)
    assert seen == pytest.approx([evaluate(WEAKER, mpc(PLAIN)).outage] * 48)


def test_a_problem_stands_for_its_scenario():
    weighted, placement = CachingProblem(PLAIN, 0.4), mpc(PLAIN)
    for problem in (weighted, CachingProblem(PLAIN, whole_catalog=True)):
        assert solve(problem, 0.4).solutions == solve(PLAIN, 0.4).solutions
        assert simulate(problem, placement, trials=99) == simulate(PLAIN, placement, trials=99)
        assert inspect_scenario(problem) == inspect_scenario(PLAIN)
        assert study_points(problem, eta=0.4) == study_points(PLAIN, eta=0.4)
    assert front(CachingProblem(PLAIN)).solutions == front(PLAIN).solutions
    assert evaluate(weighted, placement) == evaluate(PLAIN, placement, 0.4)


def test_nothing_about_a_problem_is_ignored():
    class Penalised(CachingProblem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = X.sum(axis=1)

    weighted, large = CachingProblem(PLAIN, 0.4), Scenario.load("paper-3", {"catalog.files": 5000})
    for call, message in [
        (lambda: solve(weighted, 0.5), "eta = 0.4, but eta = 0.5"),
        (lambda: evaluate(weighted, mpc(PLAIN), 0.5), "eta = 0.4, but eta = 0.5"),
        (lambda: study_points(weighted, eta=[0.4, 0.5]), "eta = 0.4, but eta = 0.5"),
        (lambda: front(weighted), "a front is asked for"),
        (lambda: study_points(weighted), "a front is asked for"),
        (lambda: front(CachingProblem(large, whole_catalog=True)), "whole_catalog=True"),
        (lambda: front(Penalised(PLAIN)), "Penalised has its own _evaluate"),
        (lambda: simulate(Penalised(PLAIN), mpc(PLAIN)), "Penalised has its own _evaluate"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("wrong", [None, 7, b"paper-3", np.ones(3), [PLAIN], Scenario, {"a": 1}])
def test_any_other_scenario_gets_one_error(wrong):
    for call in (
        front,
        inspect_scenario,
        CachingProblem,
        study_points,
        lambda one: evaluate(one, {}),
    ):
        with pytest.raises(InputError, match="the scenario must be a preset's name"):
            call(wrong)


def test_no_proof_is_claimed_for_an_evaluator_with_its_own_scoring():
    class Charging(Evaluator):
        def score(self, placement):
            plain = super().score(placement)
            return Score(plain.outage / (1 + len(placement.holders)), plain.fronthaul)

    class Charged(Scenario):
        @cached_property
        def evaluator(self):
            return Charging(self.catalog, super().evaluator.outage)

    scenario = Charged.load("paper-3")
    for result in (solve(scenario, 0.4), front(scenario), front(scenario, "exhaustive")):
        assert (result.status, result.bounds) == ("feasible", {})
        assert "Charging scores in its own way" in result.notes[-1]
