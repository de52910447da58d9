"""Which sites hold which files."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt.errors import InputError, ShapeError
from cachopt.model.placing.holders import HolderSets, pack, site_bits, unpack


class Placement:
    """Which sites hold which files, by popularity rank.

    The sites that hold a file are its holder set. A placement is stored as runs of consecutive
    files with the same holder set. Good placements have few runs, however large the catalogue.
    `from_matrix` and `from_sites` are the easy ways to make one.

    Parameters
    ----------
    lengths : array of int, (runs,)
        The number of files in each run, starting at the most popular file.
    holders : array of int, (runs,)
        The holder set of each run. Bit n is set if site n holds its files.
    sites : int
        The number of sites.

    Attributes
    ----------
    edges : ndarray of int, (runs + 1,)
        The first rank of each run, and then the number of files.
    holders : ndarray of uint64, (runs,)
        The holder sets, after dropping empty runs and merging equal neighbours.

    Raises
    ------
    InputError
        If the arrays differ in length, a length is negative, or a set names a site too many.

    Examples
    --------
    >>> from cachopt import Placement
    >>> placement = Placement.from_sites([[0, 1], [0, 2]], files=4)
    >>> placement.to_matrix().astype(int).tolist()
    [[1, 1], [1, 0], [0, 1], [0, 0]]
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
        """Make a placement from the holder sets of some files. Nobody holds the others.

        Parameters
        ----------
        ranks : array of int, (count,)
            Increasing popularity ranks, from 0.
        holders : int or array of int, (count,)
            One holder set for them all, or one each. Bit n stands for site n.
        files : int
            The size of the catalogue.
        sites : int
            The number of sites.

        Returns
        -------
        Placement
            The placement of the whole catalogue.
        """
        at = np.asarray(ranks, dtype=np.int64)
        listed = holders if isinstance(holders, np.ndarray) else np.asarray(holders, np.uint64)
        listed = np.broadcast_to(listed, at.shape)
        is_edge = np.ones(len(at) + 1, dtype=bool)
        is_edge[1:-1] = (listed[1:] != listed[:-1]) | (at[1:] != at[:-1] + 1)
        first, last = np.flatnonzero(is_edge[:-1]), np.flatnonzero(is_edge[1:])
        # Runs of listed files alternate with the stretches between them, which may be empty.
        edges = np.empty(2 * len(first) + 2, dtype=np.int64)
        edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, at[first], at[last] + 1, files
        sets = np.zeros(len(edges) - 1, dtype=np.uint64)
        sets[1::2] = listed[first]
        return cls(edges[1:] - edges[:-1], sets, sites)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> "Placement":
        """Make a placement from a matrix.

        Parameters
        ----------
        matrix : array of 0 and 1, (files, sites)
            1 where a site holds a file. The most popular file comes first.

        Returns
        -------
        Placement
            The same placement, as runs.

        Raises
        ------
        InputError
            If it is not a matrix, or holds other values.
        """
        entries = np.asarray(matrix)
        if entries.ndim != 2 or not ((entries == 0) | (entries == 1)).all():
            raise ShapeError("a placement matrix has a row per file and holds only 0 and 1")
        return cls(np.ones(len(entries)), pack(entries.astype(bool)), entries.shape[1])

    @classmethod
    def from_holders(cls, holders: HolderSets, sites: int) -> "Placement":
        """Make a placement from the holder set of every file.

        Parameters
        ----------
        holders : ndarray of uint64, (files,)
            By popularity rank. Bit n is set if site n holds the file.
        sites : int
            The number of sites.

        Returns
        -------
        Placement
            The same placement, as runs.
        """
        return cls.from_files(np.arange(len(holders)), holders, len(holders), sites)

    @classmethod
    def from_sites(cls, ranks_by_site: Sequence[ArrayLike], files: int) -> "Placement":
        """Make a placement from the files that each site holds.

        Parameters
        ----------
        ranks_by_site : sequence of arrays of int
            For each site, the popularity ranks of its files, from 0.
        files : int
            The size of the catalogue.

        Returns
        -------
        Placement
            The same placement, as runs.

        Raises
        ------
        InputError
            If a rank is outside the catalogue.
        """
        held = [np.asarray(ranks, dtype=np.int64) for ranks in ranks_by_site]
        ranks, position = np.unique(np.concatenate(held), return_inverse=True)
        if len(ranks) and (ranks[0] < 0 or ranks[-1] >= files):
            raise InputError(f"a rank must be between 0 and {files - 1}")
        holders = np.zeros(len(ranks), dtype=np.uint64)
        bits = np.repeat(site_bits(len(held)), [len(site_ranks) for site_ranks in held])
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
        """Count the files at each site.

        Returns
        -------
        ndarray of int, (sites,)
            How many files each site holds.
        """
        return self.lengths @ unpack(self.holders, self.sites)

    def holders_at(self, ranks: ArrayLike) -> HolderSets:
        """Look up which sites hold some files.

        Parameters
        ----------
        ranks : array of int
            Popularity ranks, from 0.

        Returns
        -------
        ndarray of uint64
            The holder set at each rank. Bit n is set if site n holds the file.
        """
        return self.holders[np.searchsorted(self.edges, ranks, side="right") - 1]

    def ranks_at(self, site: int) -> NDArray[np.int64]:
        """Look up which files a site holds.

        Parameters
        ----------
        site : int
            The site's index, from 0.

        Returns
        -------
        ndarray of int
            The popularity ranks of its files, in increasing order.
        """
        is_held = (self.holders >> np.uint64(site)) & np.uint64(1) == 1
        lengths = self.lengths[is_held]
        skipped = self.edges[:-1][is_held] - (lengths.cumsum() - lengths)
        return np.arange(lengths.sum()) + np.repeat(skipped, lengths)

    def by_file(self) -> HolderSets:
        """List the holder set of every file.

        Returns
        -------
        ndarray of uint64, (files,)
            By popularity rank. Bit n is set if site n holds the file.
        """
        return np.repeat(self.holders, self.lengths)

    def to_matrix(self) -> NDArray[np.bool_]:
        """Write the placement out in full, with a row for every file of the catalogue.

        Returns
        -------
        ndarray of bool, (files, sites)
            True where a site holds a file. The most popular file comes first.
        """
        return np.repeat(unpack(self.holders, self.sites), self.lengths, axis=0)

    def _key(self) -> tuple[int, bytes, bytes]:
        return self.sites, self.edges.tobytes(), self.holders.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Placement) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Placement of {self.files} files at {self.sites} sites>"
