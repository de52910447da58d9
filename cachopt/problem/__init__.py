"""The pymoo Problem over the evaluator."""

from cachopt.problem import standing_in  # noqa: F401  (it registers the class with `scenario`)
from cachopt.problem.caching import CachingProblem

__all__ = ["CachingProblem"]
