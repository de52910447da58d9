"""The files and how often each is requested."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt._support import checks
from cachopt.errors import InputError
from cachopt.model.demand import good_turing
from cachopt.model.demand.good_turing import Estimate
from cachopt.model.demand.group_table import table_of, totals_by_file
from cachopt.model.limits import EXACT_FLOAT_BYTES, MAX_BYTES, MAX_FILES

Fronthaul = Literal["requests", "bytes"]

_IDS_PER_SCAN = 1 << 18
_TRACE = 1e-5  # of a request; a backtest gives less to each group that has made none yet


class Catalog:
    """The files, ordered by popularity.

    A file is known by its rank. Rank 0 is the most popular, and ties keep the order given.

    Parameters
    ----------
    weights : array of float, (files,), or a mapping of those
        How often each file is requested, in any unit and any order. A mapping gives them for each
        group of users, by its name, all in one unit.
    ids : sequence of str, optional
        A distinct name for each weight. By default a file's id is its position, from 1.
    sizes : array of int, (files,), optional
        The bytes of each file, in the order of the weights.
    fronthaul : {"requests", "bytes"}, optional
        Whether fronthaul usage is a share of the requests, or of the bytes that they ask for.
    estimate : optional
        What `estimated` works out, by which cachopt restores a catalogue. Leave it out.

    Attributes
    ----------
    weights : ndarray, (files,)
        The weights, by rank.
    popularity : ndarray, (files,)
        Each file's share of the requests, by rank. With `unseen_share` they sum to 1.
    unseen_share : float
        The share of requests for items that are not in the catalogue, and that no site can hold.
        It is 0 unless the catalogue is `estimated`.
    sizes : ndarray of int, (files,), or None
        The sizes in bytes, by rank.
    groups : tuple of str
        The names of the groups; empty without any.
    group_weights : ndarray, (files, groups), or None
        The weights of each group, by rank.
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

    sizes: NDArray[np.int64] | None = None
    fronthaul: Fronthaul = "requests"
    groups: tuple[str, ...] = ()
    group_weights: NDArray[np.float64] | None = None
    estimate: Estimate | None = None
    unseen_share = 0.0
    counts_requests = False  # whether the weights were read as whole numbers of requests

    def __init__(
        self,
        weights: ArrayLike | Mapping[str, ArrayLike],
        ids: Sequence[str] | NDArray[Any] | None = None,
        *,
        sizes: ArrayLike | None = None,
        fronthaul: Fronthaul = "requests",
        estimate: Estimate | None = None,
    ) -> None:
        if isinstance(weights, Mapping):
            self.groups, self.group_weights = tuple(map(str, weights)), table_of(weights)
            weights = totals_by_file(self.group_weights)
        given = checks.weights("catalog.weights", weights)
        checks.whole("the number of files", len(given), 1, MAX_FILES)
        self.sizes = None if sizes is None else _sizes(sizes, len(given))
        self.fronthaul = _fronthaul(fronthaul, has_sizes=sizes is not None)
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
        expected = given if estimate is None else estimate.requests
        if (expected[1:] > expected[:-1]).any():
            order = np.argsort(-expected, kind="stable")
            given = given[order]
            estimate = estimate and estimate._replace(requests=expected[order])
            self._labels = order + 1 if self._labels is None else self._labels[order]
            if self.sizes is not None:
                self.sizes = checks.read_only(self.sizes[order])
            if self.group_weights is not None:
                self.group_weights = checks.read_only(self.group_weights[order])
        self.weights: NDArray[np.float64] = checks.read_only(given)
        self._set_popularity(estimate)

    def _set_popularity(self, estimate: Estimate | None) -> None:
        if estimate is None:
            self.popularity: NDArray[np.float64] = checks.shares(self.weights)
            return
        total = estimate.requests.sum() + estimate.unseen.sum()
        self.estimate, self.unseen_share = estimate, float(estimate.unseen.sum() / total)
        self.popularity = checks.read_only(estimate.requests / total)

    def estimated(self) -> Self:
        """Estimate the popularity of later requests, where the weights count earlier ones.

        It is Good and Turing's estimate. Rare items get less than their counts, as they were
        lucky to be seen, and what they give up is the `unseen_share`. The order of the files stays.

        Returns
        -------
        Catalog
            A copy with the same `weights`, or this catalogue if fewer than 20 files have the
            count 1.

        Raises
        ------
        InputError
            If the weights are not whole numbers.

        Examples
        --------
        >>> from cachopt.model import Catalog
        >>> Catalog([50, 25] + [1] * 25).estimated().unseen_share
        0.25
        """
        counts = self.weights.round()
        if np.abs(self.weights - counts).max() > _TRACE:
            cause = "popularity can be estimated only from counts in whole numbers"
            raise InputError(cause, key="catalog.popularity")
        if (estimate := good_turing.estimate(counts, self.group_weights, self.sizes)) is None:
            return self
        copied = self._copy()
        copied._set_popularity(estimate)
        return copied

    @classmethod
    def zipf(
        cls,
        files: int,
        exponent: float,
        *,
        sizes: ArrayLike | None = None,
        fronthaul: Fronthaul = "requests",
    ) -> "Catalog":
        """Make a catalogue that follows Zipf's law.

        Of L files, the l-th most popular has this share of the requests:

            P_l = l^−exponent / (1^−exponent + 2^−exponent + … + L^−exponent)

        Parameters
        ----------
        files : int
            The number of files, L.
        exponent : float
            At 0 all files are equally popular. The larger it is, the more the first ones dominate.
        sizes : array of int, (files,), optional
            The bytes of each file, the most popular first.
        fronthaul : {"requests", "bytes"}, optional
            What fronthaul usage is a share of.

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
        # Unlike **, float_power has no variant for each processor.
        weights = np.float_power(np.arange(1.0, files + 1), -exponent)
        # pow is not monotone to the last bit, which must not reorder the files.
        catalog = cls(np.minimum.accumulate(weights, out=weights))
        catalog.sizes = None if sizes is None else _sizes(sizes, files)
        catalog.fronthaul = _fronthaul(fronthaul, has_sizes=sizes is not None)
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
        tail /= tail[0] / (1 - self.unseen_share)
        return checks.read_only(tail)

    @cached_property
    def fronthaul_shares(self) -> NDArray[np.float64]:
        """What each file adds to fronthaul usage if nobody holds it.

        With `unseen_fronthaul`, the shares sum to 1.
        """
        if self.sizes is None or self.fronthaul == "requests":
            return self.popularity
        shares = checks.shares(self.popularity * self.sizes)
        return checks.read_only(shares * (1 - self.unseen_fronthaul))

    @cached_property
    def unseen_fronthaul(self) -> float:
        """What the items that are not in the catalogue add to fronthaul usage."""
        if self.estimate is None or self.sizes is None or self.fronthaul == "requests":
            return self.unseen_share
        unseen_bytes = self.unseen_share * self.estimate.unseen_bytes
        return float(unseen_bytes / (unseen_bytes + np.sum(self.popularity * self.sizes)))

    @cached_property
    def request_shares(self) -> NDArray[np.float64]:
        """The share of all requests by (file, group). Without groups, it has one column."""
        if (by_group := self.group_weights) is None:
            return self.popularity[:, None]
        if self.estimate is None:
            return checks.shares(by_group)
        return checks.read_only(by_group * _ratio(self.popularity, self.weights)[:, None])

    @cached_property
    def unseen_by_group(self) -> NDArray[np.float64]:
        """The `unseen_share`, split as the columns of `request_shares` are."""
        if self.estimate is None or not self.unseen_share:
            return np.zeros(len(self.groups) or 1)
        return self.unseen_share * self.estimate.unseen / self.estimate.unseen.sum()

    @cached_property
    def group_traffic(self) -> NDArray[np.float64]:
        """Each group's share of all requests, with those for unseen items."""
        return self.request_shares.sum(axis=0) + self.unseen_by_group

    def extended(self, ids: Sequence[str]) -> Self:
        """Add files that nobody asks for.

        Parameters
        ----------
        ids : sequence of str
            Ids that are not in the catalogue.

        Returns
        -------
        Catalog
            A copy with those files last. Where there are sizes, they count as one byte.
        """
        copied, text = self._copy(), np.dtypes.StringDType()
        labels_so_far = np.arange(1, len(self) + 1) if self._labels is None else self._labels
        copied._labels = np.concatenate([labels_so_far.astype(text), np.array(ids, dtype=text)])
        copied.zipf_exponent = None
        copied.weights = checks.read_only(np.pad(self.weights, (0, len(ids))))
        estimate = self.estimate
        copied._set_popularity(
            estimate and estimate._replace(requests=np.pad(estimate.requests, (0, len(ids))))
        )
        if self.sizes is not None:
            copied.sizes = checks.read_only(np.pad(self.sizes, (0, len(ids)), constant_values=1))
        if self.group_weights is not None:
            copied.group_weights = checks.read_only(
                np.pad(self.group_weights, [(0, len(ids)), (0, 0)])
            )
        return copied

    def with_group_order(self, groups: Sequence[str]) -> Self:
        """List the groups in another order.

        Parameters
        ----------
        groups : sequence of str
            The names to keep, in the order wanted.

        Returns
        -------
        Catalog
            A copy, or this catalogue if it has that order.
        """
        if self.group_weights is None or tuple(groups) == self.groups:
            return self
        copied, columns = self._copy(), [self.groups.index(name) for name in groups]
        copied.groups = tuple(groups)
        copied.group_weights = checks.read_only(self.group_weights.take(columns, axis=1))
        if self.estimate is not None:
            copied.estimate = self.estimate._replace(unseen=self.estimate.unseen[columns])
        return copied

    def _copy(self) -> Self:
        copied = copy.copy(self)
        for name, member in vars(Catalog).items():
            if isinstance(member, cached_property):
                vars(copied).pop(name, None)
        return copied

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
            The share of all other files together, with the `unseen_share`.
        """
        if len(ranks) == len(self):
            return self.popularity, self.unseen_share
        edges = np.concatenate([[-1], ranks, [len(self)]])
        skips = np.flatnonzero(np.diff(edges) > 1)
        skipped = self.tail_share[edges[skips] + 1] - self.tail_share[edges[skips + 1]]
        return self.popularity[ranks], float(skipped.sum()) + self.unseen_share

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
        if self._labels is None:
            return list(map(str, (index + 1).tolist()))
        # One by one, since indexing with an array would copy each string twice.
        return list(map(str, map(self._labels.item, index.tolist())))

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


def share_of_groups(catalog: Catalog, shares: NDArray[np.float64], ids: NDArray[Any]) -> Catalog:
    """Make the catalogue of those `shares` of each group's requests. It has the same `ids`."""
    assert catalog.group_weights is not None
    weights: Any = {
        name: catalog.group_weights[:, at] * shares[at]
        for at, name in enumerate(catalog.groups)
        if shares[at]
    }
    estimate = catalog.estimate if weights else None
    if estimate is not None:
        requests = sum(weights.values()) * _ratio(estimate.requests, catalog.weights)
        unseen = (estimate.unseen * shares)[shares > 0]
        estimate = estimate._replace(requests=requests, unseen=unseen)
    own = Catalog(
        weights or catalog.weights,
        ids,
        sizes=catalog.sizes,
        fronthaul=catalog.fronthaul,
        estimate=estimate,
    )
    own.counts_requests = catalog.counts_requests
    return own


