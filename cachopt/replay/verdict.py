"""A backtest's outcome in a planner's words."""

from collections.abc import Mapping
from typing import Any

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import listed, percent, share, weight
from cachopt.model.precision import is_below
from cachopt.replay.judging import best_of
from cachopt.replay.lineup import PLACED, PLAN, WITH_RESERVE, YARDSTICK
from cachopt.replay.outcome import PolicyScore

Scores = Mapping[str, PolicyScore]


def verdict(
    winner: str, scores: Scores, leads: Mapping[str, Any], eta: float, max_outage: float | None
) -> str:
    """Who won, what that does to fronthaul and outage, and how sure the lead is."""
    best, others = scores[winner].objective, [name for name in scores if name != winner]
    behind = [name for name in others if is_below(best, scores[name].objective)]
    sentences = [f"At η = {weight(eta)}, {winner} wins with an objective of {share(best)}."]
    if tied := [name for name in others if name not in behind]:
        sentences.append(
            f"It ties with {listed(tied) if behind else 'every policy that was replayed'}."
        )
    if behind:
        # The two plans are one method, so neither is the other's rival.
        unrelated = [name for name in behind if not {name, winner} <= {PLAN, WITH_RESERVE}]
        rival = best_of(unrelated or behind, scores)
        sentences += _against(winner, rival, scores)
        plans = [name for name in behind if name in PLACED and winner not in PLACED]
        named = dict.fromkeys([rival, best_of(plans or behind, scores), *{YARDSTICK} & set(behind)])
        found = listed([_lead_in_words(name, leads[name]) for name in named])
        sentences.append(f"Its objective is {found}.")
        if unsure := [name for name in named if leads[name]["interval"][0] <= 0]:
            sentences.append(f"Its lead over {listed(unsure)} is within the swings of this log.")
    if max_outage is not None:
        sentences.append(_limit_in_words(winner, scores, max_outage))
    if winner not in PLACED and WITH_RESERVE in scores:
        sentences.append("So on this log no plan beats a cache that adapts by itself.")
    return " ".join(sentences)


def _against(winner: str, rival: str, scores: Scores) -> list[str]:
    ours, theirs = scores[winner], scores[rival]
    fronthaul = _change("fronthaul", theirs.fronthaul, ours.fronthaul)
    outage = _change("outage", theirs.outage, ours.outage)
    sentences = [f"Against the best rival, {rival}, {fronthaul} and {outage}."]
    amounts = []
    if requests := (theirs.missed_requests or 0) - (ours.missed_requests or 0):
        amounts.append(f"{abs(requests):,} {'fewer' if requests > 0 else 'more'} requests")
    if saved := (theirs.missed_bytes or 0) - (ours.missed_bytes or 0):
        amounts.append(f"{in_words(abs(saved))} {'less' if saved > 0 else 'more'}")
    if amounts:
        sentences.append(f"That is {listed(amounts)} over the fronthaul.")
    if ours.fronthaul_with_fetches is not None:
        total = percent(ours.fronthaul_with_fetches)
        sentences.append(f"With what its new plans fetched, its fronthaul is {total}.")
    return sentences


def _change(name: str, before: float, after: float) -> str:
    if percent(before) == percent(after):
        return f"{name} stays at {percent(after)}"
    verb = "falls" if after < before else "rises"
    return f"{name} {verb} from {percent(before)} to {percent(after)}"


def _lead_in_words(name: str, lead: Mapping[str, Any]) -> str:
    low, high = map(percent, lead["interval"])
    return f"{percent(lead['lead'])} below {name} (95% interval {low} to {high})"


def _limit_in_words(winner: str, scores: Scores, max_outage: float) -> str:
    kept = [name for name, score in scores.items() if not is_below(max_outage, score.outage)]
    outage = f"Its outage of {percent(scores[winner].outage)}"
    if winner in kept:
        return f"{outage} keeps the limit of {percent(max_outage)}."
    other = f"the best that keeps it is {best_of(kept, scores)}" if kept else "no policy keeps it"
    return f"{outage} breaks the limit of {percent(max_outage)}, and {other}."
