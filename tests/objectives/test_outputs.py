"""Results, commands and studies with other objectives."""

import csv
import json

import moocore
import numpy as np
import pytest

from cachopt import InputError, Result, compare, front
from cachopt.objectives.fronts.arrivals import front_arrivals
from cachopt.objectives.fronts.pareto import knee, non_dominated, thin
from cachopt.plugins import registry
from own_objectives import Copies, assert_same_points, plain_front
from support import preset

PLUGIN = """
from cachopt.objectives import Objective

class Spread(Objective):
    "How unevenly the sites are used."

    def measure(self, placements, problem):
        return FACTOR * (problem.popularity @ placements).std(axis=1)

FACTOR = 100
"""


@pytest.mark.parametrize("objectives", [3, 5])
def test_fronts_of_many_objectives(objectives):
    rng = np.random.default_rng(objectives)
    exact = rng.integers(1, 9, (700, objectives)) * 10.0 ** np.arange(-2, 3 * objectives - 2, 3)
    exact = exact[(exact / exact.max(axis=0)).sum(axis=1) > 0.45 * objectives]
    points = exact * (1 + 1e-15 * rng.integers(-3, 4, exact.shape))
    whole = points[non_dominated(points)]
    assert_same_points(whole, plain_front(exact))
    new = [at for at, one in enumerate(exact) if not (exact[:at] <= one).all(axis=1).any()]
    earlier = points[non_dominated(points[:50])]
    assert (front_arrivals(earlier, points[50:]) + 50).tolist() == [at for at in new if at >= 50]
    kept = thin(whole, 8)
    assert len(set(kept)) == 8
    assert knee(whole) in kept
    assert (whole[kept].min(axis=0) == whole.min(axis=0)).all()


@pytest.mark.slow
def test_a_stored_front_opens_and_is_drawn_without_its_plugin(tmp_path, cli):
    (tmp_path / "mine.py").write_text(PLUGIN)
    objectives, out = "outage,fronthaul,spread", tmp_path / "plan"
    with registry.restored():
        listed = json.loads(cli("list", "--plugin", tmp_path / "mine.py", "--json").out)
        assert listed["objectives"][-1]["summary"] == "How unevenly the sites are used."
        flags = ["--objectives", objectives, "--limit", "senders=2.2", "--out", out]
        assert "with senders at most 2.2" in cli("front", "paper-3", *flags).out
        scored = json.loads(cli("evaluate", "paper-3", out, *flags[:2], "--json").out)
    result = Result.load(out)
    assert result.objectives == ("outage", "fronthaul", "spread")
    assert result.limits == {"senders": 2.2}
    again = [one["measures"]["spread"] for one in scored["solutions"]]
    assert result.scores[:, 2] == pytest.approx(again)
    with (out / "front.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    assert list(rows[0]) == ["point", "outage", "fronthaul", "spread", "senders", "knee"]
    assert [float(row["spread"]) for row in rows] == result.scores[:, 2].tolist()

    (out / "report.html").unlink()
    cli("report", out)
    assert (out / "report.html").read_text(encoding="utf-8").count('class="marker"') == 3
    picked = json.loads(
        cli("pick", out, "--limit", "spread=5", "--max-outage", "0.4", "--json").out
    )
    within = [row for row in result.scores if row[2] <= 5 and row[0] <= 0.4]
    assert picked["fronthaul"] == min(row[1] for row in within)
    with pytest.raises(InputError, match="η weighs two objectives"):
        result.best(0.4)
    assert "unknown objective 'spread'" in cli("evaluate", "paper-3", out, *flags[:2], code=2).err
    assert "needs a number, not '2,5'" in cli("pick", out, "--limit", "spread=2,5", code=2).err


def test_a_weight_goes_to_the_first_of_two_objectives():
    result = front(preset("paper-3"), objectives=["senders", "fronthaul"])
    best = result.best(0.1)
    assert best.objective == pytest.approx(0.1 * best.measures["senders"] + 0.9 * best.fronthaul)
    assert best.gap == 0
    assert hash(best) == hash(result.best(0.1))


@pytest.mark.slow
def test_a_study_carries_its_objectives_and_follows_their_code(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    study = {
        "scenarios": ["paper-3"],
        "optimizers": [{"name": "nsga2", "population": 20}],
        "objectives": ["outage", "fronthaul", "spread"],
        "limits": {Copies: 6},
        "plugins": [str(tmp_path / "mine.py")],
        "seeds": 2,
        "evaluations": 100,
    }
    first = compare(study, tmp_path / "study", jobs=1)
    (case,) = first.cases
    assert not first.failures
    assert "Fetches" not in (tmp_path / "study/report.html").read_text(encoding="utf-8")
    least, span = case.reference_front.min(axis=0), np.ptp(case.reference_front, axis=0)
    for row, points in zip(first.runs, case.fronts["nsga2"], strict=True):
        volume = moocore.hypervolume((points - least) / span, ref=[1.1] * 3)
        assert (row["hypervolume"], row["copies"]) == pytest.approx((volume, 6))
    (tmp_path / "mine.py").write_text(PLUGIN.replace("100", "200"))
    second = compare(study, tmp_path / "study", jobs=1)
    assert [2 * row["spread"] for row in first.runs] == [row["spread"] for row in second.runs]
