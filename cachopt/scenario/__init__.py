"""A network with a name: loading one, storing one, and accepting what stands for one."""

from cachopt.scenario.accepting import (
    agreed_eta,
    as_scenario,
    load_one,
    opened,
    pools_to_score,
    pools_to_search,
    scenario_to_score,
)
from cachopt.scenario.loading import City, PathLike, Scenario
from cachopt.scenario.pools import Pools, pools_of
from cachopt.scenario.stored import (
    StoredScenario,
    has_only_our_classes,
    scenario_from_record,
    scenario_to_record,
)
from cachopt.scenario.suite import presets, scenario_file

__all__ = [
    "City",
    "PathLike",
    "Pools",
    "Scenario",
    "StoredScenario",
    "agreed_eta",
    "as_scenario",
    "has_only_our_classes",
    "load_one",
    "opened",
    "pools_of",
    "pools_to_score",
    "pools_to_search",
    "presets",
    "scenario_file",
    "scenario_from_record",
    "scenario_to_record",
    "scenario_to_score",
]
