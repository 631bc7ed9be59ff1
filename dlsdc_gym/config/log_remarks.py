"""What a user is told about a log: what was assumed, what rounding changed, and what it contradicts."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.chargers import ChargerPhysics
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.demand.coverage import days_of
from dlsdc_gym.model.demand.logged import LoggedDemand, month_of
from dlsdc_gym.model.site import Station
from dlsdc_gym.readers.sessions.log import SessionLog
from dlsdc_gym.readers.tables.names import listed
from dlsdc_gym.readers.tables.zones import offsets_at, zone_fitting

from .settings import Settings

# The share of a month's energy that rounding or clipping may change before a note becomes a warning.
_NOTICEABLE = 0.03
_ASSUMED = {
    "chargers": "{} chargers",
    "charger_kw": "{:g} kW a charger",
    "site_limit_kw": "a site limit of {:g} kW",
    "timezone": "the clock of {}",
    "demand_charge": "a demand charge of {:g} a kW",
    "charging_price": "drivers pay {:g} a kWh",
    "unmet_penalty": "a kWh left unmet costs {:g}",
}


def most_at_once(arrival: np.ndarray, departure: np.ndarray) -> int:
    """The most cars that were plugged in together, from arrivals in order."""
    gone = np.searchsorted(np.sort(departure), arrival, side="right")
    return int((np.arange(1, len(arrival) + 1) - gone).max(initial=0))


def fastest_kw(log: SessionLog) -> float:
    """The power that the log's fastest sessions show, the odd faulty row aside; 0 if none shows any."""
    hours = (log.departure - log.arrival) / 3600
    shown = np.fmax(log.max_kw, log.energy_kwh / np.where(hours >= 1 / 12, hours, np.nan))
    return float(np.nanquantile(shown, 0.99)) if np.isfinite(shown).any() else 0.0


def tell_sites(log: SessionLog, remarks: Remarks) -> None:
    if len(log.sites) > 1:
        # The stations of one site have different names too.
        stations = "station" in log.readings[0].columns.get("site", "").lower()
        (remarks.notes if stations else remarks.warnings).append(
            f"The log has {len(log.sites)} {'stations' if stations else 'sites'}, and all are put behind "
            f"one meter. To take one, pass --site with one of {listed(list(log.sites), 8)}."
        )


def tell_assumed(settings: Settings, given: set[str], remarks: Remarks) -> None:
    if assumed := [name for name in _ASSUMED if name not in given and getattr(settings, name) is not None]:
        told = (
            f"{_ASSUMED[name].format(getattr(settings, name))} (--{name.replace('_', '-')})"
            for name in assumed
        )
        remarks.notes.append(f"Assumed from the scenario, not from the log: {', '.join(told)}.")


def check_zone(log: SessionLog, chosen: bool, remarks: Remarks) -> None:
    stated = np.isfinite(log.offset)
    if log.offset[stated].any():
        utc, offsets = log.arrival[stated], log.offset[stated]
        wrong = (offsets != offsets_at(utc, log.zone)) & (offsets != 0)
        if wrong.mean() > 0.05:
            fitting = log.stated_zone or zone_fitting(utc, offsets)
            remarks.warnings.append(
                f"The log's times are at UTC{np.median(offsets[wrong]) / 3600:+g}, which contradicts the "
                f"time zone {log.zone}, so tariff hours and the month's ends are shifted. "
                f"Pass --timezone {fitting or 'ZONE'}."
            )
    elif (
        log.stated_zone
        and (offsets_at(log.arrival, log.stated_zone) != offsets_at(log.arrival, log.zone)).any()
    ):
        remarks.warnings.append(
            f"The log names the time zone {log.stated_zone}, but --timezone is {log.zone}."
        )
    elif stated.any() and not chosen:
        remarks.warnings.append(
            f"The log's times are in UTC, and nothing says that the site is in {log.zone}. Pass --timezone."
        )


def tell_history(history: tuple[np.ndarray, ...], resampled: np.ndarray | None, remarks: Remarks) -> None:
    if history and resampled is not None:
        remarks.warnings.append(
            "With resample_days, days that are played are also in the history that policies are shown, which "
            "flatters a policy that learns from it. Use it to train, and judge on a replayed month."
        )
    if history:
        months = ", ".join(f"{month_of(days[0])} ({len(days)} days)" for days in history)
        remarks.notes.append(f"History for peak guesses and mean forecasts: {months}.")
    else:
        remarks.notes.append(
            "The log has no earlier month, so there is no history: forecasts hold only the cars present, "
            "and peak guesses become the lowest power that serves the cars present."
        )


