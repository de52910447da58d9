"""The options that the paper's operators share."""

from typing import Annotated, Literal

from cachopt.problem import CachingProblem, popular_rows

Window = Annotated[
    Literal["head", "all"],
    "the files to work on: the most popular that the caches could hold, or the whole catalogue",
]


def window_files(window: str, problem: CachingProblem) -> int:
    """How many of the problem's rows, from the top, a window covers."""
    return min(popular_rows(problem), problem.shape[0]) if window == "head" else problem.shape[0]
