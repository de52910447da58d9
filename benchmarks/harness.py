"""Timing commands and functions, and the rows that a benchmark prints."""

import atexit
import functools
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

CACHOPT = str(Path(sys.executable).with_name("cachopt"))
RELEASE, _RELEASE_COMMIT = "0.4.0", "fc351e5"


@dataclass(frozen=True)
class Row:
    """One target with what was measured, and the peer that was measured beside it."""

    case: str
    target: str
    measured: str
    met: bool
    peer: str = ""


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    output: bytes

    @property
    def result(self) -> dict[str, Any]:
        return json.loads(self.output)

    @property
    def gap(self) -> float:
        return gap_or_nan(self.result["solutions"][0].get("gap"))

    @property
    def cost(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"

    def beside(self, peer: "Finished", name: str) -> str:
        return f"{self.seconds / peer.seconds:.2g}× the time of {name}"


def gap_or_nan(gap: float | None) -> float:
    """A missing gap as NaN, which meets no target and spoils numpy's median and maximum."""
    return math.nan if gap is None else gap


def percent(gap: float, decimals: int) -> str:
    return "unknown" if math.isnan(gap) else f"{gap:.{decimals}%}"


@functools.cache
def last_release() -> str:
    """Unpack the package as it was last released, and give its folder."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = [
        "git",
        "-C",
        Path(__file__).parents[1],
        "archive",
        _RELEASE_COMMIT,
        "cachopt",
        "problems",
    ]
    subprocess.run(["tar", "-x", "-C", folder], input=subprocess.check_output(archive), check=True)
    return folder


def timed(*command: object, released: bool = False) -> Finished:
    """Run a whole command, perhaps with the last release. GNU time reports its peak memory."""
    environment = os.environ | ({"PYTHONPATH": last_release()} if released else {})
    with tempfile.TemporaryFile() as output, tempfile.NamedTemporaryFile() as usage:
        measured = ["time", "--format=%M", f"--output={usage.name}", *map(str, command)]
        started = time.perf_counter()
        subprocess.run(
            measured, stdout=output, stderr=subprocess.DEVNULL, env=environment, check=True
        )
        seconds = time.perf_counter() - started
        output.seek(0, os.SEEK_SET)
        return Finished(seconds, int(usage.read()) / 1024, output.read())


def spread(values: Sequence[float], digits: str) -> str:
    """The median and, unless they all print alike, the range."""
    low, middle, high = (f"{value:{digits}}" for value in np.percentile(values, [0, 50, 100]))
    return middle if low == high else f"{middle} ({low} to {high})"


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def hexagonal_file(folder: Path, rings: int, files: int, slots: int) -> Path:
    """A scenario with Zipf 0.8."""
    path = folder / f"hexagonal-{rings}-{files}.toml"
    sites = f"[sites]\nhexagonal_rings = {rings}\ncapacity = {slots}\n"
    path.write_text(f"{sites}[catalog]\nfiles = {files}\nzipf = 0.8\n")
    return path


def read_scenario(path: Path) -> dict[str, Any]:
    """The keys of a scenario on public data, with paths that hold wherever it is written."""
    content = tomllib.loads(path.read_text(encoding="utf-8"))
    for section, key in (("sites", "file"), ("users", "file"), ("catalog", "requests")):
        content[section][key] = str(path.resolve().parent / content[section][key])
    return content


def write_scenario(path: Path, content: dict[str, object]) -> Path:
    def inline(value: object) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {inline(one)}" for key, one in value.items()) + "}"
        return json.dumps(value)

    path.write_text("".join(f"{key} = {inline(value)}\n" for key, value in content.items()))
    return path
