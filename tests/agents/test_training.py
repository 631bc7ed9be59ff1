import csv
import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from stable_baselines3.common.logger import Logger

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.agents import checkpoint, imitation, train, vec_env
from dlsdc_gym.agents.curve import Curve
from dlsdc_gym.agents.models import STATIONS
from dlsdc_gym.agents.recipe import parse_recipe
from dlsdc_gym.base import seeds
from dlsdc_gym.cli import main
from dlsdc_gym.model.demand.drawn import DrawnDemand
from dlsdc_gym.study.episode import play

BRIEF = {"validations": 2, "demand_charges": [21], "progress": False}


@pytest.fixture(scope="module")
def short():
    return load_scenario(days=0.25)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """Drawing each curve, and imitating at full length, would take most of these tests' time."""
    monkeypatch.setattr(Curve, "_figure", lambda *_: Figure(figsize=(0.1, 0.1)))
    monkeypatch.setattr(imitation, "_UPDATES", 500)


def curve(folder):
    with (folder / "curve.csv").open() as file:
        return np.array(list(csv.reader(file))[1:], float)


def training(folder):
    return json.loads((folder / "agent.json").read_text())["training"]


def saved(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


def test_the_command_trains_an_agent_that_improves_on_its_untrained_self(tmp_path, capsys, monkeypatch):
    command = ["train", "--days", "1", "--demand-charge", "6,21", "--validations", "1", "--out"]
    assert main([*command, str(tmp_path / "before"), "--steps", "0"]) == 0
    monkeypatch.undo()
    assert main([*command, str(tmp_path / "after"), "--steps", "6e4"]) == 0
    assert "dlsdc compare --policy" in capsys.readouterr().out
    before, after, optimum = (
        play(load_scenario(days=1), make_policy(spec), seeds.VALIDATION[-1], 21).accounts.profit
        for spec in (str(tmp_path / "before"), str(tmp_path / "after"), "optimal")
    )
    assert optimum - after < (optimum - before) / 2
    assert (tmp_path / "after/curve.png").read_bytes().startswith(b"\x89PNG")
    assert b"validation/gap" in next((tmp_path / "after/tensorboard").iterdir()).read_bytes()


def test_the_agent_kept_is_the_best_on_validation_seeds_and_no_evaluation_seed_is_drawn(
    tmp_path, short, monkeypatch
):
    asked, cars = set(), DrawnDemand.cars
    monkeypatch.setattr(DrawnDemand, "cars", lambda self, seed: asked.add(seed) or cars(self, seed))
    ruinous = {"learning_rate": 1.0, "n_steps": 4}
    agent = train(
        short, out=tmp_path, steps=4096, action="kw", imitate="llf-ld", hyperparameters=ruinous, **BRIEF
    )
    assert min(asked) >= seeds.EVALUATION.stop
    steps, profits = curve(tmp_path).T[:2]
    assert profits[-1] < profits.max()
    assert training(tmp_path)["kept_at_step"] == steps[profits.argmax()]
    played = [play(short, agent, seed, 21).accounts.profit for seed in seeds.VALIDATION[:8]]
    assert np.mean(played) == pytest.approx(profits.max(), abs=0.01)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "sac"])
def test_imitation_alone_comes_close_to_the_teacher(tmp_path, short, algo):
    train(short, out=tmp_path, algo=algo, steps=0, imitate="peak-cap", **BRIEF)
    [(_, agent, _, teacher, _)] = curve(tmp_path)
    assert agent == pytest.approx(teacher, rel=0.02)


