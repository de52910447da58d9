"""The values of an SNR table: levels, no signal, and what was not measured."""

from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachopt.io.readers.quantities import QUANTITIES, SNR, Quantity, mistaken_for_snr
from cachopt.io.readers.units import check_decibels, in_dbm, is_power_in_other_unit
from cachopt.io.tables.numbers import read_numbers
from cachopt.io.tables.table import Table

_MOST_CODES = 8  # more distinct impossible values are those of another quantity
_SNR_CODES = [99, 127]  # phones' and modems' numbers for "unknown"
_HIGHEST_NEGATIVE_CODE = -999
_POSITIONS_JUDGED = 20_000
_OTHER_QUANTITY = (
    f"if the table holds something else, set quantity to one of {', '.join(QUANTITIES)}"
)


class LevelReader:
    """Reads columns as levels in dB, with −inf for no signal and NaN for a blank.

    Devices write a code such as 0 or 255 where they measured nothing. So a value that the
    quantity cannot have is a blank too, unless the table has many such or nothing else.
    """

    def __init__(self, table: Table, quantity: Quantity, has_samples: bool) -> None:
        self._table, self._quantity, self._has_samples = table, quantity, has_samples
        self._codes: Counter[float] = Counter()
        self._first_code: tuple[pl.DataFrame, str] | None = None
        self._has_level = False

    def read(self, rows: pl.DataFrame, key: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The levels of one column, and which of its blanks were codes."""
        quantity, text = self._quantity, rows[key]
        sign = r"\+?" if quantity.is_loss else "[-−]"
        has_no_signal = text.str.contains(f"(?i)^{sign}(inf|infinity|∞)$")
        rows = rows.select("line", text.set(has_no_signal, ""))
        values = read_numbers(self._table, rows, key, "ungrouped")
        if quantity.role.key == "received_power_dbm" and is_power_in_other_unit(self._table, key):
            values = in_dbm(self._table, rows, key, values)
        elif not quantity.is_linear:
            check_decibels(self._table, key)
        if (is_code := self._are_codes(values)).any():
            self._first_code = self._first_code or (rows.filter(is_code).head(1), key)
            self._codes.update(dict(values.filter(is_code).value_counts().iter_rows()))
            if len(self._codes) > _MOST_CODES:
                self._refuse_first_code()
            values = values.set(is_code, None)
        self._has_level |= values.count() > 0
        levels = np.where(has_no_signal.to_numpy(), -np.inf, quantity.level_db(values.to_numpy()))
        return levels, is_code.to_numpy()

    def finish(self) -> None:
        """After the last row, tell of the codes."""
        if self._first_code is None:
            return
        if not self._has_level:
            self._refuse_first_code()
        codes = ", ".join(f"{code:.12g}" for code in sorted(self._codes))
        self._table.warn(
            f"{self._codes.total():,} value(s) cannot be {self._quantity.in_words}, and count as "
            f"not measured: {codes} (first at {self._table.place} {self._first_code[0]['line'][0]})"
        )

    def _are_codes(self, values: pl.Series) -> pl.Series:
        is_code = ~values.is_between(*self._quantity.possible)
        if self._has_samples:  # in a ray tracer's column, these may be real or mean no path
            is_code |= values <= _HIGHEST_NEGATIVE_CODE
            is_code |= values.is_in([float(one) for one in _SNR_CODES]) & (self._quantity is SNR)
        return is_code.fill_null(False)

    def _refuse_first_code(self) -> None:
        assert self._first_code is not None
        cause = f"cannot be {self._quantity.in_words}; {_OTHER_QUANTITY}"
        self._table.refuse(*self._first_code, pl.Series([True]), cause)


def check_plausible(table: Table, levels_db: NDArray[np.float64], stated: Quantity | None) -> None:
    """Values that are each possible may together be those of another quantity."""
    some = levels_db[:: len(levels_db) // _POSITIONS_JUDGED + 1]
    if np.isneginf(levels_db.max(initial=-np.inf)):
        raise table.error("has no signal from any site at any position")
    if not (values := some[np.isfinite(some)]).size:
        return
    quantity = stated or SNR
    if np.median(values) > quantity.highest_median_db:
        cause = f"its values are too near 0 to be {quantity.in_words}; {_OTHER_QUANTITY}"
        raise table.error(cause, key="quantity")
    if quantity is SNR and (likely := mistaken_for_snr(values)):
        doubt = (
            f"its values, from {values.min():g} to {values.max():g}, look like "
            f"{QUANTITIES[likely].in_words} and not like {SNR.in_words}"
        )
        if stated is None:
            advice = f'set quantity = "{likely}" under [radio], or "snr_db" if they are right'
            raise table.error(f"{doubt}; {advice}", key="quantity")
        table.warn(doubt)
