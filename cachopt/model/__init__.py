"""The system model: plain data and numerics, with no optimizer and no files."""

from cachopt.model.demand.catalog import Catalog
from cachopt.model.evaluator import Evaluator, Score
from cachopt.model.links.fading import Fading, Nakagami, Rayleigh, Rician
from cachopt.model.links.path_loss import FreeSpace, PathLoss
from cachopt.model.links.radio import MeasuredRadio, NormalizedRadio, PhysicalRadio
from cachopt.model.network import Network
from cachopt.model.outage.integration import Integration
from cachopt.model.outage.snr import snr_cdf, snr_pdf
from cachopt.model.places.geometry import Cell, Sites, Users, hexagonal_positions
from cachopt.model.placing.placement import Placement
from cachopt.model.placing.rules import Rules
from cachopt.model.positions import PositionOutage
from cachopt.model.schemes import crossover_eta, lb_lcd, lcd, mpc

__all__ = [
    "Catalog",
    "Cell",
    "Evaluator",
    "Fading",
    "FreeSpace",
    "Integration",
    "MeasuredRadio",
    "Nakagami",
    "Network",
    "NormalizedRadio",
    "PathLoss",
    "PhysicalRadio",
    "Placement",
    "PositionOutage",
    "Rayleigh",
    "Rician",
    "Rules",
    "Score",
    "Sites",
    "Users",
    "crossover_eta",
    "hexagonal_positions",
    "lb_lcd",
    "lcd",
    "mpc",
    "snr_cdf",
    "snr_pdf",
]
