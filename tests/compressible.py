"""Seeded layouts on which the compressed bound can be checked against the whole outage table."""

import itertools

import numpy as np

from cachopt import Scenario, solve
from cachopt._support.progress import silent
from cachopt.model import (
    Catalog,
    Cell,
    Nakagami,
    NormalizedRadio,
    Rician,
    Sites,
    Users,
    hexagonal_positions,
    mpc,
)
from cachopt.model.outage.compressed import halves_of, in_compressible_order, outage_train
from cachopt.optimizers.exact.compressed.floors import CompressedTables
from cachopt.optimizers.exact.ranked.by_compression import proof_by_rank
from cachopt.optimizers.exact.ranked.master import even_duals, master_for
from cachopt.optimizers.exact.ranked.pricing import ColumnPool, HeldLimit, PricingProblem
from cachopt.optimizers.exact.solvers import BoundOnly
from cachopt.optimizers.exact.tuning import Tuning
from support import in_disc

RADIOS = [
    NormalizedRadio(),
    NormalizedRadio(30),
    NormalizedRadio(65),  # outages of 1e-20 and less
    NormalizedRadio(fading=Nakagami(2)),
    NormalizedRadio(fading=Rician(3)),
    NormalizedRadio(shadowing_db=6),
    NormalizedRadio(12),
]


def layout(seed, sites):
    """Scattered, symmetric or coinciding sites; with or without empty caches; either fill."""
    rng = np.random.default_rng(seed)
    positions, users = in_disc(rng, sites), in_disc(rng, rng.integers(1, 7))
    if seed % 5 == 1:  # the user at the centre finds six sites equal
        positions, users[0] = hexagonal_positions(3, Cell())[1 : sites + 1], 0
    if seed % 5 == 2:
        positions = positions[rng.integers(0, rng.choice([1, 4]), sites)]
    slots = rng.integers(0, 5, sites) if seed % 3 else np.full(sites, rng.integers(1, 5))
    slots[:2] = np.maximum(slots[:2], 1)
    weights = rng.pareto(1.2, 40).round(1) if seed % 4 else 1 / np.arange(1, 41)  # ties and zeros
    return Scenario(
        Sites(positions, slots, fill=["exact", "at-most"][seed % 2]),
        Catalog(weights),
        users=Users(users),
        radio=RADIOS[seed % len(RADIOS)],
    )


def a_search(scenario, eta):
    """The search that an optimizer would get."""
    searches = []
    solve(scenario, eta, lambda search: searches.append(search) or mpc(scenario))
    return searches[0]


def tried_duals(rng, whole, eta, objective):
    """Pricing problems with their duals: good ones, disturbed ones, and those of a branch."""
    pricing = PricingProblem(whole, eta)
    master = master_for(pricing, even_duals(whole, eta, objective), objective, Tuning())
    master.solve(1e-3 * objective, lambda: None)
    good = master.best.duals
    size = np.abs(good).mean() + 1e-4
    disturbed = good + size * rng.normal(size=len(good))
    yield None, good
    yield None, disturbed if whole.demand.network.feasibility.must_fill else np.abs(disturbed)
    yield HeldLimit(int(rng.integers(4, 12)), int(rng.choice([-1, 1]))), np.append(good, size)


def check_against_the_table(seed, sites):
    """The bound is never above the table's for the same duals, and close if it knows the sets.

    Returns how many of the bounds were proven.
    """
    scenario, rng, proven = layout(seed, sites), np.random.default_rng([seed, 1]), []
    eta = float(rng.choice([0.05, 0.3, 0.5, 0.7, 0.95, 0.999]))
    objective = solve(scenario, eta, "greedy").solutions[0].objective
    whole = ColumnPool.of_table(scenario, scenario.evaluator.outage.table())
    is_known = rng.random(len(whole.sets)) < 50 / len(whole.sets)
    few = ColumnPool(whole.demand, whole.sets[is_known], whole.outage[is_known], whole.empty_outage)
    # Few coordinates and short lists leave more to the allowances for what is left out.
    rough = Tuning(table_coordinates=int(rng.choice([2, 8])), listed_sets=1, multiplied_pairs=2000)

    search = a_search(scenario, eta)
    provers = [CompressedTables(search, one, 60) for one in (Tuning(multiplied_pairs=5000), rough)]
    for held, duals in tried_duals(rng, whole, eta, objective):
        true, guessed = (
            PricingProblem(pool, eta).limited(held).solve(duals) for pool in (whole, few)
        )
        for prover, dual in itertools.product(provers, (true, guessed)):
            if (proof := proof_by_rank(prover, dual, 1e-3 * objective)) is None:
                assert "more digits" in prover.obstacle
                continue
            proven.append(proof.bound)
            assert proof.bound <= true.bound + true.rounding
            if prover is provers[0] and dual is true:
                assert true.bound - proof.bound <= 0.003 * objective
    return len(proven)


def compressed_outage(outage, sites, error, most_rank, coordinates=64):
    """The two halves of one table."""
    sites = in_compressible_order(outage, sites)
    train = outage_train(outage, sites, error, silent, most_rank)
    return halves_of([train], [1.0], sites, error, silent, coordinates)


def by_compression(**settings):
    """Runs the work of `--bound` as a plugin, whose bounds arrive as claims."""

    class Proving(BoundOnly):
        def solve(self, search):
            search.evaluate(mpc(search.scenario))
            super().solve(search)

        front = solve

    return Proving(tuning=Tuning(most_table_sites=1, **settings))
