"""A result folder: `study.json` says what the study is, and `episodes.jsonl` gains a line an episode."""

import json
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from dlsdc_gym.base.errors import InputError

from .task import Record

MANIFEST, EPISODES = "study.json", "episodes.jsonl"
_LOCK = ".lock"
NUMBER = (int, float)

Manifest = dict[str, Any]


class FolderFormat(NamedTuple):
    """What one command stores. A shape says which fields a reader relies on, and their types.

    In a shape, a list stands for any number of its one item, and the key ... for every key.
    """

    command: str
    version: int
    manifest_shape: dict[Any, Any]
    key_shape: dict[str, Any]
    """The fields that tell one episode from another."""
    played_shape: dict[str, Any]
    """The further fields of an episode that ended well."""
    conflict: Callable[[Manifest, Manifest, Collection[str]], str | None]
    """Why a new study may not go on from a stored one, given the policies that have played in that."""

    def key_of(self, record: Record) -> Any:
        return tuple(record[name] for name in self.key_shape)


def command_of(folder: Path) -> str:
    """The command that wrote a folder."""
    return _command(_manifest(folder))


def read(folder: Path, folder_format: FolderFormat) -> tuple[Manifest, dict[Any, Record]]:
    """A folder's study and the last record of each episode."""
    manifest, path = _manifest(folder), folder / MANIFEST
    if (command := _command(manifest)) != folder_format.command:
        raise InputError(
            f"{folder}: it holds a study of `dlsdc {command}`, not of `dlsdc {folder_format.command}`. "
            "Give another folder."
        )
    if manifest["format_version"] > folder_format.version:
        raise InputError(
            f"{path}: its format is version {manifest['format_version']}, and this release reads up to "
            f"{folder_format.version}. Upgrade dlsdc-gym."
        )
    with _reporting_damage(path):
        _check(manifest, folder_format.manifest_shape)
    records = _records(folder / EPISODES, folder_format)
    return manifest, {folder_format.key_of(record): record for record in records}


def _command(manifest: Manifest) -> str:
    return str(manifest.get("command", "compare"))  # Release 0.1.0 had no other, and did not say.


def _manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Give the --out folder of `dlsdc compare` or `dlsdc savings`.")
    with _reporting_damage(path):
        manifest = json.loads(path.read_bytes())
        _check(manifest, {"format_version": int})
    return manifest


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}). Restore it, or use a new folder.") from None


def _records(path: Path, folder_format: FolderFormat) -> Iterator[Record]:
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") or line.isspace():  # A line that a kill cut short was never stored.
                continue
            try:
                record = json.loads(line)
                _check(record, folder_format.key_shape)
                _check(record, {"error": str} if "error" in record else folder_format.played_shape)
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
def claim(folder: Path, manifest: Manifest, folder_format: FolderFormat) -> Iterator[dict[Any, Record]]:
    """Hold a folder for a study, and give the episodes that it has already. `append` stores more."""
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
        played = _played(folder, manifest, folder_format) if (folder / MANIFEST).exists() else {}
        # Written anew, the file loses a line cut short, and the failures that are now tried again.
        if (folder / EPISODES).exists():
            write_whole(folder / EPISODES, "".join(map(_line, played.values())))
        entries = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in manifest.items())
        write_whole(folder / MANIFEST, "{\n" + ",\n".join(entries) + "\n}\n")
        yield played


def append(folder: Path, record: Record) -> None:
    with _naming(folder / EPISODES), (folder / EPISODES).open("ab") as file:
        file.write(_line(record).encode())


def _played(folder: Path, manifest: Manifest, folder_format: FolderFormat) -> dict[Any, Record]:
    stored, records = read(folder, folder_format)
    played = {key: record for key, record in records.items() if "error" not in record}
    labels = {record["policy"] for record in played.values()}
    if played and (cause := folder_format.conflict(stored, manifest, labels)):
        raise InputError(f"{folder} holds another study: {cause}. Repeat its command, or give a new folder.")
    return played


def _line(record: Record) -> str:
    return json.dumps(record, separators=(",", ":")) + "\n"


def write_whole(path: Path, content: str | bytes, encoding: str = "utf-8") -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old one or the new."""
    data = content.encode(encoding, "backslashreplace") if isinstance(content, str) else content
    try:
        with _naming(path):
            with _unfinished(path).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _unfinished(path).replace(path)
    finally:
        with suppress(OSError):
            _unfinished(path).unlink()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The error of a write to a full disk names no file, so add the name."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"it could not be written: {error.strerror}", str(path)) from None


def _unfinished(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")
