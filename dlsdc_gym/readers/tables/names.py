"""Column names and labels, compared whatever their case, accents, spacing and punctuation."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from dlsdc_gym.base.errors import InputError

_UNIT = re.compile(
    r"(?<![a-z])(kwh|mwh|wh|kw|mw|w|j|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s|ms)(?![a-z])"
)
# kWh, MWHr, "K Wh", "kW-h" and kW. A split one must not be taken for Wh or kW.
_PREFIXED = re.compile(
    r"(?i:[km]wh(?:rs?\b)?|(?<![a-z])[km][ _]?w[ _·.-]?h(?:rs?)?(?![a-z])|(?<![a-z])[km][ _]w(?![a-z]))"
    r"|(?i:[km]w)(?![a-z])"
)
_WRITTEN_OUT = re.compile(r"(kilo|mega|(?<![a-z]))[ _-]?watt[ _-]?(hour|stunde|heure)?[sn]?", re.I)
_SPELLINGS = {"hour": "h", "hr": "h", "minute": "min", "second": "s", "sec": "s"}


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """Only the letters and digits, in lower case: "Start Date / Time" gives "startdatetime"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def words(name: str) -> str:
    """Lower-case words with a space between: "UTCTransactionStart" gives "utc transaction start"."""
    name = _WRITTEN_OUT.sub(lambda match: f" {match[1][:1]}w{'h' * bool(match[2])} ".lower(), name)
    name = _PREFIXED.sub(lambda match: f" {squash(match[0])[:3]} ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def unit_in(name: str, units: Iterable[str]) -> str | None:
    """The last of these units that a column's name states."""
    # Where capitals or their lack hide the words, the name's end may still show the unit.
    stated = _UNIT.findall(words(name)) or re.findall(r"([km]?wh|kw|hours|minutes|seconds)$", squash(name))
    found = [unit if unit in ("s", "ms") else unit.rstrip("s") for unit in stated]
    found = [_SPELLINGS.get(unit, unit) for unit in found]
    return next((unit for unit in reversed(found) if unit in set(units)), None)


def shown(text: str, width: int = 60) -> str:
    """A cell or name in quotes, on one line, with no control characters for the terminal to obey."""
    text = "".join(c if c.isprintable() else " " for c in text[: width + 1])
    return f'"{text[:width]}…"' if len(text) > width else f'"{text}"'


def listed(names: Sequence[str], most: int = 25) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + more


def choose(wanted: str, names: Sequence[str], kind: str, source: str, flag: str) -> str:
    """The name that was asked for, or the only one that contains it."""
    key = squash(wanted)
    matches = (
        [name for name in names if name == wanted]
        or [name for name in names if squash(name) == key]
        or [name for name in names if key and key in squash(name)]
    )
    if len(matches) == 1:
        return matches[0]
    cause = f"{len(matches)} {kind}s match" if matches else f"no {kind} matches"
    raise InputError(
        f"{source}: {cause} {shown(wanted)}. Pass {flag} with one of {listed(matches or names)}."
    )
