"""Decide which files to cache at which radio sites of a Cloud-RAN."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes
from cachopt._version import __version__

if TYPE_CHECKING:
    from cachopt.api import evaluate, front, solve
    from cachopt.comparing import compare
    from cachopt.errors import CachoptError, InputError, PluginError
    from cachopt.inspection import inspect_scenario
    from cachopt.model import Placement, snr_cdf, snr_pdf
    from cachopt.optimizers import Optimizer, Search
    from cachopt.paper.reproduction import reproduce
    from cachopt.placements import diff
    from cachopt.problem import CachingProblem
    from cachopt.registry import load_plugin, register
    from cachopt.result import Result, Solution
    from cachopt.scenario import Scenario
    from cachopt.simulation import simulate
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "api": "evaluate front solve",
            "errors": "CachoptError InputError PluginError",
            "inspection": "inspect_scenario",
            "model": "Placement snr_cdf snr_pdf",
            "optimizers": "Optimizer Search",
            "paper.reproduction": "reproduce",
            "placements": "diff",
            "problem": "CachingProblem",
            "registry": "load_plugin register",
            "result": "Result Solution",
            "scenario": "Scenario",
            "simulation": "simulate",
            "comparing": "compare",
        },
    )

__all__ = [
    "CachingProblem",
    "CachoptError",
    "InputError",
    "Optimizer",
    "Placement",
    "PluginError",
    "Result",
    "Scenario",
    "Search",
    "Solution",
    "__version__",
    "compare",
    "diff",
    "evaluate",
    "front",
    "inspect_scenario",
    "load_plugin",
    "register",
    "reproduce",
    "simulate",
    "snr_cdf",
    "snr_pdf",
    "solve",
]
