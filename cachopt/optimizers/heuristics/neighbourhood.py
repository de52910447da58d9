"""Annealing and tabu search. They walk from placement to placement, by any mutation."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cachopt._support.repeatable import ROUGH_BITS, to_bits
from cachopt.model.placing.holders import NarrowSets, narrow_word, pack_narrow
from cachopt.operators.guards import GuardedRepair
from cachopt.operators.repair import CapacityRepair
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.evolutionary.base import SingleObjective
from cachopt.optimizers.evolutionary.starting import best_so_far

Standing = tuple[float, float]
"""How far a placement is over the limits, and then its objective. Less is better."""

_FIRST_PLACEMENTS = 20
_NEIGHBOURS_AT_ONCE = 8  # making them costs nothing of the budget, and is quicker in bulk
_IDLE_DRAWS = 100
_RISES_KEPT = 100
_LONGEST_COOLING = 1_000_000  # under a larger budget, it heats up again after so many


class _Walker(Optimizer):
    """An optimizer that walks on from the best of a few sampled placements and the user's start."""

    budget, takes_start = SingleObjective.budget, True
    operators: ClassVar[Mapping[str, str]] = {
        "sampling": "groups",
        "mutation": "move",
        "repair": "rerank",
    }
    supported_features: ClassVar[Collection[str]] = SingleObjective.supported_features

    def solve(self, search: Search) -> None:
        search.scenario.evaluator.by_group.prepare(search.progress)
        problem, context = search.problem, {"random_state": search.rng}
        sampled = search.operators["sampling"].apply(problem, _FIRST_PLACEMENTS, **context)
        first = pack_narrow(problem.matrices(sampled))
        first = search.operators["repair"].apply_packed(problem, first, **context)
        if search.start:
            given = [placement.holders_at(problem.ranks) for placement in best_so_far(search, 1)]
            holders = np.array(given, dtype=narrow_word(problem.shape[1]))
            # The problem may have no rows for some files of the start.
            given_fitted = GuardedRepair(CapacityRepair()).apply_packed(problem, holders, **context)
            first = np.concatenate([given_fitted, first])
        standings = _standings(search, first)
        best = min(range(len(first)), key=standings.__getitem__)
        self._walk(search, first[best], standings[best])
        search.note("the search ended early: its mutation made no further new placement")

    def _walk(self, search: Search, here: NarrowSets, standing: Standing) -> None:
        """Go on until a limit ends the search, or there is nowhere left to go."""
        raise NotImplementedError


@dataclass(kw_only=True)
class Annealing(_Walker):
    """Simulated annealing, with a mutation as its neighbourhood."""

    first_heat: Annotated[
        float, Field(gt=0), "the first temperature, as a share of a typical step for the worse"
    ] = 0.1
    last_heat: Annotated[float, Field(gt=0), "the same at the end of the budget"] = 0.002

    def describe_variant(self) -> str:
        return "simulated annealing with geometric cooling, scaled to the median rise"

    def _walk(self, search: Search, here: NarrowSets, standing: Standing) -> None:
        share_spent = _progress_of(search)
        rises: deque[float] = deque(maxlen=_RISES_KEPT)
        while True:
            for neighbour in _neighbours(search, here):
                (found,) = _standings(search, neighbour[None])
                if found[0] == standing[0] and (rise := found[1] - standing[1]) > 0:
                    rises.append(rise)
                    heat = self.first_heat * (self.last_heat / self.first_heat) ** share_spent()
                    temperature = to_bits(heat * sorted(rises)[len(rises) // 2], ROUGH_BITS)
                    is_taken = bool(rise < temperature * search.rng.standard_exponential())
                else:
                    is_taken = found <= standing
                if is_taken:
                    here, standing = neighbour, found
                    break
            else:
                return


@dataclass(kw_only=True)
class TabuSearch(_Walker):
    """Tabu search, which moves to the best of some neighbours that it has not just left."""

    neighbors: Annotated[int, Field(ge=1, le=5000), "the neighbours scored for each step"] = 20
    tenure: Annotated[int, Field(ge=1, le=5000), "the steps for which a placement stays tabu"] = 50

    def describe_variant(self) -> str:
        return "tabu search on sampled neighbours, with whole placements tabu"

    def _walk(self, search: Search, here: NarrowSets, standing: Standing) -> None:
        tabu = deque([here.tobytes()], maxlen=self.tenure)
        while True:
            allowed: dict[bytes, NarrowSets] = {}
            for draw, neighbour in enumerate(_neighbours(search, here, self.neighbors)):
                if (key := neighbour.tobytes()) not in tabu:
                    allowed[key] = neighbour
                has_tried_enough = draw >= self.neighbors * (3 if allowed else _IDLE_DRAWS)
                if len(allowed) == self.neighbors or has_tried_enough:
                    break
            if not allowed:
                return
            candidates = np.array(list(allowed.values()))
            standings = _standings(search, candidates)
            here = candidates[min(range(len(candidates)), key=standings.__getitem__)]
            tabu.append(here.tobytes())


def _progress_of(search: Search) -> Callable[[], float]:
    """Make a function that says how far the cooling has come, from 0 to 1.

    It follows the evaluations, so that a seed gives one result, unless only time limits the run.
    """
    began, length, seconds = search.evaluations, search.evaluations_left, search.seconds_left
    if length > _LONGEST_COOLING and seconds < math.inf:
        return lambda: 1 - search.seconds_left / seconds
    length = max(min(length, _LONGEST_COOLING), 1)
    return lambda: (search.evaluations - began) % length / length


def _neighbours(
    search: Search, here: NarrowSets, at_once: int = _NEIGHBOURS_AT_ONCE
) -> Iterator[NarrowSets]:
    """Draw repaired mutants that differ from `here`, until the mutation seems to have none."""
    idle = 0
    while idle < _IDLE_DRAWS:
        search.progress()
        drawn = np.tile(here, (at_once, 1))
        for kind in ("mutation", "repair"):
            drawn = search.operators[kind].apply_packed(
                search.problem, drawn, random_state=search.rng
            )
        new = drawn[(drawn != here).any(axis=1)]
        idle = 0 if len(new) else idle + 1
        yield from new


def _standings(search: Search, holders: NarrowSets) -> list[Standing]:
    found = search.problem.evaluate_holders(holders)
    excess = np.maximum(found["G"], 0).sum(axis=1) if "G" in found else np.zeros(len(holders))
    return list(zip(excess.tolist(), found["F"][:, 0].tolist(), strict=True))
