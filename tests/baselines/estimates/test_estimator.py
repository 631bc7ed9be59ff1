import numpy as np
import pytest
from small_cases import plain_site, scenario_of

from dlsdc_gym.baselines.estimates.estimator import DriverEstimator
from dlsdc_gym.baselines.estimates.neighbours import NEED, STAY, PastSessions
from dlsdc_gym.baselines.estimates.sessions import session_table
from dlsdc_gym.env import ChargingEnv

DAY = 288


def daily(days, start, stay, need, stated=None):
    """A car a day. `stated` is the (stay, need) that its driver states."""
    starts = [day * DAY + start for day in days]
    return [(s, s + stay, need, 1, *((s + stated[0], stated[1]) if stated else ())) for s in starts]


def follow(rows, earlier=(), days=20, mode="stated", level=1, stages=None):
    """The estimator after so many stages, and the (need, lead) that it gave the one car in each."""
    env = ChargingEnv(scenario_of(plain_site(days * DAY, chargers=2, driver_info=mode), rows, earlier))
    observation, _ = env.reset(seed=0)
    estimator, estimates = DriverEstimator(env.context(), 0.5, 0.5), []
    for _ in range(stages or rows[-1][1] + 1):
        estimates.append(estimator.chargers(observation)[:2].max(axis=1))
        observation = env.step([level, level])[0]
    return estimator, np.array(estimates)


def test_drivers_who_overstate_are_corrected_from_history():
    habit = {"start": 100, "stay": 40, "need": 10, "stated": (80, 30)}
    _, estimates = follow(daily([0], **habit), daily(range(20), **habit))
    assert estimates[100] == pytest.approx((10, 40), rel=0.15)
    assert estimates[105] == pytest.approx((5, 35), abs=2)


def test_statements_tell_drivers_apart_and_none_ignores_them():
    brief, long = {"stay": 20, "need": 5, "stated": (50, 12)}, {"stay": 100, "need": 40, "stated": (60, 44)}
    earlier = daily(range(20), 100, **brief) + daily(range(20), 100, **long)
    stated, none = (
        [follow(daily([0], 100, **kind), earlier, mode=mode)[1][100] for kind in (brief, long)]
        for mode in ("stated", "none")
    )
    assert np.array(stated) == pytest.approx(np.array([(5, 20), (40, 100)]), rel=0.2)
    assert none[0].tolist() == none[1].tolist()


def test_with_no_history_it_starts_from_the_statement_and_learns_within_the_month():
    _, estimates = follow(daily(range(10), 100, 40, 10, (80, 30)))
    assert estimates[100] == pytest.approx((22, 80), rel=0.15)
    assert estimates[9 * DAY + 100] == pytest.approx((10, 40), rel=0.2)


def test_a_car_that_outlives_every_past_session_is_still_expected_to_stay():
    _, estimates = follow(daily([0], 0, 250, 240), daily(range(20), 0, 10, 5), mode="none")
    assert (estimates[:240] >= 1).all()
    assert (estimates[200] > 5).all()
    assert estimates[245, 0] == 0


def test_the_need_of_a_car_that_left_unfilled_is_not_learned():
    def learned(need, level):
        estimator, _ = follow(daily([0], 10, 30, need), mode="none", level=level)
        return estimator.sessions_since(0)[:, :3].tolist()

    assert learned(7, level=1) == [[10, 40, 7]]
    assert learned(7, level=0) == learned(25, level=0)


def test_under_exact_it_passes_on_the_truth():
    _, estimates = follow(daily([0], 3, 40, 10), daily(range(20), 3, 5, 2), mode="exact")
    assert estimates[3].tolist() == [10, 40]


def test_a_remembered_session_is_not_its_own_neighbour():
    site = plain_site(20 * DAY, driver_info="none")
    rows = daily(range(19), 100, 40, 10) + daily([19], 100, 150, 90)
    sessions, past = session_table(scenario_of(site, rows).demand.cars(0), False), PastSessions(site)
    past.add(sessions)
    usual, odd = past.outlooks(sessions[-2:])
    assert (usual[:, STAY] > 120).any()
    assert odd[:, NEED].max() < 40
