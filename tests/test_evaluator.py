from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import quad

from cachopt import CachingProblem, Placement, Scenario, evaluate, snr_cdf
from cachopt.fronts import pareto
from cachopt.model import (
    Catalog,
    Cell,
    MeasuredRadio,
    NormalizedRadio,
    PhysicalRadio,
    Sites,
    Users,
    crossover_eta,
    lb_lcd,
    lcd,
    mpc,
)
from cachopt.model.field import local_outage
from cachopt.model.holders import pack, unpack
from cachopt.model.outage import table
from cachopt.model.outage.coverage import Coverage, margin_at
from reference import REFERENCE
from support import (
    hexagonal,
    in_disc,
    plain_scorer,
    plain_set_outage,
    preset,
    scattered,
    tiny_scenarios,
)


@pytest.mark.parametrize(("name", "rule"), REFERENCE)
def test_baselines_match_the_reference(name, rule):
    scenario, expected = preset(name, rule), REFERENCE[name, rule]
    assert scenario.evaluator.score(mpc(scenario)) == pytest.approx(expected["mpc"], abs=1e-6)
    assert scenario.evaluator.score(lb_lcd(scenario)) == pytest.approx(expected["lb_lcd"], abs=1e-6)
    assert crossover_eta(scenario) == pytest.approx(expected["eta0"], abs=1e-6)


@given(tiny_scenarios())
def test_scores_match_a_plain_loop(scenario):
    rng, files = np.random.default_rng(0), len(scenario.catalog)
    by_site = [rng.choice(files, slots, replace=False) for slots in scenario.sites.capacity]
    placement, expected = Placement.from_sites(by_site, files), plain_scorer(scenario)(by_site)
    problem = CachingProblem(scenario)
    assert scenario.evaluator.score(placement) == pytest.approx(expected, abs=1e-9)
    assert problem.evaluate(problem.encode(placement)) == pytest.approx(expected, abs=1e-9)
    at_users = local_outage(scenario, placement, scenario.evaluator.outage.coverage.margin)
    assert at_users @ scenario.users.shares == pytest.approx(expected[0], abs=1e-9)
    assert Placement.from_matrix(placement.to_matrix()) == placement
    assert scenario.placement_from_ids(scenario.placement_to_ids(placement)) == placement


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


def test_the_cache_is_bounded_and_changes_no_value(monkeypatch):
    sets = np.arange(1, 200, dtype=np.uint64)
    expected = scattered(0, 24, 5, 1).evaluator.outage(sets)
    monkeypatch.setattr(table, "_KEPT_SETS", 30)
    monkeypatch.setattr(table, "_KEPT_FACTOR_BYTES", 0)
    small = scattered(0, 24, 5, 1).evaluator.outage
    assert (np.concatenate([small(part) for part in np.array_split(sets, 20)]) == expected).all()
    assert len(small._known) <= 30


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


def test_the_three_radios_agree_when_they_say_the_same():
    paper, radius = scattered(3, 5, 8, 2), 400.0
    sites, users = (
        Sites(paper.sites.positions * radius + 7, 2),
        Users(paper.users.positions * radius + 7),
    )
    budget = PhysicalRadio(23 - 10 * np.log10(5) - 90, -90, 20 - 30 * np.log10(radius / 10), 3, 10)
    physical = replace(paper, sites=sites, users=users, cell=Cell(radius, (7, 7)), radio=budget)
    levels_db = 10 * np.log10(margin_at(paper, paper.users.positions)) + 3
    measured = replace(paper, radio=MeasuredRadio(levels_db))
    for one, other in (
        (paper, physical),
        (paper, measured),
        (replace(paper, users=None), replace(physical, users=None)),
    ):
        assert other.evaluator.outage.table() == pytest.approx(
            one.evaluator.outage.table(), abs=1e-9
        )


def test_lcd_goes_by_the_list_and_lb_lcd_from_the_centre_out():
    scenario = Scenario(Sites([[0.9, 0], [0.1, 0], [0, 0.5]], [2, 3, 1]), Catalog([1, 2, 3, 4, 5]))
    assert evaluate(scenario, lcd(scenario)).placement == {
        "1": ["5", "4"],
        "2": ["3", "2", "1"],
        "3": ["5"],
    }
    assert evaluate(scenario, lb_lcd(scenario)).placement == {
        "1": ["5", "1"],
        "2": ["5", "4", "3"],
        "3": ["2"],
    }
    assert evaluate(scenario, lcd(scenario)).fronthaul == 0


def test_a_large_catalogue_keeps_only_its_head_and_tail():
    scenario = hexagonal(1, 1_000_000, 10)
    problem = CachingProblem(scenario)
    placement = Placement.from_sites([np.r_[:9, 999_999 - site] for site in range(7)], 1_000_000)
    assert problem.shape == (140, 7)
    assert problem.decode(problem.encode(placement)) == placement
    score = scenario.evaluator.score(placement)
    assert problem.evaluate(problem.encode(placement)) == pytest.approx(score, abs=1e-12)


def test_fronts_are_filtered_and_thinned_as_by_definition():
    points = np.random.default_rng(0).integers(0, 40, (300, 2)) / 40
    points = points[points.sum(axis=1) > 0.9]
    front = points[pareto.non_dominated(points)]
    expected = {tuple(p) for p in points if not ((points <= p).all(1) & (points < p).any(1)).any()}
    assert list(map(tuple, front)) == sorted(expected)

    x = np.sort(np.random.default_rng(1).random(60))
    front, kept = np.column_stack([x, (1 - x) ** 2]), list(range(60))
    while len(kept) > 7:
        volumes = np.diff(front[kept, 0])[1:] * -np.diff(front[kept, 1])[:-1]
        del kept[1 + volumes.argmin()]
    assert pareto.thin(front, 7).tolist() == kept
