import subprocess
import sys

import pytest

FIRST_RUN = """
import sys
from cachopt import front
from cachopt.runs.run import Run

execute = Run.execute

def execute_and_list_imports(run, *arguments, **options):
    before = set(sys.modules)
    result = execute(run, *arguments, **options)
    print(sorted({"scipy.spatial", "cma"} & (set(sys.modules) - before)))
    return result

Run.execute = execute_and_list_imports
front("paper-3", sys.argv[1], evaluations=700)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["de", "pso", "cma-es", "brkga", "gde3", "mopso", "nsga3", "moead", "spea2", "sms-emoa"]
)
def test_a_first_run_spends_none_of_its_time_on_loading_a_library(name):
    done = subprocess.run([sys.executable, "-c", FIRST_RUN, name], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
