"""What the commands print on a terminal or a pipe that is not UTF-8, and in their help."""

import io
import re
import sys

import pytest

from dlsdc_gym.cli import main


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_list_and_inspect_print_on_any_code_page(encoding, tmp_path, monkeypatch):
    log = tmp_path / "日志.csv"
    log.write_text("arrival,departure,energy_kwh\n2024-06-01 08:00,2024-06-01 12:00,10\n")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    assert (main(["list"]), main(["inspect", str(log)])) == (0, 0)
    assert b"peak-cap" in pipe.buffer.getvalue()
    assert b"??.csv" in pipe.buffer.getvalue()


def test_help_shows_placeholders_and_defaults(capsys):
    with pytest.raises(SystemExit):
        main(["compare", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "--charger-kw KW a charger's full power (default: 240)" in text
    assert not re.search(r"--[a-z-]+ X\b", text)
