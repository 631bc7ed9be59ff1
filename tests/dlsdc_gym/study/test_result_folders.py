"""Result folders: what they refuse, what they survive, and that old ones still open."""

import json
import shutil
from pathlib import Path

import pytest

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.agents.policy import SHIPPED
from dlsdc_gym.study import store
from dlsdc_gym.study.checksum import problem_checksum
from dlsdc_gym.study.manifest import COMPARISON, describe
from dlsdc_gym.study.packing import pack_policies

FORMAT_1 = Path(__file__).parent / "format_1"
STORED = json.loads((FORMAT_1 / "episodes.jsonl").read_text().splitlines()[0])
RECORD = STORED | {"policy": "edf", "seed": 0, "demand_charge": 6.0}
MANIFEST = json.loads((FORMAT_1 / "study.json").read_text())


def manifest(policies=("edf",), seeds=(0, 1), charges=(6.0,), **settings):
    scenario = dlsdc_gym.load_scenario(**{"days": 0.25} | settings)
    return describe(scenario, pack_policies(policies, scenario), list(seeds), list(charges))


def begin(folder, study, *records):
    with store.claim(folder, study, COMPARISON) as played:
        for record in records:
            store.append(folder, record)
    return played


def test_a_folder_of_format_1_opens():
    results = Results.load(FORMAT_1)
    stored = [json.loads(line) for line in (FORMAT_1 / "episodes.jsonl").read_text().splitlines()]
    assert sorted(row["profit"] for row in results.rows) == sorted(record["profit"] for record in stored)
    assert len(results.summary) == 6
    assert results.load_kw(21)[1].shape == (24, 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chargers": 40}, "its chargers is 50, not 40"),
        ({"charges": (6.0, 21.0)}, "its demand_charge is 6, not 6,21"),
        ({"seeds": (1, 2)}, "its seeds are 0-1"),
        ({"policies": ["llf-ld"]}, 'it has the policy "edf"'),
        ({"policies": {"edf": "llf-ld"}}, 'options of the policy "edf" have changed'),
    ],
)
def test_another_study_is_refused_and_changes_nothing(tmp_path, change, words):
    begin(tmp_path, manifest(), RECORD)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=words):
        begin(tmp_path, manifest(**change))
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_seeds_and_policies_can_be_added(tmp_path):
    begin(tmp_path, manifest(), RECORD)
    assert list(begin(tmp_path, manifest(["nmpc", "edf"], range(5))).values()) == [RECORD]


@pytest.fixture
def released(tmp_path):
    """Release 0.1.0 wrote it, with `--scenario workplace --days 0.5 --seeds 0` and two policies."""
    return shutil.copytree(Path(__file__).parent / "format_1_workplace", tmp_path / "released")


def resume(folder, **changes):
    study = {"scenario": "workplace", "days": 0.5, "seeds": [0, 1], "jobs": 1, "progress": False}
    return dlsdc_gym.compare(["uncontrolled", "edf"], out=folder, **study | changes)


def test_a_folder_of_the_release_opens_with_the_new_columns_empty_and_resumes(released):
    before = Results.load(released)
    for name in ("driver_info", "cars", "cars_short", "cars_stranded", "wear_cost", "shortfall_cost"):
        assert [row[name] for row in before.rows] == [None] * 3
    assert "driver_info exact" in str(before)
    after = resume(released)
    assert [row for row in after.rows if row["seed"] == 0] == before.rows  # With their timings.
    assert all(row["cars"] > 0 and row["driver_info"] == "exact" for row in after.rows if row["seed"] == 1)
    assert "An earlier release played some episodes" in str(after)


def test_a_folder_of_the_release_refuses_a_new_setting_that_is_in_use(released):
    with pytest.raises(InputError, match="its driver_info is unset, not none"):
        resume(released, driver_info="none")


