import pickle

import pytest

from cachopt import InputError, PluginError, Scenario, load_plugin, solve

SCENARIO = "[sites]\nhexagonal_rings = 1\ncapacity = 1\n[catalog]\nweights = [2, 1]\n"


@pytest.mark.parametrize(
    ("old", "new", "fields"),
    [
        ("capacity = 1", "capacity = -1", ("sites.capacity", "mine.toml", 3)),
        ("capacity = 1", "capacity = [1, 2]", ("sites.capacity", "mine.toml", 3)),
        ("[2, 1]", "[2, 'a']", ("catalog.weights", "mine.toml", 5)),
        ("[2, 1]", "[2, 1]\nzipf = 1", ("catalog.weights", "mine.toml", 5)),
        ("capacity = 1", "capacity = one", (None, "mine.toml", 3)),
        ("weights = [2, 1]", "counts = 'views.csv'", (None, "views.csv", 2)),
    ],
)
def test_an_input_error_carries_its_key_file_and_line(write, old, new, fields):
    write("views.csv", "item,views\na,-1\n")
    with pytest.raises(InputError) as caught:
        Scenario.load(write("mine.toml", SCENARIO.replace(old, new)))
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.key, error.path.name, error.line) == fields


@pytest.mark.parametrize(
    "fault",
    [
        "search.rng.choice([], 2)",
        "np.linalg.inv(np.zeros((2, 2)))",
        "scipy.spatial.cKDTree([1, 2])",
        "json.loads('{')",
    ],
)
def test_a_plugins_fault_is_placed_in_its_own_file(write, fault):
    imports = "import json, numpy as np, scipy.spatial\nfrom cachopt import register\n"
    load_plugin(write("bug.py", f"{imports}@register('buggy')\ndef buggy(search):\n    {fault}\n"))
    with pytest.raises(PluginError, match=r"\(bug.py, line 5\)$"):
        solve("paper-3", 0.4, "buggy")
