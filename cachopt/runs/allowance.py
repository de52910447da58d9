"""How many evaluations and how much time a run may use, and holding it to that time."""

import math
from dataclasses import asdict, dataclass

from cachopt._support import checks, clock
from cachopt._support.progress import Progress
from cachopt.optimizers.contract.search import Stop

GRACE_SECONDS = 0.5
_PASSES_PER_PLACEMENT = 3  # a placement has more holder sets than the baselines


@dataclass
class Allowance:
    """The evaluations and the seconds that a run may use, and the points that it may return.

    None stands for no limit. Only studies set `cpu_seconds`.
    """

    evaluations: int | None = None
    time_limit: float | None = None
    max_points: int | None = None
    cpu_seconds: float | None = None

    def __post_init__(self) -> None:
        if self.evaluations is not None:
            self.evaluations = checks.whole("evaluations", self.evaluations, 1)
        if self.time_limit is not None:
            self.time_limit = checks.positive("time limit", self.time_limit)
        if self.max_points is not None:
            self.max_points = checks.whole("max points", self.max_points, 2)

    def describe(self) -> dict[str, float | None]:
        """What a result's settings say of them."""
        return {key: value for key, value in asdict(self).items() if value or key != "cpu_seconds"}

    def deadline(self) -> float:
        """When work that starts now must end, by `clock.wall`."""
        return clock.wall() + (self.time_limit or math.inf)


def search_deadline(deadline: float, pass_seconds: float) -> float:
    """When a search must end for its last placement to be scored by `deadline`."""
    scoring = _PASSES_PER_PLACEMENT * pass_seconds - GRACE_SECONDS
    return deadline - max(min(scoring, (deadline - clock.wall()) / 2), 0)


def pass_watcher(progress: Progress, deadline: float = math.inf) -> Progress:
    """Make a function that shows a long pass over the users, and ends one past the deadline."""
    started, last_share = clock.wall(), 1.0

    def watch(activity: str, share_done: float | None) -> None:
        nonlocal started, last_share
        now = clock.wall()
        if now > deadline + GRACE_SECONDS:
            raise Stop("time-limit")
        if share_done is None or share_done <= last_share:  # a new pass
            started = now
        last_share = share_done or 0.0
        if now - started > GRACE_SECONDS:
            progress(activity, share_done)

    return watch
