"""Price and load files as arrays on an episode's clock. pandas loads only when a table is read."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dlsdc_gym.base import limits
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.site import Station
from dlsdc_gym.model.synthetic_prices import synthetic_prices
from dlsdc_gym.model.tariff import Tariff, local_times
from dlsdc_gym.readers.options import ReadOptions

from .settings import Settings

if TYPE_CHECKING:
    from dlsdc_gym.readers.series.series import Series


def read_options(settings: Settings) -> ReadOptions:
    """What the settings tell the readers. A typical year is placed in `year`, or else in that of `month`."""
    year = settings.year or int(settings.month[:4])
    return ReadOptions(settings.columns or {}, settings.date_order, settings.decimal, settings.encoding, year)


def energy_prices(settings: Settings, tariff: Tariff | None, clock: Clock, remarks: Remarks) -> np.ndarray:
    """The price per kWh in each stage."""
    if settings.prices:
        from dlsdc_gym.readers.series.prices import read_prices

        options, node = read_options(settings), settings.price_node
        series = read_prices(settings.prices, options, clock.timezone, node, settings.price_unit)
        prices = _on_stages(series, clock, "price series", remarks)
        remarks.notes.append(
            f"{settings.prices}: prices from {series.reading.columns['price']}; time zone: "
            f"{series.reading.clock}."
        )
        return prices
    if settings.price_node is not None:
        remarks.warnings.append("--price-node does nothing without --prices.")
    if tariff is None:
        remarks.notes.append("Energy prices are synthetic. Pass --prices or --tariff for real ones.")
        return synthetic_prices(clock)
    if tariff.energy is None:
        remarks.warnings.append(f"{tariff.source}: has no energy rates, so energy is free. Pass --prices.")
    return tariff.energy_price_per_kwh(local_times(clock))


def base_load_steps(
    settings: Settings, tariff: Tariff | None, clock: Clock, station: Station, remarks: Remarks
) -> np.ndarray:
    """The building's load in whole power steps for each stage."""
    if settings.base_load is None:
        return np.zeros(clock.stages, dtype=np.int64)
    if isinstance(settings.base_load, Path):
        from dlsdc_gym.readers.series.load import read_load

        series = read_load(settings.base_load, read_options(settings), clock.timezone)
        load_kw = _on_stages(series, clock, "base load", remarks)
    else:
        load_kw = settings.base_load.net_kw(clock)
    if np.abs(load_kw).max() > limits.MAX_COUNT * station.step_kw:
        raise InputError(
            f"base_load: {np.abs(load_kw).max():,.0f} kW is over the limit of "
            f"{limits.MAX_COUNT:,} power steps. Check its unit."
        )
    steps = np.floor(load_kw / station.step_kw + 0.5 + 1e-9).astype(np.int64)
    change_kw = steps * station.step_kw - load_kw
    coarse = np.abs(change_kw).max() > 0.1 * np.abs(load_kw).max()
    (remarks.warnings if coarse else remarks.notes).append(
        f"Base load is rounded to steps of {station.step_kw:.4g} kW: by at most "
        f"{np.abs(change_kw).max():.3g} kW, and {change_kw.sum() * clock.stage_hours:+,.1f} kWh in all."
        + (" Pass more --power-levels for finer steps." if coarse else "")
    )
    if over := int((steps >= station.limit_steps).sum()):
        remarks.warnings.append(f"Base load fills the site limit in {over:,} stages, where cars get nothing.")
    if tariff is not None and steps.min() < 0:
        remarks.notes += tariff.refuse_unless_ignored(tariff.export_terms, settings.ignore_tariff_fields)
    return steps


def _on_stages(series: "Series", clock: Clock, what: str, remarks: Remarks) -> np.ndarray:
    from dlsdc_gym.readers.series.gaps import with_edges_borrowed

    series = with_edges_borrowed(series, float(clock.utc_seconds[0]), float(clock.utc_seconds[-1]))
    remarks.add(*series.reading.told())
    return series.on_stages(clock.utc_seconds, what)
