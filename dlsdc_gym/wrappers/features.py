"""A scaled observation of fixed size, whatever the number of chargers and peaks.

The features come in three groups: what the cars present need, what the budget allows, and what the calendar
holds. Trained agents depend on every one of them, so a change needs a new version of the agent format.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.model.site import Site

from .budget import budget_quanta, building_steps
from .expectations import SPANS, Expectations, SiteArrays
from .transform import AnyEnv, Snapshot, Transform
from .wrap import wrap

_EVERY_SPAN, _EVERY_SECOND_SPAN = range(1, SPANS + 1), range(2, SPANS + 1, 2)

FEATURE_NAMES: tuple[str, ...] = (
    # The cars present.
    *(f"power_wanted_with_laxity_under_span_{span}" for span in _EVERY_SPAN),
    *(f"power_due_within_span_{span}" for span in _EVERY_SPAN),
    "power_wanted",
    "energy_owed",
    # The budget.
    *(f"power_allowed_after_span_{span}" for span in _EVERY_SECOND_SPAN),
    "budget_left",
    "budget_left_per_stage",
    "budget_beyond_urgent_cars",
    "peak_against_budget",
    "demand_rate",
    # The calendar.
    *(f"price_rise_after_span_{span}" for span in _EVERY_SPAN),
    "price",
    *(f"power_arriving_within_span_{span}" for span in _EVERY_SECOND_SPAN),
    "window_share_past",
    "window_opens",
    "window_closes",
    "hour_sine",
    "hour_cosine",
    "minute_sine",
    "minute_cosine",
    "weekend",
    "month_end_near",
)
"""The name of each entry of `aggregate_observation`, in order. A battery's charge follows as a 50th."""

SIZE = len(FEATURE_NAMES)
_BOUND = 10.0

# Compiled code cannot look a name up, so it is given the places as constants.
_WANTED_UNDER = FEATURE_NAMES.index("power_wanted_with_laxity_under_span_1")
_DUE_WITHIN = FEATURE_NAMES.index("power_due_within_span_1")
_WANTED = FEATURE_NAMES.index("power_wanted")
_OWED = FEATURE_NAMES.index("energy_owed")
_ALLOWED_AFTER = FEATURE_NAMES.index("power_allowed_after_span_2")
_LEFT = FEATURE_NAMES.index("budget_left")
_LEFT_PER_STAGE = FEATURE_NAMES.index("budget_left_per_stage")
_BEYOND_URGENT = FEATURE_NAMES.index("budget_beyond_urgent_cars")
_PEAK = FEATURE_NAMES.index("peak_against_budget")
_RATE = FEATURE_NAMES.index("demand_rate")
_CALENDAR = FEATURE_NAMES.index("price_rise_after_span_1")


def aggregate_observation(env: AnyEnv) -> Any:
    """Replace the observation by 49 numbers of order one, whatever the number of chargers.

    `FEATURE_NAMES` names them. Power is measured against a busy stage's load, and time in eight spans from
    one stage to a long stay, both taken from earlier months. A site with a battery gets a 50th number: the
    charge, from −1 (empty) to 1 (full). All are made from the observation and the past, so they hide whatever
    `driver_info` and `base_load_info` hide.

    Args:
        env: `DLSDC-EV-v0`, single or vector. Apply the other wrappers first, since they read its observation.

    Example:
        >>> import gymnasium as gym
        >>> observation, info = aggregate_observation(gym.make("DLSDC-EV-v0", days=1)).reset(seed=20_000)
        >>> dict(zip(FEATURE_NAMES, observation.tolist()))["window_opens"]
        1.0
    """
    return wrap(env, Features)


def feature_count(site: Site) -> int:
    return SIZE + (site.battery is not None)


class Features(Transform):
    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        self._size = feature_count(expectations.site)
        self.observation_space = spaces.Box(-_BOUND, _BOUND, (self._size,), np.float32)
        calendar = _calendar_features(expectations, expectations.site_arrays.spans)
        columns = [np.clip(calendar[name], -_BOUND, _BOUND) for name in FEATURE_NAMES[_CALENDAR:]]
        self._calendar = np.column_stack(columns).astype(np.float32)
        # A demand rate is measured in the hours of lost sales that cost as much on the same power.
        self._rate_an_hour = expectations.value_per_kwh * expectations.site.clock.share

    def observation(self, snapshot: Snapshot) -> np.ndarray:
        site, seen, cars = self.expectations.site_arrays, snapshot.observation, snapshot.cars
        rows = np.empty((len(snapshot.stage), self._size), np.float32)
        sums = cars.wanted_under, cars.due_within, cars.wanted, cars.owed
        _write_car_features(*sums, site.spans, site.busy_steps, site.stay_stages, rows)
        peak_kw, guess_kw, left = seen["peak_kw"], snapshot.guess_kw, snapshot.budget_left
        rate_hours, base_kw = seen["demand_rate"] / self._rate_an_hour, seen["base_load_kw"]
        _write_budget_features(site, snapshot.stage, peak_kw, guess_kw, left, rate_hours, base_kw, rows)
        _finish_rows(self._calendar, snapshot.stage, rows)
        if (battery := self.expectations.site.battery) is not None:
            rows[:, SIZE] = 2 * seen["battery_kwh"][:, 0] / battery.capacity_kwh - 1
        return rows


