"""A load's utility bill, month by month, priced by the same code as an episode."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.config.tariff_inputs import remark_on_earlier_peaks, without_ignored
from dlsdc_gym.model.bill import window_averages
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.energy_tiers import EnergyTiers
from dlsdc_gym.model.ratchet import EarlierPeaks, month_peaks, ratchet_floors
from dlsdc_gym.model.tariff import ALL_HOURS, Tariff, is_ignored, local_times, yearly_shortfall
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.zones import to_wall

DEFAULT_WINDOW_MINUTES = 15


@dataclass(frozen=True)
class MonthBill:
    """One month's bill for the whole meter."""

    month: str
    days_covered: float
    energy_kwh: float
    peak_kw: float
    """The highest window average as metered, which a ratchet does not raise."""
    energy_cost: float
    demand_cost: float
    fixed_cost: float
    minimum_cost: float
    """What a minimum charge adds to the other three."""
    peaks_kw: dict[str, float]
    """The metered peak over all hours and in each demand period, for the ratchets of later months."""

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost + self.minimum_cost


def statement(
    load: Series,
    tariff: Tariff,
    remarks: Remarks,
    ignored: Collection[str] = (),
    window_minutes: int | None = None,
    earlier_peaks_kw: EarlierPeaks | None = None,
) -> list[MonthBill]:
    """A bill for each calendar month that the load touches.

    Args:
        load: The meter's power in kW.
        tariff: The tariff as it was read.
        remarks: Gains what the user should be told.
        ignored: Cost fields of the tariff to go on without.
        window_minutes: The demand window, if it is not the tariff's own.
        earlier_peaks_kw: The peaks of months before the load, for a ratchet.
    """
    tariff = _as_billed(tariff, bool(load.value.min() < 0), ignored, remarks)
    window = window_minutes or tariff.window_minutes or DEFAULT_WINDOW_MINUTES
    if not (window_minutes or tariff.window_minutes):
        remarks.notes.append(f"{tariff.source}: states no demand window, so {window} minutes is used.")
    if (interval := np.median(load.end - load.start) / 60) > window:
        remarks.notes.append(
            f"{load.reading.source}: its {interval:g}-minute readings hide peaks within "
            f"them, so the utility's {window}-minute demand may be higher."
        )
    stage = math.gcd(window, 60)
    first, last = to_wall(np.array([load.start[0], load.end[-1] - 1]), load.zone).astype("datetime64[M]")
    bills: list[MonthBill] = []
    for month in np.arange(first, last + 1):
        clock = Clock(str(month), load.zone, stage, window // stage)
        load_kw, share = _month_load(load, clock, remarks)
        bill = bill_month(tariff, clock, load_kw, bills, earlier_peaks_kw)
        bills.append(replace(bill, days_covered=share * clock.month_days))
    remark_on_earlier_peaks(tariff, str(first), earlier_peaks_kw, remarks)
    if len(bills) % 12 and tariff.yearly_minimum > 0:
        remarks.notes.append(
            f"The yearly minimum is not applied to the last {len(bills) % 12} months: no whole year."
        )
    return bills


def bill_month(
    tariff: Tariff,
    clock: Clock,
    load_kw: np.ndarray,
    earlier: Sequence[MonthBill] = (),
    earlier_peaks_kw: EarlierPeaks | None = None,
) -> MonthBill:
    """The bill for one month's load.

    Args:
        tariff: The tariff, less any fields that are to be left out.
        clock: The month with its stages and windows. With `days`, charges are scaled as in an episode.
        load_kw: The whole meter's average power in each stage.
        earlier: The bills before this one, in order. A yearly minimum falls due in every twelfth.
        earlier_peaks_kw: For a ratchet, the peaks of months that have no bill in `earlier`.
    """
    energy_kwh, window_kw = load_kw * clock.stage_hours, window_averages(load_kw, clock.window_stages)
    charges, tiers = tariff.demand_charges(clock).scaled(clock.share), EnergyTiers.of(tariff, clock)
    known_peaks = {**(earlier_peaks_kw or {}), **{bill.month: bill.peaks_kw for bill in earlier}}
    floors_kw = ratchet_floors(tariff, clock.month, charges.names, known_peaks)
    billed_kw = np.maximum(charges.peaks_kw(window_kw), floors_kw)
    energy_cost = float(tariff.energy_price_per_kwh(local_times(clock)) @ energy_kwh)
    peaks_kw = month_peaks(tariff, clock, window_kw)
    bill = MonthBill(
        month=clock.month,
        days_covered=clock.share * clock.month_days,
        energy_kwh=float(energy_kwh.sum()),
        peak_kw=peaks_kw[ALL_HOURS],
        energy_cost=energy_cost + (tiers.extra_cost(energy_kwh, billed_kw[0]) if tiers else 0.0),
        demand_cost=float(charges.costs(billed_kw).sum()) - charges.credit(billed_kw),
        fixed_cost=tariff.fixed_cost(clock.month_days) * clock.share,
        minimum_cost=0.0,
        peaks_kw=peaks_kw,
    )
    to_yearly = yearly_shortfall(tariff, [each.total for each in (*earlier, bill)])
    return replace(bill, minimum_cost=max(tariff.least_bill(clock) - bill.total, to_yearly))


def _as_billed(tariff: Tariff, exports: bool, ignored: Collection[str], remarks: Remarks) -> Tariff:
    # In a statement, "all" keeps tiers, minimums and ratchets. Only their own names leave them out.
    named = [name for name in ignored if not is_ignored("all", [name])]
    left_out = [
        name
        for name in tariff.optional_fields()
        if is_ignored(name, ignored if name in tariff.daily_demand_fields else named)
    ]
    unmodelled = {**tariff.unmodelled, **(tariff.export_terms if exports else {})}
    if tariff.energy is None:
        remarks.warnings.append(f"{tariff.source}: has no energy rates, so the bill has no energy cost.")
    return without_ignored(tariff, unmodelled, left_out, ignored, remarks)


def _month_load(load: Series, clock: Clock, remarks: Remarks) -> tuple[np.ndarray, float]:
    """The load in each stage, and the share of the month that the file spans. Outside it the load is 0."""
    begin, end = clock.utc_seconds[[0, -1]].tolist()
    share = (min(end, load.end[-1]) - max(begin, load.start[0])) / (end - begin)
    if share < 1:
        remarks.warnings.append(
            f"{load.reading.source}: covers only {share * clock.month_days:.3g} days of {clock.month}, which "
            "still bears a whole month's demand, fixed and minimum charges."
        )
        load = replace(
            load,
            start=np.concatenate([[min(begin, load.start[0] - 1)], load.start, load.end[-1:]]),
            end=np.concatenate([load.start[:1], load.end, [max(end, load.end[-1] + 1)]]),
            value=np.pad(load.value, 1),
        )
    return load.on_stages(clock.utc_seconds, "load"), float(share)
