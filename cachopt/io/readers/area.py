"""What the readers of one scenario's files share while it is being put together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachopt.model import Cell


@dataclass
class Area:
    """The cell that rows are placed in. Where it is not `bounded`, no row is outside."""

    cell: Cell
    bounded: bool = True
    centred: bool = True  # False until a scenario without a centre meets its first coordinates

    @property
    def unit(self) -> str:
        """What follows a distance in a message."""
        return " m" if self.cell.anchor else ""


@dataclass
class SiteRows:
    """The sites in the cell. Capacity and power are there where a column gave them."""

    ids: list[str] | None
    positions: NDArray[np.float64] | None
    capacity: list[int] | None = None
    power_dbm: tuple[float, ...] | None = None
    pools: list[str] | None = None
    outside: "SiteRows | None" = None  # those that interfere


@dataclass
class Surroundings:
    """Takes the `rows` that lie outside the cell by at most `reach`."""

    reach: float
    rows: Any = ()

    @property
    def count(self) -> int:
        """The number of those rows."""
        return len(self.rows)
