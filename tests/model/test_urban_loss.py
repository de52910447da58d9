"""3GPP's formulas, against the values that ns-3 holds its own to, at 5 GHz."""

import numpy as np
import pytest

from cachopt import InputError, Result, Scenario, simulate, solve
from cachopt.io.formats.scenario_laws import named_law
from cachopt.testing import check_path_loss

DISTANCES_M = np.array([10.0, 100, 1000, 5000])
LOSSES_DB = {
    "uma-los": [72.9380, 86.2362, 109.7252, 137.6794],
    "uma-nlos": [82.5131, 106.1356, 144.7641, 172.0753],
    "umi-los": [69.8591, 88.4122, 119.3114, 147.2696],
    "umi-nlos": [76.7563, 107.9432, 143.1886, 167.8617],
}


@pytest.mark.parametrize("name", LOSSES_DB)
def test_the_losses_are_those_of_ns3(name):
    law = named_law("path-loss", {"name": name, "frequency_mhz": 5000})
    assert law.loss_db(DISTANCES_M) == pytest.approx(LOSSES_DB[name], abs=0.01)
    assert law.loss_db(np.zeros(1)) == law.loss_db(DISTANCES_M[:1])
    check_path_loss(law)


def test_a_scenario_with_such_a_formula_is_simulated_and_stored(tmp_path):
    law = {"name": "umi-nlos", "frequency_mhz": 3500, "user_height_m": 4}
    radio = {"transmit_power_dbm": 24, "noise_power_dbm": -94, "path_loss": law}
    parts = {"sites": {"count": 3, "capacity": 2}, "catalog": {"files": 9, "zipf": 1}}
    scenario = Scenario.from_dict(parts | {"cell": {"radius": 300}, "radio": radio})
    (result := solve(scenario, 0.4)).save(tmp_path / "result.json")
    assert Result.load(tmp_path).scenario.radio == scenario.radio
    low, high = simulate(scenario, result, trials=200_000).outage_interval
    assert 0.05 < low < result.solutions[0].outage < high
    with pytest.raises(InputError, match=r"frequency_mhz must be .*500"):
        named_law("path-loss", law | {"frequency_mhz": 3.5})
