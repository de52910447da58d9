"""A seed gives one result, whichever of their routines numpy and BLAS choose for the processor."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cachopt.scenario import presets

pytestmark = pytest.mark.slow

EXTENSIONS = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
AVX512 = [name for name in EXTENSIONS if name.startswith(("AVX512", "X86_V4"))]
OLDER_PROCESSORS = {"Nehalem": EXTENSIONS, "Haswell": AVX512}


def seeded_runs(scenarios, **environment):
    command = [sys.executable, Path(__file__).with_name("seeded_runs.py"), *scenarios]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or not {"AVX2", "X86_V3"} & {*EXTENSIONS},
    reason="it takes an x86 processor with AVX2 to imitate these",
)
@pytest.mark.parametrize("part", range(4))
def test_seeded_runs_over_the_suite_are_the_same_on_older_processors(part):
    scenarios = list(presets())[part::4]
    here = seeded_runs(scenarios)
    assert len(here) >= 10 * len(scenarios)
    for core, lacking in OLDER_PROCESSORS.items():
        disabled = " ".join([os.environ.get("NPY_DISABLE_CPU_FEATURES", ""), *lacking])
        there = seeded_runs(scenarios, OPENBLAS_CORETYPE=core, NPY_DISABLE_CPU_FEATURES=disabled)
        assert [run for run in here if here[run] != there[run]] == [], core
