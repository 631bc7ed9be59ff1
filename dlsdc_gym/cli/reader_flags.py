"""The readers' settings as flags, for the commands that read a file but build no scenario."""

import argparse
from typing import Any

from dlsdc_gym.config.settings import parse_setting
from dlsdc_gym.readers.options import ReadOptions

from .flags import add_flag

_OPTIONS = ("columns", "date_order", "decimal", "encoding", "year")


def add_reader_flags(parser: argparse.ArgumentParser, *more: str) -> None:
    for name in (*more, *_OPTIONS):
        add_flag(parser, name)


def setting_from(args: argparse.Namespace, name: str) -> Any:
    """The checked value of a flag, or None."""
    value = getattr(args, name)
    return None if value is None else parse_setting(name, value)


def options_from(args: argparse.Namespace) -> ReadOptions:
    given = {name: setting_from(args, name) for name in _OPTIONS}
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})
