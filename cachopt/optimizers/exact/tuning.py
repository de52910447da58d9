"""Every setting that decides how much work the exact method does. None can make a bound wrong.

Work is capped by counts, not seconds, so that a run can be repeated. The settings are for work on
cachopt itself, and may change in any release. Pass them as in
`Exact(tuning=Tuning(skip={"polish"}))`.
"""

import math
from collections.abc import Set
from dataclasses import dataclass

from cachopt.errors import InputError, suggestion
from cachopt.model.outage.table import MAX_TABLE_SITES

STAGES = {
    "duals": "solves the linear relaxation",
    "bundles": "first does that for bundles of similar files",
    "dives": "fixes one file after another, where files differ",
    "polish": "improves a rounded placement by local search",
    "branching": "bounds the cases of fewer and of more held files apart, if few are held",
    "weak-duals": "solves one patient program, where the bound is far off but few columns matter",
    "programs": "solves integer programs on ever larger cores",
    "cheap-proof": "goes on from a small gap to a proof, if few columns are in doubt",
    "compressed-bound": "proves a bound for duals that were found on a part of the holder sets",
    "ties": "lets the other objective decide between the optima at an end of the front",
    "evolution": "evolves a first front, where weighted sums are slow",
    "blending": "fills a front with mixtures of neighbouring optima",
    "walk": "fills a front by local search",
    "fills": "fills a front by ε-constraint programs, which can prove it complete",
    "nearest": "minimises the limited values alone, if no start keeps the limits",
}


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The work on one weighted sum, which ends when it is within `gap` of its bound.

    There is an integer program for each number of columns in `cores`, with so many `nodes` of
    branching, or None for no limit. Where files differ, up to so many `dives` come before those,
    and a descent has so many thorough `checks`. `column-search` proves a bound only with a
    `compressed_gap`, which is the share of the objective that this bound may lose.
    """

    gap: float
    cores: tuple[int, ...] = ()
    nodes: int | None = 50
    dives: int = 1
    checks: int = 0
    tries_cheap_proof: bool = False
    compressed_gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class Round:
    """One pass over a front. Up to `most_sums` weighted sums bring it within `gap` at every η.

    Up to `walk_steps` of local search then fill the front. The widest gap is solved first. It is
    taken as a share of the objective at its own η or, as `flatness` goes from 0 to 1, of the
    largest at any η, which favours the front's area. A round that `starts_afresh` drops the values
    that guided the last one, as a smaller pool left them too high.
    """

    gap: float
    effort: Effort
    most_sums: float = math.inf
    walk_steps: int = 60
    flatness: float = 0.0
    starts_afresh: bool = False


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings, with the `STAGES` to `skip`."""

    skip: Set[str] = frozenset()

    # One weighted sum. A small case has up to so many sites and copies, and gets a proof.
    small_sites: int = 10
    small_copies: int = 100
    small_effort: Effort = Effort(gap=0.0, cores=(2000, 6000, 18_000), nodes=5000)
    effort: Effort = Effort(
        gap=1e-4, cores=(2000, 6000, 18_000), nodes=300, dives=4, tries_cheap_proof=True
    )
    column_search_effort: Effort = Effort(gap=1e-4, cores=(2000,), compressed_gap=1e-3)
    descent_effort: Effort = Effort(
        gap=3e-4, cores=(600,), nodes=20, dives=30, checks=5, compressed_gap=1e-3
    )
    # A row for a limit makes programs far harder, so only smaller cases get a proof.
    small_limited_copies: int = 20
    limited_effort: Effort = Effort(
        gap=1e-3, cores=(600, 2000, 6000), nodes=200, dives=10, tries_cheap_proof=True
    )
    # Dives go on until so much work is done if the gap is wide, and less if it is narrower.
    dive_work: float = 45_000
    wide_gap: float = 0.005
    descended_files: int = 4000  # a descent or a polish moves up to so many
    cores_for_a_given_gap: tuple[int, ...] = tuple(2000 * 3**step for step in range(7))
    cheap_proof: Effort = Effort(gap=0.0, cores=(4000,), nodes=100)
    weak_duals: Effort = Effort(gap=0.0, cores=(3000,), nodes=5000)
    weak_duals_gap: float = 0.01
    branched_files: int = 100  # with more held, a part of one more matters little

    # A front: a sketch, and then the rounds for its kind of scenario.
    sketch: Round = Round(gap=1e-2, effort=Effort(gap=5e-3), most_sums=10, flatness=1)
    ranked_rounds: tuple[Round, ...] = (
        Round(gap=5e-4, effort=Effort(gap=4e-4, cores=(600, 1500))),
    )
    by_file_rounds: tuple[Round, ...] = (Round(gap=5e-4, effort=Effort(gap=2.5e-4, cores=(1500,))),)
    # Packing bytes takes about a second for each program, so only the widest gaps get one.
    in_bytes_rounds: tuple[Round, ...] = (
        Round(gap=1.5e-3, effort=Effort(gap=7.5e-4)),
        Round(gap=1.5e-3, effort=Effort(gap=7.5e-4, cores=(400,), nodes=20), most_sums=10),
    )
    # The next three lists begin with a sketch of their own.
    column_search_rounds: tuple[Round, ...] = (
        Round(gap=5e-3, effort=Effort(gap=0.02), most_sums=7, flatness=1),
        Round(
            gap=5e-3,
            effort=Effort(gap=2.5e-3, compressed_gap=3e-3),
            most_sums=10,
            walk_steps=200,
            starts_afresh=True,
            flatness=1,
        ),
    )
    descent_rounds: tuple[Round, ...] = (
        Round(gap=5e-3, effort=Effort(gap=2e-3), most_sums=5, walk_steps=5, flatness=1),
        Round(gap=2e-3, effort=Effort(gap=1e-3, checks=1), most_sums=17, flatness=0.2),
    )
    many_objective_rounds: tuple[Round, ...] = (
        Round(gap=1e-2, effort=Effort(gap=5e-3), most_sums=20, walk_steps=5),
        Round(gap=1e-3, effort=Effort(gap=5e-4), most_sums=50),
        Round(gap=1e-3, effort=Effort(gap=5e-4, cores=(600,)), most_sums=60),
    )
    # An η is left alone unless its gap is so many times what its solved neighbours have kept.
    stuck_gap_ratio: float = 1.5

    # Filling a front. With more copies than are walked, blends leave little to find.
    most_walked_copies: int = 2000
    most_blends: int = 200
    most_blended_copies: int = 3_000_000  # in all blends together
    most_proven_points: int = 800  # a complete front takes a program for each point
    fill_columns: int = 30_000
    fill_work: int = 60_000  # columns and nodes
    enumerated_lookups: float = 1e8  # placements times files: a few seconds
    # From so many sites on, even a sketch takes seconds, so `auto` evolves a front first.
    evolved_exact_sites: int = 17
    evolved_column_search_sites: int = 30
    evolution_evaluations: int = 4000

    # The compressed bound. Its work is counted in the seconds of a typical processor.
    unasked_bound_seconds: float = 4
    asked_bound_seconds: float = 1800
    asked_bound_effort: Effort = Effort(gap=1e-4, checks=5, compressed_gap=1e-3)
    asked_bound_round: Round = Round(
        gap=5e-3, effort=Effort(gap=2e-4, cores=(300,), checks=2, compressed_gap=3e-3), most_sums=30
    )
    bound_attempts: int = 2  # each with new duals, after the last one found far better sets
    table_coordinates: int = 64
    most_table_rank: int = 1200
    multiplied_pairs: int = 250_000
    cheap_sets: int = 200_000  # these settle the files that cannot pay for others
    listed_sets: int = 200  # for each popularity that is searched

    # Sizes at which the work is done in parts or on a short list, to save time and memory.
    most_table_sites: int = MAX_TABLE_SITES
    offered_sets: int = 150  # in one round of the ranked master
    working_sets: int = 4000  # it works on so many, if there are twenty times more
    master_rows: int = 400  # the by-file master puts files in blocks if they are more
    untiered_entries: int = 1 << 15  # so few files times sets are all priced
    priced_entries: int = 1 << 17  # files times sets in one block
    priced_sets: int = 1 << 13
    class_files: int = 16  # so many files under equal rules share a short list of sets,
    class_entries: int = 1 << 22  # if these files times all sets are so many
    core_entries: int = 10**9  # a core is chosen from all sets up to so many files times sets
    balanced_files: int = 10_000  # rounding weighs up so many files one by one
    completion_candidates: int = 4000  # unheld files that are tried in the space left over
    bundled_files: int = 10_000  # the smallest catalogue that is bundled,
    files_per_bundle: float = 4  # if that gives bundles of this mean size
    bundle_log_width: float = 0.01  # what a bundle loses is about the square of this

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.skip) - set(STAGES)):
            raise InputError(f"unknown stage {unknown[0]!r}; {suggestion(unknown[0], STAGES)}")


DEFAULT_TUNING = Tuning()
