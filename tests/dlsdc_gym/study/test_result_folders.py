"""Result folders: what they refuse, what they survive, and that old ones still open."""

import json
import shutil
from pathlib import Path

import pytest

import dlsdc_gym
from dlsdc_gym import InputError, Results
from dlsdc_gym.agents.policy import SHIPPED
from dlsdc_gym.study import store
from dlsdc_gym.study.manifest import describe
from dlsdc_gym.study.packing import pack_policies

FORMAT_1 = Path(__file__).parent / "format_1"
STORED = json.loads((FORMAT_1 / "episodes.jsonl").read_text().splitlines()[0])
RECORD = STORED | {"policy": "edf", "seed": 0, "demand_charge": 6.0}
MANIFEST = json.loads((FORMAT_1 / "study.json").read_text())


def manifest(policies=("edf",), seeds=(0, 1), charges=(6.0,), **settings):
    scenario = dlsdc_gym.load_scenario(**{"days": 0.25} | settings)
    return describe(scenario, pack_policies(policies, scenario), list(seeds), list(charges))


def begin(folder, study, *records):
    with store.claim(folder, study) as (played, keep):
        for record in records:
            keep(record)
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
    assert list(store.read(tmp_path)[1].values()) == [RECORD, RECORD | {"seed": 1}]


def test_a_folder_in_use_or_of_other_files_is_refused(tmp_path):
    with store.claim(tmp_path / "out", manifest()), pytest.raises(InputError, match="another run"):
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
