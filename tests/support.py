"""What several test files share, above all a slow but plain version of the model."""

import functools
import itertools
import json
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
from hypothesis import strategies as st
from scipy.linalg import expm

from cachopt import Scenario
from cachopt.model import Catalog, Cell, NormalizedRadio, Sites, Users, hexagonal_positions

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cachopt"]
ETAS = [step / 10 for step in range(11)]
AWKWARD_IDS = ["<script>alert(1)</script>", "$x^2$ & \\bad{", "東京・渋谷", "_hidden [red]", "=1+1"]


def cachopt(*arguments, cwd=None, status=0, env=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=env,
        timeout=240,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def cachopt_json(*arguments, **keywords):
    return json.loads(cachopt(*arguments, "--json", **keywords).stdout)


@functools.cache
def preset(name, rule="converged"):
    return Scenario.load(name, {"integration.rule": rule})


def hexagonal(rings, files, slots, zipf=0.8, **more):
    return Scenario(
        Sites(hexagonal_positions(rings, Cell()), slots), Catalog.zipf(files, zipf), **more
    )


def in_disc(rng, count):
    points = np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.column_stack([points.real, points.imag])


def scattered(seed, sites, files, slots, users=12, fill="exact"):
    rng = np.random.default_rng(seed)
    layout = Sites(in_disc(rng, sites), slots, fill=fill)
    return Scenario(layout, Catalog(rng.pareto(1.2, files)), users=Users(in_disc(rng, users)))


def paper_7_score(result):
    low, high = np.array([0.019151, 0.023265]), np.array([0.746663, 0.244748])
    return moocore.hypervolume((result.scores - low) / (high - low), ref=[1.1, 1.1])


@st.composite
def tiny_scenarios(draw):
    """With ties, zeros, shared positions and full or absent caches."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    sites = draw(st.integers(1, 4))
    files = draw(st.integers(1, 7 if sites < 4 else 5))
    positions = in_disc(rng, sites)
    if draw(st.integers(0, 4)) == 0:
        positions[-1] = positions[0]
    capacity = rng.integers(0, min(files, 3) + 1, sites) if draw(st.booleans()) else min(files, 2)
    weights = rng.integers(0, 4, files) if draw(st.booleans()) else rng.pareto(1, files)
    weights[rng.integers(files)] += 1
    return Scenario(
        Sites(positions, capacity, fill=draw(st.sampled_from(["exact", "at-most"]))),
        Catalog(weights),
        users=Users(in_disc(rng, 4), rng.random(4)),
        radio=NormalizedRadio(total_snr_db=draw(st.sampled_from([13, 23, 30]))),
    )


def plain_set_outage(scenario, members):
    """For given users and the paper's radio, by a general matrix exponential."""
    radio, sites = scenario.radio, scenario.sites.positions
    total = 0.0
    for user, share in zip(scenario.users.positions, scenario.users.shares, strict=True):
        distance = np.linalg.norm(sites[list(members or range(len(sites)))] - user, axis=1)
        level_db = radio.total_snr_db - radio.edge_loss_db - radio.threshold_db
        rate = len(sites) * distance**radio.path_loss_exponent / 10 ** (level_db / 10)
        total += share * (1 - expm(np.diag(-rate) + np.diag(rate[:-1], 1))[0].sum())
    return total


def plain_scorer(scenario):
    outage = functools.cache(lambda members: plain_set_outage(scenario, members))

    def score(ranks_by_site):
        total = np.zeros(2)
        for rank, share in enumerate(scenario.catalog.popularity):
            members = tuple(site for site, own in enumerate(ranks_by_site) if rank in own)
            total += share * outage(members), share * (not members)
        return total

    return score


def every_score(scenario):
    files, exact = range(len(scenario.catalog)), scenario.sites.fill == "exact"
    choices = [
        [
            own
            for size in range(slots * exact, slots + 1)
            for own in itertools.combinations(files, size)
        ]
        for slots in scenario.sites.capacity
    ]
    return np.array(list(map(plain_scorer(scenario), itertools.product(*choices))))


def assert_sound(result, budget=None):
    scenario = result.scenario
    for solution in result.solutions:
        held = np.array([len(set(items)) for items in solution.placement.values()])
        assert (held <= scenario.sites.capacity).all()
        assert scenario.sites.fill == "at-most" or (held == scenario.sites.capacity).all()
    steps = np.diff(result.scores, axis=0)
    assert (steps[:, 0] > 0).all()
    assert (steps[:, 1] < 0).all()
    assert budget is None or 1 <= result.evaluations <= budget


def interrupt(*_):
    """Stands in for a function during which the user presses Ctrl-C."""
    raise KeyboardInterrupt


def records_of(plan, tasks):
    """Does a study's runs in this process, as a worker would."""
    from cachopt.runs.workers.parcels import open_parcel
    from cachopt.study.updating import parcel_maker
    from cachopt.study.worker import record_of

    return [record_of(open_parcel(parcel)) for parcel in map(parcel_maker(plan), tasks)]


def holds_all_of(new, old):
    """Whether a record has all that an older one had. It may have further keys."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], old[key]) for key in old)
    return new == old
