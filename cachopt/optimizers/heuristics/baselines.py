"""The schemes that a search is compared with."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cachopt._support.repeatable import are_least
from cachopt._support.text import weight
from cachopt.model import Placement, crossover_eta, lb_lcd, lcd, mpc
from cachopt.model.fitting import Wishes, granted, priority, takes_in_turn
from cachopt.optimizers.contract.base import Optimizer
from cachopt.optimizers.contract.search import Search


class _Baseline(Optimizer):
    supported_features = (
        "capacity-bytes", "fronthaul-bytes", "groups", "max-fetch", "pinned", "forbidden",
        "total-capacity",
        "request-costs", "general-objectives", "many-objectives", "limits", "other-limits",
    )  # fmt: skip


class Mpc(_Baseline):
    """Every site holds the most popular files."""

    def front(self, search: Search) -> None:
        search.evaluate(mpc(search.scenario))


class Lcd(_Baseline):
    """The sites hold different files, filled in the order they are listed."""

    def front(self, search: Search) -> None:
        search.evaluate(lcd(search.scenario))


class LbLcd(_Baseline):
    """The sites hold different files, the most popular nearest the centre."""

    def front(self, search: Search) -> None:
        search.evaluate(lb_lcd(search.scenario))


class ModeSelection(_Baseline):
    """Whichever of LB-LCD and MPC is better: LB-LCD up to the weight η0, and MPC above it."""

    def front(self, search: Search) -> None:
        # The better of the two is kept, and η0 is where they change places.
        search.evaluate(lb_lcd(search.scenario))
        search.evaluate(mpc(search.scenario))
        if not search.goal.features:
            eta0 = weight(crossover_eta(search.scenario), 6)
            search.note(f"LB-LCD is chosen up to η0 = {eta0}, then MPC")


@dataclass(kw_only=True)
class Random(_Baseline):
    """Each site draws its files uniformly from the whole catalogue."""

    draws: Annotated[int, Field(ge=1), "placements drawn per η; the best is kept"] = 1

    def solve(self, search: Search) -> None:
        scenario = search.scenario
        for _ in range(self.draws):
            if scenario.feasibility.has_only_slots:
                by_site = [self._draw(search, slots) for slots in scenario.sites.capacity]
                search.evaluate(Placement.from_sites(by_site, len(scenario.catalog)))
            else:
                search.evaluate(self._draw_within_rules(search))

    def _draw_within_rules(self, search: Search) -> Placement:
        """Draw a placement in which each site takes the files that fit, in the order drawn."""
        scenario, drawn = search.scenario, []
        for site in range(len(scenario.sites)):
            turns = self._turns(search)
            ranks = takes_in_turn(scenario.feasibility, site, np.argsort(turns, kind="stable"))
            drawn.append((ranks, np.full(len(ranks), site), turns[ranks]))
        ranks, sites, turns = map(np.concatenate, zip(*drawn, strict=True))
        wishes = Wishes(np.zeros_like(ranks), ranks, sites).by_falling(-turns)
        return Placement.from_holders(granted(scenario, wishes)[0], len(scenario.sites))

    def _turns(self, search: Search) -> NDArray[np.float64]:
        """Draw a number for each file. The files with the least numbers are taken first."""
        search.progress()
        return search.rng.random(len(search.scenario.catalog))

    def _draw(self, search: Search, slots: int) -> NDArray[np.int64]:
        return search.rng.choice(len(search.scenario.catalog), slots, replace=False)


class Probabilistic(Random):
    """Each site draws its files by popularity, without replacement."""

    def _draw(self, search: Search, slots: int) -> NDArray[np.int64]:
        return np.flatnonzero(are_least(self._turns(search), slots))

    def _turns(self, search: Search) -> NDArray[np.float64]:
        # The files whose exponential clocks ring first are a draw without replacement.
        search.progress()
        files = np.arange(len(search.scenario.catalog))
        rates = np.maximum(priority(search.scenario, files), 1e-300)
        return search.rng.standard_exponential(len(files)) / rates
