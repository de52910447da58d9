"""What every run needs before it can search: the evaluator, and the scores of the baselines."""

import time
import weakref
from typing import NamedTuple

import numpy as np

from cachopt._support import clock
from cachopt.model import Network, Score, mpc
from cachopt.model.links.radio import levels_of
from cachopt.model.outage.coverage import inversion_for
from cachopt.model.placing.holders import site_bits
from cachopt.model.schemes import BASELINES

_PROBED_POSITIONS_PER_SITE = 1000  # about what the search for a converged rule tries
_TIMED_POSITIONS, _TIMED_SECONDS = 256, 0.05
_NEGLIGIBLE_LINKS = 100_000
_WORK_BESIDE_FACTORS = 2  # for path loss and the products


class SetUp(NamedTuple):
    """The baselines' scores by name, and how long one pass over the users took."""

    baselines: dict[str, Score]
    pass_seconds: float


# By identity, since a subclass of Network may define equality or have no hash.
_done: dict[int, SetUp] = {}


def set_up(network: Network) -> SetUp:
    """Build the evaluator and score MPC and LB-LCD, once for each network."""
    if id(network) not in _done:
        evaluator, popular = network.evaluator, mpc(network)
        started = clock.wall()
        # Asking for these together takes one pass over the users, where each would take its own.
        evaluator.by_group.of_few(
            np.r_[popular.holders, site_bits(len(network.sites)), np.uint64(0)]
        )
        seconds = clock.wall() - started
        baselines = {name: evaluator.score(scheme(network)) for name, scheme in BASELINES.items()}
        _done[id(network)] = SetUp(baselines, seconds)
        weakref.finalize(network, _done.pop, id(network), None)
    return _done[id(network)]


def expected_seconds(network: Network) -> float:
    """Estimate, in a moment, how long `set_up` will take on this machine."""
    if id(network) in _done:
        return 0.0
    sites = len(network.sites)
    if levels := levels_of(network.radio):
        positions = len(levels.user)
    elif network.users is not None:
        positions = len(network.users)
    elif network.integration.rule == "simpson":
        positions = int(np.prod(network.integration.steps))
    else:
        positions = _PROBED_POSITIONS_PER_SITE * sites
    if positions * sites < _NEGLIGIBLE_LINKS:
        return 0.0
    contour, margin = inversion_for(network), np.ones((_TIMED_POSITIONS, sites))
    started, timed = time.perf_counter(), 0
    while (seconds := time.perf_counter() - started) < _TIMED_SECONDS or not timed:
        contour.factors(margin)
        timed += _TIMED_POSITIONS
    return _WORK_BESIDE_FACTORS * seconds * positions / timed
