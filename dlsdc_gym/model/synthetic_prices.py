"""The default energy prices: a fixed synthetic series shaped like ERCOT's Houston hub in November 2019."""

import numpy as np

from .clock import Clock

# Day-ahead medians by hour from midnight, in $/MWh, and the spread and persistence of log prices about them.
_MEDIANS = np.array(
    [
        [16.9, 16.0, 15.6, 16.2, 17.3, 19.2, 23.7, 24.6, 25.4, 25.0, 23.5, 21.5],
        [21.5, 20.3, 20.7, 21.5, 22.8, 38.5, 30.6, 24.5, 21.5, 21.0, 18.7, 17.6],
    ]
).ravel()
_LOG_SPREAD, _HOURLY_CORRELATION = 0.31, 0.88
# A log-normal has no tail like the real month's five hours above 100 $/MWh, so its five dearest are raised.
_SPIKES = np.geomspace(105, 198, 5)
_SEED = 319  # Of the first 400, the one nearest the real month in mean, median, spread and persistence.


def synthetic_prices(clock: Clock) -> np.ndarray:
    """The price per kWh in each stage."""
    month = Clock(clock.month, clock.timezone, 60, 1)
    shocks = np.random.RandomState(_SEED).standard_normal(month.stages)  # A stream that NumPy has frozen.
    for hour in range(1, len(shocks)):
        shocks[hour] = (
            _HOURLY_CORRELATION * shocks[hour - 1] + (1 - _HOURLY_CORRELATION**2) ** 0.5 * shocks[hour]
        )
    per_mwh = _MEDIANS[month.hour] * np.exp(_LOG_SPREAD * shocks)
    per_mwh[np.argsort(per_mwh)[-len(_SPIKES) :]] = _SPIKES
    hours = np.arange(clock.stages) * clock.stage_minutes // 60
    return np.take(per_mwh.round(2), hours, mode="clip") / 1000
