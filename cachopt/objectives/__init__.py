"""What can be minimised or limited."""

from cachopt.objectives.base import Objective, RequestCost
from cachopt.objectives.built_in import Fetch, Fronthaul, Outage, PeakLoad, Senders, WorstOutage
from cachopt.objectives.goal import Goal

__all__ = [
    "Fetch",
    "Fronthaul",
    "Goal",
    "Objective",
    "Outage",
    "PeakLoad",
    "RequestCost",
    "Senders",
    "WorstOutage",
]
