import os
import re
import warnings

import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.callback import Callback
from pymoo.operators.mutation.bitflip import BitflipMutation

from cachopt import InputError, Optimizer, PluginError, front, load_plugin, register, solve
from cachopt.model import mpc
from cachopt.operators import CapacityRepair
from support import assert_sound, cachopt, cachopt_json, preset

DIRECTIONS = np.column_stack([np.linspace(0, 1, 12), np.linspace(1, 0, 12)])
GOOD = """
from pymoo.core.mutation import Mutation
print("noise")

class RollMutation(Mutation):
    def __init__(self, by: int = 1):
        super().__init__()
        self.by = by

    def _do(self, problem, X, **kwargs):
        return X[:, ::-self.by]
"""


def run(**operators):
    return solve(preset("paper-3"), 0.4, "ga", evaluations=200, **operators)


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm",
    [
        NSGA2(20),
        SPEA2(20),
        GA(20),
        MOEAD(DIRECTIONS, 4),
        RVEA(DIRECTIONS),
        NSGA2(20, mutation=BitflipMutation(), repair=CapacityRepair()),
    ],
    ids=lambda one: type(one).__name__,
)
def test_a_ready_algorithm_serves_both_commands_and_stays_untouched(algorithm):
    for command in (
        lambda **given: solve(preset("paper-7"), 0.4, **given),
        lambda **given: front(preset("paper-7"), **given),
    ):
        first, again = (command(optimizer=algorithm, evaluations=255, seed=2) for _ in range(2))
        assert_sound(first, 255)
        assert first.evaluations > 255 - 12  # RVEA plans whole generations
        assert first.solutions == again.solutions
    assert algorithm.problem is None


def test_a_ready_algorithm_keeps_its_operators_and_its_callback():
    class Counter(Callback):
        calls = 0

        def notify(self, algorithm):
            self.calls += 1

    counter = Counter()
    result = front(
        preset("paper-7"), NSGA2(20, mutation=BitflipMutation(), callback=counter), evaluations=100
    )
    assert (result.settings["mutation"]["name"], result.settings["crossover"]["name"]) == (
        "BitflipMutation",
        "two-point",
    )
    assert counter.calls == 5


def test_nsga3_leaves_the_warning_filters_alone():
    front(preset("paper-7"), "nsga3", evaluations=10)
    before = list(warnings.filters)
    front(preset("paper-7"), "nsga3", evaluations=300)
    assert warnings.filters == before


def test_scores_come_from_the_evaluator_whatever_an_optimizer_believes():
    class Boastful(GA):
        def _advance(self, infills=None, **context):
            infills.set("F", np.full((len(infills), 1), -1.0))
            super()._advance(infills, **context)

    assert (
        solve(preset("paper-3"), 0.4, Boastful, evaluations=300).solutions[0].objective >= 0.20737
    )


def test_an_optimizer_cannot_outlast_its_budget_or_break_a_capacity():
    def stubborn(search):
        while True:
            try:  # noqa: SIM105
                search.evaluate(mpc(search.scenario))
            except Exception:
                pass

    assert solve(preset("paper-3"), 0.4, stubborn, evaluations=9).evaluations == 9
    with pytest.raises(PluginError, match=r"optimizer '<lambda>'.*over its capacity"):
        solve(preset("paper-3"), 0.4, lambda search: np.ones((9, 3)))
    with pytest.raises(PluginError, match="evaluated no placement"):
        front(preset("paper-3"), lambda search: None)
    with pytest.raises(PluginError, match="neither solve nor front"):
        front(preset("paper-3"), Optimizer)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"options": {"populaton": 9}}, "did you mean 'population'"),
        ({"options": {"population": 1}}, "population must be a whole number ≥ 2"),
        ({"options": {"population": 8}}, "elites .* must be fewer"),
        ({"options": {"mutation.prob": 2}}, "mutation 'flip': option prob"),
        ({"mutation": {"name": "bitflip", "prob_var": -1}}, "prob_var must be"),
        ({"mutation": "flop"}, "did you mean 'flip'"),
        ({"mutation": CapacityRepair()}, "must be a name or a pymoo mutation"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"time_limit": float("nan")}, "time limit"),
    ],
)
def test_bad_settings_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        run(**given)


def test_options_reach_their_operator():
    options = {"window": "all", "mutation": {"prob": 0.5}, "crossover.window": "head"}
    settings = run(options=options).settings
    assert settings["mutation"]["options"] == {"window": "all", "prob": 0.5}
    assert settings["crossover"]["options"]["window"] == "head"
    with pytest.raises(InputError, match="'exact' uses no mutation"):
        solve(preset("paper-3"), 0.4, "exact", mutation="move")


def test_auto_runs_operators_with_the_papers_algorithms():
    one, whole = (
        solve("paper-3", 0.4, mutation="move"),
        front("paper-3", options={"mutation.prob": 0.5}, evaluations=300),
    )
    assert (one.method, one.settings["mutation"]["name"]) == ("ga", "move")
    assert (whole.method, whole.evaluations) == ("nsga2", 300)


@pytest.mark.parametrize(
    "source",
    [
        "from cachopt import Optimizer\nclass Annealing(Optimizer):\n    def solve(self, s): ...",
        "from pymoo.core.selection import Selection\nclass Tournament(Selection): ...",
    ],
)
def test_a_plugin_cannot_take_a_built_ins_name(write, source):
    with pytest.raises(PluginError, match="already taken by cachopt; rename it"):
        load_plugin(write("mine.py", source))
    assert solve("paper-3", 0.4, "annealing", evaluations=50).evaluations == 50


def test_a_name_cannot_be_taken_twice(write):
    with pytest.raises(PluginError, match="'flip' is already taken by cachopt"):
        register("flip")(BitflipMutation)
    load_plugin(write("one.py", GOOD))
    load_plugin(write("one.py", GOOD))
    with pytest.raises(PluginError, match=r"two\.py.*already taken by .*one\.py"):
        load_plugin(write("two.py", GOOD))


def test_a_broken_file_does_not_stop_the_others(write):
    files = [
        "--plugin",
        write("bad.py", "import no_such_module"),
        "--plugin",
        write("good.py", GOOD),
    ]
    command = ["solve", "paper-3", "--eta", 0.4, "--optimizer", "ga", "--evaluations", 100, *files]
    result = cachopt_json(*command, "--mutation", "RollMutation", "-o", "mutation.by=1")
    assert result["settings"]["mutation"]["name"] == "roll-mutation"
    assert (
        "bad.py cannot be imported"
        in cachopt(*command, "--mutation", "lost", status=2).stderr.splitlines()[-1]
    )


def test_entry_points_are_found_and_their_faults_kept_apart(tmp_path, write):
    write("shelf.py", GOOD)
    (tmp_path / "shelf-1.0.dist-info").mkdir()
    write("shelf-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: shelf\nVersion: 1.0\n")
    write(
        "shelf-1.0.dist-info/entry_points.txt",
        "[cachopt.mutations]\nroll = shelf:RollMutation\ngone = nowhere:X\n"
        "move = shelf:RollMutation\n",
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = ["front", "paper-3", "--optimizer", "nsga2", "--evaluations", 150, "--mutation"]
    assert cachopt_json(*command, "roll", env=env)["settings"]["mutation"]["origin"] == "shelf"
    assert (
        "'gone' from shelf cannot be imported"
        in cachopt(*command, "gone", env=env, status=2).stderr
    )
    listed = cachopt("list", env=env, status=2)
    assert "'move' is taken twice, by cachopt and shelf" in listed.stderr
    assert re.search(r"roll .*\[shelf\]\n +by += 1", listed.stdout)
