"""A scenario's tariff: reading it, leaving out what the user asks to, and telling what was assumed."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.model.ratchet import EVERY_MONTH, EarlierPeaks
from dlsdc_gym.model.tariff import ALL_HOURS, ENERGY_TIERS, Tariff, is_ignored, period_name
from dlsdc_gym.readers.tariffs.urdb import read_tariff, tariff_from_urdb

from .settings import Settings


def scenario_tariff(settings: Settings, given: set[str], remarks: Remarks) -> tuple[Tariff | None, Settings]:
    """The tariff as an episode models it, and the settings with its demand window."""
    if settings.tariff_name is not None and not isinstance(settings.tariff, Path):
        remarks.warnings.append("--tariff-name does nothing without a file for --tariff.")
    if settings.tariff is None:
        return None, settings
    if isinstance(settings.tariff, Path):
        tariff = read_tariff(settings.tariff, settings.encoding, settings.tariff_name)
    else:
        tariff = tariff_from_urdb(settings.tariff, "tariff")
    if settings.prices:  # They take the place of the energy rates, tiers and all.
        tariff = tariff.without([ENERGY_TIERS])
    ignored = settings.ignore_tariff_fields
    left_out = [name for name in tariff.optional_fields() if is_ignored(name, ignored)]
    tariff = without_ignored(tariff, tariff.unmodelled, left_out, ignored, remarks)
    if tariff.yearly_minimum > 0:
        remarks.notes.append(f"{tariff.source}: its yearly minimum is not applied to a single month.")
    return tariff, _with_its_window(tariff, settings, given, remarks)


def without_ignored(
    tariff: Tariff,
    unmodelled: Mapping[str, str],
    left_out: Collection[str],
    ignored: Collection[str],
    remarks: Remarks,
) -> Tariff:
    """The tariff less the optional fields in `left_out`. Each unmodelled one must be `ignored`."""
    optional = tariff.optional_fields()
    fields = {**unmodelled, **{name: optional[name] for name in left_out}}
    remarks.notes += [*tariff.notes, *tariff.refuse_unless_ignored(fields, ignored)]
    if ENERGY_TIERS in left_out and tariff.has_free_first_tier:
        remarks.warnings.append(
            f"{tariff.source}: a first energy tier has a rate of zero or less, so without its tiers that "
            f"energy is free. Do not ignore {ENERGY_TIERS}: tiers are modelled."
        )
    return tariff.without(left_out)


def remark_on_earlier_peaks(
    tariff: Tariff | None, month: str, earlier: EarlierPeaks | None, remarks: Remarks
) -> None:
    """Say what a ratchet knows of the time before a month, and refuse peaks of periods that do not exist."""
    if tariff is None or not tariff.ratchets:
        if earlier:
            remarks.warnings.append("--earlier-peaks-kw does nothing without a tariff that has a ratchet.")
        return
    count = len(tariff.demand.periods) if tariff.demand else 0
    named = {name for peaks in (earlier or {}).values() for name in peaks}
    if unknown := named - {ALL_HOURS, *map(period_name, range(count))}:
        raise InputError(
            f"earlier_peaks_kw: {tariff.source} has no demand {min(unknown)}. `dlsdc inspect` lists them."
        )
    if known := sorted(key for key in earlier or {} if key < month or key == EVERY_MONTH):
        told = f"knows the time before {month} only from --earlier-peaks-kw: {', '.join(known)}."
    else:
        told = f"knows no peak from before {month}. Pass --earlier-peaks-kw with those of earlier months."
    remarks.notes.append(f"The demand ratchet {told}")


def _with_its_window(tariff: Tariff, settings: Settings, given: set[str], remarks: Remarks) -> Settings:
    if tariff.window_minutes in (None, settings.window_minutes):
        return settings
    told = f"{tariff.source}: its demand window is {tariff.window_minutes} minutes"
    if "window_minutes" in given:
        remarks.warnings.append(f"{told}, but --window-minutes {settings.window_minutes} is used.")
        return settings
    assert tariff.window_minutes is not None
    if tariff.window_minutes % settings.stage_minutes:
        raise InputError(f"{told}, no multiple of {settings.stage_minutes}. Pass another --stage-minutes.")
    remarks.notes.append(f"{told}, which is used.")
    return replace(settings, window_minutes=tariff.window_minutes)
