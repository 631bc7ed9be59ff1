"""A battery behind a building's meter, under time-of-use rates and a demand charge. The data is made up.

This shows how to describe a load of your own. A charging site gets a battery by the setting `battery_kwh`.
"""

import numpy as np

from dlsdc_gym.baselines import Load, LoadModel, schedule

STAGE_HOURS, DAYS = 0.25, 2
CAPACITY_KWH, POWER_KW, EFFICIENCY = 200, 60, 0.95


def battery(stored_kwh, power_kw, inputs):
    """The state is the energy stored. The controls are the power in and the power out."""
    charge_kw, discharge_kw = power_kw[:, 0], power_kw[:, 1]
    gain_kw = EFFICIENCY * power_kw[:, :1] - power_kw[:, 1:] / EFFICIENCY
    after_kwh = stored_kwh + STAGE_HOURS * gain_kw
    meter_kw = inputs["building_kw"] + charge_kw - discharge_kw
    return LoadModel(
        consumption_kw=meter_kw,
        reward=-STAGE_HOURS * inputs["price"] @ meter_kw,
        constraints=[power_kw >= 0, power_kw <= POWER_KW, after_kwh >= 0, after_kwh <= CAPACITY_KWH],
        next_state=after_kwh,
    )


hour = np.arange(0, 24 * DAYS, STAGE_HOURS) % 24
usual_kw = 80 + 90 * np.exp(-(((hour - 14) / 3) ** 2))
building_kw = usual_kw + np.random.default_rng(0).normal(0, 2, len(hour))
price = np.select([hour < 7, (hour >= 17) & (hour < 21)], [0.08, 0.20], 0.12)
load = Load(battery, {"building_kw": building_kw, "price": price}, controls=2, first_state=[0])
terms = {
    "demand_charge": 20 * DAYS / 30,  # These days' share of 20 $/kW a month.
    "window_stages": 2,
    "horizon_stages": 48,
    "forecast": {"building_kw": usual_kw},
}

if __name__ == "__main__":
    for method in ("optimal", "bmpc", "empc", "nmpc"):
        run = schedule(load, method, **terms)
        print(f"{method:8} bill {-run.profit:7.2f}   peak {run.peak_kw:5.1f} kW")
