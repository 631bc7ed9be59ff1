"""Make up a year of charging sessions at the example office, in the form of a network's export.

    python examples/office_data.py examples/office_sessions.csv

Each driver has habits, and states a stay and a need on arrival. As at real workplaces, the stated stay is off
by an hour or two, most drivers ask for more than they take, and some state nothing.
"""

import argparse
import csv
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

FIRST_DAY, LAST_DAY = datetime(2024, 7, 1), datetime(2025, 7, 2)
HOLIDAYS = {"07-04", "09-02", "11-28", "11-29", "12-24", "12-25", "12-26", "12-31", "01-01", "05-26"}
CHARGERS, CHARGER_KW, DRIVERS = 20, 7.2, 44
BUSY_BY_WEEKDAY = (0.95, 1.1, 1.1, 1.05, 0.75, 0.04, 0.02)
HEADER = (
    *("Charger", "Driver ID", "Plug-in time", "Unplug time", "Energy (kWh)"),
    *("Requested stay (h)", "Requested energy (kWh)"),
)


class Driver(NamedTuple):
    chance: float
    """Of charging on an ordinary working day."""
    arrival_hour: float
    stay_hours: float
    need_kwh: float
    states: bool
    stay_bias_hours: float


def make_driver(rng: np.random.Generator) -> Driver:
    half_days = rng.random() < 0.2
    return Driver(
        chance=rng.uniform(0.15, 0.65),
        arrival_hour=rng.uniform(8, 13) if half_days else rng.normal(8.4, 0.6),
        stay_hours=rng.normal(4.5, 0.7) if half_days else rng.normal(8.6, 0.6),
        need_kwh=rng.lognormal(np.log(14.5), 0.3),
        states=rng.random() < 0.85,
        stay_bias_hours=rng.normal(-0.6, 1.0),
    )


def make_rows(seed: int = 0) -> list[list[str]]:
    rng = np.random.default_rng(seed)
    drivers = [make_driver(rng) for _ in range(DRIVERS)]
    free_from, rows = [FIRST_DAY] * CHARGERS, []
    for days in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(days)
        busy = 0.03 if f"{day:%m-%d}" in HOLIDAYS else BUSY_BY_WEEKDAY[day.weekday()]
        winter = 1 + 0.1 * np.cos(2 * np.pi * (day.month - 1) / 12)
        coming = [number for number, driver in enumerate(drivers) if rng.random() < busy * driver.chance]
        for hour, number in sorted((rng.normal(drivers[each].arrival_hour, 0.5), each) for each in coming):
            driver, arrival = drivers[number], day + timedelta(minutes=round(60 * hour))
            if not (free := [charger for charger, time in enumerate(free_from) if time <= arrival]):
                continue
            leaves_early = rng.random() < 0.07
            stay = rng.uniform(1.5, 4) if leaves_early else max(rng.normal(driver.stay_hours, 0.8), 1)
            need = min(
                winter * rng.lognormal(np.log(driver.need_kwh), 0.35), 0.98 * CHARGER_KW * (stay - 0.2)
            )
            charger, departure = rng.choice(free), arrival + timedelta(minutes=round(60 * stay))
            free_from[charger] = departure
            row = [f"P{charger + 1:02}", f"D{number + 1:02}", f"{arrival:%m/%d/%Y %H:%M}"]
            # Real exports have faulty rows: a session that never ended, or that gave no energy.
            row.append("" if rng.random() < 0.01 else f"{departure:%m/%d/%Y %H:%M}")
            row.append("0" if rng.random() < 0.01 else f"{need:.1f}")
            stated_stay = max(round(rng.normal(driver.stay_hours + driver.stay_bias_hours, 0.7)), 1)
            stated_need = 2 * np.ceil(need * rng.lognormal(0.3, 0.25) / 2)
            rows.append(row + ([f"{stated_stay}", f"{stated_need:.0f}"] if driver.states else ["", ""]))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", metavar="FILE", help="the CSV file to write")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="another office (default: 0)")
    args = parser.parse_args()
    with open(args.file, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([HEADER, *make_rows(args.seed)])
