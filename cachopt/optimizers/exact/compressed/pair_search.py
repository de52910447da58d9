"""Searching a compressed outage table for the sets whose priced cost may be below a ceiling.

In a block of sets, a lower bound on the priced cost is a term of one row plus a term of the other.
So a row can be dropped after one look at the best row of the other side. What is left is split,
until it is small enough to multiply out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachopt.model.outage.compressed import Half
from cachopt.model.placing.holders import HolderSets, pack, subset_table, unpack
from cachopt.optimizers.exact.compressed.pair_blocks import Side, Values, centred
from cachopt.optimizers.exact.tuning import Tuning

_SCALES = (1, 0.3, 3)  # the values of t in pair_blocks.py; a row must pass with each
_SECONDS_PER_BLOCK, _SECONDS_PER_ROW = 2e-3, 4e-7


class SitePrices(NamedTuple):
    """What a set pays for each of its sites, and the sites that it must have and may have."""

    by_site: Values
    pinned: np.uint64 = np.uint64(0)
    allowed: np.uint64 = ~np.uint64(0)


class _Block(NamedTuple):
    """Every pair of rows of the two sides, and the `questions` that are still open for them."""

    first: Side
    second: Side
    questions: list[int]

    @property
    def pairs(self) -> int:
        return len(self.first.rows) * len(self.second.rows)


class PairSearch:
    """Lists the sets that answer several questions at once.

    Question i asks for the non-empty sets with weights[i] · out(S) + λ(S) < ceilings[i]. After
    `run`, all of those are among the listed `sets`. Where they would be too many, the ceiling has
    been lowered instead. `spend` is told the seconds that each step typically takes.
    """

    def __init__(
        self,
        halves: tuple[Half, Half],
        weights: Values,
        ceilings: Values,
        tuning: Tuning,
        spend: Callable[[float], None],
    ) -> None:
        self._halves, self._weights, self.ceilings = halves, weights, ceilings.copy()
        self._tuning, self._spend = tuning, spend
        self._listed = [(np.zeros(0, dtype=np.uint64), np.zeros(0)) for _ in weights]

    @property
    def sets(self) -> HolderSets:
        """The sets that are listed for any question."""
        return np.unique(np.concatenate([sets for sets, _ in self._listed]))

    def run(self, prices: SitePrices, negligible_outage: float) -> None:
        """Search all sets. Each step may lose a `negligible_outage`, which only costs time."""
        first, second = (_whole_side(half, prices) for half in self._halves)
        waiting = [_Block(first, second, list(range(len(self._weights))))]
        while waiting:
            block = self._narrowed(waiting.pop(), [(0.0, 0.0)])  # by the prices alone
            rows = len(block.first.rows) + len(block.second.rows)
            self._spend(_SECONDS_PER_BLOCK + _SECONDS_PER_ROW * rows)
            if block.pairs > self._tuning.multiplied_pairs:
                waiting += self._smaller_blocks(block, negligible_outage)
            elif block.pairs:
                self._multiply_out(block)

    def _smaller_blocks(self, block: _Block, negligible_outage: float) -> list[_Block]:
        """Drop rows, and if that leaves most pairs, split the longer side in two."""
        first, second = centred(block.first, block.second, negligible_outage)
        squares = first.half_squares(), second.half_squares()
        bounds = [(first.own - t * squares[0], second.own - squares[1] / t) for t in _SCALES]
        left = self._narrowed(_Block(first, second, block.questions), bounds)
        if left.pairs <= max(self._tuning.multiplied_pairs, block.pairs / 4):
            return [left] if left.pairs else []
        if len(left.first.rows) > len(left.second.rows):
            return [left._replace(first=part) for part in _split(left.first)]
        return [left._replace(second=part) for part in _split(left.second)]

    def _narrowed(
        self, block: _Block, outage_bounds: Sequence[tuple[Values | float, Values | float]]
    ) -> _Block:
        """Keep the rows and questions that pass every bound, given as a term of each side."""
        first, second, open_questions = block.first, block.second, []
        is_kept = [np.zeros(len(side.rows), dtype=bool) for side in (first, second)]
        for question in block.questions:
            weight, ceiling = self._weights[question], self.ceilings[question]
            passes: list[NDArray[np.bool_] | np.bool_] = [np.True_, np.True_]
            for of_first, of_second in outage_bounds:
                one, other = first.prices + weight * of_first, second.prices + weight * of_second
                least_one = np.where(passes[0], one, np.inf).min()
                least_other = np.where(passes[1], other, np.inf).min()
                if least_one + least_other >= ceiling:
                    break
                passes[0] &= one + least_other < ceiling
                passes[1] &= other + least_one < ceiling
            else:
                open_questions.append(question)
                is_kept[0] |= passes[0]
                is_kept[1] |= passes[1]
        return _Block(first.only(is_kept[0]), second.only(is_kept[1]), open_questions)

    def _multiply_out(self, block: _Block) -> None:
        first, second, questions = block
        outage = first.coupled.astype(float) @ second.coupled.astype(float).T + second.own
        for question in questions:
            weight = self._weights[question]
            room = self.ceilings[question] - first.prices - weight * first.own
            priced = weight * outage
            priced += second.prices
            if (priced.min(axis=1) < room).any():
                one, other = np.nonzero(priced < room[:, None])
                prices = first.prices[one] + second.prices[other]
                self._spend(_SECONDS_PER_ROW * len(prices))
                self._list(question, first.rows[one], second.rows[other], prices)

    def _list(
        self, question: int, rows: NDArray[np.intp], other_rows: NDArray[np.intp], prices: Values
    ) -> None:
        """List those of these sets that are below the ceiling with all their coordinates too."""
        half, other_half = self._halves
        ends = half.coordinates[rows], other_half.coordinates[other_rows]
        outage = np.maximum(np.einsum("pc,pc->p", *ends, dtype=float), 0)
        costs = self._weights[question] * outage + prices
        is_new = (costs < self.ceilings[question]) & (rows | other_rows != 0)
        sets, known_costs = self._listed[question]
        sets = np.append(sets, half.sets(rows[is_new]) | other_half.sets(other_rows[is_new]))
        costs = np.append(known_costs, costs[is_new])
        if len(costs) > (most := self._tuning.listed_sets):
            self.ceilings[question] = np.partition(costs, most)[most]
        is_below = costs < self.ceilings[question]
        self._listed[question] = sets[is_below], costs[is_below]


def _whole_side(half: Half, prices: SitePrices) -> Side:
    paid, rows = subset_table(prices.by_site[half.sites], np.add), np.arange(len(half.coordinates))
    pinned, allowed = (int(pack(unpack(sets, 64)[half.sites])) for sets in prices[1:])
    is_permitted = (pinned & ~rows) | (rows & ~allowed) == 0
    return Side(rows, paid, np.zeros(len(rows)), half.coordinates).only(is_permitted)


def _split(side: Side) -> tuple[Side, Side]:
    """Split the rows at the mean of their most coupled coordinate, or evenly if all are alike."""
    is_low = side.coupled[:, 0] < side.coupled[:, 0].mean()
    if is_low.all() or not is_low.any():
        is_low = np.arange(len(is_low)) % 2 == 0
    return side.only(is_low), side.only(~is_low)
