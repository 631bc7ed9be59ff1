"""Workbooks: xlsx, xls and ods."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook

from dlsdc_gym.base.errors import InputError

from ..tables.grids import Row, cell_text, check_size


def sheets(data: bytes, source: str) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each sheet's name and rows."""
    try:
        _check_sheet_extents(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, ((line, list(map(cell_text, row))) for line, row in enumerate(cells, 1))
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        OSError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{source}: the workbook cannot be read ({error}). Save it again, or as CSV."
        ) from None


def _check_sheet_extents(data: bytes, source: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could fill the memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        for name in book.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = book.read(name)
                letters = {match[1] for match in re.finditer(rb' r="([A-Z]{2,3})\d', xml)} or {b"Z"}
                last = max(letters, key=lambda column: (len(column), column))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
                bottom = re.match(rb' r="[A-Z]*(\d+)', xml[xml.rfind(b' r="') :][:20])
                check_size(int(bottom[1]) if bottom else 1, width, source)