def _ratio(part: NDArray[np.float64], whole: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)


def _sizes(given: ArrayLike, files: int) -> NDArray[np.int64]:
    key = "catalog.sizes"
    sizes = checks.floats(key, given)
    if sizes.shape != (files,):
        raise InputError(f"{key} has {sizes.size:,} values for {files:,} files", key=key)
    if not (is_valid := (sizes >= 1) & (sizes == np.floor(sizes))).all():
        entry = is_valid.argmin()
        size = "missing" if np.isnan(sizes[entry]) else f"{sizes[entry]:g}"
        raise InputError(
            f"{key}: entry {entry + 1} is {size}; each must be a whole number of bytes above 0",
            key=key,
        )
    # Above 2^53 a float has lost the last bytes, so the sizes are taken from what was given.
    if sizes.sum() > 2 * MAX_BYTES or (whole := _whole(given, sizes)).sum() > MAX_BYTES:
        raise InputError(f"{key} sum to more than the limit of {MAX_BYTES:.0e} bytes", key=key)
    return checks.read_only(whole)


def _whole(given: ArrayLike, as_floats: NDArray[np.float64]) -> NDArray[np.int64]:
    whole, is_large = as_floats.astype(np.int64), as_floats >= EXACT_FLOAT_BYTES
    if is_large.any():
        whole[is_large] = list(map(int, np.array(given, dtype=object)[is_large]))
    return whole


def _fronthaul(given: Fronthaul, has_sizes: bool) -> Fronthaul:
    key = "catalog.fronthaul"
    if given not in ("requests", "bytes"):
        raise InputError(f'{key} must be "requests" or "bytes", not {given!r}', key=key)
    if given == "bytes" and not has_sizes:
        raise InputError(f'{key} = "bytes" needs the sizes of the files', key=key)
    return given
