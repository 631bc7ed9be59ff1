"""The scripts of the how-to page on RL libraries. `make libraries` runs those that are not run here."""

import runpy
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import data_equivalence

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = ROOT / "examples" / "libraries"


pytestmark = pytest.mark.filterwarnings("error::dlsdc_gym.study.runner.EpisodeFailed")


def need(module):
    return pytest.importorskip(module, reason=f"{module} is in an environment of its own: run make libraries")


def run(name):
    return runpy.run_path(str(SCRIPTS / f"with_{name}.py"), run_name="__main__")


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_the_page_shows_each_script_as_it_is():
    page = (ROOT / "docs" / "how-to" / "rl-libraries.md").read_text(encoding="utf-8")
    assert [script.read_text() in page for script in SCRIPTS.glob("*.py")] == [True] * 6


@pytest.mark.parametrize(
    ("name", "module"),
    [("maskable_ppo", "sb3_contrib"), ("rllib", "ray"), ("torchrl", "torchrl"), ("tianshou", "tianshou")],
)
def test_a_trained_agent_reaches_the_table(capsys, name, module):
    need(module)
    run(name)
    assert f"\n{name.replace('_', '-')}" in capsys.readouterr().out


def test_the_chargers_earn_in_compare_what_they_earn_in_pettingzoo(capsys):
    profit = run("pettingzoo")["profit"]
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("each-alone"))
    assert f"{profit:,.0f}" in row


def assert_it_replays(dataset):
    env, [facts] = dataset.recover_environment(), dataset.storage.get_episode_metadata([0])
    env.reset(seed=int(facts["seed"]))
    episode = dataset[0]
    steps = [env.step(action) for action in episode.actions]
    assert [step[1] for step in steps] == episode.rewards.tolist()
    assert data_equivalence(
        [step[4]["delivered_kwh"] for step in steps], episode.infos["delivered_kwh"][1:].tolist()
    )
    assert episode.infos["delivered_kwh"].sum() > 0


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_replays_a_baseline_s_episode():
    need("jax"), need("minari")
    assert_it_replays(run("minari")["dataset"])


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        ("DLSDC-EV-Aggregate-v0", {}),
        ("DLSDC-EV-v0", {"power_levels": 4, "min_kw": 120, "battery_kwh": 240}),
    ],
)
def test_minari_records_and_recovers_either_environment(env_id, settings):
    _, minari = need("jax"), need("minari")
    env = minari.DataCollector(gym.make(env_id, days=0.1, **settings), record_infos=True)
    env.reset(seed=1, options={"minari_autoseed": False})
    env.action_space.seed(0)
    while not env.step(env.action_space.sample())[2]:
        pass
    env.create_dataset("dlsdc/random-v0")
    assert_it_replays(minari.load_dataset("dlsdc/random-v0"))
