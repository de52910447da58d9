"""What all weighted sums of one run share."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cachopt.model.placing.holders import HolderSets, pack
from cachopt.objectives.cost_scale import CostScale
from cachopt.operators.local_search.grouping import overlap, spread_groups
from cachopt.optimizers.contract.search import Search
from cachopt.optimizers.exact.by_file.bundles import Bundles, bundles_of
from cachopt.optimizers.exact.by_file.descent import Descent
from cachopt.optimizers.exact.by_file.problem import FileProblem, FileRules
from cachopt.optimizers.exact.by_file.scan import Pricing
from cachopt.optimizers.exact.compressed.floors import CompressedTables
from cachopt.optimizers.exact.stages import Stages
from cachopt.optimizers.heuristics.greedy import is_quick

_SETS_OF_A_SIZE = 8


class Setting:
    """The costs and rules of a run, with the `limited` names as rows.

    If it `proves`, it prices by scanning the table. Otherwise only a `prover` can give a bound.
    """

    def __init__(
        self,
        search: Search,
        stages: Stages,
        limited: Collection[str],
        proves: bool,
        prover: CompressedTables | None = None,
    ) -> None:
        self.search, self.stages, self.proves, self.prover = search, stages, proves, prover
        network, goal = search.scenario, search.goal
        if "outage" in (*goal.objectives, *limited):
            network.evaluator.by_group.prepare(search.progress)
        count = len(goal.objectives)
        self.scale = CostScale(
            network, goal, objectives=count, limited=limited, rough=not proves, balanced=count > 2
        )
        self._rules = FileRules.of(network.feasibility)
        # A descent moves only some files of a large catalogue, and the others stay as they start.
        self.starts_from_greedy = is_quick(network) or not (proves or self.bundles)

    def problem(self, weights: ArrayLike) -> FileProblem:
        """State the problem for some weights of the objectives."""
        return FileProblem(self.scale.weighted(weights), self._rules, self.scale.ceilings)

    def pricing(self, problem: FileProblem, start: HolderSets, tick: Callable[[], None]) -> Pricing:
        """Make the pricing for a problem."""
        return (Pricing if self.proves else Descent)(problem, start, tick, self.stages.tuning)

    @cached_property
    def bundles(self) -> Bundles | None:
        """The bundles of a large catalogue, for any weights."""
        return bundles_of(self.problem(1.0), self.stages.tuning)

    @cached_property
    def typical_sets(self) -> HolderSets:
        """Some evenly spread sets of each of a few sizes."""
        network, rng = self.search.scenario, np.random.default_rng(0)
        overlaps, sites = overlap(network.evaluator.outage.coverage), len(network.sites)
        counts = np.unique(sites // np.arange(1, sites + 1))
        groups = [spread_groups(overlaps, count, rng)[:_SETS_OF_A_SIZE] for count in counts]
        sets = np.unique(np.concatenate(groups) & pack(self._rules.capacity > 0))
        return sets[sets != 0]
