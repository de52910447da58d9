"""A comparison as summary rows and plain sentences."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cachopt._support.text import counted, listed
from cachopt.fronts.indicators import EXACT_OBJECTIVES
from cachopt.study.analysis import Case, Comparison, Row
from cachopt.study.statistics import Pair, mean_ranks, median_interval

_MEDIAN_COLUMNS = ("gap", "igd_plus", "epsilon", "evaluations", "seconds")


def case_summary(case: Case) -> list[Row]:
    """A row per optimizer, the best median first. `outcome` says how it stands to the best."""
    ranks = _ranks(case)
    rows = []
    for name in ranks:
        low, high = median_interval(case.values(name)) or (None, None)
        row = {
            "scenario": case.scenario,
            "eta": case.eta,
            "optimizer": name,
            "runs": len(case.rows[name]),
        }
        row |= {
            "measure": case.measure,
            "median": float(np.median(case.values(name))),
            "low": low,
            "high": high,
        }
        for column in _MEDIAN_COLUMNS:
            values = case.values(name, column)
            row[column] = float(np.median(values)) if len(values) == row["runs"] else None
        rows.append(row | {"outcome": _outcome(name, ranks, case.pairs)})
    return rows


def case_verdict(case: Case) -> str:
    """Who won this case, and how surely."""
    ranks = _ranks(case)
    if len(ranks) < 2:
        return "Only one optimizer has results." if ranks else "No run has finished."
    leaders = _leaders(ranks)
    if len(leaders) > 1:
        return f"{listed(leaders)} share the best median {case.measure}."
    return f"{leaders[0]} has the best median {case.measure}. {_sureness(leaders[0], case.pairs)}"


def headline(comparison: Comparison) -> str:
    """Who won the study, and how surely."""
    cases, ranks = comparison.cases, comparison.mean_ranks
    if len(cases) == 1:
        return case_verdict(cases[0])
    if len(ranks) < 2:
        return "There is no ranking: that needs results of two optimizers on one scenario."
    leaders = _leaders(ranks)
    scope = counted(comparison.ranked_scenarios, "scenario")
    if len(leaders) > 1:
        return f"{listed(leaders)} tie for first place over {scope}. {comparison.friedman}"
    leader = leaders[0]
    across = _sureness(leader, comparison.pairs)
    contested = [case for case in cases if leader in case.rows and case.pairs]
    clear = sum(not _unbeaten(leader, case.pairs) for case in contested)
    best = sum(leader in _leaders(_ranks(case)) for case in contested)
    return (
        f"{leader} ranks first over {scope}, with a mean rank of {ranks[leader]:.2f}. Its median "
        "is "
        f"best or tied in {best} of {counted(len(cases), 'case')}, and it is shown to beat every "
        f"rival in {clear}. {comparison.friedman} Pairwise across scenarios: "
        f"{across[0].lower()}{across[1:]}"
    )


def caveats(comparison: Comparison) -> list[str]:
    """What a reader must know before trusting the tables."""
    notes = [f"No bound for {failure}" for failure in comparison.bound_failures]
    for status, words in (("failed", "failed"), ("missing", "not yet done")):
        if count := sum(row["status"] == status for row in comparison.runs):
            notes.append(
                f"{counted(count, 'run')} of {len(comparison.runs):,} {words}, and left out of "
                "every figure."
            )
    if 0 < comparison.ranked_scenarios < len(comparison.manifest["scenarios"]):
        notes.append("The ranking covers only the scenarios on which every optimizer has results.")
    if any(len(rows) < 6 for case in comparison.cases for rows in case.rows.values()):
        notes.append("Too few seeds for a 95% interval of the median, which needs six.")
    if any(
        case.eta is None and len(case.objectives) > EXACT_OBJECTIVES for case in comparison.cases
    ):
        notes.append(f"With more than {EXACT_OBJECTIVES} objectives, hypervolumes are estimates.")
    if comparison.manifest["time_limit"]:
        notes.append("Runs had a time limit, so their results depend on the machine.")
    return notes


def pair_rows(comparison: Comparison) -> list[Row]:
    """Every pairwise test: those within a case, then those across scenarios."""
    groups = [(case.scenario, case.eta, case.pairs) for case in comparison.cases]
    return [
        {"scenario": scenario, "eta": eta}
        | {k: v for k, v in asdict(pair).items() if k != "least_p"}
        for scenario, eta, pairs in [*groups, (None, None, comparison.pairs)]
        for pair in pairs
    ]


def as_plain_data(comparison: Comparison) -> dict[str, Any]:
    """What `compare --json` prints."""
    return {
        "name": comparison.manifest["name"],
        "headline": headline(comparison),
        "caveats": caveats(comparison),
        "mean_ranks": comparison.mean_ranks,
        "friedman_p": comparison.friedman_p,
        "summary": [row for case in comparison.cases for row in case_summary(case)],
        "tests": pair_rows(comparison),
        "runs": comparison.runs,
    }


def _ranks(case: Case) -> dict[str, float]:
    medians = {name: np.array([np.median(losses)]) for name, losses in case.losses().items()}
    return dict(sorted(mean_ranks(medians).items(), key=lambda item: item[1])) if medians else {}


def _leaders(ranks: dict[str, float]) -> list[str]:
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def _unbeaten(leader: str, pairs: list[Pair]) -> dict[str, Pair]:
    own = [pair for pair in pairs if leader in (pair.first, pair.second)]
    return {
        pair.second if pair.first == leader else pair.first: pair
        for pair in own
        if pair.winner != leader
    }


def _sureness(leader: str, pairs: list[Pair]) -> str:
    if unbeaten := _unbeaten(leader, pairs):
        reasons = "; ".join(dict.fromkeys(pair.statement for pair in unbeaten.values()))
        return f"Its lead over {listed(list(unbeaten))} is not established ({reasons})."
    p_values = [pair.p_holm for pair in pairs if pair.winner == leader and pair.p_holm is not None]
    if not p_values:
        return "No result varies with the seed, so no test applies."
    return f"It beats every rival (largest Holm-corrected p = {max(p_values):.2g})."


def _outcome(name: str, ranks: dict[str, float], pairs: list[Pair]) -> str:
    leaders = _leaders(ranks)
    if name in leaders:
        return "best" if len(leaders) == 1 else "joint best"
    beaten = any(pair.winner in leaders and name in (pair.first, pair.second) for pair in pairs)
    return "worse" if beaten else "not shown worse"
