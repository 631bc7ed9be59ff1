"""A result folder: `study.json` says what the study is, and `episodes.jsonl` gains a line an episode."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from dlsdc_gym.base.errors import InputError

from .grid import Key
from .manifest import FORMAT_VERSION, Manifest, conflict
from .records import Record, key_of

MANIFEST, EPISODES = "study.json", "episodes.jsonl"
_LOCK = ".lock"

# What a reader relies on. A list stands for any number of its one item, and the key ... for every key.
_NUMBER = (int, float)
_MANIFEST_SHAPE = {
    "versions": {"dlsdc-gym": str},
    "settings": {"month": str, "demand_charge": [_NUMBER]},
    "policies": {...: {"clairvoyant": bool}},
    "windows": {"start": str, "timezone": str, "minutes": int, "price_per_kwh": [_NUMBER]},
    **dict.fromkeys(("scenario", "problem_checksum", "optimum"), str),
    **{"notes": [str], "warnings": [str], "checksums": {...: str}, "replayed": bool, "seeds": [int]},
}
_KEY_SHAPE = {"policy": str, "seed": int, "demand_charge": _NUMBER}
_FAILED_SHAPE = _KEY_SHAPE | {"error": str}
_PLAYED_SHAPE = {
    **_KEY_SHAPE,
    **dict.fromkeys(("profit", "revenue", "energy_cost", "demand_cost", "fixed_cost", "penalty"), _NUMBER),
    **dict.fromkeys(("peak_kw", "delivered_kwh", "unmet_kwh", "turned_away", "seconds"), _NUMBER),
    "diagnostics": {},
}


def read(folder: Path) -> tuple[Manifest, dict[Key, Record]]:
    """A folder's study and the last record of each episode."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Give a folder that `dlsdc compare --out` wrote.")
    try:
        manifest = json.loads(path.read_bytes())
        _check(manifest, {"format_version": int})
        if not (newer := manifest["format_version"] > FORMAT_VERSION):
            _check(manifest, _MANIFEST_SHAPE)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}). Restore it, or use a new folder.") from None
    if newer:
        raise InputError(
            f"{path}: its format is version {manifest['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade dlsdc-gym."
        )
    return manifest, {key_of(record): record for record in _records(folder / EPISODES)}


def _records(path: Path) -> Iterator[Record]:
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") or line.isspace():  # A line that a kill cut short was never stored.
                continue
            try:
                record = json.loads(line)
                _check(record, _KEY_SHAPE)
                _check(record, _FAILED_SHAPE if "error" in record else _PLAYED_SHAPE)
            except (ValueError, RecursionError) as error:
                cause = "not JSON" if isinstance(error, json.JSONDecodeError) else error
                raise InputError(
                    f"{path}, line {number}: it is damaged ({cause}). Delete that line, and the study's "
                    "command will play the episode again."
                ) from None
            yield record


def _check(value: Any, shape: Any, name: str = "the whole") -> None:
    kind: Any = type(shape) if isinstance(shape, dict | list) else shape
    if not isinstance(value, kind):
        raise ValueError(f"{name} is {'missing' if value is None else 'of the wrong type'}")
    if isinstance(shape, list):
        for item in value:
            _check(item, shape[0], f"an item of {name}")
    elif isinstance(shape, dict):
        for key in value if ... in shape else shape:
            _check(value.get(key), shape.get(key, shape.get(...)), f'"{key}"')


@contextmanager
def claim(folder: Path, manifest: Manifest) -> Iterator[tuple[dict[Key, Record], Callable[[Record], None]]]:
    """Hold a folder for a study. Gives the episodes already played, and the function that stores one more."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give a folder for the results.")
    ours = {_LOCK, _unfinished(folder / MANIFEST).name}
    if folder.exists() and not (folder / MANIFEST).exists() and set(os.listdir(folder)) - ours:
        raise InputError(f"{folder}: it holds other files, and no study. Give a new or an empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is writing to it. Wait, or give another folder.") from None
    with lock:
        played = _played(folder, manifest) if (folder / MANIFEST).exists() else {}
        # Written anew, the file loses a line cut short, and the failures that are now tried again.
        if (folder / EPISODES).exists():
            write_whole(folder / EPISODES, "".join(map(_line, played.values())))
        entries = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in manifest.items())
        write_whole(folder / MANIFEST, "{\n" + ",\n".join(entries) + "\n}\n")
        with (folder / EPISODES).open("a", encoding="utf-8", newline="") as file:

            def store(record: Record) -> None:
                file.write(_line(record))
                file.flush()

            yield played, store


def _played(folder: Path, manifest: Manifest) -> dict[Key, Record]:
    stored, records = read(folder)
    played = {key: record for key, record in records.items() if "error" not in record}
    if played and (cause := conflict(stored, manifest, {label for label, _, _ in played})):
        raise InputError(f"{folder} holds another study: {cause}. Repeat its command, or give a new folder.")
    return played


def _line(record: Record) -> str:
    return json.dumps(record, separators=(",", ":")) + "\n"


def write_whole(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Replace a file in one step, so that a kill leaves the old one or the new."""
    with _unfinished(path).open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    _unfinished(path).replace(path)


def _unfinished(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")
