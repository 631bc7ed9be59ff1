"""Dates whose day and month were exchanged.

A spreadsheet set to another country exchanges them wherever it can, which is on days 1 to 12.
"""

import numpy as np
import pandas as pd

_DAY = 86400.0


def swapped_back(wall: np.ndarray) -> np.ndarray:
    """Wall-clock seconds with day and month exchanged, wherever the day is 12 or less."""
    days = np.nan_to_num(wall // _DAY).astype("int64").astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype("int64"), (months - years).astype("int64")
    exchanged = (years.astype("datetime64[M]") + day).astype("datetime64[D]").astype("int64") + month
    return np.where(day < 12, exchanged * _DAY + wall % _DAY, wall)


def swapping_harms(walls: list[np.ndarray], in_order: bool) -> bool:
    """Whether columns of dates make more sense as they are, so that one option can serve sound files too.

    `in_order` says that the rows should follow each other in time, as those of a series do.
    """
    return _oddities([swapped_back(wall) for wall in walls], in_order) > _oddities(walls, in_order)


def _oddities(walls: list[np.ndarray], in_order: bool) -> tuple[int, int, float]:
    """Rows whose dates lie weeks apart, then the months touched, then the days jumped from row to row."""
    first = walls[0][np.isfinite(walls[0])]
    apart = int((np.abs(walls[-1] - walls[0]) > 21 * _DAY).sum())
    months = len(
        pd.unique(first.astype("int64").astype("datetime64[s]").astype("datetime64[M]").astype("int64"))
    )
    return apart, months, float(np.abs(np.diff(first // _DAY)).sum()) if in_order else 0.0
