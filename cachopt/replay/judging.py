"""From the policies' sums to their scores, the winner's leads, and a verdict in words."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cachopt._support.text import listed, percent, share, weight
from cachopt.model.precision import is_below
from cachopt.replay.outcome import PolicyScore
from cachopt.replay.policies import Replayed
from cachopt.replay.replaying import Sums

ADAPTIVE = ("lru", "partitioned-lru")


def policy_score(replayed: Replayed, eta: float, reserve: float | None) -> PolicyScore:
    """Over the whole replay, and in each block."""
    sums, fetches = replayed
    outage = float(sums.outage.sum() / sums.requests.sum())
    fronthaul = float(sums.missed.sum() / sums.traffic.sum())
    by_block = eta * sums.outage / sums.requests + (1 - eta) * sums.missed / sums.traffic
    return PolicyScore(
        outage=outage,
        fronthaul=fronthaul,
        objective=eta * outage + (1 - eta) * fronthaul,
        by_block=by_block.tolist(),
        reserve=reserve,
        fetched=sum(fetches.values()) if fetches else None,
        replans=[{"requests": at, "fetched": amount} for at, amount in fetches.items()],
    )


def best_of(names: Iterable[str], scores: Mapping[str, PolicyScore]) -> str:
    """Of equals, the first."""
    objectives = {name: scores[name].objective for name in names}
    least = min(objectives.values())
    return next(name for name, objective in objectives.items() if not is_below(least, objective))


def lead_over(winner: Sums, rival: Sums, eta: float) -> dict[str, Any]:
    """As a share of the rival's objective, with a t interval that pairs the two in each block."""
    from scipy.special import stdtrit

    theirs = rival.parts_of_objective(eta)
    gains = (theirs - winner.parts_of_objective(eta)) / (theirs.sum() or 1)
    lead, blocks = float(gains.sum()), len(gains)
    # The lead is a ratio, so a block counts by what it gains beyond its share of that lead.
    residuals = gains - lead * theirs / (theirs.sum() or 1)
    margin = float(stdtrit(blocks - 1, 0.975) * np.sqrt(blocks) * residuals.std(ddof=1))
    return {"lead": lead, "interval": [lead - margin, lead + margin]}


def verdict(
    winner: str, scores: Mapping[str, PolicyScore], leads: Mapping[str, Any], eta: float
) -> str:
    """Who won and by how much: over the next best and, as everyone asks, over LRU."""
    best = scores[winner].objective
    behind = [name for name in leads if is_below(best, scores[name].objective)]
    found = f"At η = {weight(eta)}, {winner} wins with an objective of {share(best)}"
    if not behind:
        return f"{found}, but every policy that was replayed ties with it."
    second = best_of(behind, scores)
    rivals = dict.fromkeys([second, *["lru"] * ("lru" in behind)])
    sentences = [f"{found}: {listed([_lead_in_words(name, leads[name]) for name in rivals])}."]
    if tied := [name for name in leads if name not in behind]:
        sentences.append(f"It ties with {listed(tied)}.")
    if leads[second]["interval"][0] <= 0:
        sentences.append(f"Its lead over {second} is within the swings of this log.")
    if winner in ADAPTIVE and "plan+reserve" in scores:
        sentences.append("So on this log no plan beats a cache that adapts by itself.")
    return " ".join(sentences)


def _lead_in_words(name: str, lead: Mapping[str, Any]) -> str:
    low, high = map(percent, lead["interval"])
    return f"{percent(lead['lead'])} below {name} (95% interval {low} to {high})"
