"""The files and how often each is requested."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.limits import MAX_FILES

_IDS_PER_SCAN = 1 << 18


class Catalog:
    """The files, ordered by popularity.

    A file is known by its rank. Rank 0 is the most popular, and ties keep the order given.

    Parameters
    ----------
    weights : array of float, (files,)
        How often each file is requested, in any unit and any order.
    ids : sequence of str, optional
        A distinct name for each weight. By default a file's id is its position, from 1.

    Attributes
    ----------
    weights : ndarray, (files,)
        The weights, by rank.
    popularity : ndarray, (files,)
        Each file's share of the requests, by rank. The shares sum to 1.
    zipf_exponent : float or None
        The exponent, if `zipf` made this catalogue.

    Raises
    ------
    InputError
        If a weight is negative or not finite, all are 0, or the ids do not match the weights.

    Examples
    --------
    >>> from cachopt.model import Catalog
    >>> catalog = Catalog([10, 30, 10], ids=["news", "film", "song"])
    >>> catalog.ids([0, 1, 2]), catalog.popularity.round(2).tolist()
    (['film', 'news', 'song'], [0.6, 0.2, 0.2])
    """

    def __init__(self, weights: ArrayLike, ids: Sequence[str] | NDArray[Any] | None = None) -> None:
        given = checks.weights("catalog.weights", weights)
        checks.whole("the number of files", len(given), 1, MAX_FILES)
        self.zipf_exponent: float | None = None
        self._labels: NDArray[Any] | None = None
        if ids is not None:
            self._labels = np.array(ids, dtype=np.dtypes.StringDType())
            if self._labels.shape != given.shape:
                raise InputError(f"catalog: {len(ids)} ids for {len(given)} weights", key="catalog")
            # An array comes from a reader that has already added up its repeats.
            if not isinstance(ids, np.ndarray) and len(set(map(str, ids))) < len(ids):
                repeated = Counter(map(str, ids)).most_common(1)[0][0]
                raise InputError(f"catalog.ids has {repeated!r} more than once", key="catalog.ids")
        if (given[1:] > given[:-1]).any():
            order = np.argsort(-given, kind="stable")
            given = given[order]
            self._labels = order + 1 if self._labels is None else self._labels[order]
        self.weights: NDArray[np.float64] = checks.read_only(given)
        self.popularity: NDArray[np.float64] = checks.shares(given)

    @classmethod
    def zipf(cls, files: int, exponent: float) -> "Catalog":
        """Make a catalogue that follows Zipf's law.

        Of L files, the l-th most popular has this share of the requests:

            P_l = l^−exponent / (1^−exponent + 2^−exponent + … + L^−exponent)

        Parameters
        ----------
        files : int
            The number of files, L.
        exponent : float
            At 0 all files are equally popular. The larger it is, the more the first ones dominate.

        Returns
        -------
        Catalog
            Its ids are "1", "2" and so on.

        Raises
        ------
        InputError
            If `files` is not from 1 to 20,000,000, or `exponent` is negative.
        """
        files = checks.whole("catalog.files", files, 1, MAX_FILES)
        exponent = checks.number("catalog.zipf", exponent, 0)
        weights = np.arange(1.0, files + 1) ** -exponent
        # pow is not monotone to the last bit, which must not reorder the files.
        catalog = cls(np.minimum.accumulate(weights, out=weights))
        catalog.zipf_exponent = exponent
        return catalog

    def __len__(self) -> int:
        return len(self.popularity)

    @cached_property
    def tail_share(self) -> NDArray[np.float64]:
        """The share of requests for the files from each rank on, with shape (files + 1,).

        It is summed from the least popular file up, so that small differences stay accurate.
        """
        tail = np.zeros(len(self) + 1)
        np.cumsum(self.popularity[::-1], out=tail[-2::-1])
        tail /= tail[0]
        return checks.read_only(tail)

    def shares_of(self, ranks: NDArray[np.int64]) -> tuple[NDArray[np.float64], float]:
        """Split the requests between some files and all the others.

        Parameters
        ----------
        ranks : ndarray of int, (count,)
            Increasing ranks, from 0.

        Returns
        -------
        listed : ndarray, (count,)
            Each of those files' share of the requests.
        others : float
            The share of all other files together.
        """
        edges = np.concatenate([[-1], ranks, [len(self)]])
        skips = np.flatnonzero(np.diff(edges) > 1)
        skipped = self.tail_share[edges[skips] + 1] - self.tail_share[edges[skips + 1]]
        return self.popularity[ranks], float(skipped.sum())

    def ids(self, ranks: ArrayLike) -> list[str]:
        """Look up the ids of files.

        Parameters
        ----------
        ranks : array of int, (count,)
            Popularity ranks, from 0.

        Returns
        -------
        list of str
            The id at each rank.
        """
        index = np.asarray(ranks, dtype=np.int64)
        labels = index + 1 if self._labels is None else self._labels[index]
        return list(map(str, labels.tolist()))

    def ranks(self, ids: Sequence[str]) -> NDArray[np.int64]:
        """Look up the popularity ranks of files.

        Parameters
        ----------
        ids : sequence of str
            The ids to find.

        Returns
        -------
        ndarray of int, (count,)
            The rank of each id, from 0, or −1 where the catalogue has no such file.
        """
        found = dict.fromkeys(ids, -1)
        if self._labels is None:
            for text in found:
                is_position = text.isascii() and text.isdigit() and text[0] != "0"
                if is_position and len(text) < 12 and int(text) <= len(self):
                    found[text] = int(text) - 1
        else:
            # A dictionary of the whole catalogue would cost a gigabyte at ten million files.
            for start in range(0, len(self), _IDS_PER_SCAN):
                block = np.arange(start, min(start + _IDS_PER_SCAN, len(self)))
                for rank, text in enumerate(self.ids(block), start):
                    if text in found:
                        found[text] = rank
        return np.array([found[text] for text in ids], dtype=np.int64)
