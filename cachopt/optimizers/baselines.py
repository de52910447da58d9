"""The schemes that a search is compared with."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cachopt._support.text import weight
from cachopt.model import Placement, crossover_eta, lb_lcd, lcd, mpc
from cachopt.optimizers.base import Optimizer
from cachopt.optimizers.search import Search


class Mpc(Optimizer):
    """Every site holds the most popular files."""

    def front(self, search: Search) -> None:
        search.evaluate(mpc(search.scenario))


class Lcd(Optimizer):
    """The sites hold different files, filled in the order they are listed."""

    def front(self, search: Search) -> None:
        search.evaluate(lcd(search.scenario))


class LbLcd(Optimizer):
    """The sites hold different files, the most popular nearest the centre."""

    def front(self, search: Search) -> None:
        search.evaluate(lb_lcd(search.scenario))


class ModeSelection(Optimizer):
    """Whichever of LB-LCD and MPC is better: LB-LCD up to the weight η0, and MPC above it."""

    def front(self, search: Search) -> None:
        # The better of the two is kept, and η0 is where they change places.
        search.evaluate(lb_lcd(search.scenario))
        search.evaluate(mpc(search.scenario))
        eta0 = weight(crossover_eta(search.scenario), 6)
        search.note(f"LB-LCD is chosen up to η0 = {eta0}, then MPC")


@dataclass(kw_only=True)
class Random(Optimizer):
    """Each site draws its files uniformly from the whole catalogue."""

    draws: Annotated[int, Field(ge=1), "placements drawn per η; the best is kept"] = 1

    def solve(self, search: Search) -> None:
        scenario = search.scenario
        for _ in range(self.draws):
            by_site = [self._draw(search, slots) for slots in scenario.sites.capacity]
            search.evaluate(Placement.from_sites(by_site, len(scenario.catalog)))

    def _draw(self, search: Search, slots: int) -> NDArray[np.int64]:
        return search.rng.choice(len(search.scenario.catalog), slots, replace=False)


class Probabilistic(Random):
    """Each site draws its files by popularity, without replacement."""

    def _draw(self, search: Search, slots: int) -> NDArray[np.int64]:
        search.progress()
        # The files whose exponential clocks ring first are a draw without replacement.
        popularity = np.maximum(search.scenario.catalog.popularity, 1e-300)
        rings_at = search.rng.standard_exponential(len(popularity)) / popularity
        return np.argpartition(rings_at, slots - 1)[:slots]
