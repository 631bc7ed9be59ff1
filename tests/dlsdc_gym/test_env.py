import copy
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from small_cases import plain_site, random_scenario, scenario_of

from dlsdc_gym import InputError, make_policy
from dlsdc_gym.config.settings_file import built_in
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.accounts import settle
from dlsdc_gym.study.episode import play

seeds = st.integers(0, 2**31)


def random_run(env, seed, action_seed=0, **options):
    """(observation, reward, terminated, truncated, info) of each step under random actions."""
    env.action_space.seed(action_seed)
    steps = [(env.reset(seed=seed, options=options)[0], 0.0, False, False, {})]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    return steps


@pytest.mark.parametrize("scenario", built_in())
def test_gymnasium_s_checker_has_no_warning(scenario):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DeprecationWarning)  # An old matplotlib draws them from pyparsing.
        check_env(gym.make("DLSDC-EV-v0", scenario=scenario).unwrapped)


def test_a_month_worked_by_hand():
    site = plain_site(rate=0.1, limit=2, prior_peak_kw=10.0, base_steps=np.array([0, 0, 0, 1, 1, -1]))
    env = ChargingEnv(scenario_of(site, [(0, 2, 3, 1), (1, 6, 5, 1), (3, 4, 1, 1)]))
    env.reset(seed=0)
    steps = [env.step(np.ones(3)) for _ in range(6)]
    assert env.load_steps.tolist() == [1, 2, 1, 1, 1, 1]
    assert [float(step[0]["peak_kw"][0]) for step in steps] == [10, 10, 16, 16, 16, 16]
    # A kWh earns 0.4. The prior peak is paid first, the rise when its window ends, a penalty on leaving.
    assert [step[1] for step in steps] == pytest.approx(
        [0.4 - 1, 0.8 - 0.25, 0.4 - 0.6, 0.4 - 0.25, 0.4, 0.4]
    )
    assert [step[2] for step in steps] == [False] * 5 + [True]


def test_above_the_limit_the_last_cars_in_llf_order_are_cut():
    scenario = scenario_of(
        plain_site(chargers=4, levels=2, limit=3), [(0, 6, 2, 2), (0, 2, 4, 2), (0, 4, 5, 2)]
    )
    env = ChargingEnv(scenario)
    env.reset(seed=0)
    applied = env.step([2, 2, 2, 2])[4]["applied_action"]
    assert applied[scenario.demand.cars(0).charger].tolist() == [0, 2, 1]
    assert applied.sum() == 3


@given(seeds)
def test_accounts_hold_under_any_actions(seed):
    scenario = random_scenario(seed, stages=23)
    env, site = ChargingEnv(scenario), scenario.site
    observations, rewards, _, _, infos = zip(*random_run(env, 0, seed), strict=True)
    demand = int(scenario.demand.cars(0).energy.sum())
    accounts = settle(site, env.load_steps, demand)
    totals = {key: sum(info[key] for info in infos[1:]) for key in infos[1] if key != "applied_action"}
    assert sum(rewards) == pytest.approx(accounts.profit)
    assert totals == pytest.approx({key: getattr(accounts, key) for key in totals})
    assert totals["delivered_kwh"] + totals["unmet_kwh"] == pytest.approx(demand * site.quantum_kwh)
    assert (np.diff([observation["peak_kw"] for observation in observations], axis=0) >= 0).all()
    assert (env.load_steps <= site.room_steps).all()
    assert all(observation in env.observation_space for observation in observations)


@given(seeds)
def test_a_seed_s_cars_depend_on_neither_actions_nor_rates(seed):
    env = ChargingEnv(days=0.1)
    one, two = random_run(env, seed, 1), random_run(env, seed, 2, demand_charge=3)
    assert [step[1] for step in one] != [step[1] for step in two]
    assert np.array_equal(
        [step[0]["lead_minutes"] for step in one], [step[0]["lead_minutes"] for step in two]
    )


