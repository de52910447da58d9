import json

import pytest

from cachopt import InputError, Result
from cachopt.io.formats.scenario_record import fingerprint
from cachopt.io.formats.versions import Format
from support import ROOT, preset

STORED = ROOT / "tests/format-1"


def test_migrations_run_in_order_from_the_stored_version():
    steps = Format((lambda old: {"b": old["a"] + 1}, lambda old: {"c": old["b"] * 10}))
    assert steps.upgrade({"a": 1}) == {"format": 3, "c": 20}
    assert steps.upgrade({"format": 2, "b": 1}) == {"format": 3, "c": 10}
    assert steps.upgrade({"format": 3, "c": 1}) == {"format": 3, "c": 1}
    with pytest.raises(InputError, match="reads formats 1 to 3"):
        steps.upgrade({"format": 4})


def test_a_scenario_that_uses_nothing_new_keeps_its_fingerprint():
    manifest = json.loads((STORED / "study/study.json").read_text())
    assert fingerprint(preset("paper-3")) == manifest["scenarios"]["paper-3"]["fingerprint"]


def test_keys_that_an_old_result_lacks_take_their_defaults():
    assert Result.load(STORED / "result.json").loose_bound is False
