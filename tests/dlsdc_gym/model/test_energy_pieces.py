"""The linear pieces that planners use, against the accounts of random schedules."""

import numpy as np
import pytest
from tariff_cases import energy_tiers, random_tariff, saved

from dlsdc_gym import load_scenario
from dlsdc_gym.model.accounts import settle

STATION = {
    "chargers": 4, "charger_kw": 10, "power_levels": 5, "site_limit_kw": 60, "stage_minutes": 60,
    "window_minutes": 60, "month": "2019-06",
}  # fmt: skip
BUILDINGS = [None, {"load_kw": 8}, {"load_kw": 4, "solar_kw": [0] * 9 + [20] * 6 + [0] * 9}]


def site_under(folder, record, **settings):
    return load_scenario(tariff=saved(folder, record), **STATION, **settings).site


def variable_cost(site, load_steps):
    accounts = settle(site, load_steps, 0)
    return accounts.energy_cost + accounts.demand_cost


@pytest.mark.parametrize("seed", range(60))
def test_the_pieces_give_the_true_cost_or_a_bound_as_they_claim(tmp_path, seed):
    rng = np.random.default_rng(seed)
    site = site_under(
        tmp_path, random_tariff(seed), base_load=BUILDINGS[seed % 3], days=3, earlier_peaks_kw=12
    )
    most_kwh = rng.uniform(200, 2500)
    pieces, kind = site.energy_pieces(most_kwh)
    plain = [(site.under(piece), piece.constant) for piece in pieces]
    assert not any(each.settles_late for each, _ in plain)
    for _ in range(25):
        load_steps = rng.integers(0, rng.integers(1, 22), 72) * (rng.random(72) < 2 * rng.random())
        load_steps[load_steps.cumsum() * site.quantum_kwh > most_kwh] = 0
        costs = [variable_cost(each, load_steps) + constant for each, constant in plain]
        true_cost = variable_cost(site, load_steps)
        if kind == "bound":
            assert min(costs) <= true_cost + 1e-6
        else:
            assert {"least": min, "greatest": max}[kind](costs) == pytest.approx(true_cost, abs=1e-6)


@pytest.mark.parametrize(
    ("tiers", "most_kwh", "kind", "prices"),
    [
        ([(0.2, 1000), (0.1, 5000), (0.05,)], 9000, "least", [0.05, 0.1, 0.2]),
        ([(0.2, 1000), (0.1, 5000), (0.05,)], 4000, "least", [0.1, 0.2]),
        ([(0.2, 200, "kWh/kW"), (0.1,)], 9000, "least", [0.1, 0.2]),
        ([(0.2, 1000), (0.15, 200, "kWh/kW"), (0.1,)], 9000, "least", [0.1, 0.1, 0.15, 0.2]),
        ([(0.1, 1000), (0.2,)], 9000, "greatest", [0.2, 0.1]),
        ([(0, 25), (0.2, 1000), (0.1,)], 9000, "bound", [0.1, 0.2]),
    ],
)
def test_only_the_pieces_that_matter_are_given(tmp_path, tiers, most_kwh, kind, prices):
    found = site_under(tmp_path, energy_tiers(*tiers)).energy_pieces(most_kwh)
    assert (found.kind, [piece.price[0] for piece in found.pieces]) == (kind, pytest.approx(prices))


def test_a_small_free_tier_within_a_block_leaves_the_bound_tight(tmp_path):
    site = site_under(tmp_path, energy_tiers((0, 25), (0.2, 200, "kWh/kW"), (0.05,)))
    load_steps = np.full(720, 5)
    pieces, kind = site.energy_pieces(9000)
    lowest = min(variable_cost(site.under(piece), load_steps) + piece.constant for piece in pieces)
    assert (kind, lowest) == ("bound", pytest.approx(variable_cost(site, load_steps)))


@pytest.mark.parametrize("seed", range(20))
def test_the_marginal_piece_has_the_slopes_of_the_true_cost(tmp_path, seed):
    site = site_under(tmp_path, random_tariff(seed), base_load=BUILDINGS[1], days=3)
    added_kwh, bill = np.full(72, 7.0), site.energy_bill

    def cost(kwh, kw):
        return site.energy_price @ kwh + bill.tier_cost(kwh, kw)

    piece = bill.marginal_piece(added_kwh.sum(), 30)
    for kwh, kw in [(added_kwh, 30.01), *((added_kwh + 0.01 * np.eye(72)[stage], 30) for stage in (3, 65))]:
        assert piece.cost(kwh, kw) == pytest.approx(cost(kwh, kw), abs=1e-6)
    assert site.marginal_piece(added_kwh.sum(), 30).per_kw >= -site.charges.tier_rates[0].min()
