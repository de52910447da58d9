"""A backtest as people read it, in a terminal or on a page."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cachopt._support.byte_sizes import in_words
from cachopt._support.text import counted, listed, percent, share, weight
from cachopt.replay.lineup import PLACED, PLAN, WITH_RESERVE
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
    more: dict[str, tuple[str, Callable[[Any], str]]] = {
        "copies": ("copies", str),
        "fetched": ("fetched", partial(amount, found)),
        "fronthaul_with_fetches": ("with fetches", share),
    }
    scores = sorted(found.policies.items(), key=lambda item: item[1].objective)
    used = [key for key in more if any(getattr(score, key) is not None for _, score in scores)]
    rows = [["policy", "outage", "fronthaul", "objective", *(more[key][0] for key in used)]]
    for name, score in scores:
        values = map(share, (score.outage, score.fronthaul, score.objective))
        others = (
            "–" if (value := getattr(score, key)) is None else more[key][1](value) for key in used
        )
        rows.append([name, *values, *others])
    return rows


def summaries(found: Backtest) -> dict[str, str]:
    """What each policy does, where that is known."""
    known = PLACED | {
        name: settings["summary"] for name, settings in found.settings.get("policies", {}).items()
    }
    return {name: known[name] for name in found.policies if known.get(name)}


def remarks(found: Backtest) -> list[str]:
    """Write sentences on the weight, the reserve and the new plans."""
    sentences = []
    if (limit := found.settings.get("max_outage")) is not None:
        sentences.append(
            f"η = {weight(found.eta)} is the least weight at which a plan kept the outage within "
            f"{percent(limit)}, in trials on the first part."
        )
    if found.reserve is not None and WITH_RESERVE in found.policies:
        origin = "chosen within the first part" if found.reserve_trials else "as it was set"
        sentences.append(
            f"{WITH_RESERVE} leaves {percent(found.reserve)} of each cache to LRU, {origin}."
        )
    if PLAN in found.policies and (replans := found.settings["replan"]):
        limit = found.settings["max_fetch"]
        most = "without a limit" if limit is None else f"at most {amount(found, limit)} each"
        unit = "Bytes" if found.capacity_unit == "bytes" else "Copies"
        sentences.append(
            f"{unit} were fetched for {counted(replans, 'new plan')}, {most}. "
            "They are not counted in the fronthaul or the objective."
        )
        if found.policies[PLAN].fronthaul_with_fetches is not None:
            sentences.append("The last column counts each fetched file as one more miss.")
    return sentences


def set_up(found: Backtest) -> list[str]:
    """List the steps that run the winner at the sites."""
    winner, score = found.winner, found.policies[found.winner]
    if winner in PLACED:
        rest = "The caches take nothing else."
        if winner == WITH_RESERVE:
            rest = (
                f"Let the other {percent(score.reserve)} of each cache keep what was missed, and "
                "drop what it has used least recently."
            )
        return [f"To run {winner}, load the placement and keep it.", rest]
    described = found.settings.get("policies", {}).get(winner, {})
    steps = [
        f"Run {winner} at every site, on the whole of its cache. {described.get('summary', '')}"
    ]
    if score.copies is not None:
        steps.append(
            f"Give each file {counted(score.copies, 'home site')}, and let no other site keep it. "
            "Choose them by a hash of its id: in proportion to the capacities, and far apart."
        )
    options = {key: value for key, value in described.get("options", {}).items() if key != "copies"}
    if options:
        steps.append(f"Set {listed([f'{key} = {value}' for key, value in options.items()])}.")
    return [*steps, "Load nothing but any pinned files. The caches fill from the requests."]


def recommendation(found: Backtest) -> str:
    """What the placement that comes with a finished backtest is."""
    assert found.recommended is not None
    placement = f"that of {found.recommended['policy']}, planned on the whole log"
    if found.winner not in PLACED:
        return f"{found.winner} needs no placement. If you must have one, take {placement}."
    return f"The recommended placement is {placement}."


def amount(found: Backtest, value: int) -> str:
    """Write an amount in the unit of the capacities."""
    return in_words(value) if found.capacity_unit == "bytes" else f"{value:,}"
