"""Numbers as people write them: either decimal mark, thousands marks, a unit beside the value."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from dlsdc_gym.base.errors import InputError

from .names import shown, unit_in
from .table import Column, Table

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_POINT = re.compile(rf"{_PLAIN.pattern}|[-+]?[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_DRESSED = re.compile(r"([-+]?)[$€£]? ?([-+]?[\d.,][\d.,' ’]*(?:[eE][-+]?\d+)?) ?([^\d]{0,12})")
_POINT_FORMS = ("CSV with commas", "JSON")
_SWAP = str.maketrans(".,", ",.")
_CURRENCY = re.compile(r"[$€£]|usd|eur|gbp", re.IGNORECASE)


def is_number(value: str) -> bool:
    """Whether a cell holds a number, with or without a unit or currency."""
    return _mark(_bare(value)[0]) is not None


def is_numeric(column: Column) -> bool:
    """Whether at least half of a column's distinct values are numbers."""
    sample = column.sample()
    return 2 * sum(map(is_number, sample)) >= len(sample) > 0


def read_numbers(
    table: Table, column: Column, scales: Mapping[str, float], unit: str | None = None
) -> tuple[np.ndarray, str | None]:
    """Each row's number, NaN where there is none, in the returned unit.

    That is `unit`, else the one of `scales` that the column's name states, else its cells'. It is None
    when nothing states one.
    """
    if (plain := _plain(table, column)) is not None:
        return plain[column.codes], unit or unit_in(column.name, scales)
    parts = [_bare(value) for value in column.values]
    texts = [text for text, _ in parts]
    marks = [_mark(text) for text in texts]
    decimal = _decimal(table, column, texts, marks) if "either" in marks else "point"
    numbers = np.array(
        [_value(text, decimal if mark == "either" else mark) for text, mark in zip(texts, marks, strict=True)]
    )
    beside = {word: unit_in(word, scales) for word in dict.fromkeys(word for _, word in parts) if word}
    unit = unit or unit_in(column.name, scales) or next(filter(None, beside.values()), None)
    if beside:
        factors = {
            word: scales[own] / scales[unit] if own and unit else np.nan if _CURRENCY.sub("", word) else 1.0
            for word, own in beside.items()
        }
        numbers *= [factors.get(word, 1.0) for _, word in parts]
    numbers[~np.isfinite(numbers)] = np.nan
    return numbers[column.codes], unit


def _plain(table: Table, column: Column) -> np.ndarray | None:
    """A fast way through the usual column: bare numbers, in a file whose points can only be decimal."""
    if table.form not in _POINT_FORMS or table.options.decimal == "comma":
        return None
    if re.search(r"[^-.0-9]", "".join(column.values)):
        return None
    try:
        numbers = np.where(column.values == "", "nan", column.values).astype(float)
    except ValueError:
        return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _bare(value: str) -> tuple[str, str]:
    """The number without its spaces and currency sign, and the word after it."""
    if _PLAIN.fullmatch(value):
        return value, ""
    value = unicodedata.normalize("NFKC", value[:60]).replace("−", "-")
    if value.startswith("(") and value.endswith(")"):  # An accountant's minus.
        value = "-" + value[1:-1]
    elif value.endswith("-"):
        value = "-" + value[:-1]
    match = _DRESSED.fullmatch(value)
    if match is None:
        return "", ""
    return match[1] + re.sub(r"(?<=\d)[' ’](?=\d{3}(?!\d))", "", match[2].strip()), match[3].strip()


def _mark(text: str) -> str | None:
    """The decimal mark that a number shows: "point", "comma", "either" or "whole". None for no number."""
    if _EITHER.fullmatch(text):
        return "either"
    if _POINT.fullmatch(text):
        return "point" if "." in text or "," in text else "whole"
    return "comma" if _POINT.fullmatch(text.translate(_SWAP)) else None


def _value(text: str, mark: str | None) -> float:
    if mark is None:
        return np.nan
    return float((text.translate(_SWAP) if mark == "comma" else text).replace(",", ""))


def _only(marks: Iterable[str | None]) -> str | None:
    shown_marks = {"point", "comma"} & set(marks)
    return shown_marks.pop() if len(shown_marks) == 1 else None


def _decimal(table: Table, column: Column, texts: list[str], marks: list[str | None]) -> str:
    """Whether 1.234 is a little over one or over a thousand."""
    if decided := _only(marks) or table.options.decimal:
        return decided
    signs = {text[-4] for text, mark in zip(texts, marks, strict=True) if mark == "either"}
    semicolons = table.form.endswith("semicolons")
    if signs == {"."} and table.form in _POINT_FORMS and "comma" not in marks:
        return "point"
    others = (_mark(_bare(value)[0]) for other in table.columns for value in other.sample(50))
    if decided := _only(others):
        return decided
    # Amounts in the thousands would have some below a thousand among them, with no mark.
    if signs == {"."} and "comma" not in marks and not ({"whole"} & set(marks) and semicolons):
        table.notes.append(f"the point in column {shown(column.name)} is read as decimal (--decimal).")
        return "point"
    if signs == {","} and semicolons and "point" not in marks:
        return "comma"
    row = int(np.argmax(column.codes == marks.index("either")))
    raise InputError(
        f"{table.source}, {table.place(row)}: cannot tell whether {shown(column.cell(row))} in column "
        f"{shown(column.name)} has a decimal mark or a thousands mark. Pass --decimal point or comma."
    )
