import pytest

from cachopt.study import worker


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("cachopt.report.study_page.write_study_page", lambda *_: None)


@pytest.fixture
def in_process(monkeypatch):
    """Runs without workers, which take longer to start than these studies to run."""

    def run_here(jobs, _):
        return ((job.key, worker.execute(job)) for job in jobs)

    monkeypatch.setattr("cachopt.study.updating.run_locally", run_here)
