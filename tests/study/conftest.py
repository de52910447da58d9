import pytest


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("cachopt.report.study_page.write_study_page", lambda *_: None)


@pytest.fixture
def in_process(monkeypatch):
    """Runs without workers, which take longer to start than these studies to run."""

    def run_here(execute, jobs, *_):
        return ((number, execute(job)) for number, job in enumerate(jobs))

    monkeypatch.setattr("cachopt.study.updating.run_jobs", run_here)
