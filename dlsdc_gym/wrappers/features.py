"""A scaled observation of fixed size, whatever the number of chargers and peaks.

The features come in three groups: what the cars present need, what the budget allows, and what the calendar
holds. Trained agents depend on every one of them, so a change needs a new version of the agent format.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.simulation.priority import laxity

from .budget import budget_left, budget_quanta, whole_units
from .expectations import Expectations, SiteArrays
from .transform import AnyEnv, Snapshot, Transform, cars_in
from .wrap import wrap

_SPANS = 8
_EVERY_SPAN, _EVERY_SECOND_SPAN = range(1, _SPANS + 1), range(2, _SPANS + 1, 2)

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
"""The name of each entry of `aggregate_observation`, in order."""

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
    """Replace the observation by 49 numbers of order one, which `FEATURE_NAMES` names.

    Power is measured against a busy stage's load, and time in eight spans from one stage to a long stay,
    both taken from earlier months.
    """
    return wrap(env, Features)


class _Scales(NamedTuple):
    """What the features are measured against."""

    spans: np.ndarray
    """Eight lengths of time in stages, from one stage to a long stay."""
    busy_steps: float
    """The cars' load in a busy stage."""
    stay_stages: float
    """A long stay."""


class Features(Transform):
    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        self.observation_space = spaces.Box(-_BOUND, _BOUND, (SIZE,), np.float32)
        geometric = np.rint(np.geomspace(1, expectations.stay_stages + 1, _SPANS)).astype(np.int64)
        spans = np.maximum(geometric, np.arange(1, _SPANS + 1))
        self._scales = _Scales(spans, expectations.power_steps, expectations.stay_stages)
        calendar = _calendar_features(expectations, spans)
        self._calendar = np.column_stack([calendar[name] for name in FEATURE_NAMES[_CALENDAR:]]).astype(
            np.float32
        )

    def observation(self, snapshot: Snapshot) -> np.ndarray:
        expectations, seen, stages = self.expectations, snapshot.observation, snapshot.stage
        site, peak_kw, guess_kw = expectations.site_arrays, seen["peak_kw"], snapshot.guess_kw
        left = budget_left(site, stages, peak_kw, guess_kw, seen["window_kwh"])
        # The hours of lost sales that cost as much as the demand charge on the same power.
        rate_hours = seen["demand_rate"] / (expectations.value_per_kwh * expectations.site.clock.share)

        rows = np.empty((len(stages), SIZE), np.float32)
        _write_car_features(site, self._scales, *cars_in(seen), rows)
        _write_budget_features(site, self._scales, stages, peak_kw, guess_kw, left, rate_hours, rows)
        rows[:, _CALENDAR:] = self._calendar[stages]
        return rows.clip(-_BOUND, _BOUND, out=rows)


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
    site: SiteArrays,
    scales: _Scales,
    remaining_kwh: np.ndarray,
    lead_minutes: np.ndarray,
    max_kw: np.ndarray,
    rows: np.ndarray,
) -> None:
    spans, busy = scales.spans, scales.busy_steps
    wanted_under, due_within = np.empty(_SPANS, np.int64), np.empty(_SPANS, np.int64)
    for station in range(len(rows)):
        wanted_under[:] = due_within[:] = all_wanted = all_owed = 0
        for charger in range(remaining_kwh.shape[1]):
            if remaining_kwh[station, charger] == 0:
                continue
            remaining = whole_units(remaining_kwh[station, charger], site.quantum_kwh)
            lead = whole_units(lead_minutes[station, charger], site.stage_minutes)
            top = whole_units(max_kw[station, charger], site.step_kw)
            slack, wanted = laxity(remaining, lead, top), min(remaining, top)
            all_wanted += wanted
            all_owed += remaining
            for k in range(_SPANS):
                wanted_under[k] += wanted * (slack < spans[k])
                # What is due within a span is what full power after it could no longer deliver.
                possible_later = max(lead - spans[k], 0) * top
                due_within[k] += min(max(remaining - possible_later, 0), spans[k] * top)
        row = rows[station]
        for k in range(_SPANS):
            row[_WANTED_UNDER + k] = _centred(wanted_under[k] / busy)
            row[_DUE_WITHIN + k] = _centred(due_within[k] / (busy * spans[k]))
        row[_WANTED] = _centred(all_wanted / busy)
        row[_OWED] = _centred(2 * all_owed / (busy * scales.stay_stages))


@compiled
def _write_budget_features(
    site: SiteArrays,
    scales: _Scales,
    stages: np.ndarray,
    peak_kw: np.ndarray,
    guess_kw: np.ndarray,
    left: np.ndarray,
    rate_hours: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Call this after `_write_car_features`: it reads the urgent cars' power from the rows."""
    window, busy = site.window_stages, scales.busy_steps
    for station, stage in enumerate(stages):
        row, peaks, guesses = rows[station], peak_kw[station], guess_kw[station]
        for k, span in enumerate(scales.spans[1::2]):
            later = min(stage + span, len(site.active) - 1)
            budget = budget_quanta(site.active[later], peaks, guesses, site.peak_step_kw)
            allowed_steps = min(budget / window - site.base_steps[later], site.room_steps[later])
            row[_ALLOWED_AFTER + k] = _centred(min(max(allowed_steps, 0) / busy, 2))

        stages_to_close = window - stage % window
        row[_LEFT] = _centred(min(left[station] / (window * busy), 2))
        row[_LEFT_PER_STAGE] = _centred(min(left[station] / (stages_to_close * busy), 2))
        row[_BEYOND_URGENT] = row[_LEFT_PER_STAGE] - row[_WANTED_UNDER]

        lowest_peak_kw, hours = np.inf, 0.0
        for peak in range(len(peaks)):
            if site.active[stage, peak]:
                lowest_peak_kw = min(lowest_peak_kw, peaks[peak])
                hours += rate_hours[station, peak]
        budget = budget_quanta(site.active[stage], peaks, guesses, site.peak_step_kw)
        row[_PEAK] = lowest_peak_kw / (max(budget, 1) * site.peak_step_kw) - 1
        row[_RATE] = np.log1p(hours) / 2 - 1


@inlined
def _centred(share: float) -> float:
    """Spread the usual range of a power, from none to a busy stage's, over −2 to 1."""
    return 3 * share - 2
