import csv
import json
import signal
import subprocess
import sys

import pytest

from support import COMMAND, ROOT, cachopt, cachopt_json


def test_from_init_to_diff(tmp_path, cli, monkeypatch):
    def as_json(*arguments):
        return json.loads(cli(*arguments, "--json").out)

    monkeypatch.chdir(tmp_path)
    cli("init", "mine.toml")
    assert "Zipf exponent 1.500" in cli("inspect", "mine.toml").out
    assert "is complete" in cli("front", "mine.toml", "--out", "all").out
    assert {path.name for path in (tmp_path / "all").iterdir()} == {
        "result.json",
        "placement.csv",
        "front.csv",
        "front.png",
        "report.html",
    }
    points = list(csv.DictReader((tmp_path / "all/front.csv").read_text().splitlines()))
    scored = as_json("evaluate", "mine.toml", "all/result.json")["solutions"]
    assert [one["outage"] for one in scored] == [float(point["outage"]) for point in points]

    picked = as_json("pick", "all", "--max-outage", 0.25, "--out", "safe.csv")
    assert as_json("evaluate", "mine.toml", "safe.csv")["outage"] == picked["outage"] <= 0.25
    simulated = as_json("simulate", "mine.toml", "safe.csv", "--trials", 50_000)
    assert (simulated["outage"], simulated["trials"]) == (
        pytest.approx(picked["outage"], abs=0.01),
        50_000,
    )
    assert "fetch: 4" in cli("diff", "safe.csv", "all/placement.csv").out
    cli("solve", "mine.toml", "--eta", "0.5", "--out", "one")
    assert "Total: fetch 0" in cli("diff", "one", "one").out  # a result without sizes
    assert "cachopt pick" in cli("simulate", "mine.toml", "all", code=2).err

    page = (tmp_path / "all/report.html").read_bytes()
    (tmp_path / "all/report.html").unlink()
    (tmp_path / "mine.toml").unlink()
    cli("report", "all")
    assert (tmp_path / "all/report.html").read_bytes() == page


def test_solve_prints_the_documented_json(write):
    options = write(
        "ga.toml", 'name = "ga"\npopulation = 30\n[mutation]\nname = "flip"\nprob = 0.5\n'
    )
    result = cachopt_json(
        "solve",
        "paper-3",
        "--eta",
        0.4,
        "--options-file",
        options,
        "-o",
        "elites=4",
        "--bound",
        "--seed",
        3,
    )
    assert (result["format"], result["optimizer"], result["seed"]) == (1, "ga", 3)
    assert result["solutions"][0].keys() >= {
        "outage",
        "fronthaul",
        "objective",
        "lower_bound",
        "placement",
    }
    assert (
        result["settings"]["optimizer"]["options"].items()
        >= {"population": 30, "elites": 4}.items()
    )
    assert result["settings"]["mutation"]["options"]["prob"] == 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve paper-3 --eta 1.5", "eta must be between 0 and 1"),
        ("solve paper-3 --eta nan", "eta must be a finite number"),
        ("front paper-3 --optimizer nsga", "did you mean"),
        ("front paper-3 --evaluations 0", "evaluations must be at least 1"),
        ("front paper-3 -o population", "KEY=VALUE"),
        ("front paper-3 --plugin gone.py", "gone.py"),
        ("front gone.toml", "no such scenario file"),
        ("front .", "is a folder"),
        ("evaluate paper-3 gone.csv", "gone.csv: cannot be read"),
        ("report .", "is not a folder with"),
        ("reproduce --out x --only 3", "cannot reproduce '3'"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, message, tmp_path):
    done = cachopt(*arguments.split(), cwd=tmp_path, status=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert message in done.stderr
    assert not any(tmp_path.iterdir())


def test_nothing_is_overwritten_unasked(tmp_path, write, cli):
    mine = write("placement.csv", "mine")
    assert "already exists" in cli("init", mine, code=2).err
    assert "already exists" in cli("solve", "paper-3", "--eta", 0, "--out", tmp_path, code=2).err
    assert "is a file" in cli("solve", "paper-3", "--eta", 0, "--out", mine, code=2).err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    cli("solve", "paper-3", "--eta", 0, "--out", tmp_path, "--overwrite")
    assert mine.read_text().startswith("site,item")


def test_users_text_stays_text_in_the_terminal(write):
    text = (
        '[sites]\npositions = [[0, 0]]\nids = ["[red]a\\u001b[2J"]\ncapacity = 1\n[catalog]\n'
        "weights = [1]\n"
    )
    output = cachopt("solve", write("odd.toml", text), "--eta", 0.5).stdout
    assert "[red]a\\x1b[2J" in output


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_prints_and_saves_the_best_so_far(tmp_path):
    arguments = [
        "front",
        "paper-7",
        "--optimizer",
        "nsga2",
        "--evaluations",
        "1000000000",
        "--json",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "searching" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, json.loads(output)["stopped"]) == (130, "interrupted")
    assert "best found so far" in errors
    assert (tmp_path / "result.json").read_text() == output


def test_help_loads_no_heavy_library():
    code = (
        "import sys, cachopt.cli; print({'numpy', 'pymoo', 'pydantic', 'polars', 'rich.console'} "
        "& set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
