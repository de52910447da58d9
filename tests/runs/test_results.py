import json
import sys

import pytest

from cachopt import InputError, Result, evaluate, front, solve
from cachopt.io.formats.scenario_record import fingerprint
from support import ROOT, holds_all_of, preset

FRONT = front(preset("paper-3"), "exhaustive")
SCENARIOS = [
    "paper-7",
    *(ROOT / f"problems/{name}.toml" for name in ("town", "mall", "hotspots", "uneven", "dense")),
]


@pytest.mark.parametrize("source", SCENARIOS, ids=lambda source: str(source)[-12:])
def test_a_saved_result_is_whole_without_its_files(source, tmp_path):
    result = solve(source, 0.4, "ga", evaluations=120)
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path)
    assert loaded == result
    assert fingerprint(loaded.scenario) == fingerprint(result.scenario)
    assert evaluate(loaded.scenario, tmp_path, 0.4) == result.solutions[0]
    with pytest.raises(InputError, match="already exists"):
        result.save(tmp_path / "result.json")


def test_a_result_of_format_1_still_opens():
    stored = ROOT / "tests/format-1/result.json"
    result = Result.load(stored)
    assert holds_all_of(result.to_dict(), json.loads(stored.read_text()))
    assert evaluate(result.scenario, result.knee()).outage == pytest.approx(
        result.knee().outage, abs=1e-6
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[]", "not a result"),
        ('{"format": 2}', "reads format 1"),
        ("{", "not valid JSON"),
        ("{}", "lacks"),
    ],
)
def test_a_damaged_result_is_refused(write, content, message):
    with pytest.raises(InputError, match=f"result.json.*{message}"):
        Result.load(write("result.json", content))


def test_picking():
    outage, fronthaul = FRONT.scores.T
    across = (outage - outage[0]) * (fronthaul[-1] - fronthaul[0]) - (fronthaul - fronthaul[0]) * (
        outage[-1] - outage[0]
    )
    assert FRONT.knee() == FRONT.solutions[across.argmax()]
    assert (FRONT.best(0.4).objective, FRONT.best(0.4).gap) == (
        pytest.approx(0.20737077, abs=1e-6),
        0,
    )
    assert FRONT.within(outage=0.3).fronthaul == fronthaul[outage <= 0.3].min()
    assert FRONT.within(fronthaul=0.2).outage == outage[fronthaul <= 0.2].min()


def test_an_unreachable_limit_names_one_that_works():
    with pytest.raises(InputError, match=r"nearest reachable outage is 0\.134214$"):
        FRONT.within(outage=0.05)
    assert FRONT.within(outage=0.134214) == FRONT.solutions[0]
    with pytest.raises(InputError, match=r"with outage at most 0\.3; .* fronthaul is 0\.14"):
        FRONT.within(outage=0.3, fronthaul=0.1)


def test_thinning_keeps_the_ends():
    thinned = front(preset("paper-3"), "exhaustive", max_points=5)
    assert (len(thinned.solutions), thinned.points_found) == (5, 34)
    assert (thinned.scores[[0, -1]] == FRONT.scores[[0, -1]]).all()


def test_a_result_as_a_data_frame():
    whole = front("paper-3", "exhaustive", limits={"senders": 2.5})
    for frame in (whole.to_polars(), whole.to_pandas()):
        assert list(frame.columns) == ["point", "outage", "fronthaul", "senders", "knee"]
        assert frame[["outage", "fronthaul"]].to_numpy().tolist() == whole.scores.tolist()
        assert whole.solutions[list(frame["knee"]).index(1)] == whole.knee()
    one = solve("paper-3", 0.4, "mpc")
    (row,) = one.to_polars().to_dicts()
    assert (row["objective"], row["gap"]) == (one.solutions[0].objective, None)
    assert one.to_pandas()["gap"].isna().all()


def test_without_pandas_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pip install pandas.*to_polars"):
        FRONT.to_pandas()
