import pytest

from cachopt.runs.workers.parcels import open_parcel
from cachopt.runs.workers.sending import Workers


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("cachopt.report.study_page.write_study_page", lambda *_: None)


@pytest.fixture
def in_process(monkeypatch):
    """Runs without workers, which take longer to start than these studies to run."""

    def run_here(_, jobs, make_parcel, *__):
        return ((number, open_parcel(make_parcel(number))) for number in range(jobs))

    monkeypatch.setattr(Workers, "run", run_here)
