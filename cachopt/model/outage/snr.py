"""The distribution of the received SNR (equations 8 to 13 of the paper).

The SNR is a sum of independent exponentials, one per transmitting site. That is the time a
Markov chain takes to pass through one state per site, so both functions are entries of a
matrix exponential. Unlike the paper's partial fractions, it is computed here from non-negative
terms alone: ties need no special case, and far tails keep their relative accuracy.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachopt.errors import InputError

_FASTEST = 1e20  # a state that is left this quickly adds nothing that a double can hold
_ENTRIES_PER_BLOCK = 1 << 17
_EXTRA_TAYLOR_TERMS = 18  # 1 / 18! is below the rounding error


def snr_cdf(snr: ArrayLike, mean_snr: ArrayLike) -> NDArray[np.float64]:
    """Compute the chance that the received SNR is at most `snr`.

    Under Rayleigh fading each sending site n adds its mean SNR times an independent exponential
    variable E_n of mean 1:

        F(snr) = Pr(Σ mean_snr[n] · E_n ≤ snr)

    At the threshold, this is the outage probability of one user. Equal means need no special care.

    Parameters
    ----------
    snr : float or array of float
        Linear, not in dB.
    mean_snr : array of float, (..., sites)
        Linear too. Its other axes broadcast with `snr`. A mean of 0 is no signal, and `inf` is a
        user who stands on a site.

    Returns
    -------
    float or ndarray
        The probability, in the broadcast shape.

    Raises
    ------
    InputError
        If a value is NaN, a mean is negative, or there is no site.

    Examples
    --------
    One site gives 1 − exp(−snr / mean), and a second one lowers that:

    >>> from cachopt import snr_cdf
    >>> print(f"{snr_cdf(2, [10]):.4f} {snr_cdf(2, [10, 10]):.4f}")
    0.1813 0.0175
    """
    level, rates = _broadcast(snr, mean_snr)
    passed = _last_two_states(level, rates)[..., 1]
    return np.where(level == np.inf, 1.0, np.minimum(passed, 1.0))[()]


def snr_pdf(snr: ArrayLike, mean_snr: ArrayLike) -> NDArray[np.float64]:
    """Compute the probability density of the received SNR, the derivative of `snr_cdf`.

    For one site it is exp(−snr / mean) / mean, and for several the convolution of those densities.

    Parameters
    ----------
    snr : float or array of float
        Linear, not in dB.
    mean_snr : array of float, (..., sites)
        The linear mean SNR from each sending site. Its other axes broadcast with `snr`.

    Returns
    -------
    float or ndarray
        The density per unit of linear SNR, in the broadcast shape.

    Raises
    ------
    InputError
        If a value is NaN, a mean is negative, or there is no site.
    """
    level, rates = _broadcast(snr, mean_snr)
    slowest = rates[..., -1]
    in_last_state = _last_two_states(level, rates)[..., 0]
    in_last_state = np.where(level == 0, np.isfinite(rates).sum(axis=-1) == 1, in_last_state)
    defined = (level >= 0) & np.isfinite(level) & np.isfinite(slowest)
    return (in_last_state * np.where(defined, slowest, 0.0))[()]


def _broadcast(
    snr: ArrayLike, mean_snr: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The levels (...) and the rates (..., sites), fastest first."""
    level = np.asarray(snr, dtype=float)
    means = np.atleast_1d(np.asarray(mean_snr, dtype=float))
    if np.isnan(level).any():
        raise InputError("snr must not be NaN")
    if not means.shape[-1] or not (means >= 0).all():
        raise InputError("mean_snr needs one value of at least 0 per site (linear, not dB)")
    shape = np.broadcast_shapes(level.shape, means.shape[:-1])
    with np.errstate(divide="ignore", over="ignore"):
        rates = 1 / np.sort(np.abs(means), axis=-1)
    return np.broadcast_to(level, shape), np.broadcast_to(rates, (*shape, means.shape[-1]))


def _last_two_states(level: NDArray[np.float64], rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """The chance that the chain is in its last state, and that it has left it: (..., 2)."""
    sites = rates.shape[-1]
    elapsed = np.where(np.isfinite(level), level, 0.0)[..., None]
    with np.errstate(invalid="ignore", over="ignore"):
        speeds = np.where(elapsed > 0, np.minimum(rates * elapsed, _FASTEST), 0.0)
    speeds = speeds.reshape(-1, sites)
    states = np.empty((len(speeds), 2))
    block = max(1, _ENTRIES_PER_BLOCK // (sites + 1) ** 2)
    for start in range(0, len(speeds), block):
        states[start : start + block] = _transitions(speeds[start : start + block])[:, 0, -2:]
    return states.reshape(*level.shape, 2)


def _transitions(speeds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Compute exp(Q) for the chains that leave state n at `speeds[:, n]`.

    The method is scaling and squaring.
    """
    squarings = int(np.ceil(np.log2(max(speeds.max(), 1.0))))
    leave = np.pad(speeds, ((0, 0), (0, 1))) / 2.0**squarings
    states = np.arange(leave.shape[1])
    # exp(Q) = exp(Q + I) / e, and Q + I has no negative entry.
    term = np.tile(np.eye(len(states)) / np.e, (len(leave), 1, 1))
    total = term.copy()
    for order in range(1, len(states) + _EXTRA_TAYLOR_TERMS):
        moved = term[..., :-1] * leave[:, None, :-1]
        term *= 1 - leave[:, None, :]
        term[..., 1:] += moved
        term /= order
        total += term
    for doubling in range(squarings):
        # Squaring would double the diagonal's rounding error each time.
        total[:, states, states] = np.exp(-leave * 2.0**doubling)
        total = total @ total
    return total
