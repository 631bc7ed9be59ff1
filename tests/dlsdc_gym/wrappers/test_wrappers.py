import pickle
from datetime import datetime, timedelta
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from small_cases import random_scenario

from dlsdc_gym import Context, InputError, load_scenario, make_policy, wrappers
from dlsdc_gym.base import seeds
from dlsdc_gym.baselines.observed import ObservationReader, share_llf
from dlsdc_gym.baselines.peak_guess import history_peaks_kw
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.model.demand.drawn import DrawnDemand
from dlsdc_gym.study.episode import play

AGGREGATE = "DLSDC-EV-Aggregate-v0"


@pytest.fixture(scope="module")
def day():
    return load_scenario(days=1, demand_charge=21)


def guess_kw(scenario):
    return history_peaks_kw(Context(scenario.site, scenario.history, scenario.expected))


def run(env, choose, seed=0):
    """Play an episode. Each row holds the observation acted on, the reward and the info."""
    observation, _ = env.reset(seed=seed)
    rows, done = [], False
    while not done:
        following, reward, done, _, info = env.step(choose(observation))
        rows.append((observation, reward, info))
        observation = following
    return rows, observation


def profit(rows):
    costs = ("energy_cost", "demand_cost", "fixed_cost", "penalty")
    return sum(info["revenue"] - sum(info[name] for name in costs) for *_, info in rows)


def write_log(path, kwh_by_month):
    """Four cars a day. Their energy tells their month."""
    lines = ["arrival,departure,energy_kwh"]
    for month, kwh in kwh_by_month.items():
        for day in range(30):
            for hour in (7, 8, 9, 13):
                start = datetime(2019, month, day + 1, hour)
                lines.append(f"{start},{start + timedelta(hours=6)},{kwh}")
    path.write_text("\n".join(lines))
    return {
        "sessions": path,
        "month": "2019-11",
        "chargers": 6,
        "charger_kw": 12,
        "stage_minutes": 15,
        "days": 7,
    }


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
@pytest.mark.parametrize("options", [{}, {"action": "kw", "choices": 4}, {"training": False}])
def test_the_aggregate_environment_passes_gymnasiums_checks(day, options):
    env = gym.make(AGGREGATE, scenario=day, **options)
    check_env(env, skip_render_check=True)
    copy = pickle.loads(pickle.dumps(env))
    np.testing.assert_array_equal(copy.reset(seed=1)[0], env.reset(seed=1)[0])


def test_full_power_in_kw_is_llf_ld_and_rewards_are_true_outside_training(day):
    rows, _ = run(gym.make(AGGREGATE, scenario=day, action="kw", training=False), lambda _: [1.0], seed=3)
    assert sum(reward for _, reward, _ in rows) == pytest.approx(
        play(day, make_policy("llf-ld"), 3).accounts.profit
    )


@pytest.mark.parametrize(("choices", "action", "steps"), [(None, [-1.0], 0), (None, [-0.2], 10), (26, 7, 7)])
def test_an_action_in_kw_is_that_much_power(day, choices, action, steps):
    rows, _ = run(
        wrappers.site_power_action(gym.make("DLSDC-EV-v0", scenario=day), "kw", choices), lambda _: action
    )
    for observation, _, info in rows:
        assert info["applied_action"].sum() == min(steps, np.count_nonzero(observation["remaining_kwh"]))


@pytest.mark.parametrize("name", ["paper", "workplace", "fast-hub"])
def test_a_full_share_reaches_each_budget_and_never_passes_it(name):
    scenario = load_scenario(name, days=7)
    _, last = run(wrappers.site_power_action(gym.make("DLSDC-EV-v0", scenario=scenario)), lambda _: [1.0])
    over_kw = (last["peak_kw"] - guess_kw(scenario))[scenario.site.charges.tier_rates.any(axis=1)]
    assert np.all((over_kw < 1e-3) & (over_kw > -scenario.site.peak_step_kw))


def test_the_least_share_serves_just_the_cars_with_no_laxity():
    env = wrappers.site_power_action(gym.make("DLSDC-EV-v0", days=0.5, demand_charge=0, site_limit_kw=12_000))
    rows, _ = run(env, lambda _: [-1.0])
    for observation, _, info in rows:
        urgent = (observation["remaining_kwh"] > 0) & (
            observation["remaining_kwh"] / 4 >= observation["lead_minutes"]
        )
        np.testing.assert_array_equal(info["applied_action"], urgent)
    assert sum(info["unmet_kwh"] for *_, info in rows) == 0


