"""From the policies' sums to their scores and the winner's leads."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cachopt.replay.contest import Replayed
from cachopt.replay.outcome import PolicyScore
from cachopt.replay.replaying import Sums
from cachopt.replay.trials import least_of


def policy_score(
    replayed: Replayed, eta: float, reserve: float | None, has_sizes: bool
) -> PolicyScore:
    """Score a policy over the whole replay, and in each block."""
    sums, fetches, copies = replayed
    missed, traffic = float(sums.missed.sum()), float(sums.traffic.sum())
    by_block = eta * sums.outage / sums.requests + (1 - eta) * sums.missed / sums.traffic
    with_fetches = (missed + sum(fetch.traffic for fetch in fetches.values())) / traffic
    return PolicyScore(
        outage=sums.mean_outage,
        fronthaul=missed / traffic,
        objective=eta * sums.mean_outage + (1 - eta) * (missed / traffic),
        by_block=by_block.tolist(),
        reserve=reserve,
        fetched=sum(fetch.amount for fetch in fetches.values()) if fetches else None,
        replans=[{"requests": at, "fetched": fetch.amount} for at, fetch in fetches.items()],
        fronthaul_with_fetches=with_fetches if fetches else None,
        copies=copies,
        missed_requests=int(sums.missed_requests.sum()),
        missed_bytes=int(sums.missed_bytes.sum()) if has_sizes else None,
    )


def best_of(names: Iterable[str], scores: Mapping[str, PolicyScore]) -> str:
    """Name the policy with the least objective. Of equals, the first wins."""
    return least_of({name: scores[name].objective for name in names})


def lead_over(winner: Sums, rival: Sums, eta: float) -> dict[str, Any]:
    """Give the winner's lead, as a share of the rival's objective.

    Its t interval pairs the two policies in each block.
    """
    from scipy.special import stdtrit

    theirs = rival.parts_of_objective(eta)
    gains = (theirs - winner.parts_of_objective(eta)) / (theirs.sum() or 1)
    lead, blocks = float(gains.sum()), len(gains)
    # The lead is a ratio, so a block counts by what it gains beyond its share of that lead.
    residuals = gains - lead * theirs / (theirs.sum() or 1)
    margin = float(stdtrit(blocks - 1, 0.975) * np.sqrt(blocks) * residuals.std(ddof=1))
    return {"lead": lead, "interval": [lead - margin, lead + margin]}
