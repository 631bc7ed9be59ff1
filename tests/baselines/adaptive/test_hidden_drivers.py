"""adaptive-mpc where it must guess its drivers."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import plain_site, random_scenario, scenario_of

from dlsdc_gym import load_scenario, make_policy
from dlsdc_gym.baselines.adaptive.cap_search import climb, directions, traced
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.study.episode import play

DAY, DAYS = 288, 10


def played(scenario, spec="adaptive-mpc", seed=20_000):
    return play(scenario, make_policy(spec), seed)


def month_like_its_history(site, *kinds):
    """Every day brings a car of each (start, stay, need, stated stay, stated need)."""
    rows = [
        (at, at + stay, need, 1, at + stated_stay, stated_need)
        for day in range(DAYS)
        for start, stay, need, stated_stay, stated_need in kinds
        for at in [day * DAY + start]
    ]
    # The earlier month's stays vary a little, as real ones do.
    earlier = [(arrival, departure + arrival // DAY, *rest) for arrival, departure, *rest in rows]
    return scenario_of(site, rows, earlier)


def test_it_serves_first_the_driver_who_always_leaves_before_the_stated_time():
    site = plain_site(DAYS * DAY, limit=1, driver_info="stated")
    scenario = month_like_its_history(site, (100, 24, 20, 150, 30), (100, 120, 20, 40, 20))
    assert played(scenario).accounts.unmet_kwh <= 0.1 * played(scenario, "llf-ld").accounts.unmet_kwh
    assert played(scenario, "llf-ld").accounts.unmet_kwh >= 15 * DAYS


@pytest.mark.parametrize(("stay", "waits"), [(140, True), (30, False)])
def test_it_waits_for_cheap_hours_only_with_a_car_that_will_stay(stay, waits):
    dear = np.arange(DAYS * DAY) % DAY < 144
    site = plain_site(DAYS * DAY, driver_info="none", energy_price=np.where(dear, 0.5, 0.1))
    episode = played(month_like_its_history(site, (100, stay, 20, 0, 0)))
    assert episode.accounts.unmet_kwh == 0
    assert (episode.load_steps[dear].sum() < 0.5 * episode.load_steps.sum()) == waits


def test_it_keeps_a_higher_peak_than_hindsight_would_and_beats_peak_cap():
    scenario = load_scenario(
        "workplace-real", days=10, driver_info="none", demand_charge=15, tariff={"energy": [{"rate": 0.07}]}
    )
    best, ours, capped = (played(scenario, spec).accounts for spec in ("optimal", "adaptive-mpc", "peak-cap"))
    assert ours.peaks_kw[0] > best.peaks_kw[0]
    assert ours.profit > capped.profit


def test_a_higher_penalty_serves_more_even_where_charging_is_free():
    settings = {"days": 5, "charging_price": 0}
    months = [played(load_scenario("workplace-real", unmet_penalty=q, **settings)) for q in (0, 0.3, 1, 15)]
    delivered = [month.accounts.delivered_kwh for month in months]
    assert delivered[0] == 0
    assert (np.diff(delivered) > 0).all()
    assert months[-1].accounts.unmet_kwh < 0.01 * delivered[-1]


@pytest.mark.parametrize("seed", range(30))
def test_the_station_never_has_to_cut_its_action(seed):
    scenario = random_scenario(seed, uneven_prices=seed % 2)
    scenario = replace(scenario, site=replace(scenario.site, driver_info="none"))
    if seed % 3 == 0:
        scenario = scenario_of(scenario.site, scenario.demand.rows)
    env, policy = ChargingEnv(scenario), make_policy("adaptive-mpc")
    observation, _ = env.reset(seed=0)
    policy.reset(env.context())
    for room in env.site.room_steps:
        action = policy.act(observation)
        assert action.sum() <= room
        observation = env.step(action)[0]


@pytest.mark.parametrize("mode", ["exact", "stated"])
def test_it_starts_in_the_middle_of_a_month(mode):
    env = ChargingEnv("workplace-real", days=4, driver_info=mode)
    observation, _ = env.reset(seed=20_000, options={"start_day": 2})
    policy, infos = make_policy("adaptive-mpc"), []
    policy.reset(env.context())
    for _ in range(2 * DAY):
        observation, *_, info = env.step(policy.act(observation))
        infos.append((info["delivered_kwh"], info["unmet_kwh"]))
    delivered, unmet = np.sum(infos, axis=0)
    assert unmet < 0.15 * delivered


def test_a_traced_curve_follows_a_bend_with_few_points():
    caps, earnings = traced(lambda cap: min(cap, 300), 1000, 1e-3)
    assert len(caps) < 20
    assert np.interp(range(1001), caps, earnings) == pytest.approx(np.minimum(range(1001), 300), abs=3)


def test_the_search_raises_two_peaks_that_pay_only_together():
    def profit(caps):
        return 3 * min(*caps, 20) - caps.sum()

    zeros = np.zeros(2, int)
    assert climb(profit, zeros, zeros, directions(np.array([[True, True]])), 8).tolist() == [20, 20]
