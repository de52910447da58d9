"""Annealing on the run's own objectives and limits, for those that no cost of a request tells."""

import itertools

import numpy as np
from numpy.typing import NDArray

from cachopt._support.repeatable import ROUGH_BITS, geometric_between, to_bits
from cachopt.model import mpc
from cachopt.model.evaluator import weighted_sum
from cachopt.model.placing.holders import HolderSets
from cachopt.objectives.fronts.pareto import best_for_eta
from cachopt.objectives.limit_sums import is_summed, summands_for
from cachopt.operators.local_search.exchange import (
    Moves,
    random_moves,
    tradable_files,
    usage_change,
)
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search

Floats = NDArray[np.float64]

# A heat is a share of what a move changes on average. One long cooling ends in whichever valley it
# first fell into, so there are several: hot ones find other valleys, and mild ones go deeper.
_FIRST_HEATS, _LAST_HEAT = (1.0, 1.0, 0.5, 0.2, 0.05, 0.02), 0.002
# From first to last. It is a share of the largest sum, and rounds off the corners of that maximum.
_SOFTNESS = 0.1, 0.003
_SUMMED_PROPOSALS, _MEASURED_PROPOSALS, _MOST_TAKEN = 512, 128, 12  # in a round
_ROUNDS_PER_LIST, _DRY_SPELLS = 20, 10
_LIMIT_STIFFNESS = 1e4  # in average changes, for an excess as large as the limit
_WORK, _MOST_MEASURED, _EVALUATIONS_PER_PAIR_OF_COPIES = 1.5e7, 400_000, 150


def default_evaluations(search: Search) -> int:
    """Give a budget that grows with the case, up to the work of some seconds."""
    network, outage = search.scenario, search.scenario.evaluator.by_group
    # With sizes, half of the moves that are drawn do not fit.
    microseconds = 12.0 if network.sites.in_bytes else 6.0
    microseconds += len(network.catalog) / 1000 + len(outage.parts) / 4
    if not outage.tabulated:
        terms = sum(part.terms for part in outage.parts)
        microseconds += 20 * len(outage.parts) + terms / 50
    copies = int(mpc(network).loads().sum()) + len(network.sites)
    most = _EVALUATIONS_PER_PAIR_OF_COPIES * copies**2
    if not _is_all_summed(search):
        microseconds += len(network.catalog) * len(network.sites) / 200
        most = min(most, _MOST_MEASURED)
    return int(min(most, _WORK / microseconds))


