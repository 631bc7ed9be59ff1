"""Cells that give both ends of an interval, such as "00:00-00:15" or "00 - 01"."""

import re

from ..tables.table import Column

_BETWEEN = r"[-–—~]|to|bis|[aàá]|al|tot|till?|do"
_RANGE = re.compile(rf"(.*?\d:\d\d.*?) +(?:{_BETWEEN}) +(\d.*|[a-z]{{3,9}}\.? \d.*)", re.I)
_DATED_RANGE = re.compile(r"(.*?\d:\d\d\S*?)[-–/]((?:\d{4}[-/.]\d\d?|\d\d?[-/.]\d\d?)[-/.]\d+[ T].*)")
_CLOSE_RANGE = re.compile(r"(.*\d:\d\d(?: ?[ap]m)?) ?[-–] ?(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)", re.I)
_HOUR_RANGE = re.compile(r"([0-9][0-9]?) ?h? ?[-–] ?([0-9][0-9]?) ?(?:h|uhr)?", re.I)


def split_range(column: Column) -> tuple[Column, Column | None]:
    """The starts and ends of a column of ranges. Any other column comes back as it is, with None."""
    hours = [_HOUR_RANGE.fullmatch(value) for value in column.sample(50)]
    # The hour in which clocks change may be written as "01 - 03" or as "02 - 02".
    if 0 < 0.8 * len(hours) <= sum(bool(m and (int(m[2]) - int(m[1])) % 24 == 1) for m in hours):
        column = column.with_values(_HOUR_RANGE.sub(r"\1:00 - \2:00", value) for value in column.values)
    sample = [value[:120] for value in column.sample(50)]
    pattern = next((each for each in (_RANGE, _DATED_RANGE) if any(map(each.fullmatch, sample))), None)
    # "2019-11-03 01:00-05:00" ends in an offset, of which a file has one or two.
    if pattern is None and len({match[2] for match in map(_CLOSE_RANGE.fullmatch, sample) if match}) > 2:
        pattern = _CLOSE_RANGE
    if pattern is None:
        return column, None
    matches = [pattern.fullmatch(value[:120]) for value in column.values]
    starts = (match[1] if match else value for match, value in zip(matches, column.values, strict=True))
    return column.with_values(starts), column.with_values(match[2] if match else "" for match in matches)
