"""A scenario's tariff, read and laid on an episode's clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.bill import DemandCharges
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.tariff import ENERGY_TIERS, Tariff
from dlsdc_gym.readers.tariffs.urdb import read_tariff, tariff_from_urdb

from .settings import Settings


def local_times(clock: Clock) -> np.ndarray:
    """The wall-clock time at which each stage starts."""
    return np.datetime64(clock.month, "m") + clock.local_minutes[:-1].astype("timedelta64[m]")


def scenario_tariff(settings: Settings, given: set[str], remarks: Remarks) -> tuple[Tariff | None, Settings]:
    """The tariff, if an episode can model it, and the settings with its demand window."""
    if settings.tariff is None:
        return None, settings
    if isinstance(settings.tariff, Path):
        tariff = read_tariff(settings.tariff, settings.encoding)
    else:
        tariff = tariff_from_urdb(settings.tariff, "tariff")
    unmodelled = {**tariff.unmodelled, **tariff.bill_only_fields()}
    if settings.prices:
        unmodelled.pop(ENERGY_TIERS, None)
    remarks.notes += [*tariff.notes, *tariff.refuse_unless_ignored(unmodelled, settings.ignore_tariff_fields)]
    if tariff.window_minutes in (None, settings.window_minutes):
        return tariff, settings
    told = f"{tariff.source}: its demand window is {tariff.window_minutes} minutes"
    if "window_minutes" in given:
        remarks.warnings.append(f"{told}, but --window-minutes {settings.window_minutes} is used.")
        return tariff, settings
    assert tariff.window_minutes is not None
    if tariff.window_minutes % settings.stage_minutes:
        raise InputError(f"{told}, no multiple of {settings.stage_minutes}. Pass another --stage-minutes.")
    remarks.notes.append(f"{told}, which is used.")
    return tariff, replace(settings, window_minutes=tariff.window_minutes)


def demand_charges(tariff: Tariff, clock: Clock) -> DemandCharges:
    """A window belongs to the period in which it starts."""
    charges = tariff.demand_charges(local_times(clock)[:: clock.window_stages])
    return DemandCharges.of([(name, on, [(t.up_to, t.rate) for t in tiers]) for name, tiers, on in charges])
