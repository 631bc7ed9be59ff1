"""An episode's itemised profit, from the load it drew."""

from dataclasses import dataclass

import numpy as np

from .bill import window_averages
from .site import Site


@dataclass(frozen=True)
class Accounts:
    """Profit and its parts. The rewards of the same episode sum to `profit`."""

    revenue: float
    energy_cost: float
    demand_cost: float
    fixed_cost: float
    penalty: float
    peaks_kw: tuple[float, ...]
    """Each φ at the end; the first is the peak over all hours."""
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
    added_steps = load_steps if battery_steps is None else load_steps + battery_steps
    meter_kw = window_averages(added_steps + site.base_steps, site.clock.window_stages) * site.station.step_kw
    peaks_kw = site.charges.peaks_kw(meter_kw, site.first_peaks_kw)
    delivered = int(load_steps.sum())
    unmet_kwh = (demand_quanta - delivered) * site.car_quantum_kwh
    return Accounts(
        revenue=site.charging_price * delivered * site.car_quantum_kwh,
        energy_cost=float((site.energy_price * added_steps).sum()) * site.quantum_kwh,
        demand_cost=float(site.charges.costs(peaks_kw).sum()),
        fixed_cost=site.fixed_cost,
        penalty=site.unmet_penalty * unmet_kwh,
        peaks_kw=tuple(peaks_kw.round(9).tolist()),
        delivered_kwh=delivered * site.car_quantum_kwh,
        unmet_kwh=unmet_kwh,
        **_battery_costs(site, battery_steps),
    )


def late_costs(site: Site, load_steps: np.ndarray, battery_steps: np.ndarray | None) -> dict[str, float]:
    """The costs that only the whole month decides, by their names in `info`. The last stage bears them."""
    return {}


def _battery_costs(site: Site, battery_steps: np.ndarray | None) -> dict[str, float]:
    if site.battery is None or battery_steps is None:
        return {}
    given_kwh = float(np.maximum(-battery_steps, 0).sum()) * site.quantum_kwh
    last_kwh = float(site.battery.stored_kwh(battery_steps, site.quantum_kwh)[-1])
    return {
        "wear_cost": site.battery.wear * given_kwh,
        "shortfall_cost": site.shortfall_price * max(site.battery.first_kwh - last_kwh, 0.0),
    }
