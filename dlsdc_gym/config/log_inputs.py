"""A session log on an episode's clock: the month to play, its cars, and the days that serve as history."""

from dataclasses import replace

import numpy as np

from dlsdc_gym.base import limits
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.chargers import ChargerPhysics
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.demand.cars import NOT_GIVEN
from dlsdc_gym.model.demand.coverage import covered_days, has_every_weekday, history_days, whole_months
from dlsdc_gym.model.demand.logged import LoggedDemand, Sessions, month_of, nearest
from dlsdc_gym.model.site import Station
from dlsdc_gym.readers.sessions.log import SessionLog, read_sessions
from dlsdc_gym.readers.tables.zones import to_wall

from . import log_remarks
from .inputs import read_options
from .settings import Settings


def read_log(settings: Settings, given: set[str], remarks: Remarks) -> tuple[SessionLog, Settings]:
    """The log, and the settings with the zone and month that it decides where the user did not."""
    own_zone = "timezone" not in given
    # A log's dates have their own years. Left in, the year would make a study read the log once for each.
    options = replace(read_options(settings), year=None)
    log = read_sessions(settings.sessions, options, settings.timezone, settings.site, own_zone)
    for reading in log.readings:
        remarks.add(*reading.told())
    if settings.site is None:
        log_remarks.tell_sites(log, remarks)
    if own_zone and log.stated_zone:
        remarks.notes.append(f"No --timezone was given, so the log's own is used: {log.zone}.")
        given = given | {"timezone"}
    log_remarks.tell_assumed(settings, given, remarks)
    log_remarks.check_zone(log, "timezone" in given, remarks)
    month = _month(log, settings.month, "month" in given, remarks)
    return log, replace(settings, timezone=log.zone, month=month)


def logged_demand(
    log: SessionLog,
    settings: Settings,
    given: set[str],
    clock: Clock,
    station: Station,
    physics: ChargerPhysics,
    remarks: Remarks,
) -> LoggedDemand:
    """Round the log to stages and quanta, and share its days out between episode, history and resampling."""
    stage_seconds, quantum_kwh = 60 * clock.stage_minutes, station.step_kw * clock.stage_hours
    quantum_kwh *= physics.efficiency  # A need counts what reaches the car.
    if log.energy_kwh.max() > limits.MAX_COUNT * quantum_kwh:
        raise InputError(
            f"sessions: a car asks for over {limits.MAX_COUNT:,} quanta. Use fewer power_levels."
        )
    arrival = np.ceil((log.arrival - clock.utc_seconds[0]) / stage_seconds).astype(np.int64)
    stay = np.floor((log.departure - clock.utc_seconds[0]) / stage_seconds).astype(np.int64) - arrival
    own_kw = np.fmin(log.max_kw, station.charger_kw)
    top = nearest(own_kw / station.step_kw).clip(1, station.power_levels)
    asked = nearest(log.energy_kwh / quantum_kwh)
    day, second = np.divmod(to_wall(log.arrival, log.zone).astype(np.int64), 86400)
    stated_stay = np.floor((log.stated_departure - clock.utc_seconds[0]) / stage_seconds) - arrival
    sessions = Sessions(
        arrival=arrival,
        stay=stay,
        energy=np.minimum(asked, stay.clip(0) * top),
        top=top,
        day=day,
        slot=-(-second // stage_seconds),
        stated_stay=_where_stated(stated_stay),
        stated_energy=_where_stated(log.stated_energy_kwh / quantum_kwh),
        driver=log.driver,
    )

    month, covered = np.datetime64(clock.month), covered_days(day)
    arriving = (log.arrival >= clock.utc_seconds[0]) & (log.arrival < clock.utc_seconds[-1])
    playable = arriving & (stay > 0) & (arrival < clock.stages)
    history = history_days(covered, month)
    pool = _resampled_days(covered, month, remarks) if settings.resample_days else None
    needed = np.concatenate([np.empty(0, dtype=np.int64), *history]) if pool is None else pool
    others = np.flatnonzero((stay > 0) & np.isin(day, needed))
    others = others[np.argsort(day[others], kind="stable")]
    demand = LoggedDemand(
        clock, station, sessions.take(playable), sessions.take(others), history, pool, physics
    )

    _check_driver_info(log, settings.driver_info, playable, remarks)
    log_remarks.tell_history(history, pool, remarks)
    log_remarks.tell_coverage(covered, clock, remarks)
    log_remarks.tell_rounding(log.energy_kwh[arriving], asked[arriving], playable[arriving], demand, remarks)
    log_remarks.check_power(log, station, "charger_kw" in given, remarks)
    return demand


def _where_stated(counts: np.ndarray) -> np.ndarray:
    """Stated stages or quanta as whole numbers, with `NOT_GIVEN` in place of NaN."""
    return np.where(np.isnan(counts), NOT_GIVEN, nearest(np.nan_to_num(counts).clip(1, limits.MAX_COUNT)))


def _check_driver_info(log: SessionLog, mode: str, played: np.ndarray, remarks: Remarks) -> None:
    """Refuse `stated` on a log with no statements, and tell what the mode means for these sessions."""
    states = np.isfinite(log.stated_departure) | np.isfinite(log.stated_energy_kwh)
    if mode == "exact":
        remarks.notes.append(
            "Controllers are told each car's true departure and need, which no site knows, so a real site "
            f"would save less. Pass --driver-info {'stated' if states.any() else 'none'} for what it could."
        )
    elif mode == "stated" and not states.any():
        raise InputError(
            "driver_info: no session of the log has a stated departure or need. Pass --driver-info none, or "
            "name their columns with --columns stated_departure=NAME,stated_energy_kwh=NAME."
        )
    elif mode == "stated":
        (remarks.notes if states[played].any() else remarks.warnings).append(
            f"Controllers are told what drivers stated: {states[played].sum():,} of the {played.sum():,} "
            "played stated a departure or a need."
        )


def _month(log: SessionLog, month: str, chosen: bool, remarks: Remarks) -> str:
    day = to_wall(log.arrival, log.zone).astype("datetime64[D]")
    months, counts = np.unique(day.astype("datetime64[M]"), return_counts=True)
    if np.datetime64(month) in months:
        if not chosen:
            remarks.notes.append(f"No --month was given. Playing the scenario's, {month}, which the log has.")
        return month
    if chosen:
        raise InputError(
            f"month: the log has no sessions in {month}. It runs from {day[0]} to {day[-1]}. "
            "Pass another --month, or none for the last whole one."
        )
    if whole := whole_months(covered_days(day.astype(np.int64))):
        month, why = str(whole[-1]), "the last month that the log covers from end to end"
    else:
        month, why = (
            str(months[counts.argmax()]),
            "the log's busiest month, as it covers none from end to end",
        )
    remarks.notes.append(f"No --month was given. Playing {month}, {why}.")
    return month


def _resampled_days(covered: np.ndarray, month: np.datetime64, remarks: Remarks) -> np.ndarray:
    earlier = covered[month_of(covered) < month]
    if has_every_weekday(earlier):
        remarks.notes.append(
            f"Each seed draws a new month from the log's {len(earlier):,} days before {month}."
        )
        return earlier
    if not has_every_weekday(covered):
        raise InputError("resample_days: the log does not cover every day of the week. Give a longer log.")
    remarks.warnings.append(
        f"The log has no whole week before {month}, so new months are drawn from all its "
        f"{len(covered):,} days, those of {month} too. "
        "An agent trained on them has seen that month: test it on another."
    )
    return covered
