"""Which sites hold which files."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt.errors import InputError, ShapeError
from cachopt.model.holders import HolderSets, pack, site_bits, unpack


class Placement:
    """A placement as runs of files, by popularity rank, that share a holder set.

    Run i gives the next `lengths[i]` files to the sites whose bits are set in `holders[i]`.
    Good placements have few runs, however large the catalogue.
    """

    __slots__ = ("edges", "holders", "sites")

    def __init__(self, lengths: ArrayLike, holders: ArrayLike, sites: int) -> None:
        counts = np.asarray(lengths, dtype=np.int64)
        sets = np.asarray(holders, dtype=np.uint64)
        if counts.ndim != 1 or counts.shape != sets.shape or counts.min(initial=0) < 0:
            raise InputError("a placement needs one length of at least 0 per holder set")
        if int(sets.max(initial=0)) >> sites:
            raise InputError(f"a holder set names a site beyond the {sites} that exist")
        ends, sets = counts.cumsum()[counts > 0], sets[counts > 0]
        last_of_run = np.ones(len(sets), dtype=bool)
        last_of_run[:-1] = sets[1:] != sets[:-1]
        self.edges: NDArray[np.int64] = checks.read_only(np.concatenate([[0], ends[last_of_run]]))
        self.holders: HolderSets = checks.read_only(sets[last_of_run])
        self.sites = sites

    @classmethod
    def from_files(
        cls, ranks: ArrayLike, holders: ArrayLike, files: int, sites: int
    ) -> "Placement":
        """The files at the increasing `ranks` get `holders`; nobody holds the others."""
        listed = np.asarray(holders, dtype=np.uint64)
        held = np.flatnonzero(np.broadcast_to(listed, np.shape(ranks)))
        at = np.asarray(ranks, dtype=np.int64)[held]
        lengths = np.ones(2 * len(at) + 1, dtype=np.int64)
        lengths[::2] = np.diff(np.concatenate([[-1], at, [files]])) - 1
        sets = np.zeros(len(lengths), dtype=np.uint64)
        sets[1::2] = listed[held] if listed.ndim else listed
        return cls(lengths, sets, sites)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> "Placement":
        """From the paper's matrix A: (files, sites) of 0 and 1, the most popular file first."""
        entries = np.asarray(matrix)
        if entries.ndim != 2 or not ((entries == 0) | (entries == 1)).all():
            raise ShapeError("a placement matrix has a row per file and holds only 0 and 1")
        return cls(np.ones(len(entries)), pack(entries.astype(bool)), entries.shape[1])

    @classmethod
    def from_sites(cls, ranks_by_site: Sequence[ArrayLike], files: int) -> "Placement":
        """From the ranks of the files that each site holds."""
        held = [np.asarray(ranks, dtype=np.int64) for ranks in ranks_by_site]
        ranks, position = np.unique(np.concatenate(held), return_inverse=True)
        if len(ranks) and (ranks[0] < 0 or ranks[-1] >= files):
            raise InputError(f"a rank must be between 0 and {files - 1}")
        holders = np.zeros(len(ranks), dtype=np.uint64)
        bits = np.repeat(site_bits(len(held)), [len(own) for own in held])
        np.bitwise_or.at(holders, position, bits)
        return cls.from_files(ranks, holders, files, len(held))

    @property
    def files(self) -> int:
        """The size of the catalogue."""
        return int(self.edges[-1])

    @property
    def lengths(self) -> NDArray[np.int64]:
        """The number of files in each run."""
        return self.edges[1:] - self.edges[:-1]

    def loads(self) -> NDArray[np.int64]:
        """How many files each site holds."""
        return self.lengths @ unpack(self.holders, self.sites)

    def holders_at(self, ranks: ArrayLike) -> HolderSets:
        """The holder sets of the files at `ranks`."""
        return self.holders[np.searchsorted(self.edges, ranks, side="right") - 1]

    def ranks_at(self, site: int) -> NDArray[np.int64]:
        """The ranks of the files that `site` holds, in increasing order."""
        own = (self.holders >> np.uint64(site)) & np.uint64(1) == 1
        lengths = self.lengths[own]
        skipped = self.edges[:-1][own] - (lengths.cumsum() - lengths)
        return np.arange(lengths.sum()) + np.repeat(skipped, lengths)

    def to_matrix(self) -> NDArray[np.bool_]:
        """The paper's matrix A: (files, sites), the most popular file first."""
        return np.repeat(unpack(self.holders, self.sites), self.lengths, axis=0)

    def _key(self) -> tuple[int, bytes, bytes]:
        return self.sites, self.edges.tobytes(), self.holders.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Placement) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Placement of {self.files} files at {self.sites} sites>"
