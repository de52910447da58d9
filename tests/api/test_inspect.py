import numpy as np
import pytest

from cachopt import Scenario, inspect_scenario
from cachopt.api.inspect import fitted_zipf
from cachopt.model import Catalog


@pytest.mark.parametrize("exponent", [0, 0.7, 2.5])
def test_the_fitted_exponent_recovers_a_true_one(exponent):
    assert fitted_zipf(Catalog(np.arange(1.0, 500) ** -exponent)) == pytest.approx(
        exponent, abs=1e-6
    )


@pytest.mark.parametrize(("level_db", "warning"), [(23, ""), (80, "near 0"), (-20, "near 1")])
def test_inspect_warns_where_no_placement_matters(level_db, warning):
    warnings = inspect_scenario(Scenario.load("paper-3", {"radio.total_snr_db": level_db}))[
        "warnings"
    ]
    assert [warning in text for text in warnings] == [True] * bool(warning)
