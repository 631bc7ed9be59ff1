"""What a controller is shown of its drivers and its building, and that it can reach nothing more."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import plain_site, random_rows, random_site, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.battery import Battery
from dlsdc_gym.policy import context_for
from dlsdc_gym.study.episode import play

CAUSAL = (
    "uncontrolled",
    "edf",
    "llf-ld",
    "peak-cap",
    "nmpc",
    "bmpc",
    "empc",
    "amortized-mpc",
    "adaptive-mpc",
)


def shown(rows, actions, mode, **site):
    """The charger's (remaining kWh, lead in stages, delivered kWh, stages plugged, stated) over time."""
    env = ChargingEnv(scenario_of(plain_site(8, chargers=1, levels=2, driver_info=mode, **site), rows))
    seen = [env.reset(seed=0)[0], *(env.step([level])[0] for level in actions)]
    assert all(env.observation_space.contains(each) for each in seen)
    names = ("remaining_kwh", "lead_minutes", "delivered_kwh", "plugged_minutes", "has_statement")
    return [
        tuple(round(each[name][0] / (5 if "minutes" in name else 1), 4) for name in names) for each in seen
    ]


def test_a_statement_runs_down_to_one_stage_at_top_power():
    # The driver says 3 stages and 5 quanta, but stays for 6 and needs 9.
    assert shown([(0, 6, 9, 2, 3, 5)], [2] * 6, "stated") == [
        (5, 3, 0, 0, 1),
        (3, 2, 2, 1, 1),
        (2, 1, 4, 2, 1),
        (2, 1, 6, 3, 1),
        (2, 1, 8, 4, 1),
        (0, 1, 9, 5, 1),
        (0, 0, 0, 0, 0),
    ]


def test_a_car_that_fills_early_shows_no_need_and_the_next_starts_afresh():
    rows = [(0, 2, 1, 2, 7, 20), (2, 5, 4, 2, -1, -1)]
    assert shown(rows, [2, 2, 1], "stated") == [
        (20, 7, 0, 0, 1),
        (0, 6, 1, 1, 1),
        (2, 1, 0, 0, 0),
        (2, 1, 1, 1, 0),
    ]


def test_none_shows_every_driver_as_one_who_said_nothing():
    assert shown([(0, 6, 9, 2, 3, 5)], [2, 0], "none") == shown([(0, 6, 9, 2, -1, -1)], [2, 0], "stated")


def test_the_mode_changes_neither_the_cars_nor_the_optimum():
    modes = [
        load_scenario("workplace-real", days=2, driver_info=mode) for mode in ("exact", "stated", "none")
    ]
    assert len({scenario.demand.cars(20_000).table().tobytes() for scenario in modes}) == 1
    assert len({play(scenario, make_policy("optimal"), 20_000).accounts for scenario in modes}) == 1
    plain, exact = (gym.make("DLSDC-EV-v0", scenario=each) for each in (load_scenario(days=1), modes[0]))
    assert plain.observation_space.keys() == exact.observation_space.keys()


def with_statements(rng, rows):
    said = [(arrival + rng.integers(1, 12), rng.integers(1, 20)) for arrival, *_ in rows]
    return [(*row, *(own if rng.random() < 0.7 else (-1, -1))) for row, own in zip(rows, said, strict=True)]


def reachable(scenario, spec):
    """All that a causal policy can reach: before the month, and then at each stage, with the step's info."""
    env, policy = ChargingEnv(scenario), make_policy(spec)
    observation, _ = env.reset(seed=0)
    context = context_for(scenario, env.site, 0)
    before = pickle.dumps((context.history, context.expected, context.future, repr(context.site)))
    bounds = {name: (box.low.tolist(), box.high.tolist()) for name, box in env.observation_space.items()}
    policy.reset(context)
    stages = []
    for _ in range(env.site.clock.stages):
        action = policy.act(observation)
        seen = {name: entry.tolist() for name, entry in observation.items()} | {"action": action.tolist()}
        observation, *_, info = env.step(action)
        stages.append((seen, {name: np.asarray(value).tolist() for name, value in info.items()}))
    return (before, bounds), stages


def assert_same_until(stage, first, second):
    """The observation and action agree up to `stage`, and the steps before it agree in their `info` too."""
    assert first[0] == second[0]
    assert first[1][:stage] == second[1][:stage]
    assert first[1][stage][0] == second[1][stage][0]


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(CAUSAL), st.sampled_from(["stated", "none"]), st.booleans())
def test_a_hidden_truth_changes_nothing_until_a_charger_would_reveal_it(seed, spec, mode, real):
    rng = np.random.default_rng(seed)
    site = replace(random_site(rng, 24, 4), driver_info=mode)
    if real:
        station = replace(site.station, power_levels=4, charger_kw=48.0, limit_steps=6)
        site = replace(site, station=station, min_steps=2, taper_quanta=3.0)
    rows, earlier = (with_statements(rng, random_rows(rng, site, 10, 10)) for _ in range(2))
    # The first car always finds a charger. In the other month it stays longer or needs more, or both.
    arrival, _, _, top, *said = rows[0]
    departure, need = min(arrival + int(rng.integers(2, 9)), 23), int(rng.integers(4, 12))
    later, more = [(3, 0), (0, 9), (3, 9)][rng.integers(3)]
    months = [[(arrival, departure + a, need + b, top, *said), *rows[1:]] for a, b in ((0, 0), (later, more))]
    first, second = (scenario_of(site, month, earlier) for month in months)
    charger, need = (
        first.demand.cars(0).charger[0],
        min(each.demand.cars(0).energy[0] for each in (first, second)),
    )
    first, second = reachable(first, spec), reachable(second, spec)

    # The first step that can tell them apart: the car leaves, fills, or slows down as it nears full.
    drawn = np.cumsum([info["applied_action"][charger] for _, info in first[1]])
    nearly_full = np.flatnonzero(drawn >= need - site.taper_quanta)
    if need > site.taper_quanta and departure > arrival:
        assert_same_until(min([departure - 1, *nearly_full[:1]]), first, second)


@pytest.mark.parametrize("spec", CAUSAL)
@pytest.mark.parametrize("battery", [None, Battery(12.0, 2, 0.9, 0.01)])
def test_a_hidden_building_changes_nothing_before_its_stage(spec, battery):
    rng = np.random.default_rng(7)
    site = replace(random_site(rng, 24, 4), base_load_info="past", battery=battery)
    site = replace(
        site, station=replace(site.station, limit_steps=6), earlier_base_steps=rng.random((7, 288)) * 3
    )
    rows, earlier = (random_rows(rng, site, 12, 10) for _ in range(2))
    load = rng.integers(-1, 4, 24)
    other = np.where(np.arange(24) < 13, load, load + 9)
    first, second = (
        reachable(scenario_of(replace(site, base_steps=each), rows, earlier), spec) for each in (load, other)
    )
    assert_same_until(12, first, second)
    assert [seen["base_load_kw"][0] for seen, _ in second[1]] == (12.0 * other).tolist()


def test_a_history_seed_is_not_shown_its_own_month():
    scenario = load_scenario("workplace", days=2)
    played = scenario.demand.cars(10_001).table()
    history = context_for(scenario, scenario.site, 10_001).history
    assert len(history) == 2
    assert not any(np.array_equal(cars.table(), played) for cars in history)
    assert len(context_for(scenario, scenario.site, 0).history) == 3
