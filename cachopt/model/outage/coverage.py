"""The user positions that a cell average runs over, and each site's strength at them."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cachopt.model.links.fading import Rayleigh
from cachopt.model.links.laws import fading_of
from cachopt.model.links.radio import MeasuredRadio, Radio, levels_of
from cachopt.model.outage.bromwich import BromwichLine, checked_line
from cachopt.model.outage.contour import Contour
from cachopt.model.outage.integration import Integration, converged_rule, simpson_rule
from cachopt.model.places.geometry import Cell, Sites, Users

CONVERGED_TO = 1e-6

Inversion = Contour | BromwichLine


class RadioLayout(Protocol):
    """The parts of a network that decide its outage."""

    @property
    def sites(self) -> Sites: ...
    @property
    def cell(self) -> Cell: ...
    @property
    def users(self) -> Users | None: ...
    @property
    def radio(self) -> Radio: ...
    @property
    def integration(self) -> Integration: ...


class Coverage(NamedTuple):
    """User positions, with each site's strength at them.

    `margin` is the mean SNR over the threshold, (positions, sites), and the positions' `shares` sum
    to one.
    """

    margin: NDArray[np.float64]
    shares: NDArray[np.float64]

    def sample(self, most: int, offset: float = 0.5) -> "Coverage":
        """Take at most so many positions, at even steps through the shares from an `offset`."""
        if len(self.shares) <= most:
            return self
        taken = np.searchsorted(self.shares.cumsum()[:-1], (np.arange(most) + offset) / most)
        return Coverage(self.margin[taken], np.full(most, 1 / most))


def inversion_for(network: RadioLayout) -> Inversion:
    """The way from transforms to outage that suits the network's fading."""
    law, shadowing_db = fading_of(network.radio)
    if type(law) is Rayleigh and not shadowing_db:
        return Contour(len(network.sites))
    return checked_line(law, shadowing_db, len(network.sites))


def margin_at(network: RadioLayout, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Compute the mean SNR over the threshold, (positions, sites), by the path-loss formula."""
    assert network.sites.positions is not None
    offset = positions[:, None, :] - network.sites.positions
    return _margin_by_distance(network, np.hypot(offset[..., 0], offset[..., 1]))


def sample_coverage(network: RadioLayout, tolerance: float = CONVERGED_TO) -> Coverage:
    """The network's users, or an integration rule over its cell where it has none."""
    radio, users, cell = network.radio, network.users, network.cell
    if users is not None:
        if isinstance(radio, MeasuredRadio):
            snr_db, shares = radio.mean_snr_db, users.shares
            if levels := levels_of(radio):
                snr_db = snr_db[levels.user] + levels.relief_db[:, None]
                shares = shares[levels.user] * levels.chance
            return Coverage(10 ** ((snr_db - radio.threshold_db) / 10), shares)
        assert users.positions is not None
        return Coverage(margin_at(network, users.positions), users.shares)

    assert network.sites.positions is not None
    sites = (network.sites.positions - cell.center) @ np.array([1, 1j]) / cell.radius

    def margin(in_unit_disc: NDArray[np.complex128]) -> NDArray[np.float64]:
        return _margin_by_distance(network, cell.radius * np.abs(in_unit_disc[:, None] - sites))

    if network.integration.rule == "simpson":
        positions, shares = simpson_rule(*network.integration.steps)
        return Coverage(margin(positions), shares)

    contour = inversion_for(network)
    from_the_centre_out = np.argsort(np.abs(sites).round(10), kind="stable")

    def probes(in_unit_disc: NDArray[np.complex128]) -> NDArray[np.float64]:
        """The outage of each site alone, and of sets of every size grown in two orders."""
        margins = margin(in_unit_disc)[:, from_the_centre_out]
        factors = contour.factors(margins)
        outages = list(contour.alone(margins, factors))
        for chain in (factors, factors[::-1]):
            product = chain[0] * contour.weights
            for factor in chain[1:]:
                product *= factor
                outages.append(np.einsum("pk->p", product.real))
        return np.array(outages).T

    distances = np.geomspace(1e-6, 1, 61)
    carried = _margin_by_distance(network, cell.radius * np.tile(distances[:, None], len(sites)))
    reach = np.where(carried >= np.minimum(1, carried[0]), distances[:, None], 0).max(axis=0)
    positions, shares = converged_rule(probes, sites, reach, tolerance)
    return Coverage(margin(positions), shares)


def _margin_by_distance(network: RadioLayout, distance: NDArray[np.float64]) -> NDArray[np.float64]:
    radio = network.radio
    assert not isinstance(radio, MeasuredRadio)
    with np.errstate(over="ignore"):
        return radio.mean_snr(distance, network.cell.radius) / 10 ** (radio.threshold_db / 10)