@pytest.mark.parametrize("algo", ["ppo", "dqn", "sac"])
def test_a_run_resumes_after_ctrl_c(tmp_path, short, monkeypatch, algo):
    options = {"n_steps": 2, "batch_size": 512} if algo == "ppo" else {"learning_starts": 256}
    run = {"out": tmp_path, "algo": algo, "steps": 4096, "hyperparameters": options, **BRIEF}
    step, count = vec_env.SB3VecEnv.step_wait, iter(range(1000))

    def step_until_stopped(self):
        if next(count) == 10:
            raise KeyboardInterrupt
        return step(self)

    monkeypatch.setattr(vec_env.SB3VecEnv, "step_wait", step_until_stopped)
    with pytest.raises(KeyboardInterrupt):
        train(short, **run)
    stopped = saved(tmp_path)
    assert stopped["steps"] == 10 * STATIONS

    train(short, **run | {"steps": 10 * STATIONS})  # With nothing left to do, this saves what it restored.
    for name, weights in saved(tmp_path)["model"]["policy"].items():
        assert torch.equal(weights, stopped["model"]["policy"][name])

    train(short, **run)
    assert next(count) == 16 + 1  # Only the missing steps were played.
    assert curve(tmp_path)[:, 0].tolist() == [0, 2048, 2560, 4096]


def test_an_agent_trained_on_a_log_plays_its_replay(tmp_path):
    office = load_scenario(Path(__file__).parents[2] / "examples/office.toml", days=3)
    agent = train(office, out=tmp_path, steps=0, imitate="peak-cap", **BRIEF)
    ours, teachers = (play(office, policy, 0).accounts for policy in (agent, make_policy("peak-cap")))
    assert ours.delivered_kwh > 0.9 * teachers.delivered_kwh > 0


def test_a_seed_fixes_the_run(tmp_path, short):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        train(short, out=tmp_path / name, steps=4096, seed=seed, **BRIEF)
    a, b, c = (saved(tmp_path / name)["model"]["policy"]["action_net.weight"] for name in "abc")
    assert torch.equal(a, b)
    assert not torch.equal(a, c)


