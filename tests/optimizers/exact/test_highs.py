"""Living beside other users of HiGHS, and telling of its failures."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from cachopt import CachoptError, front, solve
from cachopt.optimizers.exact.highs import Program
from support import ROOT, preset


def own_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addVariable(0, 3))
    return highs.getModelStatus()


@pytest.mark.parametrize("ours_first", [False, True])
def test_the_users_own_solver_may_use_other_threads(ours_first):
    def in_one_thread():
        if ours_first:
            solve(preset("paper-3"), 0.4)
        theirs = own_solve(2)
        return theirs, solve(ROOT / "problems/town.toml", 0.4).status, own_solve(2)

    with ThreadPoolExecutor(1) as fresh:
        optimal = highspy.HighsModelStatus.kOptimal
        assert fresh.submit(in_one_thread).result() == (optimal, "optimal", optimal)


def test_a_solver_that_does_not_run_is_reported_and_proves_nothing(monkeypatch, caplog):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    one, whole = solve(preset("paper-7"), 0.6), front(preset("paper-3"))
    assert (one.status, whole.status) == ("feasible", "feasible")
    assert one.solutions[0].lower_bound <= 0.10547167
    for result in (one, whole):
        assert "a linear program with the status 'Not Set'" in " ".join(result.notes)
        assert "an integer program with the status 'Not Set'" in " ".join(result.notes)
    assert "HiGHS ended" in caplog.text


def test_a_refused_option_is_an_error():
    with pytest.raises(CachoptError, match="HiGHS refused the option no_such"):
        Program([0], [1], no_such=1)


def knapsack(cutoff=None):
    rng = np.random.default_rng(0)
    sizes = rng.integers(100, 1000, (22, 3))
    program = Program(np.full(3, -np.inf), sizes.sum(axis=0) // 3, mip_rel_gap=0.0)
    program.add(-sizes.mean(axis=1) - rng.integers(0, 100, 22), sizes, upper=1)
    if cutoff is not None:
        program.cut_off_at(cutoff)
    program.solve_integer(lambda: None, np.inf)
    return program


def test_a_cutoff_spares_the_search_above_it_and_hides_nothing_below():
    whole = knapsack()
    below, above = knapsack(whole.objective - 500), knapsack(whole.objective + 1)
    assert (below.values, below.finished) == (None, True)
    assert below.integer_bound == pytest.approx(whole.objective - 500)
    assert below.nodes <= 1 < whole.nodes
    assert above.values == pytest.approx(whole.values, abs=1e-6)
