"""A scaled observation of fixed size, whatever the number of chargers and peaks.

Trained agents depend on every entry here: a change needs a new version of the agent format.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.simulation.priority import laxity

from .budget import budget_left, budget_quanta, whole_units
from .expectations import Expectations, SiteArrays
from .transform import AnyEnv, Snapshot, Transform, cars_in
from .wrap import wrap

_SPANS = 8
_LONG = slice(1, None, 2)
SIZE = 49
_BOUND = 10.0


def aggregate_observation(env: AnyEnv) -> Any:
    """Replace the observation by 49 numbers of order one.

    Power is measured against a busy stage's load, and time in eight spans from one stage to a long stay,
    both taken from earlier months.

    | entries | meaning |
    |---|---|
    | 0-7 | the power wanted by the cars whose laxity is under each span |
    | 8-15 | the average power that the cars present must get within each span |
    | 16, 17 | all the power wanted, and all the energy owed |
    | 18-21 | what the budget leaves for cars at the end of every second span |
    | 22-24 | what is left of the window's budget: in all, for each stage, and beyond the urgent cars |
    | 25, 26 | φ against the window's budget, and the demand rate in force |
    | 27-35 | the energy price after each span less the price now, and the price now |
    | 36-39 | the average power of the demand expected to arrive within every second span |
    | 40-42 | the window: the share past, whether this is its first stage, and whether its last |
    | 43-48 | sine and cosine of the hour and of the minute, the weekend, and the month's end drawing near |
    """
    return wrap(env, Features)


class Features(Transform):
    def __init__(self, expectations: Expectations) -> None:
        super().__init__(expectations)
        self.observation_space = spaces.Box(-_BOUND, _BOUND, (SIZE,), np.float32)
        geometric = np.rint(np.geomspace(1, expectations.stay_stages + 1, _SPANS)).astype(np.int64)
        self._spans = np.maximum(geometric, np.arange(1, _SPANS + 1))
        self._calendar = _calendar(expectations, self._spans).astype(np.float32)

    def observation(self, snapshot: Snapshot) -> np.ndarray:
        expectations, seen = self.expectations, snapshot.observation
        site_arrays, power = expectations.site_arrays, expectations.power_steps
        rows = np.empty((len(snapshot.stage), SIZE), np.float32)
        _demand(site_arrays, *cars_in(seen), self._spans, power, expectations.stay_stages, rows)
        left = budget_left(
            site_arrays, snapshot.stage, seen["peak_kw"], snapshot.guess_kw, seen["window_kwh"]
        )
        # The hours of lost sales that cost as much as the demand charge on the same power.
        hours = seen["demand_rate"] / (expectations.value_per_kwh * expectations.site.clock.share)
        _budget(
            site_arrays,
            snapshot.stage,
            seen["peak_kw"],
            snapshot.guess_kw,
            left,
            hours,
            self._spans,
            power,
            rows,
        )
        rows[:, 27:] = self._calendar[snapshot.stage]
        return rows.clip(-_BOUND, _BOUND, out=rows)


def _calendar(expectations: Expectations, spans: np.ndarray) -> np.ndarray:
    """The entries that depend on the stage alone."""
    site, clock, cars = expectations.site, expectations.site.clock, expectations.expected
    stage = np.arange(clock.stages + 1)[:, None]
    price, price_ahead = (site.energy_price[np.minimum(s, clock.stages - 1)] for s in (stage, stage + spans))
    arrived = np.bincount(cars.arrival, cars.energy, clock.stages + 1).cumsum()
    arriving = (arrived[np.minimum(stage + spans[_LONG], clock.stages)] - arrived[stage]) / spans[_LONG]
    place, hours = stage % clock.window_stages, clock.local_minutes[:, None] / 60
    return np.hstack(
        [
            # Prices have rare spikes, and small steps that matter: asinh keeps both in range.
            np.arcsinh((price_ahead - price) / (0.01 * expectations.value_per_kwh)) / 2,
            np.arcsinh((price - np.median(site.energy_price)) / (0.1 * expectations.value_per_kwh)),
            arriving / expectations.power_steps,
            place / clock.window_stages,
            place == 0,
            place == clock.window_stages - 1,
            *(wave(2 * np.pi * hours / period) for period in (24, 1) for wave in (np.sin, np.cos)),
            (hours // 24 + clock.start.weekday()) % 7 >= 5,
            np.maximum(1 - (clock.stages - stage) / (2 * spans[-1]), 0),
        ]
    )


@compiled
def _demand(
    site_arrays: SiteArrays,
    remaining_kwh: np.ndarray,
    lead_minutes: np.ndarray,
    max_kw: np.ndarray,
    spans: np.ndarray,
    power: float,
    stay: float,
    rows: np.ndarray,
) -> None:
    sums = np.empty(18, np.int64)
    for station in range(len(rows)):
        sums[:] = 0
        for i in range(remaining_kwh.shape[1]):
            if remaining_kwh[station, i] == 0:
                continue
            remaining = whole_units(remaining_kwh[station, i], site_arrays.quantum_kwh)
            lead = whole_units(lead_minutes[station, i], site_arrays.stage_minutes)
            top = whole_units(max_kw[station, i], site_arrays.step_kw)
            slack, wanted = laxity(remaining, lead, top), min(remaining, top)
            for k in range(_SPANS):
                sums[k] += wanted * (slack < spans[k])
                sums[8 + k] += min(max(remaining - max(lead - spans[k], 0) * top, 0), spans[k] * top)
            sums[16] += wanted
            sums[17] += remaining
        for k in range(_SPANS):
            rows[station, k] = _centred(sums[k] / power)
            rows[station, 8 + k] = _centred(sums[8 + k] / (power * spans[k]))
        rows[station, 16] = _centred(sums[16] / power)
        rows[station, 17] = _centred(2 * sums[17] / (power * stay))


@compiled
def _budget(
    site_arrays: SiteArrays,
    stages: np.ndarray,
    peak_kw: np.ndarray,
    guess_kw: np.ndarray,
    left: np.ndarray,
    hours: np.ndarray,
    spans: np.ndarray,
    power: float,
    rows: np.ndarray,
) -> None:
    size = site_arrays.window_stages
    for station, stage in enumerate(stages):
        row, peaks, guesses = rows[station], peak_kw[station], guess_kw[station]
        for k, span in enumerate(spans[1::2]):
            later = min(stage + span, len(site_arrays.active) - 1)
            budget = budget_quanta(site_arrays.active[later], peaks, guesses, site_arrays.peak_step_kw)
            steps = min(budget / size - site_arrays.base_steps[later], site_arrays.room_steps[later])
            row[18 + k] = _centred(min(max(steps, 0) / power, 2))
        row[22] = _centred(min(left[station] / (size * power), 2))
        row[23] = _centred(min(left[station] / ((size - stage % size) * power), 2))
        row[24] = row[23] - row[0]
        reached_kw, rate = np.inf, 0.0
        for peak in range(len(peaks)):
            if site_arrays.active[stage, peak]:
                reached_kw, rate = min(reached_kw, peaks[peak]), rate + hours[station, peak]
        budget = budget_quanta(site_arrays.active[stage], peaks, guesses, site_arrays.peak_step_kw)
        row[25] = reached_kw / (max(budget, 1) * site_arrays.peak_step_kw) - 1
        row[26] = np.log1p(rate) / 2 - 1


@compiled
def _centred(share: float) -> float:
    """Spread the usual range of a power, none to a busy stage's, over −2 to 1."""
    return 3 * share - 2
