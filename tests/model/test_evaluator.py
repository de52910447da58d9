from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from cachopt import CachingProblem, Placement, Scenario, evaluate
from cachopt.model import (
    Catalog,
    Cell,
    MeasuredRadio,
    PhysicalRadio,
    Sites,
    Users,
    crossover_eta,
    lb_lcd,
    lcd,
    mpc,
)
from cachopt.model.field import local_outage
from cachopt.model.outage.coverage import margin_at
from reference import REFERENCE
from support import (
    hexagonal,
    plain_scorer,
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
