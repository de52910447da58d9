import pytest

from cachopt import Scenario


@pytest.fixture
def load(write, tmp_path):
    """A scenario with `content` as the file that `key` of `section` names."""

    def load_with(section, key, content, cell=None, radio=None, **options):
        write("table.dat", content)
        parts = {
            "sites": {"positions": [[0, 0]], "capacity": 1},
            "catalog": {"files": 99, "zipf": 1},
        }
        parts |= ({"cell": cell} if cell else {}) | ({"radio": radio} if radio else {})
        if section in ("sites", "radio"):
            parts["sites"] = {"capacity": 1}
        parts[section] = (
            ({"capacity": 1} if section == "sites" else {}) | {key: "table.dat"} | options
        )
        return Scenario.from_dict(parts, tmp_path)

    return load_with
