"""Fit the drivers of the built-in scenarios to their logs, and draw each scenario beside its log.

    python -m benchmarks.scenario_fits --jpl acn_jpl_2019-05_2019-08.csv.gz --epfl epfl_fast_charging.xlsx

It prints the [[drivers]] tables of their files. Use it as a pattern for a log of your own.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from dlsdc_gym import load_scenario
from dlsdc_gym.base import seeds
from dlsdc_gym.model.demand.cars import NOT_GIVEN
from dlsdc_gym.readers.options import ReadOptions
from dlsdc_gym.readers.sessions.log import read_sessions

WEEKDAYS, WEEKEND = range(5), range(5, 7)
# Stays depend on when a driver comes, so each of these (name, days, hours) is a group of its own.
WORKPLACE_GROUPS = [
    ("Weekdays before 8:00", WEEKDAYS, range(8)),
    ("Weekdays from 8:00 to 11:00", WEEKDAYS, range(8, 11)),
    ("Weekdays from 11:00 to 15:00", WEEKDAYS, range(11, 15)),
    ("Weekdays from 15:00", WEEKDAYS, range(15, 24)),
    ("Weekends", WEEKEND, range(24)),
]
STATEMENT_ERRORS = ["stay_error_minutes", "energy_error_kwh"]
HUB_GROUPS = [("The public", range(7), range(24))]
HUB_SCALE = 20
# The hub's vans are not fitted, and stay longer than any of its public drivers.
LONGEST_PUBLIC_MINUTES = 600


def logged(path: Path, zone: str) -> pd.DataFrame:
    log = read_sessions([path], ReadOptions(), zone)
    arrival = pd.to_datetime(log.arrival, unit="s", utc=True).tz_convert(zone)
    stay_minutes = (log.departure - log.arrival) / 60
    return pd.DataFrame(
        {
            "date": arrival.date,
            "weekday": arrival.day_of_week,
            "hour": arrival.hour,
            "energy_kwh": log.energy_kwh,
            "stay_minutes": stay_minutes,
            "max_kw": log.max_kw,
            "stay_error_minutes": (log.stated_departure - log.departure) / 60,
            "energy_error_kwh": log.stated_energy_kwh - log.energy_kwh,
            "idle_minutes": (stay_minutes - 60 * log.energy_kwh / log.max_kw).clip(0),
        }
    )


def drawn(name: str, months: int = 20) -> pd.DataFrame:
    scenario = load_scenario(name)
    site, frames = scenario.site, []
    for seed in seeds.VALIDATION[:months]:
        cars = scenario.demand.cars(seed)
        columns = {
            "date": seed * 100 + site.clock.day[cars.arrival],
            "weekday": site.clock.weekday[cars.arrival],
            "hour": site.clock.hour[cars.arrival],
            "energy_kwh": cars.energy * site.quantum_kwh,
            "stay_minutes": (cars.departure - cars.arrival) * site.clock.stage_minutes,
        }
        if cars.stated_departure is not None and cars.stated_energy is not None:
            stated = np.where(cars.stated_departure == NOT_GIVEN, np.nan, 1)
            columns["stay_error_minutes"] = (
                stated * (cars.stated_departure - cars.departure) * site.clock.stage_minutes
            )
            columns["energy_error_kwh"] = stated * (cars.stated_energy - cars.energy) * site.car_quantum_kwh
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def per_day(sessions: pd.DataFrame, among: pd.DataFrame) -> np.ndarray:
    """Mean sessions on each weekday, over the days on which `among` has any: a log has outages."""
    return np.bincount(sessions.weekday, minlength=7) / among.groupby("weekday").date.nunique().to_numpy()


def print_groups(
    log: pd.DataFrame, groups: list[tuple[str, range, range]], fields: list[str], scale: int = 1
) -> None:
    for name, days, hours in groups:
        group = log[log.weekday.isin(days) & log.hour.isin(hours)]
        daily = per_day(group, log)
        mean = daily[list(days)].mean()
        print(f"\n[[drivers]]  # {name}")
        print(
            "per_hour =",
            (np.bincount(group.hour, minlength=24) / len(group) * mean * scale).round(2).tolist(),
        )
        print("by_weekday =", (daily / mean).round(2).tolist())
        if STATEMENT_ERRORS[0] in fields:
            print(f"silent_share = {group[STATEMENT_ERRORS].isna().all(axis=1).mean():.2f}")
        for field in fields:
            # The ends are trimmed: a line out to the one longest session would overstate the tail.
            print(
                f"{field} =", group[field].quantile(np.linspace(0, 1, 11).clip(0.01, 0.985)).round(1).tolist()
            )


def draw_statements(axes: np.ndarray, fit: pd.DataFrame, log: pd.DataFrame) -> None:
    for label, sessions in (("JPL log (ACN-Data)", log), ("workplace-real", fit)):
        stated = sessions.dropna(subset=STATEMENT_ERRORS)
        late_hours, stay_hours = stated.stay_error_minutes / 60, stated.stay_minutes / 60
        stated_kwh = stated.energy_kwh + stated.energy_error_kwh
        axes[0].ecdf(late_hours.clip(-10, 10), label=label)
        axes[1].ecdf(stated.energy_error_kwh.clip(-10, 80))
        axes[2].ecdf((stay_hours + late_hours).clip(upper=16))
        axes[3].ecdf(stated_kwh.clip(upper=100))
        print(
            f"# {label}: {1 - len(stated) / len(sessions):.1%} state nothing; the others are off by "
            f"{late_hours.abs().mean():.1f} h, {(late_hours > 1).mean():.0%} leave over an hour early, "
            f"{(late_hours < -1).mean():.0%} over an hour late, and they ask for "
            f"{stated_kwh.sum() / stated.energy_kwh.sum():.2f} times their need; stated and true stays "
            f"correlate by {stay_hours.corr(stay_hours + late_hours):.2f}"
        )
    labels = (
        "stated less true stay (hours)",
        "stated less true need (kWh)",
        "stated stay (hours)",
        "stated need (kWh)",
    )
    for axis, label in zip(axes, labels, strict=True):
        axis.set(xlabel=label, ylabel="cumulative share")
    axes[0].legend(fontsize="small")


def draw_fit(axes: np.ndarray, name: str, fit: pd.DataFrame, source: str, log: pd.DataFrame) -> None:
    for label, sessions in ((source, log), (name, fit)):
        daily = per_day(sessions, sessions)
        axes[0].stairs(100 * np.bincount(sessions.hour, minlength=24) / len(sessions), label=label)
        axes[1].plot(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], 100 * daily / daily.sum(), "o-")
        axes[2].ecdf(sessions.energy_kwh.clip(upper=log.energy_kwh.quantile(0.995)))
        axes[3].ecdf(sessions.stay_minutes.clip(upper=log.stay_minutes.quantile(0.995)) / 60)
        means = sessions[["energy_kwh", "stay_minutes"]].mean()
        print(
            f"# {label}: {daily.mean():.1f} sessions a day, {means.iloc[0]:.1f} kWh, {means.iloc[1]:.0f} min"
        )
    axes[0].set(xlabel="hour of arrival", ylabel="% of sessions")
    axes[1].set(ylabel="% of sessions", ylim=(0, 25))
    axes[2].set(xlabel="energy (kWh)", ylabel="cumulative share")
    axes[3].set(xlabel="stay (hours)", ylabel="cumulative share")
    axes[0].legend(fontsize="small")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jpl", type=Path, required=True)
    parser.add_argument("--epfl", type=Path, required=True)
    parser.add_argument("--figure", type=Path, default=Path(__file__).parent / "fits.png")
    args = parser.parse_args()
    jpl, epfl = logged(args.jpl, "America/Los_Angeles"), logged(args.epfl, "Europe/Zurich")
    print_groups(jpl, WORKPLACE_GROUPS, ["energy_kwh", "stay_minutes", *STATEMENT_ERRORS])
    print_groups(epfl, HUB_GROUPS, ["energy_kwh", "max_kw", "idle_minutes"], HUB_SCALE)
    figure, axes = plt.subplots(3, 4, figsize=(13, 9), layout="constrained")
    draw_fit(axes[0], "workplace", drawn("workplace"), "JPL log (ACN-Data)", jpl)
    public = drawn("fast-hub").query(f"stay_minutes < {LONGEST_PUBLIC_MINUTES}")
    draw_statements(axes[1], drawn("workplace-real"), jpl)
    draw_fit(axes[2], "fast-hub, public", public, "EPFL log", epfl)
    args.figure.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.figure, dpi=90)


if __name__ == "__main__":
    main()