def _calendar_features(expectations: Expectations, spans: np.ndarray) -> dict[str, np.ndarray]:
    """The features that depend on the stage alone, each with a value for every stage and for the end."""
    site, clock, cars = expectations.site, expectations.site.clock, expectations.expected
    stage, value = np.arange(clock.stages + 1), expectations.value_per_kwh
    in_window, hours = stage % clock.window_stages, clock.local_minutes / 60
    arrived = np.bincount(cars.arrival, cars.energy, clock.stages + 1).cumsum()

    def price_after(stages: int) -> np.ndarray:
        return site.energy_price[np.minimum(stage + stages, clock.stages - 1)]

    # Prices have rare spikes, and small steps that matter: asinh keeps both in range.
    features = {
        "price": np.arcsinh((price_after(0) - np.median(site.energy_price)) / (0.1 * value)),
        "window_share_past": in_window / clock.window_stages,
        "window_opens": in_window == 0,
        "window_closes": in_window == clock.window_stages - 1,
        "hour_sine": np.sin(2 * np.pi * hours / 24),
        "hour_cosine": np.cos(2 * np.pi * hours / 24),
        "minute_sine": np.sin(2 * np.pi * hours),
        "minute_cosine": np.cos(2 * np.pi * hours),
        "weekend": (hours // 24 + clock.start.weekday()) % 7 >= 5,
        "month_end_near": np.maximum(1 - (clock.stages - stage) / (2 * spans[-1]), 0),
    }
    for number, span in enumerate(spans, 1):
        rise = price_after(span) - price_after(0)
        features[f"price_rise_after_span_{number}"] = np.arcsinh(rise / (0.01 * value)) / 2
        arriving_steps = (arrived[np.minimum(stage + span, clock.stages)] - arrived) / span
        features[f"power_arriving_within_span_{number}"] = arriving_steps / expectations.power_steps
    return features


@compiled
def _write_car_features(
    wanted_under: np.ndarray,
    due_within: np.ndarray,
    wanted: np.ndarray,
    owed: np.ndarray,
    spans: np.ndarray,
    busy: float,
    stay: float,
    rows: np.ndarray,
) -> None:
    for station in range(len(rows)):
        for k in range(SPANS):
            rows[station, _WANTED_UNDER + k] = _centred(wanted_under[station, k] / busy)
            rows[station, _DUE_WITHIN + k] = _centred(due_within[station, k] / (busy * spans[k]))
        rows[station, _WANTED] = _centred(wanted[station] / busy)
        rows[station, _OWED] = _centred(2 * owed[station] / (busy * stay))


@compiled
def _write_budget_features(
    site: SiteArrays,
    stages: np.ndarray,
    peak_kw: np.ndarray,
    guess_kw: np.ndarray,
    budget_left: np.ndarray,
    rate_hours: np.ndarray,
    base_load_kw: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Call this after `_write_car_features`: it reads the urgent cars' power from the rows."""
    window, busy = site.window_stages, site.busy_steps
    for station, stage in enumerate(stages):
        for k in range(SPANS // 2):
            later = min(stage + site.spans[2 * k + 1], len(site.active) - 1)
            meter_steps = min(
                budget_quanta(site, later, peak_kw, guess_kw, station) / window, site.limit_steps[later]
            )
            allowed_steps = meter_steps - building_steps(site, base_load_kw, station, stage, later)
            rows[station, _ALLOWED_AFTER + k] = _centred(
                min(min(max(allowed_steps, 0), site.most_steps) / busy, 2)
            )

        left, stages_to_close = max(budget_left[station], 0), window - stage % window
        rows[station, _LEFT] = _centred(min(left / (window * busy), 2))
        rows[station, _LEFT_PER_STAGE] = _centred(min(left / (stages_to_close * busy), 2))
        rows[station, _BEYOND_URGENT] = rows[station, _LEFT_PER_STAGE] - rows[station, _WANTED_UNDER]

        lowest_peak_kw, hours = np.inf, 0.0
        for peak in range(peak_kw.shape[1]):
            if site.active[stage, peak]:
                lowest_peak_kw = min(lowest_peak_kw, peak_kw[station, peak])
                hours += rate_hours[station, peak]
        budget = budget_quanta(site, stage, peak_kw, guess_kw, station)
        rows[station, _PEAK] = lowest_peak_kw / (max(budget, 1) * site.peak_step_kw) - 1
        rows[station, _RATE] = np.log1p(hours) / 2 - 1


@compiled
def _finish_rows(calendar: np.ndarray, stages: np.ndarray, rows: np.ndarray) -> None:
    """Keep what has been written within the space's bounds, and add each stage's calendar."""
    bound = np.float32(_BOUND)
    for station, stage in enumerate(stages):
        for i in range(_CALENDAR):
            rows[station, i] = min(max(rows[station, i], -bound), bound)
        for i in range(SIZE - _CALENDAR):
            rows[station, _CALENDAR + i] = calendar[stage, i]


@inlined
def _centred(share: float) -> float:
    """Spread the usual range of a power, from none to a busy stage's, over −2 to 1."""
    return 3 * share - 2
