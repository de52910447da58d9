"""Any stage can be switched off, and the record says what each one gained."""

import re

import pytest
from wider_model import solved_by_brute_force

from cachopt import InputError, front, solve
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.exact.tuning import STAGES, Tuning
from extremes import check_claims
from support import every_score, preset, scattered


def stages_named(result):
    return set(re.findall(r"the stage (\S+) took", " ".join(result.notes)))


@pytest.mark.parametrize("stage", STAGES)
def test_without_a_stage_it_does_not_run_and_nothing_false_is_claimed(stage):
    optimizer, plain = Exact(tuning=Tuning(skip={stage}), show_stages=True), scattered(1, 4, 4, 1)
    for scenario, points in (solved_by_brute_force(3)[::2], (plain, every_score(plain))):
        for result in (solve(scenario, 0.7, optimizer), front(scenario, optimizer)):
            check_claims(result, points)
            assert stage not in stages_named(result)


def test_the_record_is_shown_only_on_request():
    assert not stages_named(solve(preset("paper-7"), 0.6, "exact"))
    result = solve(preset("paper-7"), 0.6, "exact", options={"show_stages": True})
    assert stages_named(result) == {"duals", "polish", "branching"}


def test_the_recorded_gain_is_what_is_lost_without_the_stage():
    later = {"branching", "programs"}
    polished, rounded = (
        solve(preset("paper-7"), 0.6, Exact(tuning=Tuning(skip=skip), show_stages=True))
        for skip in (later, later | {"polish"})
    )
    gain = re.search(r"polish took .* 1 of 1 run, by (\S+)% in the objective", polished.notes[-1])
    lost = 1 - polished.solutions[0].objective / rounded.solutions[0].objective
    assert float(gain[1]) / 100 == pytest.approx(lost, rel=0.01)


def test_a_stage_is_not_charged_for_those_within_it(monkeypatch):
    clock, stages = [0.0], Stages(Tuning())
    monkeypatch.setattr("time.perf_counter", lambda: sum(clock))

    def outer():
        clock.append(1)
        stages.run("duals", dict, lambda: clock.append(10))

    stages.run("ties", dict, outer)
    assert {name: one.seconds for name, one in stages.records.items()} == {"ties": 1, "duals": 10}


def test_an_unknown_stage_is_refused():
    with pytest.raises(InputError, match=r"unknown stage 'polishing'.*polish"):
        Tuning(skip={"polishing"})