@pytest.mark.parametrize("name", ["paper", "paper-15min", "workplace", "fast-hub"])
def test_observations_and_rewards_are_of_order_one_in_every_scenario(name):
    env = gym.make(AGGREGATE, scenario=load_scenario(name, days=7))
    rows, _ = run(env, lambda _: [0.5])
    seen, rewards = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
    assert seen.shape[1:] == (49,)
    assert np.abs(seen).max() < 10  # So nothing was clipped.
    assert 0.3 < np.sqrt(np.mean(seen**2)) < 3
    assert 0.05 < rewards.std() < 10


def test_the_observation_ignores_which_chargers_the_cars_are_at():
    """With chargers to spare, the same cars come to a station of any size."""
    small, large = (gym.make(AGGREGATE, days=0.5, chargers=n, training=False) for n in (90, 400))
    seen = [[row[0] for row in run(env, lambda _: [0.3])[0]] for env in (small, large)]
    np.testing.assert_array_equal(*seen)


def test_the_training_reward_is_profit_plus_a_constant_once_the_expected_peak_is_reached(day):
    env = wrappers.site_power_action(wrappers.training_reward(gym.make("DLSDC-EV-v0", scenario=day)), "kw")
    rng, constants, profits = np.random.default_rng(0), [], []
    for low in (-1, 0.3, 1):
        rows, last = run(env, lambda _, low=low: rng.uniform(low, 1, 1))
        unreached_usd = max(guess_kw(day)[0] - last["peak_kw"][0], 0) * day.site.charges.tier_rates[0, 0]
        profits.append(profit(rows))
        shaped_usd = sum(reward for _, reward, _ in rows) * env.env.transform.unit_usd
        constants.append(shaped_usd - (profits[-1] - unreached_usd))
    assert np.ptp(profits) > 500
    assert np.ptp(constants) < 0.01


def test_the_first_kilowatts_of_peak_cost_nothing_in_training(day):
    env = wrappers.training_reward(wrappers.site_power_action(gym.make("DLSDC-EV-v0", scenario=day)))
    _, reward, info = run(env, lambda _: [1.0])[0][2]
    assert info["demand_cost"] > 100
    assert reward == 0


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=3, **k)])
def test_training_never_meets_an_evaluation_or_validation_month(monkeypatch, make):
    asked, cars = [], DrawnDemand.cars
    env = make(AGGREGATE, days=0.05)
    env.reset(seed=0)  # The history is drawn by now.
    monkeypatch.setattr(DrawnDemand, "cars", lambda self, seed: asked.append(seed) or cars(self, seed))
    for seed in (0, None, 0, seeds.VALIDATION[0]):
        env.reset(seed=seed)
    for _ in range(40 if isinstance(env, gym.vector.VectorEnv) else 0):
        env.step(env.action_space.sample())
    assert all(seed in seeds.TRAINING for seed in asked)
    assert len(asked) > len(set(asked)) >= 3  # Seed 0 gave the same draw twice.


@pytest.mark.parametrize(
    ("options", "rates"),
    [({}, set(range(0, 22, 3))), ({"demand_charge": 9}, {9}), ({"demand_charges": [2, 30]}, {2, 30})],
)
def test_each_training_episode_draws_its_demand_charge(options, rates):
    env = gym.make(AGGREGATE, days=0.05, **options)
    drawn = {env.reset(seed=seed) and env.unwrapped.site.demand_charge for seed in range(60)}
    assert drawn == rates
    env.reset(options={"demand_charge": 1})
    assert env.unwrapped.site.demand_charge == 1


@pytest.mark.filterwarnings("ignore:With resample_days")
@pytest.mark.parametrize("resample_days", [False, True])
def test_training_on_a_log_draws_only_on_earlier_months(tmp_path, resample_days):
    settings = write_log(tmp_path / "log.csv", {9: 12, 10: 15, 11: 30, 12: 24}) | {
        "resample_days": resample_days
    }
    env = gym.make(AGGREGATE, **settings)
    demand = env.unwrapped.scenario.demand
    energies = [tuple(demand.cars(seed).energy * 3) for seed in range(5)]
    assert set().union(*energies) == {12, 15}
    assert len(set(energies)) == 5


def test_a_log_with_no_earlier_month_warns_and_its_cars_are_still_served(tmp_path):
    with pytest.warns(UserWarning, match="no month before 2019-11"):
        env = gym.make(AGGREGATE, demand_charge=15, **write_log(tmp_path / "log.csv", {11: 30}))
    rows, _ = run(env, lambda _: [1.0])
    assert sum(info["delivered_kwh"] for *_, info in rows) == 7 * 4 * 30
    assert env.unwrapped.load_steps.max() < 3  # Served on arrival, three cars would charge at once.


