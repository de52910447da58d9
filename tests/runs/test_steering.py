import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2

from cachopt import InputError, Optimizer, PluginError, Result, front, solve
from cachopt.model import Placement, mpc
from support import ROOT, assert_sound, hexagonal, preset

EVOLUTIONARY = ["ga", "nsga2", "nsga3", "sms-emoa", "spea2", "moead", "memetic-ga", "memetic-nsga2"]
SEVEN = preset("paper-7")


@pytest.fixture(scope="module")
def earlier():
    return front(SEVEN, "memetic-nsga2", evaluations=1500, max_points=12)


def covers(result, start):
    return all((result.scores <= point + 1e-12).all(axis=1).any() for point in start.scores)


@pytest.mark.parametrize("name", [*EVOLUTIONARY, NSGA2(20)], ids=[*EVOLUTIONARY, "ready"])
def test_the_first_population_holds_the_start_and_the_result_is_no_worse(earlier, name):
    first = []

    def watch(algorithm):
        if algorithm.n_gen == 1:
            first.extend(algorithm.problem.decode(one.X) for one in algorithm.pop)

    options = {"population": 20} if isinstance(name, str) else None
    result = front(SEVEN, name, start=earlier, callback=watch, evaluations=300, options=options)
    assert_sound(result, 300)
    assert covers(result, earlier)
    assert earlier.best(0.4).ranked in first
    assert (result.settings["start"], result.settings["callback"]) == (12, "watch")
    one = solve(SEVEN, 0.4, name, start=earlier, evaluations=80, options=options)
    assert one.solutions[0].objective <= earlier.best(0.4).objective + 1e-12


def test_going_on_improves_on_the_start_sooner_than_a_new_run():
    scenario = hexagonal(1, 300, 20)
    start = solve(scenario, 0.4, "ga", evaluations=1500)
    afresh, on = (solve(scenario, 0.4, "ga", evaluations=600, start=one) for one in (None, start))
    assert on.solutions[0].objective < start.solutions[0].objective < afresh.solutions[0].objective


def test_every_form_of_a_start_gives_the_same_run(earlier, tmp_path, cli):
    knee = earlier.knee()
    knee.save(table := tmp_path / "knee.csv")
    forms = [knee, knee.placement, knee.ranked, knee.ranked.to_matrix(), table, [str(table)]]
    runs = [solve(SEVEN, 0.9, "ga", evaluations=100, start=form) for form in forms]
    assert all(run.trace == runs[0].trace for run in runs)
    assert runs[0].trace[0] == pytest.approx((1, knee.outage, knee.fronthaul))

    earlier.save(saved := tmp_path / "result.json")
    flags = ["--optimizer", "nsga2", "--evaluations", 13, "--out", tmp_path / "on"]
    cli("front", "paper-7", "--start", saved, "--start", table, *flags)
    on = Result.load(tmp_path / "on")
    assert on.scores == pytest.approx(earlier.scores)
    assert "the run started from 13 placements, and found nothing better" in on.notes


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exact", "column-search", "auto"])
@pytest.mark.parametrize("limits", [None, {"outage": 0.2}])
def test_a_start_does_not_mislead_the_solvers(name, limits):
    three = preset("paper-3")
    whole = front(three, "exhaustive", limits=limits)
    start = whole.solutions[:2]
    result = solve(three, 0.1, name, start=start, limits=limits)
    unaided = solve(three, 0.1, name, limits=limits)
    assert result.solutions[0].objective <= unaided.solutions[0].objective + 1e-12
    if name == "exact":
        assert result.solutions[0].objective == pytest.approx(whole.best(0.1).objective)
        again = front(three, name, start=start, limits=limits)
        assert again.complete
        assert again.scores == pytest.approx(whole.scores)


def test_exact_goes_on_in_the_wider_model():
    start = solve(ROOT / "problems/refresh.toml", 0.4, "greedy")
    result = solve(start.scenario, 0.4, "exact", start=start)
    assert result.solutions[0].objective <= start.solutions[0].objective
    assert result.solutions[0].gap < 1e-3


def test_a_start_over_the_limits_is_bred_from_and_not_kept():
    start = solve(SEVEN, 0.0, "lb-lcd")
    result = solve(SEVEN, 0.4, "ga", start=start, limits={"outage": 0.3}, evaluations=400)
    assert result.solutions[0].outage <= 0.3 < start.solutions[0].outage


def test_a_start_with_files_that_have_no_row_is_kept_and_repaired_for_breeding():
    scenario = hexagonal(1, 2000, 2)
    start = Placement.from_files(np.array([0, 1000]), np.full(2, 127, np.uint64), 2000, 7)
    result = front(scenario, "nsga2", start=start, evaluations=150)
    assert_sound(result, 150)
    assert any("does not use" in note for note in result.notes)


def test_a_budget_below_the_start_is_kept_with_a_warning(earlier):
    result = front(SEVEN, "nsga2", start=earlier, evaluations=5)
    assert result.evaluations == 5
    assert any("left 7 of the 12 starting points unscored" in note for note in result.notes)


def test_a_start_that_does_not_fit_is_named(earlier, tmp_path):
    earlier.save(saved := tmp_path / "result.json")
    with pytest.raises(InputError, match=r"start: .*result.json, point 1: "):
        front("paper-3", start=saved)
    with pytest.raises(InputError, match="start: holds no placement"):
        front("paper-3", start=[])
    with pytest.raises(InputError, match="leave one out"):
        front(SEVEN, "nsga2", start=earlier, sampling=mpc(SEVEN).to_matrix()[None])


def test_what_an_optimizer_would_ignore_is_refused_by_name(earlier):
    with pytest.raises(InputError, match="'greedy' cannot go on from a start"):
        front(SEVEN, "greedy", start=earlier)
    with pytest.raises(InputError, match="'exact' has no generations"):
        front(SEVEN, "exact", callback=print)
    with pytest.raises(InputError, match="must be a function"):
        front(SEVEN, "nsga2", callback=3)


def test_a_plugin_can_take_a_start(earlier):
    class Repeats(Optimizer):
        takes_start = True

        def front(self, search):
            assert list(search.start) == [one.ranked for one in earlier.solutions]
            assert search.found[0] == pytest.approx(earlier.scores)

    assert front(SEVEN, Repeats, start=earlier).evaluations == 12


@pytest.mark.parametrize("name", [*EVOLUTIONARY, "auto"])
def test_a_callback_sees_each_generation_and_changes_nothing(name):
    seen = []
    settings = {"evaluations": 400, "options": None if name == "auto" else {"population": 20}}
    result = solve(SEVEN, 0.4, name, callback=lambda one: seen.append(one.n_gen), **settings)
    assert seen == list(range(1, len(seen) + 1))
    assert len(seen) > 1
    if name == "auto":
        assert result.method == "memetic-ga"
    else:
        assert result.trace == solve(SEVEN, 0.4, name, **settings).trace


def test_a_callback_can_end_the_run_and_follows_an_algorithms_own():
    calls = []

    def stop(algorithm):
        calls.append("run")
        algorithm.termination.terminate()

    ready = NSGA2(10, callback=lambda _: calls.append("own"))
    assert front(SEVEN, ready, callback=stop).evaluations == 20
    assert calls == ["own", "run"] * 2


def test_a_failing_callback_is_named():
    with pytest.raises(PluginError, match="the callback failed: ZeroDivisionError"):
        front(SEVEN, "nsga2", callback=lambda _: 1 / 0)