class GoalAnnealing(Optimizer):
    """Anneals again and again from the search's best placement, until the budget ends.

    One turn of hot and mild coolings takes so many `evaluations`.
    """

    def __init__(self, evaluations: int) -> None:
        self._length = max(evaluations // len(_FIRST_HEATS), 1)

    def solve(self, search: Search) -> None:
        assert search.eta is not None
        for heat in itertools.cycle(_FIRST_HEATS):
            if (left := search.evaluations_left) < 1:
                return
            scores, found = search.found
            start = found[best_for_eta(scores, search.eta)] if found else mpc(search.scenario)
            length = left if left < 1.5 * self._length else self._length
            if not _Walk(search, start.by_file()).cool(heat, length):
                return


def _is_all_summed(search: Search) -> bool:
    return all(is_summed(search.goal, name) for name in search.goal.measures)


class _Walk:
    """A feasible placement with its `sums`. Each name of the goal is the largest of some of those.

    If every name says what each file adds, a move is scored from its two files. Otherwise the
    whole neighbour is measured, and each name has one sum. Either way it costs an evaluation.
    """

    def __init__(self, search: Search, holders: HolderSets) -> None:
        self._search, self._holders = search, holders.copy()
        goal, network = search.goal, search.scenario
        self._summands, values = [], self._hand_in()
        if _is_all_summed(search):
            self._summands = [summands_for(network, goal, name) for name in goal.names]
            totals = [
                summands(np.arange(len(holders)), holders).sum(axis=0)
                for summands in self._summands
            ]
        else:
            totals = list(values[:, None])
        self._sums = np.concatenate(totals)
        self._widths = [len(total) for total in totals]
        self._starts = np.cumsum([0, *self._widths[:-1]])
        self._softness, self._typical_change = np.ones(len(totals)), 0.0

    def cool(self, first_heat: float, evaluations: float) -> bool:
        """Anneal over so many evaluations. The result is False if no move is left to make."""
        search, dry_spells = self._search, 0
        began, proposals = search.evaluations, _SUMMED_PROPOSALS
        if not self._summands:
            proposals = _MEASURED_PROPOSALS
        for turn in itertools.count():
            if (done := (search.evaluations - began) / evaluations) >= 1:
                break
            if turn % _ROUNDS_PER_LIST == 0:
                ranks = tradable_files(search.scenario, self._holders, keep_held=False)
                largest = np.abs(np.maximum.reduceat(self._sums, self._starts))
                self._softness = to_bits(
                    geometric_between(_SOFTNESS, done) * largest + 1e-30, ROUGH_BITS
                )
            if len(ranks) < 2 or dry_spells == _DRY_SPELLS:
                return False
            moves = random_moves(
                search.scenario, self._holders, ranks, search.rng, False, proposals
            )
            dry_spells = 0 if len(moves.ranks) else dry_spells + 1
            if not dry_spells:
                self._round(moves, geometric_between((first_heat, _LAST_HEAT), done))
        return True

    def _round(self, moves: Moves, heat: float) -> None:
        """Score the moves together, and take those in turn that Metropolis's rule still accepts."""
        rules, changes = self._search.scenario.feasibility, self._changes(moves)
        if not self._typical_change and len(changes):
            rises = self._objective(self._sums + changes) - self._objective(self._sums)
            self._typical_change = float(to_bits(np.abs(rises).mean(), ROUGH_BITS))
        allowed = heat * self._typical_change * self._search.rng.standard_exponential(len(changes))
        energy, moved = self._energy(self._sums), set[int]()
        is_accepted = self._energy(self._sums + changes) - energy <= allowed
        chosen = np.flatnonzero(is_accepted)[:_MOST_TAKEN]
        loads, fetched = rules.loads_of(self._holders), int(rules.fetched(self._holders))
        taken = Moves(moves.ranks[chosen], moves.sets[chosen])
        for at, more_loads, more_fetched in zip(
            chosen, *usage_change(self._search.scenario, self._holders, taken), strict=True
        ):
            if not moved.isdisjoint(files := moves.ranks[at].tolist()):
                continue
            is_overdrawn = rules.max_fetch is not None and fetched + more_fetched > rules.max_fetch
            if is_overdrawn or rules.misfit(loads + more_loads).any():
                continue
            if (after := self._energy(self._sums + changes[at])) - energy <= allowed[at]:
                moved.update(files)
                self._holders[files], energy = moves.sets[at], after
                loads, fetched = loads + more_loads, fetched + more_fetched
                self._sums = self._sums + changes[at]
        if moved or not len(changes):
            values = self._hand_in()
            if not self._summands:  # such changes need not add up
                self._sums = values

    def _changes(self, moves: Moves) -> Floats:
        """Give what each move adds to each sum, (moves, sums), as far as the budget goes."""
        if not self._summands:
            ranks = np.union1d(np.flatnonzero(self._holders), moves.ranks)
            neighbours = np.tile(self._holders[ranks], (len(moves.ranks), 1))
            np.put_along_axis(neighbours, np.searchsorted(ranks, moves.ranks), moves.sets, axis=1)
            return self._search.measure_holders(neighbours, ranks) - self._sums
        if not (count := self._search.charge(len(moves.ranks))):
            return np.zeros((0, len(self._sums)))
        ranks = moves.ranks[:count].ravel()
        sets = np.append(moves.sets[:count], self._holders[ranks])
        added = np.hstack([summands(np.tile(ranks, 2), sets) for summands in self._summands])
        by_file = added[: len(ranks)] - added[len(ranks) :]
        return by_file[::2] + by_file[1::2]

    def _objective(self, sums: Floats) -> Floats:
        """Weigh the objectives, each a soft maximum of its sums."""
        assert self._search.eta is not None
        largest = np.maximum.reduceat(sums, self._starts, axis=-1)
        below = (sums - largest.repeat(self._widths, axis=-1)) / self._softness.repeat(self._widths)
        spread = np.log(np.add.reduceat(np.exp(below), self._starts, axis=-1))
        return weighted_sum(largest + self._softness * spread, self._search.eta)

    def _energy(self, sums: Floats) -> Floats:
        """Add a charge for going over the limits to that."""
        goal, objective = self._search.goal, self._objective(sums)
        if not goal.limits:
            return objective
        largest = np.maximum.reduceat(np.atleast_2d(sums), self._starts, axis=1)
        excess = np.maximum(goal.excess(largest), 0).sum(axis=1).reshape(objective.shape)
        return objective + _LIMIT_STIFFNESS * (self._typical_change or 1) * excess

    def _hand_in(self) -> Floats:
        held = np.flatnonzero(self._holders)
        return self._search.measure_holders(self._holders[None, held], held)[0]
