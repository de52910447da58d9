import json

import pytest

from cachopt import InputError, diff, evaluate, front
from support import preset

FRONT = front(preset("paper-3"), "exhaustive")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"1": ["1", "2", "3"]}, "site '1' holds 3 files, over its capacity of 2"),
        ({"1": ["1"]}, "under its capacity"),
        ({"1": ["1", "10"]}, "holds '10', which is not in the catalogue"),
        ({"1": ["1", "1"]}, "lists '1' twice"),
        ({"1": "12"}, "needs a list"),
        ({"4": []}, "unknown site '4'"),
    ],
)
def test_a_bad_placement_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        evaluate(preset("paper-3"), FRONT.knee().placement | change)


def test_diff():
    changes = diff({"a": ["1", "2"], "gone": ["7"]}, {"a": ["2", "3"], "new": ["8"]})
    assert changes == {"a": (["3"], ["1"], 1), "gone": ([], ["7"], 0), "new": (["8"], [], 0)}


def test_diff_ends_with_totals(cli, write):
    old = write("old.csv", "site,item\na,1\na,2\nb,1\nc,5\n")
    new = write("new.csv", "site,item\na,1\na,3\na,4\nb,1\n")
    last = cli("diff", old, new).out.splitlines()[-1]
    assert last == "Total: fetch 2, evict 2, keep 2; 2 of 3 sites must change"
    total = json.loads(cli("diff", old, new, "--json").out)["total"]
    assert total == {"fetch": 2, "evict": 2, "kept": 2, "sites": 2}
