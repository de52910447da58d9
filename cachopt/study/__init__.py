"""Many runs: planning, executing and analysing them."""

from typing import TYPE_CHECKING

from cachopt._support.lazy import lazy_attributes

if TYPE_CHECKING:
    from cachopt.study.analysis import Comparison
    from cachopt.study.case import Case
else:
    __getattr__, __dir__ = lazy_attributes(__name__, {"analysis": "Comparison", "case": "Case"})

__all__ = ["Case", "Comparison"]
