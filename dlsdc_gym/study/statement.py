"""A load's utility bill, month by month, with the charges that an episode leaves out as well."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym.base.remarks import Remarks
from dlsdc_gym.config.tariff_inputs import demand_charges, local_times
from dlsdc_gym.model.bill import tier_table, tiered_cost, window_averages
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.tariff import ENERGY_TIERS, Tariff, is_ignored
from dlsdc_gym.readers.series.series import Series
from dlsdc_gym.readers.tables.zones import to_wall

DEFAULT_WINDOW_MINUTES = 15


@dataclass(frozen=True)
class MonthBill:
    month: str
    days_covered: float
    energy_kwh: float
    peak_kw: float
    energy_cost: float
    demand_cost: float
    fixed_cost: float
    minimum_cost: float
    """What a minimum charge adds to the other three."""

    @property
    def total(self) -> float:
        return self.energy_cost + self.demand_cost + self.fixed_cost + self.minimum_cost


def statement(
    load: Series,
    tariff: Tariff,
    remarks: Remarks,
    ignored: Collection[str] = (),
    window_minutes: int | None = None,
) -> list[MonthBill]:
    """A bill for each calendar month that the load touches."""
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
    earlier: list[dict[str, float]] = []
    for month in np.arange(first, last + 1):
        clock = Clock(str(month), load.zone, stage, window // stage)
        load_kw, share = _month_load(load, clock, remarks)
        charges = demand_charges(tariff, clock)
        peaks_kw = charges.peaks_kw(window_averages(load_kw, clock.window_stages))
        billed_kw = peaks_kw.copy()
        # A ratchet holds up the flat charge or, in a tariff that has none, each period's.
        for peak, name in enumerate(charges.names[: 1 if charges.tier_rates[0].any() else None]):
            billed_kw[peak] = max(
                peaks_kw[peak], _ratchet_kw(tariff, clock, [m.get(name, 0) for m in earlier])
            )
        earlier.append(dict(zip(charges.names, peaks_kw.tolist(), strict=True)))
        bill = MonthBill(
            month=clock.month,
            days_covered=share * clock.month_days,
            energy_kwh=float(load_kw.sum() * clock.stage_hours),
            peak_kw=float(peaks_kw[0]),
            energy_cost=_energy_cost(tariff, clock, load_kw * clock.stage_hours, billed_kw[0]),
            demand_cost=float(charges.costs(billed_kw).sum()),
            fixed_cost=tariff.fixed_cost(clock.month_days),
            minimum_cost=0.0,
        )
        bills.append(replace(bill, minimum_cost=_shortfall(tariff, bill, clock.month_days, bills)))
    if tariff.ratchets:
        remarks.notes.append(f"The demand ratchet knows no peak from before {first}.")
    if len(bills) % 12 and any(minimum.per == "year" for minimum in tariff.minimums):
        remarks.notes.append(
            f"The yearly minimum is not applied to the last {len(bills) % 12} months: no whole year."
        )
    return bills


def _as_billed(tariff: Tariff, exports: bool, ignored: Collection[str], remarks: Remarks) -> Tariff:
    unmodelled = {**tariff.unmodelled, **(tariff.export_terms if exports else {})}
    unmodelled |= {
        name: what
        for name, what in tariff.bill_only_fields().items()
        if is_ignored(name, set(ignored) - {"all"})
    }
    remarks.notes += [*tariff.notes, *tariff.refuse_unless_ignored(unmodelled, ignored)]
    energy = tariff.energy
    if energy is None:
        remarks.warnings.append(f"{tariff.source}: has no energy rates, so the bill has no energy cost.")
    elif ENERGY_TIERS in unmodelled:
        energy = replace(energy, periods=tuple(tiers[:1] for tiers in energy.periods))
    return replace(
        tariff,
        energy=energy,
        minimums=tuple(minimum for minimum in tariff.minimums if minimum.field not in unmodelled),
        ratchets=tuple(ratchet for ratchet in tariff.ratchets if ratchet.field not in unmodelled),
    )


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


def _ratchet_kw(tariff: Tariff, clock: Clock, earlier_kw: list[float]) -> float:
    month = clock.start.month - 1
    return max(
        (
            ratchet.share[month] * peak_kw
            for ratchet in tariff.ratchets
            for back, peak_kw in enumerate(earlier_kw[::-1][: ratchet.months_back], 1)
            if ratchet.counted[(month - back) % 12]
        ),
        default=0.0,
    )


def _energy_cost(tariff: Tariff, clock: Clock, energy_kwh: np.ndarray, billed_kw: float) -> float:
    """First-tier prices, as in an episode, and then what the higher tiers change.

    Tiers count the month's whole energy, and each period bears them by its share of it.
    """
    times, total_kwh = local_times(clock), float(energy_kwh.sum())
    cost = float(tariff.energy_price_per_kwh(times) @ energy_kwh)
    if tariff.energy is None or total_kwh <= 0:
        return cost
    period = tariff.energy.period_at(times)
    for index, tiers in enumerate(tariff.energy.periods):
        if len(tiers) > 1:
            sizes = [
                (billed_kw if "/kw" in t.unit else 1) * (clock.month_days if "daily" in t.unit else 1)
                for t in tiers
            ]
            ends = np.maximum.accumulate([t.up_to * size for t, size in zip(tiers[:-1], sizes, strict=False)])
            limits, rates = tier_table(
                [list(zip([*ends, np.inf], (t.rate - tiers[0].rate for t in tiers), strict=True))]
            )
            cost += (
                tiered_cost(total_kwh, limits[0], rates[0]) * energy_kwh[period == index].sum() / total_kwh
            )
    return float(cost)


def _shortfall(tariff: Tariff, bill: MonthBill, days: int, earlier: list[MonthBill]) -> float:
    """A yearly minimum falls due in every twelfth month of the statement."""
    floors = [m.amount * (days if m.per == "day" else 1) for m in tariff.minimums if m.per != "year"]
    if len(earlier) % 12 == 11:
        paid = sum(month.total for month in earlier[-11:])
        floors += [minimum.amount - paid for minimum in tariff.minimums if minimum.per == "year"]
    return max([0.0, *(floor - bill.total for floor in floors)])
