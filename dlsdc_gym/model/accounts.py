"""An episode's itemised profit, from the load it drew."""

from dataclasses import dataclass

import numpy as np

from .bill import window_averages
from .ratchet import month_peaks
from .site import Site


@dataclass(frozen=True)
class Accounts:
    """Profit and its parts. The rewards of the same episode sum to `profit`."""

    revenue: float
    energy_cost: float
    demand_cost: float
    fixed_cost: float
    """Fixed charges, and what a minimum charge adds to the bill."""
    penalty: float
    peaks_kw: tuple[float, ...]
    """Each φ at the end, no lower than its floor; the first is the peak over all hours."""
    delivered_kwh: float
    unmet_kwh: float
    wear_cost: float = 0.0
    shortfall_cost: float = 0.0
    """What it costs that the battery ends the month under half full."""

    @property
    def profit(self) -> float:
        bill = self.energy_cost + self.demand_cost + self.fixed_cost
        return self.revenue - bill - self.penalty - self.wear_cost - self.shortfall_cost


def settle(
    site: Site, load_steps: np.ndarray, demand_quanta: int, battery_steps: np.ndarray | None = None
) -> Accounts:
    """Price the cars' load and the battery's in each stage, given all the energy that the cars asked for."""
    added_steps = _added_steps(load_steps, battery_steps)
    peaks_kw = _billed_peaks_kw(site, added_steps)
    costs = _running_costs(site, added_steps, peaks_kw)
    late = late_costs(site, load_steps, battery_steps)
    delivered = int(load_steps.sum())
    unmet_kwh = (demand_quanta - delivered) * site.car_quantum_kwh
    return Accounts(
        revenue=site.charging_price * delivered * site.car_quantum_kwh,
        penalty=site.unmet_penalty * unmet_kwh,
        peaks_kw=tuple(peaks_kw.round(9).tolist()),
        delivered_kwh=delivered * site.car_quantum_kwh,
        unmet_kwh=unmet_kwh,
        **{name: cost + late.get(name, 0.0) for name, cost in costs.items()},
        **_battery_costs(site, battery_steps),
    )


def late_costs(site: Site, load_steps: np.ndarray, battery_steps: np.ndarray | None) -> dict[str, float]:
    """The costs that only the whole month decides, by their names in `info`. The last stage bears them.

    They are what energy tiers change, the credit of a negative demand rate, and the shortfall to a minimum.
    """
    if not site.settles_late:
        return {}
    added_steps = _added_steps(load_steps, battery_steps)
    peaks_kw = _billed_peaks_kw(site, added_steps)
    tier_cost = site.energy_bill.tier_cost(added_steps * site.quantum_kwh, peaks_kw[0])
    credit = site.charges.credit(peaks_kw)
    total = sum(_running_costs(site, added_steps, peaks_kw).values()) + tier_cost - credit
    return {"energy_cost": tier_cost, "demand_cost": -credit, "fixed_cost": max(site.least_cost - total, 0.0)}


def metered_peaks(
    site: Site, load_steps: np.ndarray, battery_steps: np.ndarray | None = None
) -> dict[str, float]:
    """The peaks in kW that the meter recorded, with no floor under them, as `Site.after` takes a month's."""
    return month_peaks(site.tariff, site.clock, _window_kw(site, _added_steps(load_steps, battery_steps)))


def _added_steps(load_steps: np.ndarray, battery_steps: np.ndarray | None) -> np.ndarray:
    return load_steps if battery_steps is None else load_steps + battery_steps


def _window_kw(site: Site, added_steps: np.ndarray) -> np.ndarray:
    return window_averages(added_steps + site.base_steps, site.clock.window_stages) * site.station.step_kw


def _billed_peaks_kw(site: Site, added_steps: np.ndarray) -> np.ndarray:
    return site.charges.peaks_kw(_window_kw(site, added_steps), site.first_peaks_kw)


def _running_costs(site: Site, added_steps: np.ndarray, peaks_kw: np.ndarray) -> dict[str, float]:
    """The utility's charges that the stages bear as they pass."""
    return {
        "energy_cost": float((site.energy_price * added_steps).sum()) * site.quantum_kwh,
        "demand_cost": float(site.charges.costs(peaks_kw).sum()),
        "fixed_cost": site.fixed_cost,
    }


def _battery_costs(site: Site, battery_steps: np.ndarray | None) -> dict[str, float]:
    if site.battery is None or battery_steps is None:
        return {}
    given_kwh = float(np.maximum(-battery_steps, 0).sum()) * site.quantum_kwh
    last_kwh = float(site.battery.stored_kwh(battery_steps, site.quantum_kwh)[-1])
    return {
        "wear_cost": site.battery.wear * given_kwh,
        "shortfall_cost": site.shortfall_price * max(site.battery.first_kwh - last_kwh, 0.0),
    }
