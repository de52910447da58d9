"""One optimizer on weighted pools, from what is asked to the result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cachopt._support.progress import Progress, silent
from cachopt.runs.building import Assignment
from cachopt.runs.city.whole import CityRun, StartingPoints, asked_of_each_pool
from cachopt.runs.configuring import Configuration
from cachopt.runs.joining import refuse_unshared
from cachopt.runs.result import Result
from cachopt.runs.run import Run
from cachopt.runs.steering import Callback, Steering
from cachopt.runs.workers.sending import Workers
from cachopt.scenario import Pools


@dataclass
class PooledRun:
    """Runs an optimizer on every pool. `configure` makes a fresh one for each.

    An ordinary scenario's result is that of its one pool. In a city, a limit on an objective holds
    for the whole, and one on another cost holds in each pool.
    """

    pools: Pools
    asked: Assignment
    configure: Callable[[], Configuration]
    start: StartingPoints = field(default_factory=StartingPoints)
    callback: Callback | None = None
    workers: Workers = field(default_factory=lambda: Workers(1))
    progress: Progress = silent
    configuration: Configuration | None = None  # one that `configure` has made already

    def __post_init__(self) -> None:
        pools = self.pools
        refuse_unshared(pools, self.asked.goal)
        if len(self.asked.goal.objectives) > 2:
            pools.only("a front of more than two objectives")
        if self.callback is not None:
            pools.only("a callback")
        eta, goal, seed, *_ = asked_of_each_pool(self.asked) if pools.names else self.asked
        number = int(pools.shares.argmax())
        steering = Steering([parts[number] for parts in self.start.placements], self.callback)
        self._busiest = Run(
            pools.at(number),
            eta,
            self.configuration or self.configure(),
            seed,
            self.progress,
            goal,
            steering,
        )
        self._city: CityRun | None = None

    def check(self) -> None:
        """Raise InputError if the optimizer or an operator cannot take the pools and the goal."""
        self._busiest.check()

    def execute(self) -> Result:
        """Run the optimizer and gather what it found."""
        asked = self.asked
        if not self.pools.names:
            return self._busiest.execute(asked.allowance, asked.bound, asked.unaided)
        self.check()
        self._city = CityRun(
            self.pools, asked, self.configure, self.start, self.workers, self.progress
        )
        return self._city.execute()

    def effort(self) -> dict[str, Any]:
        """Say what the search has spent, also if it ended in an error."""
        return (self._city or self._busiest).effort()
