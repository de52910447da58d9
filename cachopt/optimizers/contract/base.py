"""The contract that every optimizer keeps."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from cachopt.objectives.goal import PAPER_OBJECTIVES
from cachopt.optimizers.contract.search import Search

SWEPT_ETAS = [step / 10 for step in range(11)]


class Optimizer:
    """The base of optimizers. Define `solve`, `front` or both; the one left out is derived.

    The keyword arguments of `__init__` are the optimizer's options. For each run cachopt makes a
    new object, calls `with_operators` if the user chose any, then `refuse_unsuitable`, and then
    `solve` or `front`.

    Attributes
    ----------
    budget : int or None
        The number of evaluations, per η, when the user sets none.
    operators : mapping of str to str
        The kinds of operator that it uses, each with the name of its default. It finds the
        chosen ones in `Search.operators`.
    replaceable : collection of str
        Which of "selection" and "survival" it takes in place of its own. They are in
        `Search.operators` only if the user chose them.
    supported_features : collection of str, or None
        Which `Scenario.features` and `Goal.features` it can handle beyond the paper's model; None
        stands for all. A scenario or a goal with any other is refused before the run. Spell the
        names out, so that a feature of a later version is refused too.
    takes_start, takes_callback : bool
        Whether it uses `Search.start`, and `Search.callback`. If not, a run with one is refused.

    Examples
    --------
    >>> from cachopt import Optimizer, front
    >>> from cachopt.model import lb_lcd, mpc
    >>> class BothEnds(Optimizer):
    ...     def front(self, search):
    ...         search.evaluate(mpc(search.scenario))
    ...         search.evaluate(lb_lcd(search.scenario))
    >>> len(front("paper-3", BothEnds).solutions)
    2
    """

    budget: ClassVar[int | None] = None
    operators: ClassVar[Mapping[str, str]] = {}
    replaceable: Collection[str] = ()
    supported_features: ClassVar[Collection[str] | None] = ()
    takes_start: ClassVar[bool] = False
    takes_callback: ClassVar[bool] = False

    def solve(self, search: Search) -> None:
        """Minimise the weighted sum for `search.eta`. By default, take the best point of a front.

        Parameters
        ----------
        search : Search
            Takes the candidates, and keeps the best.
        """
        with search.sub_search(None) as whole_front:
            self.front(whole_front)

    def front(self, search: Search) -> None:
        """Find a front. By default, solve for η = 0, 0.1, … 1 on equal shares of the limits.

        Other objectives than the paper's two have units of their own. The two ends then come
        first, and the weights are spread on objectives that are scaled to those ends.

        Parameters
        ----------
        search : Search
            Takes the candidates, and keeps those that none dominates.
        """
        if search.seconds_left < math.inf:  # one share of the time may be too short for the table
            search.scenario.evaluator.by_group.prepare(search.progress)
        unlimited = search.evaluations_left == math.inf
        for done, eta in enumerate(_swept_etas(search)):
            parts = len(SWEPT_ETAS) - done
            share = (self.budget or math.inf) if unlimited else -(-search.evaluations_left // parts)
            with search.sub_search(eta, share, search.seconds_left / parts) as one_weight:
                self.solve(one_weight)

    def describe_variant(self) -> str:
        """Say which form of a known method this is, so that a paper can name it.

        Returns
        -------
        str
            A few words, which results and studies keep in their settings. By default none.
        """
        return ""

    def with_operators(self) -> "Optimizer":
        """Name what runs in this one's place when the user has chosen operators.

        Returns
        -------
        Optimizer
            By default this one.
        """
        return self

    def refuse_unsuitable(self, search: Search) -> None:
        """Refuse a scenario before any run starts, also when a study is planned.

        Parameters
        ----------
        search : Search
            Its `scenario`, `eta` and `operators` are those of the run. Evaluate nothing here.

        Raises
        ------
        InputError
            With the cause, if the scenario is too large or otherwise unsuitable.
        """


def solve_or_front(optimizer: Optimizer, search: Search) -> None:
    """Run the optimizer for the search's η, or for a front if it has none."""
    if search.eta is None:
        optimizer.front(search)
    else:
        optimizer.solve(search)


def _swept_etas(search: Search) -> Iterator[float]:
    if len(search.goal.objectives) > 2 or set(search.goal.objectives) == set(PAPER_OBJECTIVES):
        yield from SWEPT_ETAS
        return
    yield from (0.0, 1.0)
    first_span, second_span = _spans(search)
    for eta in SWEPT_ETAS[1:-1]:
        yield float(eta * second_span / (eta * second_span + (1 - eta) * first_span))


def _spans(search: Search) -> NDArray[np.float64]:
    """The range of each objective on the front so far or, for want of one, its size."""
    scores = search.found[0]
    if len(scores) > 1:
        return np.ptp(scores, axis=0)
    limits = [search.goal.limits.get(name, 1.0) for name in search.goal.objectives]
    sizes = np.abs(scores[0] if len(scores) else limits)
    return np.where(sizes > 0, sizes, 1)


def unsupported_features(part: object, features: Collection[str]) -> list[str]:
    """List the `features` of a scenario or goal that an optimizer or operator cannot handle.

    An operator that declares nothing runs anywhere, since the repair comes after it.
    """
    supported = getattr(part, "supported_features", None)
    return [] if supported is None else sorted(set(features) - set(supported))


class FunctionOptimizer(Optimizer):
    """A plain function of a search, for one η. It may return a placement to be evaluated."""

    budget = 5000

    def __init__(self, function: Callable[[Search], Any]) -> None:
        self._function = function

    def solve(self, search: Search) -> None:
        """Call the function, and evaluate what it returns."""
        if (placement := self._function(search)) is not None:
            search.evaluate(placement)
