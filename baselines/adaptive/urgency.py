"""How much it is worth to charge a car now, when its departure and need are only guessed.

A charger learns two things about a car: that it is still there, and that it still takes power. So all that
is known follows from how long it has stayed and how much it has had, and its best charging is a small
dynamic program over those two. The other cars enter it as a congestion price on each stage's power.
"""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined, int64

from ..estimates.neighbours import NEED, STAY

_MOST_ROWS, _MOST_COLUMNS = 48, 24
# Among cars that are equally safe, the one with more left to charge goes first, which keeps enough cars
# hungry to use all of a later window. This share of a quantum's value is added for each hour that is left.
_PER_HOUR_LEFT = 0.005
# A car's first quanta go a little sooner, so that a driver who leaves early is seldom stranded. This share
# of a quantum's value is added for an empty car, and fades to nothing at half of the mean need.
_FOR_AN_EMPTY_CAR = 0.025
# A congestion price is a mean over past days. Waiting costs more than that mean, since a car may find power
# scarce in hour after hour of one busy day.
_CONGESTION_MARKUP = 1.5


class Market(NamedTuple):
    """What the dynamic program needs to know of the site. The arrays have an entry for each stage."""

    value: np.ndarray
    """What a quantum earns if it is delivered."""
    congestion: np.ndarray
    """What the other cars would make of that quantum."""
    mean_need: float
    """What a car takes on average, in quanta."""
    taper_quanta: float
    stage_hours: float


class UrgencyTables(NamedTuple):
    """A table for each car. Its rows are blocks of stages, and each column is a block at top power."""

    later_change: np.ndarray
    """(cars, rows, columns): how one more quantum now changes what the car earns later. It is mostly
    negative, since the car would have taken that quantum anyway."""
    layout: np.ndarray
    """(cars, 4), in int32: BLOCK, COLUMN_QUANTA, AGE and GIVEN."""


BLOCK, COLUMN_QUANTA, AGE, GIVEN = range(4)
"""The stages in a row and the quanta in a column; then the stages and quanta since the table was made."""


def empty_tables(cars: int) -> UrgencyTables:
    shape = (cars, _MOST_ROWS + 1, _MOST_COLUMNS + 1)
    return UrgencyTables(np.zeros(shape, np.float32), np.ones((cars, 4), np.int32))


def urgency_tables(
    outlooks: np.ndarray, passed: np.ndarray, starts: np.ndarray, market: Market
) -> UrgencyTables:
    """Solve each car's dynamic program.

    Args:
        outlooks: Each car's outcomes, as `PastSessions.outlooks` draws them.
        passed: The STAY and NEED that each car has behind it when its table begins.
        starts: For each car, a row of the stage at which its table begins and its top level.
        market: The values and congestion prices.
    """
    tables = empty_tables(len(outlooks))
    _solve(outlooks, passed, starts, market, tables)
    return tables


@inlined
def later_change(tables: UrgencyTables, car: int, stages: int, quanta: int) -> float:
    """Read a car's table, so many stages and quanta after its AGE and GIVEN."""
    layout, table = tables.layout, tables.later_change
    row = min((layout[car, AGE] + stages) / layout[car, BLOCK], _MOST_ROWS - 1e-6)
    column = min((layout[car, GIVEN] + quanta) / layout[car, COLUMN_QUANTA], _MOST_COLUMNS - 1e-6)
    r, c = int64(row), int64(column)
    upper = table[car, r, c] + (table[car, r, c + 1] - table[car, r, c]) * (column - c)
    lower = table[car, r + 1, c] + (table[car, r + 1, c + 1] - table[car, r + 1, c]) * (column - c)
    return upper + (lower - upper) * (row - r)


@inlined
def _spread(grid: np.ndarray, row: float, column: float) -> None:
    """Share one outcome among the four points of the grid around a place."""
    row, column = min(row, _MOST_ROWS + 1), min(column, _MOST_COLUMNS + 1)
    r, c = int64(row), int64(column)
    down, right = row - r, column - c
    grid[r, c] += (1 - down) * (1 - right)
    grid[r, c + 1] += (1 - down) * right
    grid[r + 1, c] += down * (1 - right)
    grid[r + 1, c + 1] += down * right


@inlined
def _mean_in(amounts: np.ndarray, first: int, count: int) -> float:
    total = 0.0
    for stage in range(first, first + count):
        total += amounts[min(stage, len(amounts) - 1)]
    return total / count


@compiled
def _solve(
    outlooks: np.ndarray, passed: np.ndarray, starts: np.ndarray, market: Market, tables: UrgencyTables
) -> None:
    shape = (_MOST_ROWS + 3, _MOST_COLUMNS + 3)
    for car in range(len(outlooks)):
        first, top = starts[car, 0], starts[car, 1]
        stayed, had = passed[car, STAY], passed[car, NEED]
        # No car is planned beyond a day or the month's end. A taper makes the last quanta slower.
        horizon = min(24 / market.stage_hours, len(market.value) - first)
        slowing = 0.5 * market.taper_quanta / top if top > 1 else 0.0
        longest, most = 1.0, 0.0
        for stay, need in outlooks[car]:
            longest, most = max(longest, min(stay - stayed, horizon)), max(most, (need - had) / top)
        block = int64(np.ceil(max(longest / _MOST_ROWS, min(most, longest) / _MOST_COLUMNS)))
        tables.layout[car, BLOCK], tables.layout[car, COLUMN_QUANTA] = block, block * top
        tables.layout[car, AGE] = tables.layout[car, GIVEN] = 0

        ends = np.zeros(shape)  # How many outcomes end at each point of the table.
        for stay, need in outlooks[car]:
            if stay > stayed and need > had:
                row = min(max(stay - stayed - slowing, (stay - stayed) / 2), horizon) / block
                _spread(ends, row, (need - had) / (block * top))

        # Going back in time, `takers` counts the outcomes in which the car takes power in each column, and
        # `earned` is what they earn together from that column on.
        takers, earned = np.zeros(shape[1]), np.zeros(shape[1])
        for r in range(_MOST_ROWS, -1, -1):
            value = _mean_in(market.value, first + r * block, block)
            congestion = _CONGESTION_MARKUP * _mean_in(market.congestion, first + r * block, block)
            ending, columns_left, earned_after = 0.0, 0.0, 0.0
            for c in range(_MOST_COLUMNS, -1, -1):
                ending += ends[r + 1, c + 1]
                takers[c] += ending
                if takers[c] < 1e-6:  # It has outlived every outcome, so it may as well stay as leave.
                    tables.later_change[car, r, c] = -0.5 * max(value, 0)
                    continue
                change, earned_after = (earned_after - earned[c]) / takers[c], earned[c]
                earned[c] += takers[c] * max(value + change - congestion, 0)  # Charge, or wait.
                columns_left += takers[c]
                hours_left = columns_left / takers[c] * block * market.stage_hours
                emptiness = max(1 - (had + c * block * top) / (market.mean_need / 2), 0)
                nudge = _PER_HOUR_LEFT * hours_left + _FOR_AN_EMPTY_CAR * emptiness
                tables.later_change[car, r, c] = change + nudge * max(value, 0)
