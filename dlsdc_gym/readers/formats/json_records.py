"""JSON as a table: a list of records wherever it is nested, pages of them, columns, or one record alone."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from dlsdc_gym.base.errors import InputError

from ..tables.grids import Grid, cell_text, check_size, filled_grid
from ..tables.names import squash

_PAGE_KEYS = ("items", "_items", "data", "results", "records", "sessions", "multiAreaEntries")
# An object is one session if its keys match all of these, and it holds no list of sessions.
_SESSION_KEYS = (
    r"start|begin|connect|arriv|plug",
    r"end|stop|disconn|depart|unplug|duration",
    r"energ|wh|meter",
)
_MARKS_A_SESSION = (
    r"session|transaction|cdr|evse|connector|charge(r|point|box)|station|arriv|plug|idtag|authid"
)
_SESSION_ID = r"^(charg(e|ing))?(session|transaction|cdr)id$"
_LIST_OF_SESSIONS = r"(session|transaction|cdr|charge)s$"
_LIST_OF_ANYTHING = r"(record|item|result|row|event|entrie)s$|^data$|history$"


def json_grid(document: Any, source: str) -> Grid:
    """The document's one session, or its longest list of records. Nested keys are joined with a dot."""
    lone = next(_lone_sessions(document), None)
    records = [
        _flat(record) for record in ([lone] if lone else max(_record_lists(document), key=len, default=[]))
    ]
    if not records:
        raise InputError(
            f'{source}: found no list of records, such as [{{"arrival": …}}, …]. Export it as CSV.'
        )
    header = list(dict.fromkeys(chain.from_iterable(records)))
    check_size(len(records), len(header), source)
    rows = ((line, [record.get(key, "") for key in header]) for line, record in enumerate(records, 1))
    # What stands beside the records, such as their unit, serves as their title.
    beside = _flat(document) if isinstance(document, dict) else {}
    title = "\n".join(f"{key} {text}"[:200] for key, text in list(beside.items())[:100] if text)
    return filled_grid(header, rows, "record", source, title)


def _lone_sessions(node: Any) -> Iterator[dict[str, Any]]:
    """A session's own lists, such as its meter values or its tariffs, are not the file's records."""
    if not isinstance(node, dict):
        return
    lists = [squash(key) for key, child in node.items() if isinstance(child, list) and child]
    keys = [squash(key) for key, child in node.items() if not isinstance(child, list)]
    cells = [squash(key) for key, text in _flat(node).items() if text]
    own = [squash(key) for key, child in node.items() if not isinstance(child, dict | list)]
    has_id = any(re.search(_SESSION_ID, key) for key in own)
    others = _LIST_OF_SESSIONS if has_id else f"{_LIST_OF_SESSIONS}|{_LIST_OF_ANYTHING}"
    if any(re.search(others, key) for key in lists):
        return
    whole = all(any(re.search(pattern, key) for key in cells) for pattern in _SESSION_KEYS)
    marked = set(lists) <= {"chargingperiods", "metervalues"} or any(
        re.search(_MARKS_A_SESSION, key) for key in keys
    )
    # A meter's series also has a start, an end and a total, but its list is not one of a record's details.
    marked |= "id" in own and all(re.search("periods$|details$", key) for key in lists)
    if whole and marked and any(re.search("|".join(_SESSION_KEYS), key) for key in own):
        yield node
    elif len(inner := [session for child in node.values() for session in _lone_sessions(child)]) == 1:
        yield inner[0]


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    cells = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells.update(_flat(value, f"{prefix}{key}."))
        elif isinstance(value, list) and str(key).lower() == "userinputs":
            cells[f"{prefix}{key}"] = str(value[:1])  # As ACN-Data's CSV exports have it.
        else:
            cells[f"{prefix}{key}"] = cell_text(value)
    return cells


def _record_lists(node: Any) -> Iterator[list[dict[str, Any]]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            # Pages of an API's answer, saved one after another, hold their records under such a key.
            key = next(
                (key for key in _PAGE_KEYS if all(isinstance(page.get(key), list) for page in node)), None
            )
            yield from _record_lists([record for page in node for record in page[key]]) if key else [node]
        elif all(isinstance(item, list) for item in node):
            yield [dict(zip(map(str, node[0]), row, strict=False)) for row in node[1:]]
    elif isinstance(node, dict):
        if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            yield from _record_lists([node["columns"], *node["data"]])
            return
        for child in node.values():
            yield from _record_lists(child)
        # Records that are filed under their ids.
        if len(sessions := [session for child in node.values() for session in _lone_sessions(child)]) > 1:
            yield sessions
            return
        # A table saved column by column, as pandas does by default.
        nested = {key: child for key, child in node.items() if isinstance(child, dict | list)}
        columns = [list(c.values()) if isinstance(c, dict) else c for c in nested.values()]
        plain = len(nested) == len(node) or not any(isinstance(c[0], dict | list) for c in columns if c)
        if plain and len(columns) > 1 and all(len(c) == len(columns[0]) for c in columns):
            yield [dict(zip(nested, row, strict=True)) for row in zip(*columns, strict=True)]
