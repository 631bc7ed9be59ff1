"""Writing a study's report into a folder."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dlsdc_gym.study.results import Results
from dlsdc_gym.study.savings.results import Savings
from dlsdc_gym.study.store import write_whole

from . import figures, page, savings_figures, savings_page
from .style import encode


def export(results: Results, folder: Path) -> Path:
    _write_tables(folder, episodes=results.episodes, summary=results.summary)
    _write_figures(folder, figures.kinds(results), partial(figures.draw, results))
    write_whole(folder / "report.html", page.page(results))
    return folder / "report.html"


def export_savings(savings: Savings, folder: Path) -> Path:
    _write_tables(folder, episodes=savings.episodes, summary=savings.summary, curve=savings.curve)
    _write_loads(folder / "load", savings.load_kw())
    _write_figures(folder, savings_figures.kinds(savings), partial(savings_figures.draw, savings))
    write_whole(folder / "report.html", savings_page.page(savings))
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


def _write_loads(folder: Path, loads: pd.DataFrame) -> None:
    """A file for each policy. `dlsdc bill` allows no gap, so a month that was skipped holds zeros."""
    if loads.empty:
        return
    folder.mkdir(exist_ok=True)
    loads = loads.asfreq(loads.index[1] - loads.index[0], fill_value=0.0)
    times = [time.isoformat(timespec="minutes") for time in pd.DatetimeIndex(loads.index).to_pydatetime()]
    taken: set[str] = set()
    for policy in loads.columns:
        name = re.sub(r"[^\w.,=+-]", "_", policy).lstrip(".")[:60] or "policy"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        lines = (f"{time},{kw:.12g}\n" for time, kw in zip(times, loads[policy].tolist(), strict=True))
        write_whole(folder / f"{name}.csv", "time,kw\n" + "".join(lines))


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
