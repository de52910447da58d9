import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cachopt import solve
from cachopt.model import mpc
from cachopt.optimizers.exact.solvers import BoundOnly
from support import interrupt


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(("setting", "expected"), [(None, 1), ("2", 2)])
def test_a_run_has_one_blas_thread_unless_the_user_set_a_number(monkeypatch, setting, expected):
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    if setting:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
    seen = []
    with threadpool_limits(2):
        solve("paper-3", 0.4, lambda search: seen.append(blas_threads()) or mpc(search.scenario))
        assert (seen, blas_threads()) == ([{expected}], {2})


def test_ctrl_c_during_the_bound_counts_as_an_interruption(monkeypatch, cli):
    monkeypatch.setattr(BoundOnly, "solve", interrupt)
    printed = cli(
        "solve", "paper-3", "--eta", 0.4, "--optimizer", "mpc", "--bound", "--json", code=130
    )
    assert '"stopped": "interrupted"' in printed.out
