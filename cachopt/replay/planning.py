"""Making a plan from the requests so far."""

import copy
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt._support.checks import read_only
from cachopt._support.progress import Progress
from cachopt.errors import InputError
from cachopt.model import Catalog, Rules, Sites
from cachopt.model.demand.group_table import SparseWeights
from cachopt.model.network import lend_outage
from cachopt.model.placing.holders import HolderSets, pack, unpack, weighted_counts
from cachopt.objectives.goal import PAPER_GOAL
from cachopt.optimizers.exact.obstacles import is_quick_to_prove
from cachopt.optimizers.exact.solvers import Exact
from cachopt.optimizers.exact.tuning import Effort, Tuning
from cachopt.plugins.parts import NameOrPlugin
from cachopt.replay.history import History
from cachopt.runs.allowance import Allowance
from cachopt.runs.configuring import Configuration
from cachopt.runs.result import Result
from cachopt.runs.run import Run
from cachopt.runs.solution import one_pool_of
from cachopt.scenario import Scenario
from cachopt.scenario.loading import parts_of

_TRACE = 1e-9  # of a request, for a group that has made none yet


@dataclass(frozen=True)
class Planner:
    """Makes plans for one η. `reserve` is the space at each site that a plan must leave free."""

    eta: float
    optimizer: NameOrPlugin
    seed: int
    time_limit: float | None
    notes: Counter[str] = field(default_factory=Counter)  # how many plans gave each

    def plan_at(
        self,
        log: History,
        end: int,
        reserve: NDArray[np.int64],
        progress: Progress,
        before: tuple[HolderSets, int | None] | None = None,
        optimizer: NameOrPlugin | None = None,
    ) -> HolderSets:
        """A plan from what the first requests show, less the copies that turn out not to fit."""
        past, rules = log.known_at(end), log.scenario.feasibility
        holders = self.plan(past, reserve, progress, before, optimizer)
        if not holders[has_grown := log.weights > past.weights].any():
            return holders
        # The files that are larger than they seemed go first, and then the rarest.
        held = np.flatnonzero(holders)
        held = held[np.lexsort((past.numbers[held], past.counts()[held], ~has_grown[held]))]
        copies, weights = unpack(holders[held], len(reserve)), log.weights[held]
        is_free = ~unpack(rules.pinned[held], len(reserve))
        for site, room in enumerate(rules.capacity - reserve):
            _drop_first(copies[:, site], is_free[:, site], weights, room)
        current, max_fetch = before or (rules.current, rules.max_fetch)
        if max_fetch is not None:
            fetched = (weights[:, None] * ~unpack(current[held], len(reserve))).ravel()
            _drop_first(copies.reshape(-1), is_free.ravel() & (fetched > 0), fetched, max_fetch)
        holders[held] = pack(copies)
        return holders

    def plan(
        self,
        past: History,
        reserve: NDArray[np.int64],
        progress: Progress,
        before: tuple[HolderSets, int | None] | None = None,
        optimizer: NameOrPlugin | None = None,
    ) -> HolderSets:
        """Plan the holders of every item.

        `before` is the plan so far, with the limit on fetches.
        """
        scenario, rules = past.scenario, past.scenario.feasibility
        current, max_fetch = before or (rules.current, rules.max_fetch)
        if max_fetch is None:
            current = np.zeros_like(current)
        total = past.counts()
        # Only what has been seen by now has a rank, so that no tie is broken by later requests.
        seen = np.flatnonzero(total)
        seen = seen[np.lexsort((past.first_requests()[seen], -total[seen]))]
        named = np.flatnonzero((total == 0) & (rules.pinned | current != 0))
        items = np.append(seen, named[np.argsort(scenario.catalog.ids(named), kind="stable")])
        try:
            known = _with(
                scenario,
                _smaller(scenario.sites, reserve, len(items)),
                catalog=_catalog(past, total[items], items),
                rules=Rules(
                    None if max_fetch is None else _by_site(scenario, current[items]),
                    max_fetch,
                    _copies(scenario, rules.pinned[items]),
                    _copies(scenario, rules.forbidden[items]),
                ),
            )
        except InputError as error:
            raise InputError(f"no plan fits the first {len(past):,} requests: {error}") from None
        holders = np.zeros(len(scenario.catalog), dtype=np.uint64)
        _, ranked = one_pool_of(self._solve(known, progress, optimizer).solutions[0], "a backtest")
        holders[items] = ranked.by_file()
        return holders

    def plan_on_whole_log(
        self,
        scenario: Scenario,
        reserve: NDArray[np.int64],
        progress: Progress,
        optimizer: NameOrPlugin,
    ) -> Result:
        """Make the plan to deploy, with the scenario's own catalogue and rules."""
        sites = _smaller(scenario.sites, reserve, len(scenario.catalog))
        return self._solve(_with(scenario, sites), progress, optimizer)

    def for_trials(self, scenario: Scenario) -> NameOrPlugin:
        """Give a rougher optimizer, as the last of a gap takes long and decides no reserve."""
        is_exact = self.optimizer == "auto" and is_quick_to_prove(scenario, PAPER_GOAL)
        rough = Effort(gap=3e-3, cores=(1500,))
        return (
            Exact(tuning=Tuning(effort=rough, small_effort=rough)) if is_exact else self.optimizer
        )

    def _solve(
        self, scenario: Scenario, progress: Progress, optimizer: NameOrPlugin | None
    ) -> Result:
        run = Run(
            scenario, self.eta, Configuration(optimizer or self.optimizer), self.seed, progress
        )
        with _only_warnings():
            result = run.execute(Allowance(time_limit=self.time_limit))
        if result.stopped == "interrupted":
            raise KeyboardInterrupt
        self.notes.update(result.notes)
        return result


