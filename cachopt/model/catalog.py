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
    """Files by rank: rank 0 is the most popular, and ties keep the order given.

    Without `ids`, a file's id is its 1-based position in `weights`. Ids must be distinct.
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
        """Popularity proportional to rank^−exponent (equation 1)."""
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
        """Share of requests for the files from each rank on; one entry longer than the catalogue.

        Summed from the least popular file up, so that small differences stay accurate.
        """
        tail = np.zeros(len(self) + 1)
        np.cumsum(self.popularity[::-1], out=tail[-2::-1])
        tail /= tail[0]
        return checks.read_only(tail)

    def shares_of(self, ranks: NDArray[np.int64]) -> tuple[NDArray[np.float64], float]:
        """The popularity of the files at the increasing `ranks`, and of all others together."""
        edges = np.concatenate([[-1], ranks, [len(self)]])
        skips = np.flatnonzero(np.diff(edges) > 1)
        skipped = self.tail_share[edges[skips] + 1] - self.tail_share[edges[skips + 1]]
        return self.popularity[ranks], float(skipped.sum())

    def ids(self, ranks: ArrayLike) -> list[str]:
        """The ids of the files at `ranks`."""
        index = np.asarray(ranks, dtype=np.int64)
        labels = index + 1 if self._labels is None else self._labels[index]
        return list(map(str, labels.tolist()))

    def ranks(self, ids: Sequence[str]) -> NDArray[np.int64]:
        """The rank of each id, or −1 where the catalogue has no such file."""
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
