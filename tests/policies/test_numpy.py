"""Policies that are written with numpy."""

import numpy as np
import pytest

from cachopt import PluginError, backtest
from cachopt.plugins.kinds import hyphenated
from cachopt.policies import Policy
from support import ROOT

SCENARIO = ROOT / "tests/policies/cases/policy-numpy/scenario.toml"


class TwoQueues(Policy):
    """First in, first out, at two random sites."""

    def __init__(self, form="plain"):
        self.form = form

    def start(self):
        self.queues = [[] for _ in self.caches.capacity]

    def miss(self, item, size, sites):
        chosen = self.caches.rng.choice(sites, 2, replace=False)
        for site in chosen.tolist() if self.form == "plain" else chosen:
            if not self.caches.room(site):
                self.caches.drop(self.queues[site].pop(0), site)
            self.queues[site].append(item if self.form == "plain" else np.int32(item))
        if self.form == "mask":
            return np.isin(sites, chosen)
        return chosen if self.form == "array" else chosen.tolist()


class KeepsTheFavourite(Policy):
    def start(self):
        self.favourite = np.bincount(self.caches.past).argmax()

    def miss(self, item, size, sites):
        return sites if item == self.favourite else np.array([], dtype=int)


def score_of(policy, **options):
    found = backtest(SCENARIO, 0.4, reserve=0, policies=[{"name": policy, **options}])
    return found.policies[hyphenated(policy.__name__)]


def test_numpys_integers_and_arrays_do_what_pythons_do():
    plain = score_of(TwoQueues)
    assert score_of(TwoQueues, form="array") == score_of(TwoQueues, form="list") == plain


def test_a_mask_is_not_taken_for_sites():
    with pytest.raises(PluginError, match="returned Booleans"):
        score_of(TwoQueues, form="mask")


def test_a_policy_learns_from_the_past_in_start():
    assert 0 < score_of(KeepsTheFavourite).fronthaul < 1