def test_another_runs_folder_is_left_alone(tmp_path, short):
    train(short, out=tmp_path, steps=0, **BRIEF)
    files = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    with pytest.raises(InputError, match="differs in seed"):
        train(short, out=tmp_path, steps=0, seed=1, **BRIEF)
    with pytest.raises(InputError, match="differs in scenario"):
        train(days=0.25, unmet_penalty=1, out=tmp_path, steps=0, **BRIEF)
    assert files == {path: path.read_bytes() for path in tmp_path.glob("*.*")}

    torch.save(saved(tmp_path) | {"format_version": 2}, tmp_path / "checkpoint.pt")
    with pytest.raises(InputError, match="format_version is 2"):
        train(short, out=tmp_path, steps=0, **BRIEF)
    (tmp_path / "checkpoint.pt").write_bytes(files[tmp_path / "checkpoint.pt"][:500])
    with pytest.raises(InputError, match="damaged"):
        train(short, out=tmp_path, steps=0, **BRIEF)
    (tmp_path / "checkpoint.pt").unlink()
    with pytest.raises(InputError, match="no training run"):
        train(short, out=tmp_path, steps=0, **BRIEF)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algo pop", 'algo: unknown value "pop"'),
        ("--steps many", "steps: 'many' is not a number"),
        ("--seed -1", "seed: -1 is too low"),
        ("--algo sac --choices 5", "choices: only ppo and dqn"),
        ("--algo dqn --action chargers", "dqn cannot set a level"),
        ("--algo sac --action cars", "sac cannot order the cars"),
        ("--action cars --choices 5", "choices: only ppo and dqn, with share or kw"),
        ("--demand-charge 6,x", "'x' is not a number"),
        ("--imitate peakcap", 'Did you mean "peak-cap"'),
        ("--scenario paper-15min --imitate ppo", "does not fit"),
    ],
)
def test_a_bad_flag_is_named_before_anything_is_written(tmp_path, capsys, flags, message):
    assert main(["train", "--out", str(tmp_path / "out"), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_misspelt_hyperparameter_is_named(tmp_path, short):
    with pytest.raises(InputError, match='Did you mean "gamma"'):
        train(short, out=tmp_path, hyperparameters={"gama": 0.9})


def test_a_run_of_the_first_release_resumes(tmp_path, short):
    folder = Path(shutil.copytree(Path(__file__).parent / "checkpoint_1", tmp_path / "run"))
    before = saved(folder)
    options = {"n_steps": 2, "batch_size": 512, "policy_kwargs": {"net_arch": [4]}}
    train(short, out=folder, steps=1024, hyperparameters=options, **BRIEF)
    assert (before["steps"], saved(folder)["steps"]) == (512, 1024)
    assert curve(folder)[:2, 1] == pytest.approx(
        [profit for _, profit in before["curve"]["points"]], abs=0.01
    )


def test_every_term_of_a_scenario_tells_one_run_from_another():
    tiered = {"tariff": Path(__file__).parents[2] / "examples/tiered_tariffs.json"}
    changes = [
        {},
        *({"driver_info": mode} for mode in ("stated", "none")),
        *({name: 2} for name in ("min_kw", "taper_kwh")),
        {"charger_efficiency": 0.9},
        {"battery_kwh": 50},
        *({"battery_kwh": 50, name: 0.5} for name in ("battery_efficiency", "battery_wear")),
        {"site_limits": [{"kw": 60, "hours": [0, 1]}]},
        *({"base_load": {"load_kw": [9] * 24}, "base_load_info": mode} for mode in ("exact", "past")),
        tiered | {"tariff_name": "example-medium"},
    ]
    plain = {"driver_info": "exact", "min_kw": 0, "taper_kwh": 0}
    scenarios = [load_scenario("workplace-real", days=0.5, **plain | change) for change in changes]
    first, last = scenarios[0], scenarios[-1]
    charges = first.site.monthly_charges
    other_sites = [
        (
            first,
            {"monthly_charges": replace(charges, tier_limits_kw=np.full_like(charges.tier_limits_kw, 9))},
        ),
        (first, {"peak_floors_kw": np.array([30.0])}),
        (last, {"tariff": None}),  # The same prices and rates, with no minimum or energy tiers.
    ]
    scenarios += [replace(each, site=replace(each.site, **fields)) for each, fields in other_sites]
    recipe = parse_recipe("ppo", "share", None, 0, None, None, None)
    assert len({str(checkpoint.identity(each, recipe)) for each in scenarios}) == len(scenarios)


def test_a_second_run_on_a_folder_is_refused_while_the_first_holds_it(tmp_path, short):
    held = checkpoint.lock(tmp_path)
    with pytest.raises(InputError, match="another run is training in it"):
        train(short, out=tmp_path, steps=0, **BRIEF)
    assert not list(tmp_path.glob("[!.]*"))
    held.release()
    train(short, out=tmp_path, steps=0, **BRIEF)
    checkpoint.lock(tmp_path).release()  # The run let go of it.


@pytest.mark.parametrize(
    ("writer", "name"),
    [((os, "fsync"), "checkpoint.pt"), ((Logger, "dump"), "tensorboard")],
    ids=["file", "log"],
)
def test_a_full_disk_is_named_and_loses_nothing(tmp_path, capsys, monkeypatch, writer, name):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = ["train", "--days", "0.25", "--demand-charge", "21", "--out", str(tmp_path), "--steps"]
    assert main([*command, "0"]) == 0
    monkeypatch.setattr(*writer, full)
    assert main([*command, "4096"]) == 2
    assert f"{tmp_path / name}: it could not be written: No space left" in capsys.readouterr().err
    assert curve(tmp_path)[0, 1] == pytest.approx(saved(tmp_path)["curve"]["points"][0][1], abs=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"algo": "dqn"}, {"action": "chargers"}, {"arrivals_per_hour": 0}], ids=str
)
def test_an_agent_imitates_and_plays_on_a_site_with_a_battery(tmp_path, options):
    building = {"base_load": {"load_kw": [100, 700] + [100] * 22}, "battery_kwh": 960}
    site = {
        "days": 0.125,
        "chargers": 4,
        "arrivals_per_hour": options.get("arrivals_per_hour", 4),
        **building,
    }
    agent = train(out=tmp_path, steps=0, imitate="peak-cap", **BRIEF, **site | options)
    assert play(load_scenario(**site), agent, seeds.VALIDATION[0], 21).battery_steps.any()
    with pytest.raises(InputError, match=r"batteries 1 \(here 0\)"):
        agent.check(load_scenario(days=0.125, chargers=4).site)
