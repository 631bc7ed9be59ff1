import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.agents import load_agent
from dlsdc_gym.agents.folder import read_agent
from dlsdc_gym.base import seeds
from dlsdc_gym.study.episode import play

VERSION_1 = Path(__file__).parent / "format_1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "agent"))


def test_a_folder_of_format_1_still_opens_and_plays_as_it_did():
    """Its actions depend on every entry of the observation. If they change, raise the format's version."""
    played = play(load_scenario(days=0.25), make_policy(str(VERSION_1)), seeds.VALIDATION[0], 0)
    assert played.load_steps.tolist() == json.loads((VERSION_1 / "load_steps.json").read_text())


def test_the_shipped_agent_beats_peak_cap_and_llf_ld():
    scenario = load_scenario()
    ppo, *others = (
        play(scenario, make_policy(spec), seeds.VALIDATION[-1], 21).accounts.profit
        for spec in ("ppo", "peak-cap", "llf-ld")
    )
    assert ppo > max(others)


def test_without_torch_an_agent_plays_and_training_names_the_install_command(tmp_path):
    script = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)
from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.cli import main
from dlsdc_gym.agents.folder import read_agent
from dlsdc_gym.study.episode import play
print(play(load_scenario(days=0.1), make_policy("ppo"), 20_000).accounts.delivered_kwh)
sys.exit(main(["train", "--out", sys.argv[1]]))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "out"], capture_output=True, text=True)
    assert float(done.stdout) > 0
    assert done.returncode == 2
    assert done.stderr.endswith('pip install ".[train]"\n')
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("settings", "misfit"),
    [
        ({"scenario": "paper-15min"}, r"stage_minutes 5 \(here 15\)"),
        ({"charger_kw": 7, "power_levels": 8}, r"charger_kw 240 \(here 7\), power_levels 1 \(here 8\)"),
    ],
)
def test_an_agent_that_does_not_fit_says_how(settings, misfit):
    scenario = load_scenario(days=0.1, **settings)
    with pytest.raises(InputError, match=f"{misfit}.*dlsdc train"):
        make_policy("ppo").check(scenario.site)
    with pytest.raises(InputError, match=misfit):
        play(scenario, make_policy("ppo"), 0)


def test_an_aggregate_agent_fits_any_number_of_chargers():
    accounts = play(load_scenario(days=0.5, chargers=80), make_policy("ppo"), seeds.VALIDATION[0]).accounts
    assert accounts.unmet_kwh < 0.05 * accounts.delivered_kwh


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickled_weights_are_refused_unread(folder):
    np.savez(folder / "weights.npz", weights_0=np.array([Trap(folder / "ran")]), biases_0=np.zeros(1))
    with pytest.raises(InputError, match="plain arrays"):
        load_agent(folder)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "agent.json: format_version is 3.*Upgrade"),
        ({"action": "amps"}, "agent.json: action: unknown"),
        ({"needs": 3}, "agent.json: this is not an agent's description"),
        ({"choices": 5, "output": "argmax"}, "weights.npz: the network has 1 outputs, not 5"),
    ],
)
def test_a_bad_description_is_named(folder, change, message):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_agent(folder)


@pytest.mark.parametrize("name", ["agent.json", "weights.npz"])
@pytest.mark.parametrize("kept_bytes", [None, 0, 100])
def test_a_missing_or_cut_file_is_named(folder, name, kept_bytes):
    path = folder / name
    path.unlink() if kept_bytes is None else path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(InputError, match=name):
        load_agent(folder)


@pytest.mark.parametrize(
    ("weights", "message"), [(np.zeros((7, 1)), "shape"), (np.full((49, 1), np.nan), "finite")]
)
def test_unusable_weights_are_named(folder, weights, message):
    np.savez(folder / "weights.npz", weights_0=weights, biases_0=np.zeros(1))
    with pytest.raises(InputError, match=message):
        load_agent(folder)


def test_a_wrong_byte_in_the_weights_is_named_or_harmless(folder):
    path = folder / "weights.npz"
    whole, refused = path.read_bytes(), 0
    expected = read_agent(folder).network.layers
    for place in [*range(200), *range(len(whole) - 400, len(whole))]:  # The archive's and arrays' headers.
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        try:
            np.testing.assert_equal(read_agent(folder).network.layers, expected)
        except InputError as error:
            refused += "weights.npz" in str(error)
    assert refused > 200


def test_a_raw_network_of_the_wrong_size_is_named(folder):
    path = folder / "agent.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"action": "chargers", "output": "switches"}))
    with pytest.raises(InputError, match=r"number \(49, 1\), and need to number \(206, 50\)"):
        load_agent(folder).check(load_scenario(days=0.1).site)
