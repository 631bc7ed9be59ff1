"""What the network is shown of each car. A change here needs a new version of the agent format."""

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.wrappers.counts import LAXITY, LEAD, REMAINING, TOP, WANTED
from dlsdc_gym.wrappers.expectations import Expectations, SiteArrays
from dlsdc_gym.wrappers.transform import Snapshot

CAR_FEATURE_NAMES = (
    "share_of_power_wanted",
    "power_wanted",
    "top_level",
    "time_needed",
    "lead_time",
    "laxity",
    "laxity_near_zero",
    "laxity_in_cheaper_stages",
    "laxity_at_this_price",
    "laxity_at_this_price_near_zero",
    "price_rise_until_departure",
    # These are 0 under driver_info="exact".
    "has_statement",
    "time_plugged_in",
    "energy_delivered",
    "share_delivered",
    "departure_overdue",
)
"""A charger whose car takes no power has zeros. Needs and departures are the ones that are shown."""

SHARE, POWER = (CAR_FEATURE_NAMES.index(name) for name in ("share_of_power_wanted", "power_wanted"))
BOUND = 10.0
_SIZE = len(CAR_FEATURE_NAMES)
_MEASURED = CAR_FEATURE_NAMES.index("has_statement")


def car_features(snapshot: Snapshot, expectations: Expectations) -> np.ndarray:
    """An array of (station, charger, feature)."""
    site, seen, cars = expectations.site, snapshot.observation, snapshot.cars
    arrays, top = expectations.site_arrays, site.station.power_levels
    rows = np.zeros((*seen["max_kw"].shape, _SIZE), np.float32)
    prices = site.energy_price / expectations.value_per_kwh
    _write_shown(arrays, top, prices, snapshot.stage, cars.chargers, cars.wanted, rows)
    if site.driver_info != "exact":
        measured = seen["has_statement"], seen["plugged_minutes"], seen["delivered_kwh"]
        _write_measured(arrays, top, cars.chargers, *measured, rows)
    return rows


@compiled
def _write_shown(
    site: SiteArrays,
    highest_level: int,
    prices: np.ndarray,
    stages: np.ndarray,
    chargers: np.ndarray,
    all_wanted: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Write the features that come from a car's need and departure, in the order of their names."""
    stay, size = site.stay_stages, rows.shape[1]
    # For each lead time: the later stages within it that are cheaper than this one, those that are no
    # dearer, and the sum of their prices' rises.
    cheaper, no_dearer, rise = np.zeros(len(prices) + 2), np.zeros(len(prices) + 2), np.zeros(len(prices) + 2)
    for station, stage in enumerate(stages):
        longest = 0
        for i in range(size):
            longest = max(longest, chargers[station, LEAD, i] * (chargers[station, WANTED, i] > 0))
        longest = min(longest, len(prices) - stage)  # A statement may reach past the month's end.
        for lead in range(2, longest + 1):
            change = prices[stage + lead - 1] - prices[stage]
            cheaper[lead] = cheaper[lead - 1] + (change < 0)
            no_dearer[lead] = no_dearer[lead - 1] + (change <= 0)
            rise[lead] = rise[lead - 1] + change
        for i in range(size):
            wanted, top, lead = (
                chargers[station, WANTED, i],
                chargers[station, TOP, i],
                chargers[station, LEAD, i],
            )
            if wanted == 0:
                continue
            needed, laxity = chargers[station, REMAINING, i] / top, chargers[station, LAXITY, i]
            lead = min(lead, longest)
            values = (
                wanted / all_wanted[station],
                min(wanted / site.busy_steps, BOUND),
                top / highest_level,
                _signed_root(needed / stay),
                _signed_root(lead / stay),
                _signed_root(laxity / stay),
                _near_zero(laxity),
                _signed_root((cheaper[lead] - needed) / stay),
                _signed_root((no_dearer[lead] - needed) / stay),
                _near_zero(no_dearer[lead] - needed),
                _signed_root(rise[lead] / lead),
            )
            for feature, value in enumerate(values):
                rows[station, i, feature] = value


@compiled
def _write_measured(
    site: SiteArrays,
    highest_level: int,
    chargers: np.ndarray,
    has_statement: np.ndarray,
    plugged_minutes: np.ndarray,
    delivered_kwh: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Write the features that come from what a charger has measured, in the order of their names."""
    for station in range(len(rows)):
        for i in range(rows.shape[1]):
            if chargers[station, WANTED, i] == 0:
                continue
            delivered = delivered_kwh[station, i] / site.car_quantum_kwh
            values = (
                1.0 * has_statement[station, i],
                _signed_root(plugged_minutes[station, i] / site.stage_minutes / site.stay_stages),
                _signed_root(delivered / highest_level / site.stay_stages),
                delivered / (delivered + chargers[station, REMAINING, i]),
                1.0 * (chargers[station, LEAD, i] == 1),
            )
            for feature, value in enumerate(values):
                rows[station, i, _MEASURED + feature] = value


@inlined
def _signed_root(share: float) -> float:
    """Stretch small values, where a little more or less matters most."""
    return np.copysign(min(2 * np.sqrt(abs(share)), BOUND), share)


@inlined
def _near_zero(stages: float) -> float:
    """Tell the few stages around zero apart, and little else."""
    return stages / (abs(stages) + 3)
