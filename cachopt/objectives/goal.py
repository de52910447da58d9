"""What a run minimises, and the limits that it keeps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.errors import InputError, plugin_failure
from cachopt.model import Network
from cachopt.model.precision import is_below
from cachopt.objectives.base import Objective, RequestCost

PAPER_OBJECTIVES = ("outage", "fronthaul")
GOAL_FEATURES = ("request-costs", "general-objectives", "many-objectives", "limits", "other-limits")


@dataclass(frozen=True)
class Goal:
    """What a run minimises and limits. cachopt makes it from `objectives` and `limits`.

    Attributes
    ----------
    objectives : tuple of str
        The names of what is minimised. With two, η weighs the first.
    limits : mapping of str to float
        The most that each named value may be.
    measures : mapping of str to Objective
        The object behind each name but "outage" and "fronthaul".
    """

    objectives: tuple[str, ...] = PAPER_OBJECTIVES
    limits: Mapping[str, float] = field(default_factory=dict)
    measures: Mapping[str, Objective] = field(default_factory=dict)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns of measured values: the objectives, outage, fronthaul, then other limits."""
        return tuple(dict.fromkeys([*self.objectives, *PAPER_OBJECTIVES, *self.limits]))

    @cached_property
    def features(self) -> frozenset[str]:
        """What it has beyond the paper's goal; an optimizer lists these in `supported_features`.

        They are "request-costs" (other objectives, each a `RequestCost`, outage or fronthaul),
        "general-objectives" (any other `Objective`), "many-objectives" (three or more), "limits"
        (on an objective) and "other-limits" (on something that is not minimised).
        """
        minimised = [self.measures[name] for name in self.objectives if name in self.measures]
        is_general = not all(map(is_request_cost, minimised))
        present = {
            "request-costs": self.objectives != PAPER_OBJECTIVES and not is_general,
            "general-objectives": is_general,
            "many-objectives": len(self.objectives) > 2,
            "limits": any(name in self.objectives for name in self.limits),
            "other-limits": any(name not in self.objectives for name in self.limits),
        }
        return frozenset(name for name in GOAL_FEATURES if present[name])

    def excess(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Say how far placements are over each limit, as pymoo's constraints do.

        Parameters
        ----------
        values : ndarray, (count, names)
            What `Search.measure` gives.

        Returns
        -------
        ndarray, (count, limits)
            As a share of the limit, unless that is 0. It is at most 0 where the limit is kept.
        """
        limits = np.array(list(self.limits.values()))
        limited = values[:, [self.names.index(name) for name in self.limits]]
        excess = (limited - limits) / np.where(limits == 0, 1, np.abs(limits))
        return np.where(is_below(limits, limited), excess, np.minimum(excess, 0))


PAPER_GOAL = Goal()


def is_rankable(network: Network, goal: Goal = PAPER_GOAL) -> bool:
    """Whether popularity alone tells which holder sets a file should get, as in the paper.

    Re-ranking, the head-and-tail variables and the proofs by rank all rest on this.
    """
    return not network.features and goal.names == PAPER_OBJECTIVES


def is_request_cost(objective: Objective) -> bool:
    """Whether its `cost` says all, which it does not if a subclass measures in its own way."""
    return isinstance(objective, RequestCost) and type(objective).measure is RequestCost.measure


def is_per_request(goal: Goal, name: str) -> bool:
    """Whether one of the goal's names is outage, fronthaul or another request cost."""
    return name not in goal.measures or is_request_cost(goal.measures[name])


def has_factors_per_file(objective: Objective) -> bool:
    """Whether it may weigh files otherwise than by their requests."""
    return (
        isinstance(objective, RequestCost) and type(objective).per_file is not RequestCost.per_file
    )


def paper_columns(goal: Goal) -> list[int]:
    """Where outage and fronthaul stand among the `names`."""
    return [goal.names.index(name) for name in PAPER_OBJECTIVES]


def check_weighable(objectives: tuple[str, ...]) -> None:
    """Raise InputError unless a weight η means something for these objectives."""
    if len(objectives) != 2:
        raise InputError(
            f"η weighs two objectives, not {len(objectives)} ({', '.join(objectives)}); "
            "choose by limits instead, or ask for a front",
            key="eta",
        )


def with_weightless_partner(goal: Goal) -> tuple[Goal, float]:
    """Give two objectives and an η that together minimise the goal's single one."""
    (alone,) = goal.objectives
    if alone in PAPER_OBJECTIVES:
        return replace(goal, objectives=PAPER_OBJECTIVES), float(alone == "outage")
    return replace(goal, objectives=(alone, "fronthaul")), 1.0


def refuse_unsuitable(goal: Goal, scenario: Network) -> None:
    """Raise InputError if one of the goal's measures has no meaning in `scenario`."""
    for name, objective in goal.measures.items():
        try:
            objective.refuse_unsuitable(scenario)
        except InputError as error:
            raise InputError(f"objective {name!r}: {error}", key="objectives") from None
        except Exception as error:
            raise plugin_failure(f"objective {name!r}", error) from error
