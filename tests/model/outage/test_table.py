import numpy as np
import pytest
from scipy.integrate import quad

from cachopt import Scenario, snr_cdf
from cachopt.model import (
    Catalog,
    NormalizedRadio,
    PhysicalRadio,
    Sites,
    Users,
)
from cachopt.model.outage import table
from cachopt.model.outage.coverage import Coverage, margin_at
from cachopt.model.placing.holders import pack, unpack
from support import (
    in_disc,
    plain_set_outage,
    scattered,
)


@pytest.mark.parametrize("sites", [9, 16, 21, 33, 64])
def test_set_outage_with_and_without_a_table(sites):
    scenario, rng = scattered(sites, sites, 5, 1, users=5), np.random.default_rng(0)
    members = rng.random((8, sites)) < np.linspace(0, 1, 8)[:, None]
    expected = [plain_set_outage(scenario, tuple(np.flatnonzero(row))) for row in members]
    set_outage = scenario.evaluator.outage
    assert set_outage.tabulated == (sites <= 20)
    assert set_outage(pack(members)) == pytest.approx(expected, abs=1e-9)
    assert (unpack(pack(members), sites) == members).all()
    joined = set_outage(pack(members[2] | np.eye(sites, dtype=bool)))
    assert set_outage.joined(pack(members[2:3]))[0, ~members[2]] == pytest.approx(
        joined[~members[2]]
    )


def test_a_set_s_outage_does_not_depend_on_the_sets_beside_it():
    rng = np.random.default_rng(0)
    near_one_set = pack((rng.random(40) < 0.3) ^ (rng.random((700, 40)) < 0.04))
    sets = np.append(near_one_set, near_one_set & ~np.uint64(0xFFF))  # some begin others
    one_by_one = scattered(0, 40, 5, 1, users=5).evaluator.outage
    together = scattered(0, 40, 5, 1, users=5).evaluator.outage(sets)
    assert together.tolist() == [one_by_one(one) for one in sets]


@pytest.mark.parametrize(
    "radio",
    [
        NormalizedRadio(),
        NormalizedRadio(total_snr_db=-5),
        NormalizedRadio(total_snr_db=-45),
        NormalizedRadio(path_loss_exponent=2.1),
        NormalizedRadio(path_loss_exponent=6),
        PhysicalRadio(0, 0, 5, min_distance_m=0.3),
    ],
    ids=str,
)
@pytest.mark.parametrize("offset", [0.0, 0.37, 0.99, 1.3])
def test_one_sites_cell_average_matches_a_line_integral(radio, offset):
    def success_on_circle(distance):
        cosine = (distance**2 + offset**2 - 1) / (2 * distance * max(offset, 1e-12))
        margin = radio.mean_snr(np.array([distance]), 1.0)[0] / 10**0.3
        return np.exp(-1 / margin) * 2 * distance * np.arccos(np.clip(cosine, -1, 1)) / np.pi

    breaks = [0.003, 0.01, 0.03, 0.1, 0.3, abs(1 - offset)]
    expected = 1 - quad(success_on_circle, 0, 1 + offset, points=breaks, epsabs=1e-10, limit=200)[0]
    scenario = Scenario(Sites([[0.6 * offset, 0.8 * offset]], 1), Catalog([1]), radio=radio)
    assert scenario.evaluator.outage(1) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_every_sets_cell_average_matches_a_much_finer_rule(seed):
    rng = np.random.default_rng(seed)
    radio = NormalizedRadio(rng.uniform(12, 30), path_loss_exponent=rng.uniform(2, 4.5))
    scenario = Scenario(Sites(in_disc(rng, 8), 1), Catalog([1]), radio=radio)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    points = np.outer((nodes + 1) / 2, np.exp(2j * np.pi * np.arange(400) / 400)).ravel()
    margin = margin_at(scenario, np.column_stack([points.real, points.imag]))
    fine = table.SetOutage(Coverage(margin, np.repeat(weights * (nodes + 1) / 800, 400)))
    assert scenario.evaluator.outage.table() == pytest.approx(fine.table(), abs=1e-6)


def test_a_user_standing_on_a_site():
    scenario = Scenario(Sites([[0, 0], [0.5, 0]], 1), Catalog([1, 1]), users=Users([[0, 0]]))
    alone = snr_cdf(10**0.3, 10**0.3 / 2 / 0.5**3)
    assert scenario.evaluator.outage([0, 1, 2, 3]) == pytest.approx([0, 0, alone, 0], abs=1e-10)
