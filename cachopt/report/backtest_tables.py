"""A backtest as people read it, in a terminal or on a page."""

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import counted, percent, share
from cachopt.replay.judging import ADAPTIVE
from cachopt.replay.outcome import Backtest


def summary(found: Backtest) -> str:
    """What was planned on, and what was replayed."""
    order = "in order of time" if found.order == "time" else "in the file's order"
    return (
        f"Planned on {found.planned_requests:,} requests and replayed {found.replayed_requests:,}, "
        f"{order}; {found.unseen_requests:,} of those are for new items."
    )


def policy_cells(found: Backtest) -> list[list[str]]:
    """A header, then a row per policy, the best first."""
    has_fetches = any(score.fetched is not None for score in found.policies.values())
    rows = [["policy", "outage", "fronthaul", "objective", *["fetched"] * has_fetches]]
    for name, score in sorted(found.policies.items(), key=lambda item: item[1].objective):
        fetched = "–" if score.fetched is None else amount(found, score.fetched)
        values = map(share, (score.outage, score.fronthaul, score.objective))
        rows.append([name, *values, *[fetched] * has_fetches])
    return rows


def remarks(found: Backtest) -> list[str]:
    """Sentences on the reserve and the new plans."""
    sentences = []
    if found.reserve is not None and "plan+reserve" in found.policies:
        origin = "chosen within the first part" if found.reserve_trials else "as it was set"
        sentences.append(
            f"plan+reserve leaves {percent(found.reserve)} of each cache to LRU, {origin}."
        )
    if "plan" in found.policies and (replans := found.settings["replan"]):
        limit = found.settings["max_fetch"]
        most = "without a limit" if limit is None else f"at most {amount(found, limit)} each"
        unit = "Bytes" if found.capacity_unit == "bytes" else "Copies"
        sentences.append(
            f"{unit} were fetched for {counted(replans, 'new plan')}, {most}. "
            "They are not counted in the fronthaul."
        )
    return sentences


def recommendation(found: Backtest) -> str:
    """What the placement that comes with a finished backtest is."""
    assert found.recommended is not None
    placement = f"that of {found.recommended['policy']}, planned on the whole log"
    if found.winner in ADAPTIVE:
        return f"{found.winner} needs no placement. If you must have one, take {placement}."
    return f"The recommended placement is {placement}."


def amount(found: Backtest, value: int) -> str:
    """In the unit of the capacities."""
    return in_words(value) if found.capacity_unit == "bytes" else f"{value:,}"