@given(seeds, seeds)
def test_a_reused_environment_equals_a_new_one(earlier, seed):
    used = ChargingEnv(days=0.1)
    random_run(used, earlier, demand_charge=99)
    used.reset(seed=earlier)
    used.step(np.ones(50))
    assert data_equivalence(random_run(used, seed), random_run(ChargingEnv(days=0.1), seed), exact=True)


def test_a_copy_goes_on_like_the_original():
    env = gym.make("DLSDC-EV-v0", days=1)
    env.reset(seed=0)
    env.step(np.ones(50))
    twin = copy.deepcopy(env)
    assert data_equivalence(env.step(np.ones(50)), twin.step(np.ones(50)), exact=True)


def test_the_reset_option_sets_the_rate_for_one_episode():
    env = ChargingEnv(demand_charge=6)
    assert env.reset(options={"demand_charge": 21})[0]["demand_rate"] == [21]
    assert env.reset()[0]["demand_rate"] == [6]
    with pytest.raises(InputError, match='Did you mean "demand_charge"'):
        env.reset(options={"demand_charg": 1})
    with pytest.raises(InputError, match="NaN"):
        env.reset(options={"demand_charge": float("nan")})


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (np.ones(49), r"shape \(49,\); it needs \(50,\)"),
        (np.ones((1, 50)), "shape"),
        (None, "shape"),
        ([0] * 7 + [np.nan] + [0] * 42, r"action\[7\] is NaN"),
        ([2] * 50, "from 0 to 1"),
        ([0.5] * 50, "0.5"),
        ([-1] * 50, "-1"),
        (["on"] * 50, "not an array of numbers"),
    ],
)
def test_a_bad_action_names_its_cause_and_changes_nothing(action, cause):
    env, fresh = ChargingEnv(days=1), ChargingEnv(days=1)
    env.reset(seed=0), fresh.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.step(action)
    assert data_equivalence(env.step(np.ones(50, bool)), fresh.step([1] * 50), exact=True)


def test_stepping_past_the_end_asks_for_a_reset():
    env = ChargingEnv(days=0.1)
    random_run(env, 0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.ones(50))


def test_making_the_environment_loads_no_heavy_library():
    code = (
        "import sys, gymnasium; gymnasium.make('dlsdc_gym:DLSDC-EV-v0');"
        "print(*{'cvxpy', 'torch', 'pandas', 'matplotlib', 'plotly'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_an_unknown_keyword_is_both_our_error_and_python_s():
    with pytest.raises(TypeError, match="unexpected keyword argument 'from_pixels'"):
        gym.make("DLSDC-EV-v0", from_pixels=False)
    for make in (gym.make, gym.make_vec):
        for env_id in ("DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"):
            with pytest.raises(InputError, match='Did you mean "chargers"'):
                make(env_id, charger=3)


@pytest.mark.parametrize("settings", [{}, {"battery_kwh": 480}])
def test_reset_and_step_give_info_of_one_form(settings):
    env = ChargingEnv(days=0.1, **settings)
    first, idle = env.reset(seed=0)[1], env.step(np.zeros(50))[4]
    assert first.keys() == idle.keys()
    assert data_equivalence(first["applied_action"], idle["applied_action"], exact=True)


def test_a_baseline_in_the_user_s_loop_plays_as_it_does_in_a_study():
    env, policy = ChargingEnv(days=0.1, site_limit_kw=2400), make_policy("llf-ld")
    with pytest.raises(gym.error.ResetNeeded):
        env.context()
    observation, done = env.reset(seed=5, options={"demand_charge": 6})[0], False
    context = env.context()
    assert (context.future, context.site.demand_charge) == (None, 6)
    policy.reset(context)
    while not done:
        observation, _, done, _, _ = env.step(policy.act(observation))
    assert np.array_equal(env.load_steps, play(env.scenario, policy, 5, 6).load_steps)
    assert np.array_equal(env.context(clairvoyant=True).future.energy, env.scenario.demand.cars(5).energy)
