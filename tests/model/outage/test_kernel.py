"""The compiled loops, against mpmath and the outage table."""

import os
import shutil
import subprocess
import sys

import mpmath
import numpy as np
import pytest

from cachopt import Scenario
from cachopt.model.outage import kernel
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.coverage import Coverage
from cachopt.model.placing.holders import site_bits, unpack
from support import ROOT

LAWS = [{}, {"fading": {"name": "rician", "k_db": 6}}, {"shadowing_db": 6}]


def crowds(sites, radio=None):
    return {
        "sites": {"random": sites, "capacity": 2},
        "users": {"random": 75, "crowds": 3},
        "catalog": {"files": 20, "zipf": 1, "tastes": 1},
        "radio": radio or {},
    }


def exact_outage(margins):
    """The paper's closed form, which is right for distinct margins if it has digits enough."""
    with mpmath.workdps(300):
        means = list(map(mpmath.mpf, margins))
        return float(
            mpmath.fsum(
                -mpmath.expm1(-1 / own) * mpmath.fprod(own / (own - m) for m in means if m != own)
                for own in means
            )
        )


def test_sets_of_up_to_64_sites_agree_with_mpmath():
    rng = np.random.default_rng(0)
    margin = 10 ** rng.uniform(-3.5, -0.5, (3, 64))
    groups = [Coverage(margin[:2], np.array([0.25, 0.75])), Coverage(margin[2:], np.ones(1))]
    sets = np.array([1 << 63, 0b1011, rng.integers(1 << 63), 0], dtype=np.uint64)
    found = kernel.Kernel(groups, Contour(64)).outage(sets)
    for word, by_group in zip(sets, found, strict=True):
        members = unpack(word or ~word, 64)
        one, other, third = (exact_outage(position[members]) for position in margin)
        assert by_group == pytest.approx([0.25 * one + 0.75 * other, third], abs=1e-9)


@pytest.mark.parametrize("radio", LAWS)
@pytest.mark.parametrize("is_large", [False, True])
def test_every_set_and_flip_agrees_with_the_table(radio, is_large, monkeypatch):
    if is_large:  # no factor is kept, and the remembered sets crowd each other out
        for name in ("_KEPT_FACTOR_BYTES", "_TERMS_PER_BLOCK"):
            monkeypatch.setattr(kernel, name, 0)
        monkeypatch.setattr(kernel, "_TERMS_PER_CALL", 20_000)
        monkeypatch.setattr(kernel, "_KEPT_VALUES", 48)
    outage = Scenario.from_dict(crowds(7, radio)).evaluator.by_group
    sets, rng = np.arange(128, dtype=np.uint64), np.random.default_rng(1)
    for order in (sets, rng.choice(sets, 300)):
        assert outage.kernel.outage(order) == pytest.approx(outage(order).T, abs=2e-9)
    sets = sets[np.bitwise_count(sets) > 1]
    shares = rng.dirichlet(np.ones(3), len(sets))
    flipped = sets[:, None] ^ np.append(np.uint64(0), site_bits(7))
    expected = np.einsum("gsn,sg->sn", outage(flipped), shares)
    for version, tolerance in ((outage.kernel, 1e-8), (outage.kernel.rough, 1e-3)):
        found = version.flips(sets, np.full(len(sets), 127, np.uint64), shares)
        assert found == pytest.approx(expected, abs=tolerance)


def test_a_site_that_never_fails_can_be_dropped():
    users = [Coverage(np.array([[np.inf, 2.0, 0.0]]), np.ones(1))]
    found = kernel.Kernel(users, Contour(3)).flips(*np.full((2, 1), 7, np.uint64), np.ones((1, 1)))
    assert found[0] == pytest.approx([0, -np.expm1(-0.5), 0, 0], abs=1e-9)


def started(code, folder=ROOT, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_a_scenario_with_a_table_does_not_load_numba():
    code = (
        "import sys, cachopt\n"
        "for name in ('paper-7', 'town', 'mall'):\n"
        "    for optimizer in ('auto', 'mpc', 'annealing'):\n"
        "        cachopt.solve(name, 0.4, optimizer, evaluations=50)\n"
        "print('numba' in sys.modules)"
    )
    assert started(code).communicate()[0] == "False\n"


SOLVING = (
    "import cachopt, time\n"
    "result = cachopt.solve('campus', 0.5, 'annealing', evaluations=300)\n"
    "print(repr(result.solutions[0].objective), result.seconds < time.process_time() / 2)"
)


@pytest.mark.slow
def test_it_compiles_without_a_cache_side_by_side_and_for_any_processor(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    for name in ("cachopt", "problems"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=ignored)
    blocked = tmp_path / "cachopt/model/outage/__pycache__"
    blocked.write_text("")  # nobody can make a folder here, not even root
    shared = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "no"))
    oldest = nowhere | {"NUMBA_CPU_NAME": "generic"}
    runs = [started(SOLVING, tmp_path, **one) for one in (shared, shared, nowhere, oldest)]
    (answer,) = {run.communicate()[0] for run in runs}
    assert answer.endswith(" True\n")  # compiling took most of the time, and was not charged