def test_each_feature_in_use_changes_the_checksum_and_no_other_does():
    def checksum(**settings):
        return problem_checksum(dlsdc_gym.load_scenario("workplace", days=0.5, power_levels=8, **settings))

    features = [
        {},
        {"driver_info": "none"},
        {"driver_info": "stated"},
        {"min_kw": 2},
        {"taper_kwh": 1},
        {"charger_efficiency": 0.9},
        {"battery_kwh": 50},
        {"battery_kwh": 50, "battery_wear": 0.1},
        {"site_limits": [{"kw": 20, "hours": [8, 10]}]},
    ]
    assert len({checksum(**settings) for settings in features}) == len(features)
    assert checksum(battery_kwh=0, battery_wear=0.1, min_kw=0, driver_info="exact") == checksum()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path):
    (tmp_path / "report.html").write_text("old")
    for name in (".report.html.part", "episodes.jsonl"):
        (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"could not be written: No space left.*report\.html'"):
        store.write_whole(tmp_path / "report.html", "new")
    assert (tmp_path / "report.html").read_text() == "old"
    with pytest.raises(OSError, match=r"could not be written: No space left.*episodes\.jsonl'"):
        store.append(tmp_path, RECORD)


def test_an_input_may_move_but_not_change(tmp_path):
    first, moved = tmp_path / "prices.csv", tmp_path / "moved.csv"
    text = "time,price_per_kwh\n" + "".join(f"2019-11-01 {hour:02}:00,0.02\n" for hour in range(24))
    first.write_text(text)
    begin(tmp_path / "out", manifest(prices=first), RECORD)
    first.rename(moved)
    assert begin(tmp_path / "out", manifest(prices=moved))
    moved.write_text(text.replace("0.02", "0.03"))
    with pytest.raises(InputError, match=r"moved\.csv, which has changed since"):
        begin(tmp_path / "out", manifest(prices=moved))


def test_a_retrained_agent_is_refused(tmp_path):
    agent = shutil.copytree(SHIPPED / "ppo", tmp_path / "agent")
    study = manifest([agent])
    assert str(agent / "weights.npz") in study["checksums"]
    begin(tmp_path / "out", study, RECORD | {"policy": str(agent)})
    (agent / "agent.json").write_text((agent / "agent.json").read_text() + "\n")
    with pytest.raises(InputError, match="have changed since"):
        begin(tmp_path / "out", manifest([agent]))


def test_a_cut_line_and_a_failure_are_played_again(tmp_path):
    begin(tmp_path, manifest(), RECORD, {"policy": "edf", "seed": 1, "demand_charge": 6.0, "error": "no"})
    with (tmp_path / "episodes.jsonl").open("a") as file:
        file.write('{"policy":"optimal","se')
    assert list(begin(tmp_path, manifest(), RECORD | {"seed": 1})) == [("edf", 0, 6.0)]
    assert list(store.read(tmp_path, COMPARISON)[1].values()) == [RECORD, RECORD | {"seed": 1}]


def test_a_folder_in_use_or_of_other_files_is_refused(tmp_path):
    with (
        store.claim(tmp_path / "out", manifest(), COMPARISON),
        pytest.raises(InputError, match="another run"),
    ):
        begin(tmp_path / "out", manifest())
    with pytest.raises(InputError, match="holds other files"):
        begin(tmp_path, manifest())


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("study.json", '{"format_version": 2}', "version 2.*Upgrade"),
        ("study.json", '{"format_version": 1}', "study.json: it is damaged"),
        ("study.json", "[", "study.json: it is damaged"),
        ("study.json", json.dumps(MANIFEST | {"seeds": "0-1"}), '"seeds" is of the wrong type'),
        ("study.json", json.dumps(MANIFEST | {"policies": {"edf": {}}}), '"clairvoyant" is missing'),
        ("episodes.jsonl", "oops\n", "line 1: it is damaged"),
        ("episodes.jsonl", json.dumps(STORED | {"revenue": None}) + "\n", 'line 1.*"revenue" is missing'),
    ],
    ids=lambda value: value[:30],
)
def test_a_damaged_or_newer_folder_names_the_cause(tmp_path, name, text, words):
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=words):
        Results.load(folder)
