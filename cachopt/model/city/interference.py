"""The distribution of the interference at each user, as a few levels with their chances.

Let I be the interference over the noise. A user gets seeded draws of log(1 + I), which are sorted
and cut into equal parts. Each part's Gauss rule of three points gives three levels. One rule for
all draws would be up to 0.015 off in outage, and 0.1 in a pool of few users. So a user gets two
parts, and more if its links hardly fade or it has a large share of its pool's requests.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cachopt.model.links.fading import Fading
from cachopt.model.links.laws import gains
from cachopt.model.links.radio import Levels

Floats = NDArray[np.float64]

SINGLE_INTERFERERS = 64  # the strongest at a user; the others come in bands of like strength
_BANDS_PER_SIZE = 8
_DRAWS, _WINDOWS = 256, 256  # a window has the draws for one rule
_RULES_PER_POOL = 1024  # shared out by the users' requests
_SHALLOW_FADE_DB = 7  # between the 16th and the 84th percentile of a link's gain
_SAMPLED_GAINS, _BAND_QUANTILES = 1 << 21, 1 << 12
_LEAST_SPREAD = 1e-6  # of log(1 + I); below it the interference counts as constant
_SEED = 0


def band_sizes(interferers: int) -> NDArray[np.intp]:
    """Split so many interferers, the strongest first, into bands of 1, 2, 4 and so on."""
    sizes, size = [1] * min(interferers, SINGLE_INTERFERERS), SINGLE_INTERFERERS // _BANDS_PER_SIZE
    while sum(sizes) < interferers:
        sizes, size = sizes + [size] * _BANDS_PER_SIZE, 2 * size
    return np.array(sizes[: np.searchsorted(np.cumsum(sizes), interferers) + 1], dtype=np.intp)


class Interferers:
    """Draws the mean gain in bands of these `sizes`, with activity, fading and shadowing.

    Each interferer sends for a share `load` of the time.
    """

    def __init__(
        self, law: Fading, shadowing_db: float, load: float, sizes: NDArray[np.intp]
    ) -> None:
        self._law, self._shadowing_db, self._load, self.sizes = law, shadowing_db, load, sizes

    @cached_property
    def of_bands(self) -> Floats:
        """Give equally likely gains (bands, many) of the bands after the single interferers."""
        middles = (np.arange(_BAND_QUANTILES) + 0.5) / _BAND_QUANTILES
        sizes = self.sizes[SINGLE_INTERFERERS:].tolist()
        return np.array([self._quantiles(size, middles) for size in sizes]).reshape(
            -1, len(middles)
        )

    def levels(self, bands: Floats, mean: Floats, shares: Floats) -> Levels:
        """Find the levels of one pool's users, who have these `shares` of its requests.

        `bands` (users, bands) are sums of mean SNRs, and `mean` is the interference that the pool's
        table has in it.
        """
        wanted = np.clip(shares * _RULES_PER_POOL * (1 + 1e-9), self._least_rules, _WINDOWS)
        rules = 2 ** np.log2(wanted).astype(int)
        found = []
        for count in np.unique(rules).tolist():
            users = np.flatnonzero(rules == count)
            for some in np.array_split(users, -(-len(users) * count // (16 * _WINDOWS))):
                draws = np.sort(np.log1p(self._drawn(bands[some], count)), axis=1)
                nodes, weights = _gauss_rules(draws.reshape(-1, _DRAWS))
                found.append((np.repeat(some, 3 * count), weights.ravel() / count, nodes.ravel()))
        user, chance, level = map(np.concatenate, zip(*found, strict=True))
        kept = np.flatnonzero(chance)
        kept = kept[np.argsort(user[kept], kind="stable")]
        relief_db = (np.log1p(mean)[user] - level) * (10 / np.log(10))
        # Rounding makes them the same on every processor.
        return Levels(user[kept], chance[kept], relief_db[kept].round(4))

    @cached_property
    def _least_rules(self) -> int:
        """How many rules every user needs. Without deep fades, outage changes steeply with I."""
        low, high = np.quantile(self._samples[1], [0.16, 0.84])
        return 4 if high < low * 10 ** (_SHALLOW_FADE_DB / 10) else 2

    def _drawn(self, bands: Floats, windows: int) -> Floats:
        """Draw the interference (users, draws). The users take turns in using all the points."""
        width, turns = windows * _DRAWS, _WINDOWS // windows
        drawn = np.empty((len(bands), width))
        for turn in range(min(turns, len(bands))):
            gains = self._gains[:, turn * width : (turn + 1) * width]
            drawn[turn::turns] = bands[turn::turns] @ gains
        return drawn

    @cached_property
    def _gains(self) -> Floats:
        """The gains (bands, draws) at Sobol points, which cover each window evenly."""
        from scipy.stats import qmc

        count = _DRAWS * _WINDOWS
        points = (qmc.Sobol(len(self.sizes), scramble=False).random(count).T * count).astype(int)
        points ^= np.random.default_rng(_SEED).integers(count, size=(len(self.sizes), 1))
        by_band = zip(self.sizes.tolist(), points, strict=True)
        return np.array(
            [self._quantiles(size, (numbers + 0.5) / count) for size, numbers in by_band]
        )

    def _quantiles(self, size: int, chances: Floats) -> Floats:
        rising = self._samples[size]
        if size > 1:
            return rising[(chances * len(rising)).astype(int)]
        while_sending = (chances - (1 - self._load)) / self._load
        places = (np.maximum(while_sending, 0) * len(rising)).astype(int)
        return rising[places] * (while_sending > 0)

    @cached_property
    def _samples(self) -> dict[int, Floats]:
        """Draw the mean gain of each size of band, and sort the draws.

        Those for a single interferer hold while it sends.
        """
        rng = np.random.default_rng(_SEED)
        drawn = gains(self._law, (_SAMPLED_GAINS,), rng)
        drawn = drawn * 10 ** (rng.normal(0, self._shadowing_db, len(drawn)) / 10)
        sent = drawn * (rng.random(len(drawn)) < self._load)
        means = {size: sent.reshape(-1, size).mean(axis=1) for size in set(self.sizes.tolist())}
        return {size: np.sort(gains) for size, gains in (means | {1: drawn}).items()}


def _gauss_rules(draws: Floats) -> tuple[Floats, Floats]:
    """Find three nodes with weights that have the first five moments of each row.

    They are the eigenvalues of the recurrence of its orthogonal polynomials (Golub and Welsch).
    """
    mean, spread = draws.mean(axis=1, keepdims=True), draws.std(axis=1, keepdims=True)
    varies = spread > _LEAST_SPREAD
    first = (draws - mean) / np.where(varies, spread, np.inf)
    skew = (first * first * first).mean(axis=1, keepdims=True)
    second_squared = np.square((first - skew) * first - varies)
    norm = second_squared.mean(axis=1)
    recurrence = np.zeros((len(draws), 3, 3))
    recurrence[:, 1, 0], recurrence[:, 1, 1] = varies[:, 0], skew[:, 0]
    recurrence[:, 2, 1] = np.sqrt(norm)
    recurrence[:, 2, 2] = (first * second_squared).mean(axis=1) / np.maximum(norm, 1e-300)
    nodes, vectors = np.linalg.eigh(recurrence)
    weights = np.square(vectors[:, 0]).round(6)
    return mean + spread * nodes, weights / weights.sum(axis=1, keepdims=True)
