import logging

import pytest
from hypothesis import HealthCheck, settings

import extremes
from cachopt.cli import main
from cachopt.model import NormalizedRadio, network
from cachopt.optimizers.auto import Auto
from cachopt.plugins import registry

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def cell_averages_found_once():
    """Hundreds of tests use the same few layouts, and finding a rule takes most of their time."""
    sample, known = network.sample_coverage, {}

    def remembered(layout):
        radio, cell = layout.radio, layout.cell
        if layout.users is not None or type(radio) is not NormalizedRadio or radio.fading:
            return sample(layout)
        positions = layout.sites.positions.tobytes()
        key = positions, cell.radius, cell.center.tobytes(), radio, repr(layout.integration)
        if key not in known:
            known[key] = sample(layout)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "sample_coverage", remembered)
        yield


@pytest.fixture(autouse=True)
def clean_registry():
    with registry.restored():
        yield


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command in this process, which is far quicker, and returns its `out` and `err`."""
    log = logging.getLogger("cachopt")
    level = log.level

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["cachopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed

    yield run
    log.setLevel(level)


@pytest.fixture
def impatient_mating(monkeypatch):
    """A tiny case soon has no new child, and breeding for one a hundred times takes long."""
    monkeypatch.setattr("cachopt.operators.mating._ATTEMPTS", 10)


@pytest.fixture(params=["shortcuts", "few columns"])
def as_if_large(request):
    """An optimizer that takes the exact solver's paths for large cases on tiny ones."""
    return Auto(tuning=extremes.LARGE[request.param])
