"""A result says what went into it, and its folder holds nothing of an older one."""

import html
import re

import pytest

from cachopt import Backtest, InputError, Result, Scenario, backtest, compare, reproduce, solve
from cachopt.report import write_backtest, write_result


@pytest.fixture
def scenario(write, tmp_path):
    write("sites.csv", "id,x,y\nA,0,0\nB,0.5,0\nfar,9,9\n")
    for name, day in (("a&b.1", 2), ("a&b", 1)):
        rows = "".join(f"2026-01-0{day},/{n % 5},{200 if n else 404}\n" for n in range(30))
        write(name, f"time,url,status\n{rows}")
    parts = {"sites": {"file": "sites.csv", "capacity": 1}, "radio": {"threshold_db": 4.5}}
    return Scenario.from_dict(parts | {"catalog": {"requests": "a&b*"}}, tmp_path)


def page_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "a&b" not in page
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def names_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*.*")}


@pytest.mark.slow
def test_every_report_names_its_inputs(scenario, tmp_path, cli):
    write_result(result := solve(scenario, 0.4), tmp_path / "solve")
    cli("report", tmp_path / "solve")
    assert Result.load(tmp_path / "solve").to_dict()["inputs"] == result.to_dict()["inputs"]
    write_backtest(backtest(scenario, 0.4, time_limit=1e-9), tmp_path / "backtest")
    study = {"scenarios": [scenario], "optimizers": ["mpc"], "eta": [0.4], "seeds": 1}
    compare(study, tmp_path / "study", jobs=1)
    for kind in ("solve", "backtest", "study"):
        text = page_text(tmp_path / kind)
        for fact in ("sites.csv", "2 of 3 1 outside the cell", "a&b.1", "threshold_db = 4.5"):
            assert fact in text
        assert "2 rows left out: answered with an error (first at line 2 of a&b.1)" in text
    for note in ("so the requests are sorted", "the time limit was reached"):
        assert note in page_text(tmp_path / "backtest")
        assert note in "".join(Backtest.load(tmp_path / "backtest").notes)


@pytest.mark.slow
def test_overwriting_leaves_no_file_of_an_older_result(scenario, tmp_path):
    (folder := tmp_path / "out").mkdir()
    (folder / "reserve.txt").write_text("the user's")
    writers = [
        lambda to: reproduce(to, only="table-2", overwrite=True),
        lambda to: write_backtest(backtest(scenario, 0.4), to, overwrite=True),
        lambda to: write_result(solve(scenario, 0.4), to, overwrite=True),
    ]
    for number, write_to in enumerate(writers):
        write_to(folder)
        write_to(tmp_path / str(number))
        assert names_in(folder) == names_in(tmp_path / str(number)) | {"reserve.txt"}

    study = {"scenarios": ["paper-3"], "optimizers": ["mpc"], "eta": [0.4], "seeds": 1}
    compare(study, folder, jobs=1, overwrite=True)
    (folder / "figures" / "mine.pdf").write_text("the user's")
    before = names_in(folder)
    compare(study | {"eta": [0.5]}, folder, jobs=1)
    assert not names_in(folder) & {"result.json", "placement.csv"}
    assert [name for name in before & names_in(folder) if name.endswith(".pdf")] == [
        "figures/mine.pdf"
    ]
    with pytest.raises(InputError, match="holds a study"):
        writers[-1](folder)
