from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from small_cases import plain_site, scenario_of

from dlsdc_gym import InputError, load_scenario, make_policy
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.model.bill import DemandCharges

DAY = 288


@pytest.fixture(scope="module")
def two_peaks():
    """Two days. The building sets 24 kW in the first morning, and 12 kW in the first evening."""
    site = plain_site(2 * DAY, limit=9, monthly_fixed_cost=900.0)
    evening = np.arange(site.clock.windows) % 96 >= 72
    periods = [("all hours", evening | True, [(np.inf, 10.0)]), ("evening", evening, [(np.inf, 5.0)])]
    base_steps = np.zeros(2 * DAY, int)
    base_steps[90:93], base_steps[240:243], base_steps[DAY + 30 : DAY + 33] = 2, 1, 4
    site = replace(site, base_steps=base_steps, monthly_charges=DemandCharges.of(periods))
    return scenario_of(site, [(5, DAY + 9, 4, 1), (DAY, DAY + 6, 6, 1), (DAY + 240, DAY + 250, 9, 1)])


def test_a_later_start_is_at_local_midnight_even_after_the_clocks_change():
    env = ChargingEnv(days=5)  # 3 November 2019 has 25 hours in Chicago.
    observation, _ = env.reset(seed=0, options={"start_day": 3})
    assert [observation[name][0] for name in ("hour", "weekday", "stages_left")] == [0, 0, 2 * DAY]
    assert data_equivalence(env.reset(seed=0, options={"start_day": 0}), env.reset(seed=0), exact=True)


def test_the_rewards_of_a_later_start_sum_to_the_profit_of_the_days_left(two_peaks):
    env, site = ChargingEnv(two_peaks), two_peaks.site
    observation, _ = env.reset(seed=0, options={"start_day": 1})
    assert observation["peak_kw"].tolist() == [24, 12]
    assert observation["remaining_kwh"].sum() == 6
    steps = [env.step(np.ones(3)) for _ in range(DAY)]
    paid_earlier = site.fixed_cost + site.charges.costs(np.array([24.0, 12.0])).sum()
    assert steps[-1][2]
    assert sum(step[1] for step in steps) == pytest.approx(
        settle(site, env.load_steps, 15).profit + paid_earlier
    )
    assert env.context(clairvoyant=True).future.arrival.tolist() == [DAY, DAY + 240]


@pytest.mark.parametrize(
    ("given", "peaks_kw"), [(60, [60, 60]), ([60, 3.5], [60, 3.5]), ({"evening": 30}, [0, 30])]
)
def test_each_peak_so_far_holds_for_one_episode_and_policies_know_it(two_peaks, given, peaks_kw):
    env = ChargingEnv(two_peaks)
    assert env.reset(options={"start_day": 1, "peak_kw": given})[0]["peak_kw"].tolist() == peaks_kw
    assert env.context().site.first_peaks_kw.tolist() == peaks_kw
    assert env.step(np.zeros(3))[4]["demand_cost"] == 0
    env.reset(options={"peak_kw": given})
    assert env.step(np.zeros(3))[4]["demand_cost"] == two_peaks.site.charges.costs(np.array(peaks_kw)).sum()
    assert env.reset()[0]["peak_kw"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start_day": 2}, "start_day: the episode has no day 2. Its days are numbered 0 to 1"),
        ({"start_day": -1}, "start_day: -1 is too low"),
        ({"start_day": 0.5}, "not a whole number"),
        (
            {"peak_kw": [1, 2, 3]},
            "peak_kw: it has 3 numbers, and needs one for each peak: all hours, evening",
        ),
        ({"peak_kw": {"evenings": 1}}, 'Did you mean "evening"'),
        ({"peak_kw": -1}, "peak_kw: -1 is too low"),
        ({"peak_kw": 1e6}, "more than the site can draw"),
        ({"startday": 1}, 'Did you mean "start_day"'),
    ],
)
def test_a_bad_option_is_named_and_the_episode_goes_on(two_peaks, options, cause):
    env = ChargingEnv(two_peaks)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.reset(options=options)
    assert env.step(np.ones(3))[0]["stages_left"] == 2 * DAY - 1


def test_each_station_takes_its_own_start(two_peaks):
    env = gym.make_vec("DLSDC-EV-v0", 2, scenario=two_peaks)
    observation, _ = env.reset(options={"start_day": [0, 1], "peak_kw": [50, 40]})
    assert observation["peak_kw"].tolist() == [[50, 40], [50, 40]]
    assert observation["stages_left"].ravel().tolist() == [2 * DAY, DAY]
    observation, _ = env.reset(options={"peak_kw": [[50], {"evening": 7}]})
    assert observation["peak_kw"].tolist() == [[50, 50], [0, 7]]
    assert env.context(1).site.first_peaks_kw.tolist() == [0, 7]


@pytest.mark.parametrize("spec", ["llf-ld", "peak-cap", "bmpc"])
def test_a_baseline_serves_the_cars_of_a_later_start(spec):
    env, policy = ChargingEnv(load_scenario("paper-15min", days=2)), make_policy(spec)
    observation, _ = env.reset(seed=20_000, options={"start_day": 1, "peak_kw": 4000})
    policy.reset(env.context())
    infos = []
    for _ in range(96):
        observation, _, terminated, _, info = env.step(policy.act(observation))
        infos.append(info)
    assert terminated
    assert sum(info["unmet_kwh"] for info in infos) < 0.1 * sum(info["delivered_kwh"] for info in infos)


@pytest.mark.parametrize("spec", ["optimal", "bmpc,forecast=perfect", "peak-cap,peak_guess=oracle"])
def test_a_clairvoyant_baseline_names_the_context_that_it_needs(spec):
    env = ChargingEnv(days=0.25)
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"context\(clairvoyant=True\)"):
        make_policy(spec).reset(env.context())
