import ast
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachopt import Scenario, front, solve
from cachopt._support.repeatable import are_least, to_bits, to_bits_with_ties
from cachopt.model.outage.contour import Contour
from cachopt.model.placing.holders import pack, unpack
from support import ROOT, preset


@given(st.floats(1e-300, 1e300), st.integers(2, 50))
def test_rounding_keeps_so_many_bits_and_is_the_nearest(value, bits):
    rounded = Fraction(float(to_bits(value, bits)))
    assert (rounded.numerator // (rounded.numerator & -rounded.numerator)).bit_length() <= bits
    assert abs(rounded - Fraction(value)) <= Fraction(value) / 2**bits


def test_values_on_either_side_of_a_border_tie():
    border = 0.5 + 2.0**-37
    values = np.array([border + 1e-16, 0.25, border - 1e-16, 0.0])
    assert len(set(to_bits(values, 36))) == 4
    assert to_bits_with_ties(values, 36).tolist() == [0.5, 0.25, 0.5, 0.0]


@pytest.mark.slow
def test_a_long_chain_of_near_ties_stays_accurate_and_in_order():
    values = 0.3 * (1 + 1e-13 * np.arange(100_000))
    rounded = to_bits_with_ties(values, 36)
    assert rounded == pytest.approx(values, rel=2.0**-35, abs=0)
    assert (np.diff(rounded) >= 0).all()


@given(st.lists(st.integers(0, 3), min_size=1, max_size=30), st.integers(0, 31))
def test_the_least_are_those_of_a_stable_sort(values, count):
    expected = sorted(sorted(range(len(values)), key=values.__getitem__)[:count])
    chosen = are_least(np.array([values, values]), count)
    assert [np.flatnonzero(row).tolist() for row in chosen] == [expected] * 2


@pytest.mark.parametrize("name", ["paper-7", "rician"])
def test_a_set_and_its_rotations_have_the_very_same_outage(name):
    sets = np.arange(128, dtype=np.uint64)
    rotated = pack(unpack(sets, 7)[:, [0, 2, 3, 4, 5, 6, 1]])
    outage = preset(name).evaluator.outage
    assert outage(rotated).tolist() == outage(sets).tolist()


def test_noise_in_the_last_bits_of_the_outage_steers_no_search(monkeypatch):
    def traces():
        scenario = Scenario.load("paper-7")
        runs = [solve(scenario, 0.4, name, evaluations=1500) for name in ("ga", "memetic-ga")]
        return [run.trace for run in [*runs, front(scenario, "nsga2", evaluations=1500)]]

    def noisy(contour, margin):
        exact = factors(contour, margin)
        return exact * (1 + 2e-16 * np.random.default_rng(0).standard_normal(exact.shape))

    clean, factors = traces(), Contour.factors
    monkeypatch.setattr(Contour, "factors", noisy)
    assert traces() == clean


def test_no_sort_leaves_the_order_of_equal_values_to_the_processor():
    unstable = {
        path.name
        for path in (ROOT / "cachopt").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", "") in ("argsort", "argpartition")
        and "kind='stable'" not in ast.unparse(node)
    }
    assert unstable == {"repeatable.py"}
