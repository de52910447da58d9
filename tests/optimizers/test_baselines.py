import itertools

import numpy as np
import pytest

from cachopt import Scenario, solve
from cachopt.model import Catalog, Sites, Users
from reference import REFERENCE
from support import (
    plain_scorer,
    preset,
    scattered,
)

USERS = Users([[0, 0], [0.6, 0.2], [-0.4, -0.7]])


def objective(*arguments, **keywords):
    return solve(*arguments, **keywords).solutions[0].objective


@pytest.mark.parametrize(
    ("seed", "eta", "fill"),
    list(itertools.product(range(3), [0.1, 0.5, 0.9], ["exact", "at-most"])),
)
def test_greedy_matches_a_plain_loop(seed, eta, fill):
    scenario = scattered(seed, 4, 9, [3, 1, 0, 2], users=4, fill=fill)
    score, held = plain_scorer(scenario), [set() for _ in range(4)]

    def value(site=None, rank=None):
        return score([own | {rank} if at == site else own for at, own in enumerate(held)]) @ [
            eta,
            1 - eta,
        ]

    while moves := [
        (s, r)
        for s in range(4)
        for r in range(9)
        if r not in held[s] and len(held[s]) < scenario.sites.capacity[s]
    ]:
        site, rank = min(moves, key=lambda move: value(*move))
        if fill == "at-most" and value(site, rank) >= value():
            break
        held[site].add(rank)
    assert objective(scenario, eta, "greedy") == pytest.approx(value(), abs=1e-9)


def test_mode_selection_turns_at_eta0():
    scenario, eta0 = preset("paper-7"), REFERENCE["paper-7", "converged"]["eta0"]
    for eta, scheme in ((eta0 - 1e-5, "lb-lcd"), (eta0 + 1e-5, "mpc")):
        assert (
            solve(scenario, eta, "mode-selection").solutions
            == solve(scenario, eta, scheme).solutions
        )


@pytest.mark.parametrize(
    ("name", "expected"), [("random", [2 / 3] * 3), ("probabilistic", [0.9238, 0.7833, 0.2929])]
)
def test_random_schemes_draw_without_replacement(name, expected):
    scenario = Scenario(Sites([[0, 0]] * 20, 2), Catalog([6, 3, 1]), users=USERS)
    draws = [
        solve(scenario, 0.5, name, seed=seed).solutions[0].ranked.to_matrix() for seed in range(150)
    ]
    assert np.mean(draws, axis=(0, 2)) == pytest.approx(expected, abs=0.03)
