"""The time limit where averaging over the users is itself long work. The clock is a fake one."""

import time

import pytest

from cachopt import front, solve
from cachopt.model.outage.contour import Contour
from cachopt.runs import run
from support import assert_sound, scattered


@pytest.fixture
def blocks(monkeypatch):
    """Each block of users that is worked through takes a second, and nothing else takes any."""
    done, factors = [], Contour.factors
    monkeypatch.setattr(Contour, "factors", lambda *given: done.append(1) or factors(*given))
    monkeypatch.setattr(time, "monotonic", lambda: float(len(done)))
    monkeypatch.setattr("cachopt.model.outage.kernel._KEPT_FACTOR_BYTES", 0)
    monkeypatch.setattr("cachopt.model.outage.kernel._TERMS_PER_BLOCK", 8000)
    monkeypatch.setattr(run, "expected_seconds", lambda _: 10.0)
    return done


def crowded():
    return scattered(0, 24, 60, 2, users=4000)  # ten blocks


@pytest.mark.parametrize("name", ["auto", "nsga2", "memetic-ga", "greedy", "probabilistic"])
def test_a_long_set_up_is_announced_first_and_is_the_only_overrun(name, blocks, caplog):
    said_at = []
    caplog.handler.addFilter(lambda record: said_at.append(len(blocks)) or True)
    result = front(crowded(), name, time_limit=2)
    assert_sound(result)
    assert (said_at[0], result.stopped) == (0, "time-limit")
    assert "about 10 s before the search can start" in result.notes[0]
    assert len(blocks) <= 12


@pytest.mark.parametrize("name", ["auto", "nsga2", "greedy"])
def test_set_up_and_scoring_count_against_the_limit(name, blocks):
    result = solve(crowded(), 0.4, name, time_limit=95)
    assert_sound(result)
    assert result.stopped == "time-limit"
    assert len(blocks) <= 96


def test_a_long_pass_shows_progress(blocks):
    shown = []
    solve(crowded(), 0.4, "mpc", progress=lambda *given: shown.append(given))
    shares = [share for activity, share in shown if "over the users" in activity]
    assert len(shares) >= 8
    assert shares == sorted(shares)
