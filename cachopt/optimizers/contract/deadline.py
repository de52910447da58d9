"""When a search must end, by the clock and by processor time."""

import math
from typing import NamedTuple

from cachopt._support import clock


class Deadline(NamedTuple):
    """The `clock.wall` and the `clock.cpu` at which to stop; infinite for no limit."""

    wall: float = math.inf
    cpu: float = math.inf

    @property
    def seconds_left(self) -> float:
        """The time until the nearer of the two deadlines."""
        cpu_left = math.inf if self.cpu == math.inf else self.cpu - clock.cpu()
        return min(self.wall - clock.wall(), cpu_left)

    @property
    def reason(self) -> str:
        """Which of the two has passed, as `Result.stopped` says it."""
        return "time-limit" if self.wall <= clock.wall() else "cpu-time"

    def within(self, seconds: float) -> "Deadline":
        """Give a deadline at most so many seconds from now.

        They are of processor time if only that is limited.
        """
        if self.wall == math.inf and self.cpu < math.inf:
            return self._replace(cpu=min(self.cpu, clock.cpu() + seconds))
        return self._replace(wall=min(self.wall, clock.wall() + seconds))


NO_DEADLINE = Deadline()
