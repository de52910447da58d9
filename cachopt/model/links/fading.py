"""Laws of the random power gain on each link."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cachopt._support import checks


class Fading(ABC):
    """The law of the power gain G ≥ 0 by which the mean SNR of a link is multiplied.

    Gains are independent for each link and request. The built-in laws have mean 1.

    Examples
    --------
    >>> from cachopt.model import Fading
    >>> class TwoAntennas(Fading):
    ...     def laplace(self, s):
    ...         return 1 / (1 + s / 2) ** 2
    ...
    ...     def sample(self, shape, rng):
    ...         return rng.gamma(2, 1 / 2, shape)
    >>> from cachopt.testing import check_fading
    >>> check_fading(TwoAntennas)
    """

    @abstractmethod
    def laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Give the Laplace transform, from which the evaluator computes outage.

        Parameters
        ----------
        s : ndarray of complex
            Of any shape, with real parts above 0.

        Returns
        -------
        ndarray of complex
            E[exp(−s · G)], in the same shape.
        """

    @abstractmethod
    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw gains, for the simulator.

        Parameters
        ----------
        shape : tuple of int
            The shape of the array.
        rng : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray
            Independent draws of G.
        """


@dataclass(frozen=True)
class Rayleigh(Fading):
    """No line of sight: the gain is exponential. This is the paper's law."""

    def laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Give the transform; see `Fading.laplace`."""
        return 1 / (1 + s)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw gains; see `Fading.sample`."""
        return rng.standard_exponential(shape)


@dataclass(frozen=True)
class Nakagami(Fading):
    """The gain has a gamma law of shape m. At 1 it is Rayleigh, and above it fades less.

    Parameters
    ----------
    m : float
        The shape, at least 0.5.
    """

    m: float

    def __post_init__(self) -> None:
        checks.number("radio.fading.m", self.m, 0.5, 1e6)

    def laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Give the transform; see `Fading.laplace`."""
        # A complex power overflows on the way for a large s, and this does not.
        return np.exp(-self.m * np.log(1 + s / self.m))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw gains; see `Fading.sample`."""
        return rng.gamma(self.m, 1 / self.m, shape)


@dataclass(frozen=True)
class Rician(Fading):
    """A line of sight whose power is k_db above that of the scattered paths.

    Parameters
    ----------
    k_db : float
        The K factor, in dB.
    """

    k_db: float

    def __post_init__(self) -> None:
        checks.number("radio.fading.k_db", self.k_db, -100, 100)

    def laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Give the transform; see `Fading.laplace`."""
        k = 10 ** (self.k_db / 10)
        scattered = 1 / (1 + k + s)
        return (1 + k) * scattered * np.exp(-k * s * scattered)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw gains; see `Fading.sample`."""
        k = 10 ** (self.k_db / 10)
        real, imaginary = rng.normal(0, math.sqrt(0.5), (2, *shape))
        return ((math.sqrt(k) + real) ** 2 + imaginary**2) / (1 + k)
