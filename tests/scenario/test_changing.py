"""Other values for a scenario's keys, in a file and in an object."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from cachopt import InputError, Scenario
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.model import Cell, Nakagami, Rician
from cachopt.model.places.layouts import even_positions
from cachopt.scenario.changing import changed_network
from support import in_disc


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper-3", {"catalog.zipf": np.float32(0.5), "sites.capacity": np.arange(3)}),
        ("paper-3", {"sites.count": 5, "cell.radius": 2, "catalog.files": np.int64(20)}),
        ("paper-7", {"sites.hexagonal_rings": 0, "sites.fill": "at-most"}),
        ("paper-7", {"radio.total_snr_db": 30, "radio.fading": Nakagami(2)}),
        ("rician", {"radio.fading.k_db": 1.5}),
        ("library", {"sites.capacity_bytes": "2 GB"}),
        ("refresh", {"rules.max_fetch": 9}),
    ],
)
def test_an_object_changes_as_its_file_does(name, changes):
    scenario = Scenario.load(name)
    changed = changed_network(scenario, changes)
    assert (
        fingerprint(changed) == fingerprint(Scenario.load(name, changes)) != fingerprint(scenario)
    )


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("paper-3", {"sites.capacty": 1}, "did you mean 'capacity'"),
        ("paper-3", {"radio.noise_power_dbm": 1}, "radio.noise_power_dbm cannot be set"),
        ("paper-3", {"sites.count": 2, "sites.hexagonal_rings": 1}, "another layout"),
        ("paper-3", {"radio.fading.m": 2}, "needs a name"),
        ("town", {"catalog.zipf": 1}, "only a Zipf catalogue"),
        ("uneven", {"sites.count": 3}, "6 values for 3 sites"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        changed_network(Scenario.load(name), changes)


@pytest.mark.parametrize("law", [Rician(3), {"name": Rician, "k_db": 3}])
def test_a_law_may_be_an_object_or_a_class(law):
    assert Scenario.load("paper-3", {"radio.fading": law}).radio.fading == Rician(3)
    with pytest.raises(InputError, match=r"radio\.fading must be"):
        Scenario.load("paper-3", {"radio.fading": object()})


@pytest.mark.parametrize("count", [1, 2, 3, 7, 12, 30, 64])
def test_any_number_of_sites_is_spread_evenly(count):
    sites, users = even_positions(count, Cell()), in_disc(np.random.default_rng(0), 50_000)
    distances = cdist(users, sites)
    assert np.bincount(distances.argmin(axis=1)) == pytest.approx(len(users) / count, rel=0.25)
    # No layout beats discs of equal area, whose mean square distance is 1 / (2 · count).
    assert np.square(distances.min(axis=1)).mean() < 1.3 / (2 * count)
    assert count == 1 or pdist(sites).min() > 1 / count**0.5
