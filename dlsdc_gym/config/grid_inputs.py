"""A site limit that varies, and the building's load on the days before the month, on an episode's clock."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.building import EARLIER_DAYS, slots_of
from dlsdc_gym.model.clock import MINUTES_A_DAY, Clock
from dlsdc_gym.model.site import Station

from .inputs import read_options
from .settings import Settings


def varying_limit_steps(
    settings: Settings, clock: Clock, station: Station, remarks: Remarks
) -> np.ndarray | None:
    """The site limit in each stage, or None without `site_limits`. Of several limits the lowest holds."""
    if not settings.site_limits:
        return None
    limit_kw = np.full(clock.stages, np.inf)
    if isinstance(settings.site_limits, Path):
        from dlsdc_gym.readers.series.load import read_load  # This loads pandas.

        series = read_load(settings.site_limits, read_options(settings), clock.timezone, fill_gaps=False)
        remarks.add(*series.reading.told())
        if series.value.min() < 0:
            raise InputError(
                f"{settings.site_limits}: a site limit cannot be negative, as {series.value.min():g} kW is."
            )
        limit_kw = np.fmin(limit_kw, series.where_given(clock.utc_seconds, lowest=True))
    else:
        for period in settings.site_limits:
            limit_kw = np.minimum(limit_kw, np.where(period.in_force(clock), period.kw, np.inf))
    steps = np.minimum(np.floor(limit_kw / station.step_kw + 1e-9), station.limit_steps).astype(np.int64)
    if (steps == station.limit_steps).all():
        remarks.warnings.append(
            f"site_limits never lowers the site limit in the days played of {clock.month}."
        )
    return steps


def earlier_base_steps(
    settings: Settings, clock: Clock, station: Station, remarks: Remarks
) -> np.ndarray | None:
    """The building's last days before the month, for a controller that must forecast it from the past."""
    if settings.base_load is None or settings.base_load_info == "exact":
        return None
    before = Clock(f"{clock.start - timedelta(days=1):%Y-%m}", clock.timezone, clock.stage_minutes, 1)
    if isinstance(settings.base_load, Path):
        from dlsdc_gym.readers.series.load import read_load

        # Filling a gap at the month's eve would draw on the month's own first readings.
        series = read_load(settings.base_load, read_options(settings), clock.timezone, fill_gaps=False)
        load_kw = series.where_given(before.utc_seconds)
    else:
        load_kw = settings.base_load.net_kw(before)
    days = np.full((before.month_days, MINUTES_A_DAY // clock.stage_minutes), np.nan)
    days[before.day, slots_of(before)] = load_kw / station.step_kw
    days = days[-EARLIER_DAYS:]
    known = int(np.isfinite(days).any(axis=1).sum())
    remarks.notes.append(
        "Controllers forecast the building's load from the month so far"
        + (f", and from {known} days before it." if known else ". Its file has no earlier days.")
    )
    return days
