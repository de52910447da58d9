"""Which cases the exact method and its bounds can take. Each answer ends a sentence, or is None."""

import numpy as np

from cachopt.model import Network
from cachopt.model.outage.groups import MAX_TABLE_ENTRIES
from cachopt.objectives.goal import Goal, is_per_request, is_rankable
from cachopt.objectives.limit_sums import is_summed
from cachopt.optimizers.exact.compressed.floors import compression_obstacle
from cachopt.optimizers.exact.tuning import DEFAULT_TUNING, Tuning

MAX_TABLE_FLOPS = 1e14
MAX_PRICED_COLUMNS = 20_000_000_000  # in one pricing, which then takes up to a minute
MAX_TABLED_COLUMNS = 150_000  # files times sets, under a limit that is no request cost


def exact_obstacle(network: Network, goal: Goal, tuning: Tuning = DEFAULT_TUNING) -> str | None:
    """Say why the exact solver cannot take this case."""
    if len(network.sites) > tuning.most_table_sites:
        return f"takes up to {tuning.most_table_sites} sites, not {len(network.sites)}"
    if network.evaluator.outage.table_flops > MAX_TABLE_FLOPS:
        return "would need hours for the outage table of so many sites and user positions"
    if is_rankable(network, goal):
        return None
    is_small = len(network.catalog) << len(network.sites) <= MAX_TABLED_COLUMNS
    return limit_obstacle(goal, may_table=is_small) or pricing_obstacle(network)


def limit_obstacle(goal: Goal, may_table: bool = False) -> str | None:
    """Say why some limit cannot be a row. If it `may_table` them, any sum over the files can."""
    for name in goal.limits:
        if not is_summed(goal, name):
            return f"takes no limit on {name}, which is no sum over the files"
        if not (may_table or is_per_request(goal, name)):
            return f"takes no limit on {name} here, as that is no request cost"
    return None


def pricing_obstacle(network: Network) -> str | None:
    """Say why pricing every set for every file would take too long."""
    sites, rules = len(network.sites), network.feasibility
    if not network.evaluator.by_group.tabulated:
        return (
            "needs a quick outage table with sizes, groups, rules or other objectives: up to 20 "
            f"sites, and {MAX_TABLE_ENTRIES:,} holder sets over all groups"
        )
    # With one group, all files under no rule of their own share a short list of sets.
    own_rules = rules.pinned | rules.forbidden | (rules.current * (rules.max_fetch is not None))
    files = len(network.catalog) if len(network.groups) > 1 else np.count_nonzero(own_rules)
    if files << sites > MAX_PRICED_COLUMNS:
        return f"would need hours to price {1 << sites:,} holder sets for each of {files:,} files"
    return None


def bound_obstacle(network: Network, goal: Goal, tuning: Tuning = DEFAULT_TUNING) -> str | None:
    """Say why no tight bound can be had, from the whole table or a compressed one."""
    obstacle = exact_obstacle(network, goal, tuning)
    if obstacle and not goal.measures:
        return compression_obstacle(network, tuning.asked_bound_seconds)
    return obstacle


def is_quick_to_prove(network: Network, goal: Goal) -> bool:
    """Whether the exact solver can start within about half a minute."""
    return network.evaluator.by_group.tabulated and not exact_obstacle(network, goal)