def reserve_of(past: History, share: float) -> NDArray[np.int64]:
    """Give that share of each cache, to the nearest slot or byte, as far as the pins leave room."""
    rules = past.scenario.feasibility
    pinned = weighted_counts(rules.pinned, past.weights, len(rules.capacity))
    wanted = np.floor(share * rules.capacity + 0.5).astype(np.int64)
    return np.clip(wanted, 0, np.maximum(rules.capacity - pinned, 0))


def _drop_first(
    is_held: NDArray[np.bool_], is_free: NDArray[np.bool_], weights: NDArray[np.int64], most: int
) -> None:
    """Drop the first copies that are free to go, until the rest weigh at most so much."""
    may_go = np.flatnonzero(is_held & is_free)
    gone_before = weights[may_go].cumsum() - weights[may_go]
    is_held[may_go[gone_before < weights[is_held].sum() - most]] = False


def _with(scenario: Scenario, sites: Sites, **parts: Any) -> Scenario:
    """Copy a scenario with other parts.

    Slots may stay empty if the rules do not let the files seen so far fill a cache.
    """
    parts = parts_of(scenario) | parts | {"sites": sites}
    try:
        changed = Scenario(**parts, name=scenario.name)
    except InputError:
        sites.fill = "at-most"
        changed = Scenario(**parts, name=scenario.name)
    lend_outage(scenario.evaluator, changed)
    return changed


def _smaller(sites: Sites, reserve: NDArray[np.int64], files: int) -> Sites:
    smaller, left = copy.copy(sites), sites.capacity - reserve
    smaller.capacity = read_only(left if sites.in_bytes else np.minimum(left, files))
    return smaller


def _catalog(past: History, counts: NDArray[np.int64], items: NDArray[np.intp]) -> Catalog:
    """Make the catalogue of the `items`, which are sorted by their `counts` already.

    A file's id is its position, from 1.
    """
    whole = past.scenario.catalog
    counted = Catalog(
        _weights_by_group(past, items) if whole.groups else counts,
        sizes=None if past.sizes is None else past.sizes[items],
        fronthaul=whole.fronthaul,
    )
    return counted.estimated() if past.estimates_popularity else counted


def _weights_by_group(past: History, items: NDArray[np.intp]) -> SparseWeights:
    names, rank_of = past.scenario.groups, np.zeros(len(past.scenario.catalog), dtype=np.int32)
    rank_of[items] = np.arange(len(items))
    cells, counts = np.unique(rank_of[past.items] * len(names) + past.groups, return_counts=True)
    ranks, groups = np.divmod(cells, len(names))
    silent = np.setdiff1d(np.arange(len(names)), groups)
    cells_with_traces = (
        np.append(groups, silent),
        np.append(ranks, np.zeros_like(silent)),
        np.append(counts, np.full(len(silent), _TRACE)),
    )
    return SparseWeights.of_cells(len(items), names, *cells_with_traces)


def _by_site(scenario: Scenario, holders: HolderSets) -> dict[str, list[str]]:
    held = np.flatnonzero(holders)
    members = unpack(holders[held], len(scenario.sites)).T
    ids = [list(map(str, (held[is_at_site] + 1).tolist())) for is_at_site in members]
    return dict(zip(scenario.sites.ids, ids, strict=True))


def _copies(scenario: Scenario, holders: HolderSets) -> list[dict[str, Any]]:
    return [
        {"item": item, "sites": [site]}
        for site, items in _by_site(scenario, holders).items()
        for item in items
    ]


@contextmanager
def _only_warnings() -> Iterator[None]:
    """Hide notes within the block, since a dozen plans would each say which method was chosen."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log = logging.getLogger("cachopt")
    log.addFilter(is_warning)
    try:
        yield
    finally:
        log.removeFilter(is_warning)
