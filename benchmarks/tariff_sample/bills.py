"""A year's load, and its twelve bills under one URDB record, here and in NREL's PySAM."""

import contextlib
import io
import json
from functools import cache
from math import gcd
from typing import Any

import numpy as np

from dlsdc_gym.model.clock import Clock
from dlsdc_gym.readers.tariffs.urdb import tariff_from_urdb
from dlsdc_gym.study.statement import MonthBill, bill_month

Record = dict[str, Any]

MINUTES = 15
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
COLUMNS = ("energy_cost", "demand_cost", "fixed_cost", "total")


@cache
def year_kw() -> np.ndarray:
    """A made-up load for each quarter hour. Its months run from 2 to 900 kW, to reach tiers and minimums."""
    rng, quarter = np.random.default_rng(0), np.arange(365 * 96)
    season = np.repeat(rng.permutation(np.geomspace(2, 900, 12)), MONTH_DAYS * 96)
    return season * (0.6 + 0.3 * np.sin(quarter / 96 * 2 * np.pi - 2) + 0.2 * rng.random(len(quarter)))


@cache
def _months(window_minutes: int) -> list[tuple[Clock, np.ndarray]]:
    """2018 begins on a Monday and has no leap day, like PySAM's year."""
    stage = gcd(window_minutes, MINUTES)
    loads = np.split(year_kw(), np.cumsum(MONTH_DAYS * 96)[:-1])
    return [
        (Clock(f"2018-{month:02}", "UTC", stage, window_minutes // stage), kw.repeat(MINUTES // stage))
        for month, kw in enumerate(loads, 1)
    ]


def own_bills(record: Record) -> np.ndarray:
    """A row of `COLUMNS` for each month. Fields that are not modelled are left out, as PySAM leaves them."""
    tariff = tariff_from_urdb(record, "rate")
    bills: list[MonthBill] = []
    for clock, kw in _months(tariff.window_minutes or MINUTES):
        bills.append(bill_month(tariff, clock, kw, bills))
    return np.array([[getattr(bill, name) for name in COLUMNS] for bill in bills])


def pysam_bills(record: Record, **changes: Any) -> np.ndarray:
    """The same from Utilityrate5, through PySAM's own converter. `changes` override what that gives."""
    from PySAM import Utilityrate5
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    with contextlib.redirect_stdout(io.StringIO()):  # The converter prints notices, and edits its argument.
        rates = URDBv8_to_ElectricityRates(json.loads(json.dumps(record)))
    model, kw = Utilityrate5.new(), year_kw().tolist()
    model.ElectricityRates.assign(
        {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12} | rates | changes
    )
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * len(kw), "degradation": [0]})
    model.Load.load = kw
    model.execute()
    out = model.Outputs
    return np.column_stack(
        [
            out.year1_monthly_ec_charge_without_system,
            np.add(out.year1_monthly_dc_fixed_without_system, out.year1_monthly_dc_tou_without_system),
            out.year1_monthly_fixed_without_system,
            out.year1_monthly_utility_bill_wo_sys,
        ]
    )
