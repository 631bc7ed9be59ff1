"""The agent that sets the site's power and the cars' order."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from small_cases import plain_site, scenario_of

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.agents import cars_imitation, headroom, load_agent, train
from dlsdc_gym.agents.cars.choice import CarChoice
from dlsdc_gym.agents.cars.features import CAR_FEATURE_NAMES
from dlsdc_gym.agents.cars.sb3_policy import CarPolicy
from dlsdc_gym.agents.curve import Curve
from dlsdc_gym.agents.folder import read_agent
from dlsdc_gym.agents.policy import SHIPPED
from dlsdc_gym.base import seeds
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.demand.drawn import DrawnDemand
from dlsdc_gym.study.episode import play
from dlsdc_gym.wrappers.wrap import wrap


def first_step(site, rows, action):
    env = wrap(ChargingEnv(scenario_of(site, rows)), CarChoice)
    seen, _ = env.reset(seed=0)
    chargers = env.unwrapped.scenario.demand.cars(0).charger
    scores = np.zeros(site.station.chargers)
    scores[chargers] = action[1:]
    return seen["cars"][chargers], env.step([action[0], *scores])[-1]["applied_action"][chargers].tolist()


@pytest.mark.parametrize(
    ("mode", "action", "levels"),
    [
        ("none", [0, 1, 3, 2], [0, 2, 1]),
        ("none", [0, -50, -50.001, 7], [1, 0, 2]),
        ("none", [1, 1, 3, 2], [1, 2, 2]),  # The site limit cuts the last in the agent's order.
        ("none", [-1, 1, 3, 2], [0, 0, 0]),
        ("exact", [-1, 1, 3, 2], [2, 0, 0]),  # The first car has no laxity.
        ("exact", [0, 1, 3, 2], [2, 1, 0]),
    ],
)
def test_the_power_goes_to_the_cars_by_their_scores(mode, action, levels):
    site = plain_site(levels=2, limit=5, driver_info=mode)
    assert first_step(site, [(0, 2, 4, 2), (0, 6, 4, 2), (0, 5, 4, 2)], action)[1] == levels


def test_a_car_is_shown_how_much_of_its_need_fits_into_cheaper_stages():
    site = plain_site(energy_price=np.array([0.2, 0.3, 0.1, 0.2, 0.1, 0.1]))
    features, _ = first_step(site, [(0, 2, 1, 1), (0, 4, 1, 1), (0, 6, 1, 1)], [0] * 4)
    named = dict(zip(CAR_FEATURE_NAMES, np.sign(features).T.tolist(), strict=True))
    assert named["laxity_in_cheaper_stages"] == [-1, 0, 1]
    assert named["laxity_at_this_price"] == [-1, 1, 1]
    assert named["has_statement"] == [0, 0, 0]


def test_the_stored_network_acts_as_the_trained_one_on_any_chargers_in_any_order():
    env = wrap(ChargingEnv("workplace-real", days=0.5), CarChoice)
    policy = CarPolicy(env.observation_space, env.action_space, lambda _: 0.0, headroom=np.ones(1))
    rows = [env.reset(seed=20_000)[0], *(env.step(np.zeros(53))[0] for _ in range(120))]
    seen = {name: np.array([row[name] for row in rows]) for name in ("cars", "site")}
    actions = policy.export()(seen)
    assert np.count_nonzero(actions[-1]) > 10
    bounded = actions.clip(env.action_space.low, env.action_space.high)  # As `predict` does.
    np.testing.assert_allclose(bounded, policy.predict(seen, deterministic=True)[0], atol=1e-5)

    order = np.random.default_rng(0).permutation(80)
    wider = policy.export()(seen | {"cars": np.pad(seen["cars"], ((0, 0), (0, 28), (0, 0)))[:, order]})
    np.testing.assert_allclose(wider, np.pad(actions, ((0, 0), (0, 28)))[:, [0, *order + 1]], atol=1e-5)


def test_the_headroom_moves_toward_the_best_profit_and_not_too_far():
    lower, higher = np.array([[-2.25, -0.25], [-9, 9], [5, -9], [-0.25, -0.25]]).T
    assert headroom.best_move(lower, -0.25, higher).tolist() == [0.5, 2, -2, 0]


def test_it_imitates_trains_and_resumes_without_meeting_an_evaluation_month(tmp_path, monkeypatch):
    monkeypatch.setattr(Curve, "_figure", lambda *_: Figure(figsize=(0.1, 0.1)))
    monkeypatch.setattr(cars_imitation, "_UPDATES", 100)
    asked, cars = set(), DrawnDemand.cars
    monkeypatch.setattr(DrawnDemand, "cars", lambda self, seed: asked.add(seed) or cars(self, seed))
    scenario = load_scenario(days=0.25, chargers=20, arrivals_per_hour=20, driver_info="none")
    options = {"action": "cars", "imitate": "peak-cap", "demand_charges": [21], "progress": False}
    options |= {"out": tmp_path, "validations": 1, "hyperparameters": {"n_steps": 4}}
    agent = train(scenario, steps=0, **options)
    found = read_agent(tmp_path).network.headroom
    ours, teachers = (
        np.mean([play(scenario, policy, seed, 21).accounts.profit for seed in seeds.VALIDATION[:8]])
        for policy in (agent, make_policy("peak-cap"))
    )
    kept = json.loads((tmp_path / "agent.json").read_text())["training"]["validation_profit"]
    assert kept["agent"] == pytest.approx(ours, abs=0.01)
    assert ours > teachers - 0.05 * abs(teachers)

    weights = [torch.load(tmp_path / "checkpoint.pt")["model"]["policy"]]
    for steps in (0, 1024):
        train(scenario, steps=steps, **options)
        weights.append(torch.load(tmp_path / "checkpoint.pt")["model"]["policy"])
    assert weights[1]["headroom"].tolist() == found.tolist() != [1]
    assert not torch.equal(weights[1]["actor.score.weight"], weights[2]["actor.score.weight"])
    assert min(asked) >= seeds.EVALUATION.stop


def test_the_shipped_agent_beats_the_rules_on_a_validation_month():
    scenario = load_scenario("workplace-real")
    ours, *others = (
        play(scenario, make_policy(spec), seeds.VALIDATION[-1]).accounts.profit
        for spec in ("ppo-cars", "peak-cap", "llf-ld", "edf")
    )
    assert ours > max(others)


def test_the_shipped_agent_takes_other_chargers_but_not_known_departures():
    site = load_scenario("workplace-real", days=0.1, chargers=9, power_levels=8).site
    agent = make_policy("ppo-cars")
    agent.check(replace(site, driver_info="none"))
    with pytest.raises(InputError, match=r"driver_info stated or none \(here exact\)"):
        agent.check(replace(site, driver_info="exact"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"headroom": np.ones(2)}, "a headroom of 0 or more for each"),
        ({"headroom": np.array([np.nan])}, "not finite"),
        ({"weights_3": np.ones((3, 3))}, 'the layer "car_hidden" has the wrong shape'),
        ({"weights_7": np.ones((3, 3)), "biases_7": np.ones(3)}, "8 layers, not 7"),
    ],
)
def test_unusable_weights_are_named(tmp_path, change, message):
    folder = shutil.copytree(SHIPPED / "ppo-cars", tmp_path / "agent")
    np.savez(folder / "weights.npz", **dict(np.load(folder / "weights.npz")) | change)
    with pytest.raises(InputError, match=f"weights.npz: .*{message}"):
        load_agent(folder)
