"""Small seeded scenarios and planning problems that stress the corners of the model."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from dlsdc_gym import load_scenario
from dlsdc_gym.model.bill import DemandCharges
from dlsdc_gym.model.clock import Clock
from dlsdc_gym.model.demand.cars import admit
from dlsdc_gym.model.site import Site, Station


@dataclass(frozen=True)
class ListedDemand:
    """Fixed (arrival, departure, quanta, top) rows, with their own earlier month and forecast.

    A row may go on with the departure and the quanta that its driver states, or -1 for each.
    """

    site: Site
    rows: tuple
    earlier: tuple = ()
    replayed = True

    def _admit(self, rows, seed):
        rows = [(*row, -1, -1)[:6] for row in sorted(rows, key=lambda row: row[0])]
        *columns, stated_departure, stated_energy = np.array(rows, int).reshape(-1, 6).T
        stated = {"stated_departure": stated_departure, "stated_energy": stated_energy}
        shape = {"chargers": self.site.station.chargers, "stages": self.site.clock.stages}
        return admit(*columns, **shape, **stated, rng=np.random.default_rng(seed))

    def cars(self, seed):
        return self._admit(self.rows, seed)

    def history(self):
        return (self._admit(self.earlier, 0),) if self.earlier else ()

    def expected(self):
        return self._admit(self.earlier, 0)


def scenario_of(site, rows, earlier=()):
    return replace(load_scenario(), site=site, demand=ListedDemand(site, tuple(rows), tuple(earlier)))


def plain_site(stages=6, window=3, chargers=3, levels=1, limit=3, rate=0.0, **fields):
    """One quantum is 1 kWh: 12 kW steps for five minutes. `rate` is what the episode pays per kW."""
    clock = Clock("2021-06", "UTC", 5, window, days=(stages + 0.5) * 5 / 1440)
    site = Site(
        clock=clock,
        station=Station(chargers, 12.0 * levels, levels, limit),
        charging_price=0.5,
        unmet_penalty=0.25,
        energy_price=np.full(stages, 0.1),
        base_steps=np.zeros(stages, int),
        monthly_charges=DemandCharges.flat(rate / clock.share, clock.windows),
    )
    return replace(site, **fields)


def random_site(rng, stages, chargers, uneven_prices=False):
    """Negative and ruinous prices, a tight limit, base load, tiers either way, and up to three peaks."""
    window, levels = int(rng.integers(1, 4)), int(rng.integers(1, 3))
    site = plain_site(stages, window, chargers, levels, limit=int(rng.integers(1, chargers * levels + 1)))
    windows = site.clock.windows
    prices = rng.choice([-0.2, 0.1, 0.1, 0.3, 0.6, 0.75, 1.2], stages if uneven_prices else windows)
    periods = []
    for peak in range(rng.integers(1, 4)):
        rates = rng.choice([0, 0.011, 0.037, 0.093, 0.31], rng.integers(1, 3)) * window / site.clock.share
        tiers = [(float(rng.integers(3, 30)), rates[0]), (np.inf, rates[-1])]
        periods.append((str(peak), (rng.random(windows) < 0.5) | (peak == 0), tiers))
    return replace(
        site,
        energy_price=prices if uneven_prices else prices.repeat(window)[:stages],
        base_steps=rng.integers(-1, 3, stages) * (rng.random() < 0.5),
        monthly_charges=DemandCharges.of(periods),
        monthly_fixed_cost=float(rng.choice([0, 900])),
        prior_peak_kw=float(rng.choice([0, 0, 12, 7.3])),
    )


def random_rows(rng, site, count, longest):
    rows = []
    for arrival in np.sort(rng.integers(0, site.clock.stages, count)):
        stay, top = rng.integers(1, longest + 1), rng.integers(1, site.station.power_levels + 1)
        rows.append((arrival, arrival + stay, rng.integers(1, stay * top + 2), top))
    return rows


def random_scenario(seed, stages=24, chargers=4, cars=16, longest=8, uneven_prices=False):
    rng = np.random.default_rng(seed)
    site = random_site(rng, stages, chargers, uneven_prices)
    return scenario_of(site, *(random_rows(rng, site, cars, longest) for _ in range(2)))


def brute_force(problem):
    """The best objective over every plan, priced without the product's code."""
    stages, terms = len(problem.value), problem.terms
    loads = {(0,) * stages}
    for start, stop, energy, top, _ in problem.cars.tolist():
        ways = [way for way in itertools.product(range(top + 1), repeat=stop - start) if sum(way) <= energy]
        ways = [np.pad(way, (start, stages - stop)) for way in ways]
        loads = {tuple((load + way).tolist()) for load in loads for way in ways}
    loads = np.array([load for load in loads if (load <= problem.room).all()])
    window_kw = np.tile(terms.offset_kw, (len(loads), 1))
    for stage in range(stages):
        window = (stage + terms.phase) // terms.window_stages
        window_kw[:, window] += loads[:, stage] * problem.step_kw / terms.window_stages
    objective = loads @ problem.value + terms.paid
    for peak, floor_kw in enumerate(terms.floor_kw):
        peak_kw = window_kw[:, terms.active[:, peak]].max(axis=1, initial=floor_kw)
        reached_kw = np.minimum(peak_kw[:, None], terms.tier_limits_kw[peak])
        objective -= np.diff(reached_kw, prepend=0) @ terms.tier_rates[peak]
    return objective.max()
