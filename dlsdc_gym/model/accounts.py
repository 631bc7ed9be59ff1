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

    @property
    def profit(self) -> float:
        return self.revenue - self.energy_cost - self.demand_cost - self.fixed_cost - self.penalty


def settle(site: Site, load_steps: np.ndarray, demand_quanta: int) -> Accounts:
    """Price the cars' load in each stage, given all the energy that they asked for."""
    meter_kw = window_averages(load_steps + site.base_steps, site.clock.window_stages) * site.station.step_kw
    peaks_kw = site.charges.peaks_kw(meter_kw, site.prior_peak_kw)
    delivered = int(load_steps.sum())
    unmet_kwh = (demand_quanta - delivered) * site.quantum_kwh
    return Accounts(
        revenue=site.charging_price * delivered * site.quantum_kwh,
        energy_cost=float((site.energy_price * load_steps).sum()) * site.quantum_kwh,
        demand_cost=float(site.charges.costs(peaks_kw).sum()),
        fixed_cost=site.fixed_cost,
        penalty=site.unmet_penalty * unmet_kwh,
        peaks_kw=tuple(peaks_kw.round(9).tolist()),
        delivered_kwh=delivered * site.quantum_kwh,
        unmet_kwh=unmet_kwh,
    )
