"""Writing a study's report into a folder."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.store import write_whole

from . import figures, page
from .style import encode


def export(results: Results, folder: Path) -> Path:
    _write_tables(folder, episodes=results.episodes, summary=results.summary)
    _write_figures(folder, figures.kinds(results), partial(figures.draw, results))
    write_whole(folder / "report.html", page.page(results))
    return folder / "report.html"


def _write_tables(folder: Path, **frames: pd.DataFrame) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in frames.items():
        write_csv(frame, folder / f"{name}.csv")


def _write_figures(folder: Path, kinds: Iterable[str], draw: Callable[[str], Figure]) -> None:
    for kind in kinds:
        (folder / "figures").mkdir(exist_ok=True)
        figure = draw(kind)
        for file_format in ("png", "svg"):
            write_whole(folder / "figures" / f"{kind}.{file_format}", encode(figure, file_format))


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """A CSV for pandas or a spreadsheet."""
    text = frame.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    # Excel needs a byte-order mark to read anything but ASCII.
    write_whole(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    runs = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(tuple("\t\r"))
    )
    return f"'{cell}" if runs else cell
