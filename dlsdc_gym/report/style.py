"""The look that all figures share, and their encoding as PNG and SVG."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from dlsdc_gym.study.table import printable

STYLE: Any = {
    "text.parse_math": False,  # Labels are users' text, and $ is money.
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
# Okabe and Ito's colours, then Tol's: both stay apart for colour-blind readers.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#332288", "#888888", "#999933", "#44aa99"),
)
_WIDE_INCHES, _NARROW_INCHES = 9, 4.2


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it even where pyplot was never imported."""
        return encode(self, "png")


@contextmanager
def new_figure(caption: str, narrow: bool, height: float = 4.8) -> Iterator[Figure]:
    """A figure to draw on, with a caption at its foot. A narrow one can be read on a phone."""
    phone = {"font.size": 9, "axes.titlesize": 10, "figure.titlesize": 10} if narrow else {}
    with matplotlib.rc_context(STYLE | phone):
        figure = _Figure(figsize=(_NARROW_INCHES if narrow else _WIDE_INCHES, height))
        yield figure
        if caption:
            figure.supxlabel(
                textwrap.fill(printable(caption), 62 if narrow else 130), fontsize=8, color="#555555"
            )


def is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < _WIDE_INCHES


def add_legend(figure: Figure, *entries: Any, wide_columns: int | None = None) -> None:
    """A legend that covers no data: on the right of a wide figure, unless given columns, or else on top."""
    if is_narrow(figure) or wide_columns:
        figure.legend(*entries, loc="outside upper left", ncols=2 if is_narrow(figure) else wide_columns)
    else:
        figure.legend(*entries, loc="outside right upper")


def plain_numbers(axis: Axis, most_ticks: int | None = None) -> None:
    """Ticks with thousands separators, and no powers of ten."""
    axis.set_major_locator(ticker.MaxNLocator(most_ticks or "auto", steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def wrapped(label: str, width: int) -> str:
    """A policy's label in at most three lines, which break between the options of a SPEC."""
    spaced = re.sub(r",(?=\S)", ",\0 ", printable(label))
    lines = textwrap.wrap(spaced, width, max_lines=3, placeholder="…", break_on_hyphens=False)
    return re.sub("\0 ?", "", "\n".join(lines))


def encode(figure: Figure, file_format: str) -> bytes:
    """The same figure gives the same bytes. SVG keeps text as text, so any script shows in a browser."""
    style = STYLE | {"svg.hashsalt": "dlsdc", "svg.fonttype": "none"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        undated = {"Date": None} if file_format == "svg" else None
        figure.savefig(buffer := io.BytesIO(), format=file_format, dpi=130, metadata=undated)
    return buffer.getvalue()
