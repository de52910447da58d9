"""What differs on Windows, shown on any system."""

import io
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from typer.main import get_command

from cachopt import InputError
from cachopt.cli import main
from cachopt.cli.app import app
from cachopt.io.atomic import check_writable


@pytest.fixture(params=["cp1252", "cp437", "ascii"])
def run(request, monkeypatch):
    def run_on_legacy_streams(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["cachopt", *arguments])
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            with pytest.raises(SystemExit) as ended:
                main()
        return ended.value.code, stream.buffer.getvalue().decode(request.param, "replace")

    return run_on_legacy_streams


def test_all_help_is_readable_in_a_legacy_code_page(run):
    for command in ([], *([name] for name in get_command(app).commands)):
        status, text = run(*command, "--help")
        assert (status, text[:6]) == (0, "Usage:")
        assert "\\u" not in text


def test_errors_are_printed_in_a_legacy_code_page(run):
    assert run("solve", "paper-3", "--eta", "東")[0] == run("東京")[0] == 2
    status, text = run("inspect", "η-ηλ東.toml")
    assert status == 2
    assert text.startswith(r"error: eta-\u03b7\u03bb\u6771.toml: no such scenario")


_WORKER = """
import os, sys, time
from cachopt.runs.workers.processes import _follow_parent
parent = int(sys.argv[1])
os.getppid = lambda: parent
_follow_parent(parent)
print("watching", flush=True)
time.sleep(60)
"""


def test_a_worker_ends_with_its_parent_though_getppid_never_changes():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        command = [sys.executable, "-c", _WORKER, str(parent.pid)]
        with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as worker:
            assert worker.stdout.readline() == "watching\n"
            with pytest.raises(psutil.TimeoutExpired):
                worker.wait(0.6)
            parent.kill()
            assert worker.wait(30) == 1


def test_a_missing_drive_is_refused(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(Path, "exists", lambda _: False)
        with pytest.raises(InputError, match="its drive or share does not exist"):
            check_writable([tmp_path / "plan" / "result.json"], overwrite=False)
