"""Who won a case or a study, and how surely, in plain sentences."""

from cachopt._support.text import counted, listed
from cachopt.study.analysis import Comparison
from cachopt.study.case import Case, has_repeats, is_success
from cachopt.study.ranking import trial_unit
from cachopt.study.statistics import Pair
from cachopt.study.summary import best_of, first_placed
from cachopt.study.sweeps import is_about_its_sweep, sweep_in_words


def headline(comparison: Comparison) -> str:
    """Answer the study's question: what its sweep does, or else who won."""
    if not is_about_its_sweep(comparison):
        return study_verdict(comparison)
    has_rivals = len(comparison.mean_ranks) > 1
    return f"{sweep_in_words(comparison)} {study_verdict(comparison) if has_rivals else ''}".strip()


def case_verdict(case: Case) -> str:
    """Say who won this case, and how surely."""
    if len(case.rows) < 2:
        return "Only one optimizer has results." if case.rows else "No run has finished."
    if not (leaders := best_of(case)):
        return "No run met the limits."
    runs = case.rows[leaders[0]]
    best = f"the best {'median ' if len(runs) > 1 else ''}{case.measure}"
    if 2 * (successes := sum(map(is_success, runs))) < len(runs) + (case.eta is not None):
        best = f"the most runs within the limits, {successes} of {len(runs)}"
    has = "share" if len(leaders) > 1 else "has"
    lead = f"{_named(leaders, case)} {has} {best}.{_crashes(leaders, [case])}"
    if not has_repeats(case):
        return lead
    if case.control is not None:
        return f"{lead} {_control_verdict(case, case.pairs)}"
    return lead if len(leaders) > 1 else f"{lead} {_sureness(leaders[0], case, case.pairs)}"


def study_verdict(comparison: Comparison) -> str:
    """Say who won over all cases, and how surely."""
    cases, ranks, pairs = comparison.cases, comparison.mean_ranks, comparison.pairs
    if len(cases) == 1:
        return case_verdict(cases[0])
    if len(ranks) < 2:
        return "There is no ranking: that needs results of two optimizers on one scenario."
    if not any(map(is_success, comparison.runs)):
        return "No run met the limits."
    first, leaders = cases[0], first_placed(ranks)
    scope = counted(comparison.ranked_scenarios, "scenario")
    if first.instances:
        scope = f"the instances of {scope}"
    place = "tie for first place" if len(leaders) > 1 else "ranks first"
    sentences = [
        f"{_named(leaders, first)} {place} over {scope}, with a mean rank of "
        f"{ranks[leaders[0]]:.2f}.{_crashes(leaders, cases)}"
    ]
    if first.control is not None:
        sentences.append(_control_verdict(first, pairs) if pairs else _control_by_case(cases))
    elif len(leaders) > 1:
        sentences.append(comparison.friedman)
    else:
        sentences += [_lead_by_case(leaders[0], cases), comparison.friedman]
        if pairs:
            across = _sureness(leaders[0], first, pairs)
            sentences.append(
                f"Pairwise across {trial_unit(cases)}s: {across[0].lower()}{across[1:]}"
            )
    return " ".join(filter(None, sentences))


def _named(labels: list[str], case: Case) -> str:
    return listed([case.methods[label] for label in labels])


def _unbeaten(leader: str, pairs: list[Pair]) -> dict[str, Pair]:
    with_leader = [pair for pair in pairs if leader in (pair.first, pair.second)]
    return {pair.rival_of(leader): pair for pair in with_leader if pair.winner != leader}


def _clear_wins(name: str, cases: list[Case]) -> int:
    """Count the cases in which an optimizer is shown to beat every rival."""
    contested = [case for case in cases if name in case.rows and case.pairs]
    return sum(not _unbeaten(name, case.pairs) for case in contested)


def _lead_by_case(leader: str, cases: list[Case]) -> str:
    best = sum(leader in best_of(case) for case in cases)
    share = f"best or tied in {best} of {counted(len(cases), 'case')}"
    if not any(map(has_repeats, cases)):
        return f"It is {share}."
    clear = _clear_wins(leader, cases)
    return f"Its median is {share}, and it is shown to beat every rival in {clear}."


def _sureness(leader: str, case: Case, pairs: list[Pair]) -> str:
    if unbeaten := _unbeaten(leader, pairs):
        reasons = "; ".join(dict.fromkeys(pair.statement for pair in unbeaten.values()))
        return f"Its lead over {_named(list(unbeaten), case)} is not established ({reasons})."
    p_values = [pair.p_holm for pair in pairs if pair.winner == leader and pair.p_holm is not None]
    if not p_values:
        return "No result varies with the seed, so no test applies."
    return f"It beats every rival (largest Holm-corrected p = {max(p_values):.2g})."


def _control_verdict(case: Case, pairs: list[Pair]) -> str:
    """Say which rivals the control is shown to beat, which beat it, and which are left open."""
    assert case.control is not None
    clauses = []
    for words, matching in (
        ("beats", [pair for pair in pairs if pair.winner == case.control]),
        ("loses to", [pair for pair in pairs if pair.winner == pair.second]),
        ("is not shown to differ from", [pair for pair in pairs if pair.winner is None]),
    ):
        p_values = [pair.p_holm for pair in matching if pair.winner and pair.p_holm is not None]
        sureness = f" (largest Holm-corrected p = {max(p_values):.2g})" if p_values else ""
        if matching:
            clauses.append(f"{words} {_named([pair.second for pair in matching], case)}{sureness}")
    findings = ". It ".join(clauses) or "could not be compared"
    return f"The control, {case.methods[case.control]}, {findings}."


def _control_by_case(cases: list[Case]) -> str:
    """Say how the control fares where the cases are too closely related for a test over them."""
    control = cases[0].control
    if control is None or not any(map(has_repeats, cases)):
        return ""
    lost = sum(any(pair.winner == pair.second for pair in case.pairs) for case in cases)
    return (
        f"The control, {cases[0].methods[control]}, is shown to beat every rival in "
        f"{_clear_wins(control, cases)} of {counted(len(cases), 'case')}, and to lose to some "
        f"rival in {lost}."
    )


def _crashes(leaders: list[str], cases: list[Case]) -> str:
    failed = {name: sum(case.failed.get(name, 0) for case in cases) for name in leaders}
    return "".join(
        f" But that leaves out {counted(count, 'run')} of {name} that crashed."
        for name, count in failed.items()
        if count
    )
