"""Days that are cut into numbered hours, half hours, quarters or five minutes."""

import numpy as np
import pandas as pd

from ..tables.numbers import is_numeric, read_numbers
from ..tables.table import Column, Table
from ..tables.times import DAY, Stamps
from .time_columns import PERIOD_NUMBER

# The most periods that a day can have, with the hour that autumn adds, and their length in seconds.
_LENGTHS = ((25, 3600.0), (50, 1800.0), (100, 900.0), (150, 600.0), (np.inf, 300.0))


def numbered_starts(
    table: Table, dates: Stamps, column: Column, ending: bool | None, zone: str, filled: np.ndarray
) -> tuple[Stamps, np.ndarray]:
    """Each row's start and length in seconds. Periods count from 0 or from 1; `filled` rows have a value."""
    matches = map(PERIOD_NUMBER.fullmatch, column.values)
    number = np.array([float(match[1]) if match else np.nan for match in matches])[column.codes]
    length = next(seconds for most, seconds in _LENGTHS if np.nanmax(number, initial=0) <= most)
    from_one = ending if ending is not None else not (number == 0).any()
    into_day = (number - from_one) * length
    midnight = dates.wall // DAY * DAY
    begins, ends = (Stamps(midnight + days, dates.offset, dates.zone).moments(zone)[0] for days in (0, DAY))
    # When clocks change, some markets count on (1 to 23, or to 25) and others keep the clock's hours.
    days = pd.Series(np.where(filled, into_day, np.nan)).groupby(midnight, dropna=False)
    last = days.transform("max").to_numpy() + length
    counted = (last != DAY) & (last == ends - begins)
    # A table with columns for the longest day leaves some empty on the others.
    into_day[~filled & (into_day >= np.where(counted, last, DAY))] = np.nan
    parts = table.matching((r"^(delivery)?interval$",))
    if parts := [part for part in parts if part is not column and is_numeric(part) and len(part.values) > 1]:
        part = read_numbers(table, parts[0], {})[0]
        part[(part < 1) | (part > 60)] = np.nan
        length /= np.nanmax(part, initial=1)
        into_day = into_day + (part - 1) * length
    offset = np.where(counted, midnight - begins, dates.offset)
    return Stamps(midnight + into_day, offset, dates.zone), np.full(len(number), length)
