"""A benchmark must not score what it could not measure."""

import importlib
import json
from types import SimpleNamespace

import pytest

from support import ROOT


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_one_missing_gap_among_many_is_a_miss(benchmark_module, monkeypatch, tmp_path):
    quality, calls = benchmark_module("quality"), iter(range(10**6))

    def solve(*_, seed=None, **__):
        is_missing = next(calls) % 20 == 7 if seed is None else seed == 1
        solution = SimpleNamespace(gap=None if is_missing else 0.0, lower_bound=1.0)
        solution.at = lambda *_: solution
        return SimpleNamespace(solutions=[solution], seconds=0.0)

    monkeypatch.setattr(quality, "solve", solve)
    monkeypatch.setattr(quality, "_random_scenario", lambda *_: None)
    heuristics = quality.heuristics(tmp_path)
    rows = [next(heuristics), next(heuristics), *quality.random_cases(tmp_path)]
    assert [(row.met, "unknown" in row.measured) for row in rows] == [(False, True)] * 6


def test_a_command_without_a_gap_is_a_miss(benchmark_module, monkeypatch, tmp_path):
    commands = benchmark_module("commands")
    result = {"status": "heuristic", "solutions": [{"gap": None, "objective": 1.0}]}
    finished = commands.Finished(0.1, 1.0, json.dumps(result).encode())
    monkeypatch.setattr(commands, "timed", lambda *_: finished)
    rows = [row for row in commands.exact(tmp_path) if "gap" in row.target]
    assert [(row.met, "unknown" in row.measured) for row in rows] == [(False, True)] * 5