def tell_coverage(covered: np.ndarray, clock: Clock, remarks: Remarks) -> None:
    played = days_of(np.datetime64(clock.month))[: clock.day[-1] + 1]
    if (known := int(np.isin(played, covered).sum())) < len(played):
        remarks.warnings.append(
            f"The log covers only {known} of the {len(played)} days played in {clock.month}. The others have "
            "no cars, but bear their share of demand and fixed charges. See --month and --days."
        )


def tell_rounding(
    logged_kwh: np.ndarray, asked: np.ndarray, playable: np.ndarray, demand: LoggedDemand, remarks: Remarks
) -> None:
    """Account for every kWh between the log and the episode."""
    clock, station, month = demand.clock, demand.station, demand.month
    quantum_kwh, total = station.step_kw * clock.stage_hours * demand.physics.efficiency, logged_kwh.sum()
    rounded = asked.sum() * quantum_kwh - total
    brief = asked[~playable].sum() * quantum_kwh
    clipped = (asked[playable] - month.energy) * quantum_kwh
    fitting = np.minimum(month.energy, (clock.stages - month.arrival) * month.top)
    cars = replace(demand, resampled_days=None).cars(0)
    untapered = replace(demand, resampled_days=None, physics=ChargerPhysics()).cars(0).energy
    changes = [f"rounding to quanta of {quantum_kwh:.4g} kWh changed {rounded:+,.1f} kWh"]
    for count, kwh, what in (
        ((~playable).sum(), brief, "left out for holding no whole stage"),
        (np.count_nonzero(clipped), clipped.sum(), "clipped to what the stay allows"),
        (
            (fitting < month.energy).sum(),
            (month.energy - fitting).sum() * quantum_kwh,
            "cut at the episode's end",
        ),
        (cars.turned_away, (fitting.sum() - untapered.sum()) * quantum_kwh, "turned away"),
        (
            (cars.energy < untapered).sum(),
            (untapered - cars.energy).sum() * quantum_kwh,
            "clipped to what the taper allows",
        ),
    ):
        changes += [f"{what}: {count:,} (-{kwh:,.1f} kWh)"] if count else []
    remarks.notes.append(
        f"{len(logged_kwh):,} sessions arrive in the episode with {total:,.1f} kWh; {'; '.join(changes)}. "
        f"That leaves {cars.energy.sum() * quantum_kwh:,.1f} kWh to deliver."
    )
    if not len(cars.arrival):
        remarks.warnings.append("No car of the log comes in the days played. See --month and --days.")
    if (moved := np.abs(asked * quantum_kwh - logged_kwh).sum()) > 4 * _NOTICEABLE * total:
        remarks.warnings.append(
            f"A quantum of {quantum_kwh:.4g} kWh is coarse for this log: rounding moves "
            f"{moved / total:.0%} of its energy. "
            "Pass a lower --charger-kw, more --power-levels or fewer --stage-minutes."
        )
    if (lost := brief + clipped.sum()) > _NOTICEABLE * total:
        remarks.warnings.append(
            f"{lost / total:.0%} of the logged energy does not fit into its stay at "
            f"{station.charger_kw:g} kW and {clock.stage_minutes}-minute stages. "
            "Pass a higher --charger-kw or fewer --stage-minutes."
        )
    if cars.turned_away:
        remarks.warnings.append(
            f"The log has up to {most_at_once(month.arrival, month.arrival + month.stay):,} "
            f"cars at once, but the station has {station.chargers:,} chargers, "
            f"so {cars.turned_away:,} are turned away. Check --chargers."
        )


def check_power(log: SessionLog, station: Station, chosen: bool, remarks: Remarks) -> None:
    fastest = fastest_kw(log)
    if 0 < fastest < station.charger_kw / (4 if chosen else 1.25):
        remarks.warnings.append(
            f"The chargers have {station.charger_kw:g} kW, but the log's fastest sessions show about "
            f"{fastest:.1f} kW, so peaks will be unlike the site's. Check --charger-kw."
        )
    if (slower := log.max_kw < 0.75 * station.step_kw).mean() > 0.05:
        remarks.warnings.append(
            f"{slower.sum():,} cars have a top power well below one step of {station.step_kw:g} kW, and will "
            "charge at that step. Pass more --power-levels."
        )
