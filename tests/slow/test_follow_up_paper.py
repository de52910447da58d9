import re
import shutil
import subprocess
import tomllib

import pytest

from cachopt import compare
from support import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_its_study_runs_and_its_results_compile(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    study = tomllib.loads((ROOT / "examples/follow_up.toml").read_text(encoding="utf-8"))
    assert not compare(study | {"instances": 2, "cpu_seconds": 0.05}, tmp_path, jobs=1).failures
    command = ["pdflatex", "-halt-on-error", ROOT / "examples/follow_up/results.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert re.findall(r"Overfull \\hbox.*", done.stdout) == []
