"""Proving that a front lacks no point."""

import math

import numpy as np

from cachopt.model import Placement
from cachopt.model.placing.holders import pack
from cachopt.objectives.fronts.pareto import non_dominated
from cachopt.optimizers.contract.lazy_problems import scorer_for
from cachopt.optimizers.exact.enumeration import every_placement, log10_placements
from cachopt.optimizers.exact.findings import Findings
from cachopt.optimizers.exact.frontier import Frontier


def fill_to_the_end(findings: Findings, frontier: Frontier, programs: int | None) -> None:
    """Find the points between the weighted-sum optima, and note whether none can be missing."""
    search, network, tuning = findings.search, findings.search.scenario, findings.stages.tuning
    no_hole = frontier.fill_exactly(programs, tuning.fill_work if programs is None else math.inf)
    if (not no_hole and programs is not None) or frontier.resolves_every_step():
        findings.is_complete = no_hole
        return
    cause = "points can lie closer together than the integer programs resolve"
    if log10_placements(network) > math.log10(tuning.enumerated_lookups / len(network.catalog)):
        search.note(f"{cause}, so the front is not claimed to be complete")
        return
    search.note(f"{cause}, so every placement was checked")
    for placement in _front_by_enumeration(findings):
        findings.submit(placement)
    findings.is_complete = True


def _front_by_enumeration(findings: Findings) -> list[Placement]:
    """Find the front by checking every placement. Like the programs, this spends no evaluations."""
    search = findings.search
    network, scorer = search.scenario, scorer_for(search.scenario, search.goal)
    best = np.empty((0, len(network.catalog), len(network.sites)), dtype=bool)
    for batch in every_placement(network, search.progress):
        best = np.concatenate([best, batch])
        values = scorer.of_rows(pack(best), np.arange(best.shape[1]))
        kept = np.flatnonzero(findings.keeps_rows(values))
        best = best[kept[non_dominated(values[kept, :2])]]
    return list(map(Placement.from_matrix, best))
