"""Files in the layouts of real exports, with invented values: whole, saved in other ways, and damaged."""

import csv
import gzip
import io
import json
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dlsdc_gym import InputError

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "expected.json").read_text())}
FACTS = ("kind", "count", "first", "last", "total_kwh", "mean_price_per_kwh")


def assert_as_expected(found, name):
    expected = {key: CASES[name][key] for key in FACTS if key in CASES[name]}
    for key, value in expected.items():
        assert found[key] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-6)), key
    assert not found["warnings"] and not found.get("gaps")


def cells(text):
    return list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text[:40] else ","))


def with_tabs(text):
    return "\r\n".join(map("\t".join, cells(text))).encode("utf-16")


def padded(text):
    """As a spreadsheet saves it: every row as wide as the widest."""
    rows = cells(text)
    width = max(map(len, rows))
    csv.writer(stream := io.StringIO(), delimiter=";").writerows((row + [""] * width)[:width] for row in rows)
    return stream.getvalue()


def as_workbook(text):
    book = openpyxl.Workbook()
    for row in cells(text):
        book.active.append([float(c) if c.replace(".", "", 1).lstrip("-").isdigit() else c for c in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("name", CASES)
def test_each_export_gives_its_values(inspect, name):
    assert_as_expected(inspect(FOLDER / name, *CASES[name]["flags"]), name)


@pytest.mark.parametrize("name", CASES)
def test_each_export_saved_in_other_ways(inspect, write, name):
    text = (FOLDER / name).read_text(encoding="utf-8-sig")
    ways = [gzip.compress(f"\n{text}".encode("utf-16"))]
    ways += [save(text) for save in (with_tabs, padded, as_workbook) if name.endswith(".csv")]
    for content in ways:
        assert_as_expected(inspect(write(content), *CASES[name]["flags"]), name)


@pytest.mark.parametrize("name", CASES)
def test_the_kind_is_told_with_no_flags(inspect, name):
    assert inspect(FOLDER / name, "--year", "2023")["kind"] == CASES[name]["kind"]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.data())
def test_a_damaged_export_gives_a_result_or_an_input_error(inspect, write, data):
    name = data.draw(st.sampled_from(list(CASES)))
    text = (FOLDER / name).read_text(encoding="utf-8")
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, min(len(text), 600)) | st.integers(0, len(text)))
        patch = data.draw(st.text('0123456789,;"-:./\n eN<>&[{}²', max_size=6))
        text = text[:at] + patch + text[at + data.draw(st.sampled_from([0, 1, 3, 10, 60, 400, 10**6])) :]
    with suppress(InputError):
        found = inspect(write(text), *CASES[name]["flags"])
        assert found["count"] > 0 and found["first"] <= found["last"]
        json.dumps(found, allow_nan=False)
