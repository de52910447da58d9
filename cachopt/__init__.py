"""Decide which files to cache at which radio sites of a Cloud-RAN."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes
from cachopt._version import __version__

if TYPE_CHECKING:
    from cachopt import model as model
    from cachopt import objectives as objectives
    from cachopt import operators as operators
    from cachopt import optimizers as optimizers
    from cachopt import policies as policies
    from cachopt import report as report
    from cachopt import study as study
    from cachopt import testing as testing
    from cachopt.api.backtest import backtest
    from cachopt.api.compare import compare
    from cachopt.api.diff import SiteChange, diff
    from cachopt.api.evaluate import evaluate
    from cachopt.api.inspect import inspect_scenario
    from cachopt.api.paper.reproduction import reproduce
    from cachopt.api.simulate import Simulation, simulate
    from cachopt.api.solve import front, solve
    from cachopt.errors import CachoptError, InputError, LimitsError, PluginError
    from cachopt.model import Placement, snr_cdf, snr_pdf
    from cachopt.operators.continuous import ContinuousProblem
    from cachopt.optimizers import Optimizer, Search
    from cachopt.plugins.registry import load_plugin, register
    from cachopt.problem import CachingProblem
    from cachopt.replay.outcome import Backtest, PolicyScore
    from cachopt.runs.result import Result
    from cachopt.runs.solution import Solution
    from cachopt.scenario import City, Scenario
    from cachopt.scenario.known_front import KnownFront
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "api.backtest": "backtest",
            "replay.outcome": "Backtest PolicyScore",
            "api.diff": "SiteChange diff",
            "api.evaluate": "evaluate",
            "api.solve": "front solve",
            "errors": "CachoptError InputError LimitsError PluginError",
            "api.inspect": "inspect_scenario",
            "scenario.known_front": "KnownFront",
            "model": "Placement snr_cdf snr_pdf",
            "operators.continuous": "ContinuousProblem",
            "optimizers": "Optimizer Search",
            "api.paper.reproduction": "reproduce",
            "problem": "CachingProblem",
            "plugins.registry": "load_plugin register",
            "runs.result": "Result",
            "runs.solution": "Solution",
            "scenario": "City Scenario",
            "api.simulate": "Simulation simulate",
            "api.compare": "compare",
        },
        subpackages="model objectives operators optimizers policies report study testing",
    )

__all__ = [
    "Backtest",
    "CachingProblem",
    "CachoptError",
    "City",
    "ContinuousProblem",
    "InputError",
    "KnownFront",
    "LimitsError",
    "Optimizer",
    "Placement",
    "PluginError",
    "PolicyScore",
    "Result",
    "Scenario",
    "Search",
    "Simulation",
    "SiteChange",
    "Solution",
    "__version__",
    "backtest",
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
