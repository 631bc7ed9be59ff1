"""The report: its page in a real browser, its figures and its spreadsheets."""

import csv
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.cli import main
from dlsdc_gym.study import store
from dlsdc_gym.study.manifest import COMPARISON

MARKUP = '</script><img src=x onerror="window.ran=1"><b>$\\frac$ &amp;'
FORMULA = "=1+1"
FILE_NAME = "<img src=x onerror=window.ran=1>.csv"


class Raises:
    def reset(self, context):
        raise ValueError(MARKUP)

    def act(self, observation):
        return np.zeros(50)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    hours = "".join(f"2019-11-01 {hour:02}:00,{hour / 100 - 0.03}\n" for hour in range(24))
    (home / FILE_NAME).write_text("time,price_per_kwh\n" + hours)
    with pytest.warns(UserWarning, match="failed"):
        dlsdc_gym.compare(
            {MARKUP: "peak-cap", FORMULA: "edf", "raises": Raises()},
            prices=home / FILE_NAME,
            days=0.5,
            seeds=[0, 1],
            demand_charge=[6, 21],
            jobs=1,
            out=home / "out",
            progress=False,
        )
    return home / "out"


def test_the_page_works_offline_and_shows_markup_as_text(folder, page):
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("#load .scatterlayer .trace")

    text = page.inner_text("body")
    assert FILE_NAME in text
    assert f"ValueError: {MARKUP}" in text
    assert MARKUP in page.locator("th").all_text_contents()
    assert any(name.startswith(MARKUP) for name in page.locator(".annotation-text").all_text_contents())
    assert page.evaluate("window.ran") is None
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6

    assert "At 21 $/kW" in text and "At 6 $/kW" not in text
    page.select_option("#charge", "6")
    assert "At 6 $/kW" in page.inner_text("body")
    drawn = page.evaluate("document.getElementById('load').data.slice(1).map(trace => trace.y)")
    assert sorted(drawn) == sorted(Results.load(folder).load_kw(6)[1].to_numpy().T.tolist())

    span = "document.getElementById('load')._fullLayout.xaxis.range.join()"
    whole = page.evaluate(span)
    panel = page.locator("#load .nsewdrag").first
    panel.drag_to(panel, source_position={"x": 100, "y": 30}, target_position={"x": 300, "y": 30}, force=True)
    page.wait_for_function(f"whole => {span} !== whole", arg=whole)


def test_the_page_leads_with_the_finding_and_fits_a_phone_and_paper(folder, page, cut_off):
    assert cut_off(folder / "report.html", 360, "screen") == []
    best = Results.load(folder).summary.query("demand_charge == 21").iloc[0]
    text = page.inner_text("body")
    assert text.startswith(
        f"At 21 $/kW, {best['policy']} earns the most of 2 causal policies: ${best['profit']:,.0f}"
    )
    assert "driver_info exact" in text and "scaled to 1.67% of a month's" in text
    settings = set(page.locator(".facts th").all_text_contents())
    assert "chargers" in settings and not {"battery_wear", "resample_days", "prior_peak_kw"} & settings
    assert cut_off(folder / "report.html", 670, "print") == []


def test_a_far_off_policy_does_not_squash_the_rankings_bars(folder):
    manifest, records = store.read(folder, COMPARISON)
    gaps = {"optimal": 0, "a": 10, "b": 20, "far": 9000}
    played = records["optimal", 0, 21]
    records = {
        (label, 0, 21): played | {"policy": label, "profit": 10_000 - gap} for label, gap in gaps.items()
    }
    manifest |= {"policies": {label: {"clairvoyant": label == "optimal"} for label in gaps}, "seeds": [0]}
    axes = Results(manifest, records).plot("ranking").axes[0]
    a, b, far, _ = (bar.get_width() for bar in axes.patches)
    assert 2 * a == pytest.approx(b) and b < far < 2 * b
    assert "90.00" in [label.get_text() for label in axes.texts] and "not to scale" in axes.get_xlabel()


def test_figures_export_as_png_and_svg(folder):
    for kind in ("ranking", "gap", "peak", "parts", "load"):
        with Image.open(folder / "figures" / f"{kind}.png") as image:
            assert image.convert("L").getextrema()[0] < 50
        assert FORMULA in "".join(ElementTree.parse(folder / "figures" / f"{kind}.svg").getroot().itertext())


def test_results_plot_their_own_numbers(folder):
    results = Results.load(folder)
    plotted = sorted(line.get_ydata().tolist() for line in results.plot("peak").axes[0].lines)
    assert plotted == sorted(results.summary.groupby("policy")["peak_kw"].agg(list))
    with pytest.raises(InputError, match='Did you mean "ranking"'):
        results.plot("rankings")
    with pytest.raises(InputError, match="the study has 6, 21"):
        results.plot("parts", demand_charge=7)


def test_spreadsheets_get_text_and_pandas_gets_numbers(folder):
    for name in ("episodes.csv", "summary.csv"):
        with (folder / name).open(encoding="utf-8-sig", newline="") as file:
            assert {MARKUP, "'" + FORMULA} <= {row["policy"] for row in csv.DictReader(file)}
    stored = Results.load(folder).episodes
    pd.testing.assert_series_equal(pd.read_csv(folder / "episodes.csv")["energy_cost"], stored["energy_cost"])


def test_the_report_command(tmp_path, capsys):
    old = shutil.copytree(Path(__file__).parents[1] / "study/format_1", tmp_path / "old")
    assert main(["report", str(old)]) == 0
    assert "synthetic energy price" in Path(capsys.readouterr().out.strip()).read_text("utf-8")
    assert main(["report", str(tmp_path)]) == 2
    assert "it has no study.json" in capsys.readouterr().err
