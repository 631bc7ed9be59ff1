"""However a log was saved, it reads as the clean file does, or the error names the cause."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlsdc_gym import InputError
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.sessions.log import read_sessions
from dlsdc_gym.readers.tables import grids
from dlsdc_gym.readers.tables.text import read_bytes, read_text

HEADER = ["arrival", "departure", "energy_kwh", "site"]
ROWS = [
    [datetime(2024, 3, 4, 8, 10), datetime(2024, 3, 4, 17, 0), 12.5, "Café"],
    [datetime(2024, 3, 14, 0, 5), datetime(2024, 3, 14, 12, 30), 1234.25, "North"],
    [datetime(2024, 3, 24, 19, 10), datetime(2024, 3, 25, 5, 0), 3.125, "North"],
]


def csv(separator=",", date=lambda t: f"{t:%Y-%m-%d %H:%M}", number=str, header=HEADER):
    rows = [header] + [[date(a), date(d), number(kwh), site] for a, d, kwh, site in ROWS]
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    return "".join(separator.join(row) + "\n" for row in quoted)


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(*sheets, stray=None):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    if stray:
        sheet[stray] = "x"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read(path, **options):
    return read_sessions([path], ReadOptions(**options), "UTC")


def assert_clean(log):
    assert log.arrival.tolist() == [row[0].replace(tzinfo=UTC).timestamp() for row in ROWS]
    assert log.departure.tolist() == [row[1].replace(tzinfo=UTC).timestamp() for row in ROWS]
    assert log.energy_kwh == pytest.approx([row[2] for row in ROWS])
    assert log.sites == {"North": 2, "Café": 1}
    assert log.readings[0].left_out == {}


RECORDS = [dict(zip(HEADER, [str(a), str(d), kwh, site], strict=True)) for a, d, kwh, site in ROWS]
EUROPEAN = str.maketrans(".,", ",.")
FORMS = {
    "clean": csv(),
    "byte-order mark": csv().encode("utf-8-sig"),
    "utf-16 with tabs": csv("\t").encode("utf-16"),
    "utf-16 with no mark": csv().encode("utf-16-le"),
    "code page": csv().encode("cp1252"),
    "old Mac line ends": csv().replace("\n", "\r"),
    "gzip": gzip.compress(csv().encode()),
    "zip": zipped(log=csv()),
    "decimal comma": csv(";", number=lambda x: str(x).replace(".", ",")),
    "thousands points": csv(";", number=lambda x: f"{x:,}".translate(EUROPEAN)),
    "thousands commas": csv(number=lambda x: f"{x:,}"),
    "thousands spaces": csv(";", number=lambda x: f"{x:,}".replace(",", "\u00a0").replace(".", ",")),
    "units in cells": csv(number=lambda x: f"{x * 1000:.0f} Wh", header=[*HEADER[:2], "Energy", "site"]),
    "title": "Charging report\nExported,2024-04-01 09:00\nAccount,Example\n\n" + csv(),
    "excel's separator line": "sep=;\n" + csv(";"),
    "row of units": csv().replace("energy_kwh,site\n", "energy,site\n,,kWh,\n"),
    "empty rows": csv().replace("North\n", "North\n\n,,,\n  \n"),
    "header repeated": csv().replace("Café\n", "Café\n" + ",".join(HEADER) + "\n"),
    "capitals": csv(header=[" ARRIVAL ", "Departure", "Energy (KWH)", "SITE"]),
    "unit split": csv(header=[*HEADER[:2], "Energy (K Wh)", "site"]),
    "code fence": f"```csv\n{csv()}```\n",
    "json": json.dumps({"meta": {"pages": [1]}, "data": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json by column": json.dumps({name: [record[name] for record in RECORDS] for name in HEADER}),
    "json in pages": json.dumps([{"items": RECORDS[:1]}, {"items": RECORDS[1:]}]),
    "nested json": json.dumps([{"session": record, "site": record["site"]} for record in RECORDS]),
    "workbook": workbook([HEADER, *ROWS]),
    "workbook of sheets": workbook(
        [["Notes", "none"], ["a", "b"]], [HEADER, ROWS[0]], [[], HEADER, *ROWS[1:]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(write, form):
    assert_clean(read(write(FORMS[form])))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M", "%Y/%m/%d %H:%M", "%d %b %Y %H:%M",
        "%B %d, %Y %I:%M%p", "%d-%b-%y %H:%M", "%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y%m%dT%H%M%S", "%Y%m%d%H%M", "%Y-%m-%d %H:%M:%S+0000", "%H:%M %d/%m/%Y", "%a %b %d %H:%M:%S %Y",
    ],
)  # fmt: skip
def test_date_spellings(write, spelling):
    assert_clean(read(write(csv(date=lambda t: t.strftime(spelling)))))


@pytest.mark.parametrize(
    "number",
    [
        lambda s: f"{s:.0f}",
        lambda s: f"{s * 1000:.0f}",
        lambda s: f"{s / 86400 + 25569:.6f}",
    ],
    ids=["unix seconds", "unix milliseconds", "spreadsheet serial"],
)
def test_dates_as_numbers(write, number):
    assert_clean(read(write(csv(date=lambda t: number(t.replace(tzinfo=UTC).timestamp())))))


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(
        [("%d/%m/%Y %H:%M:%S", "dmy"), ("%m-%d-%y %I:%M:%S %p", "mdy"), ("%d %B %Y %H:%M:%S", None)]
    ),
)
def test_any_moment_is_read_back(tmp_path, moment, spelling):
    path = tmp_path / "log.csv"
    path.write_text(f"start,hours plugged in duration,kwh\n{moment.strftime(spelling[0])},1,5\n")
    log = read(path, date_order=spelling[1])
    assert log.arrival[0] == moment.replace(tzinfo=UTC, microsecond=0).timestamp()


def test_unclear_day_and_month_need_the_flag(write):
    path = write("Start,End,kWh\n03/04/2024 08:00,03/04/2024 09:00,5\n")
    with pytest.raises(InputError, match=r'cannot tell day from month in column "Start".*--date-order'):
        read(path)
    assert read(path, date_order="dmy").arrival[0] - read(path, date_order="mdy").arrival[0] == 30 * 86400


def test_dates_in_both_orders_are_refused(write):
    rows = "13/04/2024 08:00,13/04/2024 09:00,5\n04/14/2024 08:00,04/14/2024 09:00,5\n"
    with pytest.raises(InputError, match=r"day first.*line 2.*month.*line 3"):
        read(write("Start,End,kWh\n" + rows))


def test_an_unclear_number_needs_the_flag(write):
    path = write('arrival,departure,energy_wh\n2024-03-04 08:00,2024-03-04 09:00,"7,250"\n')
    with pytest.raises(InputError, match=r'line 2.*"7,250".*--decimal'):
        read(path)
    assert read(path, decimal="point").energy_kwh == pytest.approx([7.25])
    assert read(path, decimal="comma").energy_kwh == pytest.approx([0.00725])


def test_a_guessed_code_page_is_told_and_can_be_set(write):
    path = write(csv().replace("Café", "Депо"), encoding="cp1251")
    assert "--encoding" in read(path).readings[0].notes[0]
    assert "Депо" in read(path, encoding="cp1251").sites


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (",".join(HEADER), "no rows of data"),
        ("<html><body>Sign in</body></html>", "web page"),
        (bytes(range(256)) * 20, "not a text file"),
        (gzip.compress(csv().encode())[:-20], "damaged or cut short"),
        (workbook([HEADER, *ROWS])[:900], "damaged or cut short"),
        (zipped(one="a", two="b"), "holds 2 files"),
        (csv().replace("Café", '"Café'), "line 2: a quote is never closed"),
        ('{"data": [{"arrival": }]}', "line 1, column 23: not valid JSON"),
        ("[" * 70 + "]" * 70, "limit of 64 levels"),
        ("[" * 100_000, "limit of 64 levels"),
        ("a," * 600_000, "limit of 1,000,000 characters"),
        ("a," * 3_000, "limit of 2,000 columns"),
        (workbook([HEADER, *ROWS], stray="ZZ1000000"), "limit of 100,000,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_unusable_files_are_refused_by_name_and_cause(write, content, cause):
    with pytest.raises(InputError, match=rf"file\.csv.*{cause}"):
        read(write(content))


def test_limits_on_size_and_rows(write, monkeypatch):
    with pytest.raises(InputError, match="unpacked, the file is larger than the limit of 16 MiB"):
        read_text(write(gzip.compress(b" " * (2**24 + 1), 1)))
    for content in (b"x" * 2000, zipped(log="x" * 2000)):
        with pytest.raises(InputError, match="larger than the limit"):
            read_bytes(write(content), limit=1000)
    monkeypatch.setattr(grids, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(write(csv()))


@given(st.data())
def test_a_damaged_file_gives_a_log_or_an_input_error(tmp_path, data):
    text = data.draw(st.sampled_from([csv(), csv(";"), json.dumps(RECORDS)]))
    at = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text('0123456789,;"-:./\n e[{', max_size=6))
    path = tmp_path / "log.csv"
    path.write_text(text[:at] + patch + text[at + data.draw(st.integers(0, 30)) :], encoding="utf-8")
    try:
        log = read(path)
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert np.isfinite([log.arrival, log.departure, log.energy_kwh]).all()
        assert len(log.arrival) == log.readings[0].used
