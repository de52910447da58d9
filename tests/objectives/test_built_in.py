"""The built-in objectives against their definitions, and faulty ones of a user's."""

from dataclasses import replace

import numpy as np
import pytest
from wider_model import PlainModel, mixed

from cachopt import CachingProblem, InputError, PluginError, evaluate, front, simulate, solve
from cachopt.model import Users, lb_lcd
from cachopt.objectives import Fronthaul, Objective, Outage, RequestCost, Senders
from cachopt.plugins import registry
from cachopt.testing import ConformanceError, check_objective
from own_objectives import Copies, Lottery, plain_values
from support import preset


@pytest.mark.parametrize("seed", range(12))
def test_values_follow_their_definitions(seed):
    scenario, lottery = mixed(seed), Lottery(seed)
    plain = PlainModel.of(scenario)
    placement = solve(scenario, 0.5, "random", seed=seed).solutions[0].placement
    expected = plain_values(plain, scenario, placement, lottery)
    names = [name for name in expected if name not in ("lottery", "copies")]
    found = evaluate(scenario, placement, objectives=[*names, lottery, Copies, "worst-outage"])
    assert {name: found.value(name) for name in expected} == pytest.approx(expected, abs=1e-8)

    alone = []
    for at, group in enumerate(scenario.users.groups or [None] * 3):
        users = Users(scenario.users.positions[[at]], groups=group and [group])
        one_user = PlainModel(
            scenario.sites, scenario.catalog, users, scenario.radio, scenario.rules
        )
        own = {key: share for key, share in plain.requests.items() if key[1] == group}
        one_user.requests = {key: share / sum(own.values()) for key, share in own.items()}
        alone.append(one_user.score(placement)[0])
    assert found.measures["worst-outage"] == pytest.approx(max(alone), abs=1e-8)

    problem, matrix = CachingProblem(scenario), found.ranked.to_matrix()[None]
    for name, objective in {"outage": Outage, "fronthaul": Fronthaul, "senders": Senders}.items():
        assert objective().measure(matrix, problem) == pytest.approx([expected[name]], abs=1e-8)


def test_the_worst_of_evenly_spread_users_is_found_on_the_edge():
    scenario = preset("paper-7")
    placement = lb_lcd(scenario)
    worst = evaluate(scenario, placement, objectives=["worst-outage"]).measures["worst-outage"]
    angles = np.linspace(0, 2 * np.pi, 3001)
    rim = replace(scenario, users=Users(np.column_stack([np.cos(angles), np.sin(angles)])))
    on_rim = evaluate(rim, placement, objectives=["worst-outage"])
    assert worst == pytest.approx(on_rim.measures["worst-outage"], abs=1e-4)
    assert worst > simulate(rim, placement, trials=20_000).outage


@pytest.mark.parametrize("entry", registry.entries("objective"), ids=lambda entry: entry.name)
def test_built_in_objectives_conform(entry):
    check_objective(entry.name)


def objective_giving(function):
    return type("Mine", (Objective,), {"measure": lambda _, placements, __: function(placements)})


def cost_giving(function):
    return type("Mine", (RequestCost,), {"cost": lambda _, holders, __: function(holders)})


@pytest.mark.parametrize(
    ("objective", "message", "check"),
    [
        (objective_giving(lambda x: np.full(len(x), np.nan)), "measure gives nan", "values"),
        (objective_giving(lambda x: x.sum(axis=1)), r"the shape \(\d+, 3\), not", "shape"),
        (objective_giving(lambda x: x.sum()), r"the shape \(\), not", "shape"),
        (objective_giving(lambda x: None), "gives None", "shape"),
        (objective_giving(lambda x: x[99]), "IndexError.*test_built_in.py", "runs"),
        (objective_giving(lambda x: np.arange(len(x)) * -1.0), "its own placement alone", "values"),
        (cost_giving(lambda s: 1 / s.sum(axis=1)), "inf for a file that nobody holds", "values"),
        (cost_giving(lambda s: np.log(1.0 - s[:, 1])), "a file that is held at '2'", "values"),
        (cost_giving(lambda s: s.T), r"cost gives the shape \(3, 8\)", "shape"),
        (cost_giving(lambda s: s.sum(axis=1) * 1j), "not real numbers", "shape"),
    ],
)
def test_a_faulty_objective_is_named(objective, message, check):
    with pytest.raises(PluginError, match=f"objective 'mine'.*{message}"):
        front(preset("paper-3"), "nsga2", objectives=["outage", objective], evaluations=200)
    with pytest.raises(ConformanceError) as caught:
        check_objective(objective)
    assert caught.value.check == check


def test_the_check_finds_a_cost_that_looks_at_other_sets():
    with pytest.raises(ConformanceError, match="one at a time"):
        check_objective(cost_giving(lambda holders: holders.sum(axis=1) - holders.mean()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": ["outage"]}, "a single objective takes no η"),
        ({"objectives": []}, "at least 1"),
        ({"objectives": "outage,sender"}, "did you mean 'senders'"),
        ({"objectives": ["outage", "outage"]}, "'outage' more than once"),
        ({"objectives": ["outage", "fetch"]}, "'fetch'.*rules.current"),
        ({"objectives": ["outage", len]}, "must be a name, an Objective or a RequestCost"),
        (
            {"objectives": ["outage", {"name": Copies, "label": "fronthaul"}]},
            "belongs to the built",
        ),
        ({"objectives": ["outage", "fronthaul", "senders"]}, "η weighs two objectives, not 3"),
        ({"limits": {"senders": float("nan")}}, "limit on senders must be a finite number"),
        ({"limits": ["senders"]}, "limits must map"),
        ({"limits": {"worst-outage": 1}, "optimizer": "exact"}, "no limit on worst-outage"),
        ({"limits": {"peak-load": 1}, "optimizer": "column-search"}, "no limit on peak-load"),
        ({"objectives": ["outage", Copies], "optimizer": "greedy"}, "general-objectives"),
        ({"limits": {"outage": 1}, "optimizer": lambda search: None}, "does not support limits"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(preset("paper-3"), 0.4, **arguments)
