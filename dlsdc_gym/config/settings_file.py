"""Scenario files: TOML tables of settings, each laid over the scenario that it names."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from dlsdc_gym.base.checks import at, keyed, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.readers.tables.text import read_text

from .settings import Settings, parse_setting

FORMAT_VERSION = 1
_FOLDER = Path(__file__).parent / "scenarios"
_ROOT = "paper"
_WAY_OUT = (
    """Write text in quotes ("2019-11"), decimals with a point, and Windows paths as 'C:\\logs\\a.csv'."""
)


def built_in() -> dict[str, Path]:
    """The built-in scenarios' files, by name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def default_settings() -> Settings:
    """The settings that every scenario starts from."""
    [(_, values)] = layers(_ROOT)
    return Settings(**values)


def describe(name: str) -> str:
    """A built-in scenario's first comment line."""
    return built_in()[name].read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def layers(
    scenario: str | os.PathLike[str], within: tuple[Path, ...] = ()
) -> list[tuple[Path, dict[str, Any]]]:
    """Each file behind a scenario with its checked settings, from `paper` up."""
    path = _locate(scenario, within[-1].parent if within else Path())
    if path.resolve() in (earlier.resolve() for earlier in within):
        raise InputError(f"{path}: this scenario is based on itself.")
    # Text copied from a web page has no-break spaces, which TOML allows only within quotes.
    text = re.sub(r"(\"[^\"\n]*\"|'[^'\n]*')|\u00a0", lambda match: match[1] or " ", read_text(path))
    with at(path):
        try:
            table = tomllib.loads(text)
        except RecursionError:
            raise InputError(
                "its lists or tables are nested too deeply. A scenario needs three levels."
            ) from None
        except ValueError as error:
            raise InputError(f"this is not valid TOML: {error}. {_WAY_OUT}") from None
        table = keyed(table)
        _check_version(table.pop("format_version", 1))
        base = str(table.pop("scenario", _ROOT))
        values = {key: _beside(path, parse_setting(key, value)) for key, value in table.items()}
        below = [] if path == built_in()[_ROOT] else layers(base, (*within, path))
    return [*below, (path, values)]


def _check_version(value: Any) -> None:
    with at("format_version"):
        if (version := whole(value, least=1)) > FORMAT_VERSION:
            raise InputError(
                f"{version} is newer than this release, which reads {FORMAT_VERSION}. Upgrade dlsdc-gym."
            )


def _locate(scenario: str | os.PathLike[str], folder: Path) -> Path:
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario: {scenario!r} is neither a name nor a file's path.")
    if isinstance(scenario, str) and scenario in built_in():
        return built_in()[scenario]
    path = folder / Path(scenario).expanduser()
    if not path.exists() and not path.suffix:
        raise unknown_name("scenario", scenario, built_in())
    return path


def _beside(file: Path, value: Any) -> Any:
    """A path in a scenario file starts from that file's folder."""
    if isinstance(value, tuple):
        return tuple(_beside(file, item) for item in value)
    return file.parent / value if isinstance(value, Path) else value
