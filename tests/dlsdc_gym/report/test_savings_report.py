"""The report of `savings`: its page in a real browser, and its figures."""

import shutil
from pathlib import Path

import pytest

import dlsdc_gym
from dlsdc_gym import InputError, Savings

EXAMPLES = Path(__file__).parents[3] / "examples"
MARKUP = "<img src=x onerror=window.ran=1>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("savings")
    tariffs = [
        shutil.copy(EXAMPLES / "office_tariff.json", home / f"{MARKUP}.json"),
        EXAMPLES / "office_tariff_ev.json",
    ]
    with pytest.warns(UserWarning):
        dlsdc_gym.savings(
            {MARKUP: "peak-cap"},
            scenario=EXAMPLES / "office.toml",
            months="2025-06",
            stage_minutes=15,
            unmet_penalty=0.3,
            site_limits=[{"kw": 100, "hours": [9, 11]}],
            vary={"tariff": tariffs, "battery_kwh": [0, 40]},
            jobs=1,
            out=home / "out",
            progress=False,
        )
    return home / "out"


def test_the_page_leads_with_the_finding_and_ends_with_the_notes(folder, page):
    page.goto((folder / "report.html").as_uri())
    text, found = page.inner_text("body"), Savings.load(folder)
    assert text.startswith(found.headline)
    order = [
        "leaving drivers short",
        "Monthly bills",
        "The worst day",
        "Options\n",
        "Drivers\n",
        "Assumptions",
    ]
    places = [text.index(words) for words in [*order, "rows left out"]]
    assert places == sorted(places)
    assert "a year" not in text[: text.index("Assumptions")] and "driver_info stated" in text
    assert f"{found.rows[0]['bill']:,.0f}" in page.locator("td").all_text_contents()
    assert MARKUP in page.locator("th").all_text_contents() and page.evaluate("window.ran") is None
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert not {"arrivals_per_hour", "battery_wear", "min_kw"} & set(page.locator("th").all_text_contents())


def test_nothing_is_cut_off_on_a_phone_or_on_paper(folder, page, cut_off):
    assert cut_off(folder / "report.html", 360, "screen") == []
    assert page.evaluate("[...document.images].every(image => image.currentSrc !== image.src)")
    assert cut_off(folder / "report.html", 670, "print") == []


def test_the_figures_draw_the_studys_own_numbers(folder):
    found = Savings.load(folder)
    before, after = found.plot("worst-day").axes[0].patches[:2]
    loads = found.load_kw()
    day = loads[loads.index.date == loads["uncontrolled"].idxmax().date()]
    assert before.get_data().values.max() == pytest.approx(found.rows[0]["peak_kw"])
    assert after.get_data().values == pytest.approx(day[MARKUP].to_numpy(), abs=0.001)
    tops = [bar.get_y() + bar.get_height() for bar in found.plot("bills").axes[0].patches[::2]]
    assert tops == pytest.approx([row["bill"] for row in found.rows[:2]])
    assert {file.stem for file in (folder / "figures").iterdir()} == {
        "bills",
        "worst-day",
        "options",
        "curve",
    }
    assert all(
        file.parent == folder / "load" and "<" not in file.name for file in (folder / "load").iterdir()
    )
    with pytest.raises(InputError, match='Did you mean "curve"'):
        found.plot("curves")