@pytest.mark.parametrize(
    ("options", "action", "message"),
    [
        ({}, [np.nan], "NaN"),
        ({}, np.zeros(50), "one number"),
        ({"choices": 3}, 3, "from 0 to 2"),
        ({"choices": 3}, 0.5, "from 0 to 2"),
    ],
)
def test_a_bad_action_is_named(day, options, action, message):
    env = gym.make(AGGREGATE, scenario=day, disable_env_checker=True, **options)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make(AGGREGATE, action="kilowatt"), "action: unknown"),
        (lambda: gym.make(AGGREGATE, choices=1), "choices: 1 is too low"),
        (lambda: gym.make(AGGREGATE, demand_charges=[]), "demand_charges: it has 0"),
        (lambda: gym.make(AGGREGATE, demand_charges=[3, -1]), "-1 is too low"),
        (lambda: gym.make(AGGREGATE, demand_charges=[3], training=False), "only in training"),
        (lambda: wrappers.training_reward(gym.make(AGGREGATE)), "observation wrappers after"),
        (lambda: wrappers.site_power_action(gym.make("CartPole-v1")), "cannot wrap a CartPoleEnv"),
        (
            lambda: wrappers.training_reward(gym.make_vec("DLSDC-EV-v0", autoreset_mode="SameStep")),
            "SameStep",
        ),
    ],
)
def test_a_bad_set_up_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_every_feature_has_a_name_of_its_own(day):
    seen, _ = gym.make(AGGREGATE, scenario=day).reset(seed=0)
    named = dict(zip(wrappers.FEATURE_NAMES, seen.tolist(), strict=True))
    assert len(named) == 49
    assert (named["hour_sine"], named["hour_cosine"], named["window_opens"]) == (0, 1, 1)


@pytest.mark.parametrize("seed", range(10))
def test_the_site_power_goes_to_the_cars_in_llf_ld_order(seed):
    scenario, rng = random_scenario(seed, 48, 40, 200, 30), np.random.default_rng(seed)
    env = wrappers.site_power_action(ChargingEnv(scenario), "kw")
    observation, _ = env.reset(seed=0)
    for _ in range(48):
        levels = env.transform.action(rng.uniform(-1, 1, 1), env.snapshot)[0]
        cars = ObservationReader(scenario.site).chargers(observation)
        np.testing.assert_array_equal(levels, share_llf(cars, int(levels.sum())))
        observation = env.step([-0.5])[0]


@pytest.mark.parametrize("training", [True, False])
def test_the_last_info_holds_the_true_profit(training):
    env = gym.make(AGGREGATE, days=0.125, training=training)
    first_info = env.reset(seed=0)[1]
    for _ in range(2):
        rows, _ = run(env, lambda _: [0.5])
        assert rows[-1][2]["profit"] == pytest.approx(profit(rows))
    assert (first_info.keys(), first_info["profit"]) == (rows[-1][2].keys(), 0)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_many_stations_equal_single_ones_under_any_start_limit_and_restart(mode):
    options = {"days": 1.05, "max_episode_steps": 20}
    native = gym.make_vec(AGGREGATE, 2, autoreset_mode=mode, **options)
    singles = gym.vector.SyncVectorEnv([lambda: gym.make(AGGREGATE, **options)] * 2, autoreset_mode=mode)
    results = []
    for env in (native, singles):
        env.reset(seed=5)
        # The first station reaches the month's end, and the second the limit.
        late = {"start_day": 1, "peak_kw": 5000, "reset_mask": np.array([True, False])}
        steps = [env.reset(options=late)[0]]
        for action in np.random.default_rng(0).uniform(-1, 1, (45, 2, 1)):
            *step, info = env.step(action)
            ended = step[2] | step[3]
            steps.append((*step, info.get("final_info", info)["profit"][ended]))
        results.append(steps)
    np.testing.assert_equal(*results)
    assert all(any(step[flag].any() for step in results[0][1:]) for flag in (2, 3))


def test_masks_pass_through_unless_the_action_is_the_site_power(day):
    for make, shape in ((gym.make, ()), (partial(gym.make_vec, num_envs=2), (2,))):
        discrete = make(AGGREGATE, scenario=day, choices=3)
        raw = wrappers.aggregate_observation(make("DLSDC-EV-v0", scenario=day))
        discrete.reset(seed=0), raw.reset(seed=0)
        masks = discrete.action_masks if shape else discrete.get_wrapper_attr("action_masks")
        assert np.array_equal(masks(), np.ones((*shape, 3), bool))
        assert np.array_equal(raw.action_masks(), raw.unwrapped.action_masks())


def test_an_unknown_keyword_is_a_type_error_too_and_the_spec_survives_json():
    with pytest.raises(TypeError, match="unexpected keyword argument") as raised:
        gym.make(AGGREGATE, from_pixels=False)
    assert isinstance(raised.value, InputError)
    env = gym.make(AGGREGATE, days=0.125, choices=3)
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_array_equal(rebuilt.reset(seed=1)[0], env.reset(seed=1)[0])
