"""Writing a study's report into a folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.store import write_whole

from . import figures
from .page import page


def export(results: Results, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(results.episodes, folder / "episodes.csv")
    write_csv(results.summary, folder / "summary.csv")
    for kind in figures.kinds(results):
        (folder / "figures").mkdir(exist_ok=True)
        figure = figures.draw(results, kind)
        for file_format in ("png", "svg"):
            (folder / "figures" / f"{kind}.{file_format}").write_bytes(figures.encode(figure, file_format))
    write_whole(folder / "report.html", page(results))
    return folder / "report.html"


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
