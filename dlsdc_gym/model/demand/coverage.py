"""Which days a log covers, and so which months it can play or give as history."""

import numpy as np

from .logged import HISTORY_MONTHS, month_of, weekday

# A longer silence than this is a hole in the log, not a quiet spell at the site.
_LONGEST_QUIET_DAYS = 20
_LONGEST_EDGE_DAYS = 4


def days_of(month: np.datetime64) -> np.ndarray:
    """A month's dates, in days from 1970."""
    return np.arange(month, month + 1, dtype="datetime64[D]").astype(np.int64)


def covered_days(arrival_days: np.ndarray) -> np.ndarray:
    """The days on which the log was being kept, whether or not a car came."""
    busy = np.unique(arrival_days)
    quiet = np.diff(busy) - 1
    holes = quiet > _LONGEST_QUIET_DAYS
    # An office's export of a month that begins on a Saturday starts on the third.
    edge = min(quiet[~holes].max(initial=0), _LONGEST_EDGE_DAYS)
    stretches = []
    for stretch in np.split(busy, np.flatnonzero(holes) + 1):
        first, last = stretch[0], stretch[-1]
        months = month_of(stretch)
        opens, closes = days_of(months[0])[0], days_of(months[-1])[-1]
        first, last = opens if first - opens <= edge else first, closes if closes - last <= edge else last
        stretches.append(np.arange(first, last + 1))
    return np.concatenate(stretches)


def whole_months(covered: np.ndarray) -> list[np.datetime64]:
    """The months that are covered from end to end, in order."""
    months, counts = np.unique(month_of(covered), return_counts=True)
    return [month for month, count in zip(months, counts, strict=True) if count == len(days_of(month))]


def has_every_weekday(days: np.ndarray) -> bool:
    return len(np.unique(weekday(days))) == 7


def history_days(covered: np.ndarray, month: np.datetime64) -> tuple[np.ndarray, ...]:
    """The covered days of the latest earlier months that can stand for a whole one."""
    months = month_of(covered)
    earlier = (covered[months == each] for each in np.unique(months[months < month])[::-1])
    return tuple(filter(has_every_weekday, earlier))[:HISTORY_MONTHS]
