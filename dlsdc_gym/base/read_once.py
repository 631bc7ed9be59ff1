"""Sharing what was read from files between the many scenarios of one study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_already_read: ContextVar[dict[Any, Any] | None] = ContextVar("already_read", default=None)


@contextmanager
def each_file_once() -> Iterator[None]:
    """Within this block, a reader that is asked the same thing again gives its first answer."""
    token = _already_read.set({})
    try:
        yield
    finally:
        _already_read.reset(token)


def read_once(reader: Callable[P, T]) -> Callable[P, T]:
    """Mark a function that reads files, and whose result no caller changes, for `each_file_once`."""

    @wraps(reader)
    def read(*arguments: P.args, **keywords: P.kwargs) -> T:
        if (answers := _already_read.get()) is None:
            return reader(*arguments, **keywords)
        key = reader, repr((arguments, keywords))  # Options hold dicts, which cannot be hashed.
        if key not in answers:
            answers[key] = reader(*arguments, **keywords)
        return answers[key]

    return read
