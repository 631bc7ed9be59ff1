"""JSON as it is found: one document, one record a line, or a document inside a string."""

import json
import re
from typing import Any

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_NESTING

_STRING = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"'
_EDITS = re.compile(rf"({_STRING})|//[^\n]*|,(?=\s*[\]}}])")


def looks_like_json(text: str) -> bool:
    """Whether the text starts as a JSON document does, and not as a table's first cell might."""
    start = r'\s*(?://[^\n]*\n\s*)*(?:\{\s*["}]|\[\s*[\[{\]]|"\s*[\[{](?:\s|\\n|\{)*\\")'
    return re.match(start, text[:4096]) is not None


def parse_json(text: str, source: str) -> Any:
    """The document. JSON lines give a list."""
    document = _parse(text, source)
    if isinstance(document, str) and looks_like_json(document):
        document = _parse(document, source)
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
            if isinstance(child, dict | list)
        ]
    if level:
        raise _too_deep(source)
    return document


def _parse(text: str, source: str) -> Any:
    try:
        try:
            return _documents(text)
        except json.JSONDecodeError:
            # Comments and trailing commas are left by people who edit a tariff.
            return _documents(_EDITS.sub(lambda match: match[1] or "", text))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Mend that place or download the file again; if it is not UTF-8, pass --encoding."
        ) from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON ({error}).") from None


def _documents(text: str) -> Any:
    decoder, blank = json.JSONDecoder(strict=False), re.compile(r"\s*")
    documents: list[Any] = []
    position = len(text) - len(text.lstrip())
    while position < len(text) or not documents:
        document, position = decoder.raw_decode(text, position)
        documents.append(document)
        gap = blank.match(text, position)
        position = gap.end() if gap else position
    return documents[0] if len(documents) == 1 else documents


def _too_deep(source: str) -> InputError:
    return InputError(
        f"{source}: nested deeper than the limit of {MAX_NESTING} levels. Export it as a flat table."
    )
