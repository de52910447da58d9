"""Blocks of holder sets in a compressed outage table, and bounds on all sets of a block at once.

A set is a pair of rows a and b, one from each half, and its outage is at least a · b. In a block
whose two sides have the centres ā and b̄,

    a · b = a · b̄ + ā · (b − b̄) + (a − ā) · (b − b̄)

The first two terms belong to one row each. The third is at least −(t |a − ā|² + |b − b̄|² / t) / 2
for any t > 0, which is closest in coordinates in which both sides spread alike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

_SAMPLED_ROWS, _ROWS_PER_PASS = 1024, 2048
_SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)
_DOUBLE_ROUNDING = 256 * float(np.finfo(float).eps)


class Side(NamedTuple):
    """Some `rows` of a half, with their `prices`.

    A pair's outage is at least its two `own` terms plus the product of its `coupled` coordinates.
    """

    rows: NDArray[np.intp]
    prices: Values
    own: Values
    coupled: NDArray[np.float32]

    def only(self, is_kept: NDArray[np.bool_]) -> "Side":
        """The rows that a mask picks."""
        if is_kept.all():
            return self
        at = np.flatnonzero(is_kept)
        return Side(self.rows[at], self.prices[at], self.own[at], self.coupled.take(at, axis=0))

    def half_squares(self) -> Values:
        """Give half the squared length of each row's coupled coordinates, rounded up."""
        squares = np.einsum("rc,rc->r", self.coupled, self.coupled).astype(float)
        return squares * (1 + self.coupled.shape[1] * _SINGLE_ROUNDING) / 2


def centred(first: Side, second: Side, negligible: float) -> tuple[Side, Side]:
    """Give both sides new coordinates, in which they are centred and spread alike.

    The most coupled coordinate comes first. The last ones, which together add only a `negligible`
    outage to a typical pair, are bounded in the rows' own terms and dropped.
    """
    (centre, spread), (other_centre, other_spread) = _shape(first), _shape(second)
    left, coupling, right = np.linalg.svd(spread.T @ other_spread)
    kept = max(int(np.count_nonzero(coupling[::-1].cumsum() > negligible)), 1)
    turn, other_turn = other_spread @ right.T / np.sqrt(coupling), spread @ left / np.sqrt(coupling)
    # The two turns undo each other, so they keep every product, up to this share of |a| |b|.
    doubt = np.linalg.norm(turn @ other_turn.T - np.eye(len(centre)))
    doubt += _DOUBLE_ROUNDING * np.linalg.norm(turn) * np.linalg.norm(other_turn)
    rounding = _DOUBLE_ROUNDING * (centre @ centre + other_centre @ other_centre)
    first = first._replace(own=first.own + (centre @ other_centre - rounding))
    return (
        _turned(first, centre, np.column_stack([turn, other_centre]), kept, float(doubt)),
        _turned(second, other_centre, np.column_stack([other_turn, centre]), kept, float(doubt)),
    )


def _shape(side: Side) -> tuple[Values, Values]:
    """Estimate the centre of the rows, and a root of their covariance that has an inverse."""
    odd_step = -(-len(side.rows) // _SAMPLED_ROWS) | 1  # an even one would miss whole sites
    sample = side.coupled[::odd_step].astype(float)
    centre = sample.mean(axis=0)
    covariance = (sample - centre).T @ (sample - centre) / len(sample)
    variance = np.diag(covariance)
    least = 1e-10 * variance.max() + 1e-22 * (centre @ centre) + 1e-30
    return centre, np.linalg.cholesky(covariance + np.diag(1e-4 * variance + least))


def _turned(side: Side, centre: Values, turn: Values, kept: int, doubt: float) -> Side:
    """Apply the `turn`, whose last column is the other side's centre."""
    own, coupled = side.own.copy(), np.empty((len(side.rows), kept), dtype=np.float32)
    # What each squared coordinate takes off: the rounding of a kept one, or all of a dropped one.
    loss = np.where(np.arange(len(centre)) < kept, _SINGLE_ROUNDING, 1) / 2
    for start in range(0, len(own), _ROWS_PER_PASS):
        part = slice(start, start + _ROWS_PER_PASS)
        offsets = side.coupled[part] - centre
        turned = offsets @ turn
        coupled[part] = turned[:, :kept]
        own[part] += turned[:, -1] - doubt * np.einsum("rc,rc->r", offsets, offsets)
        own[part] -= np.square(turned, out=turned)[:, :-1] @ loss
    return Side(side.rows, side.prices, own, coupled)
