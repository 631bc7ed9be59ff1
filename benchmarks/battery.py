"""What a battery adds under each policy, and what it costs not to know the building's future.

python -m benchmarks.battery --epfl epfl_fast_charging.xlsx [--publish]
"""

import argparse
import time
from pathlib import Path
from typing import Any

import pandas as pd

from dlsdc_gym import Scenario, load_scenario, make_policy
from dlsdc_gym.study.episode import play
from dlsdc_gym.study.statistics import half_width

from .doc_blocks import fill, markdown

ROOT = Path(__file__).resolve().parents[1]
POLICIES = ("peak-cap", "adaptive-mpc")
HUB_BATTERY = {"battery_kwh": 500, "battery_kw": 250}
# EPFL's station has two plugs that share 172.5 kW. Its rates and its battery are chosen.
EPFL = {
    "timezone": "Europe/Zurich",
    "chargers": 2,
    "charger_kw": 172.5,
    "power_levels": 46,
    "site_limit_kw": 172.5,
    "tariff": {"energy": [{"rate": 0.15}]},
    "demand_charge": 15,
    "charging_price": 0.5,
}
EPFL_BATTERY = {"battery_kwh": 100, "battery_kw": 75}
EPFL_MONTHS = ("2023-03", "2023-04", "2023-05", "2023-06")


def profit(scenario: Scenario, spec: str, seed: int) -> float:
    """A month's profit. For the optimum it is the bound, where the plan is not proven."""
    episode = play(scenario, make_policy(spec), seed)
    return float(episode.diagnostics.get("profit_bound") or episode.accounts.profit)


def gains_table(months: list[tuple[dict[str, Any], int]], battery: dict[str, float]) -> str:
    """Each policy's mean profit with and without a battery, over months given as (settings, seed)."""
    rows, added = [], {}
    for spec in ("optimal", *POLICIES):
        without = pd.Series([profit(load_scenario(**settings), spec, seed) for settings, seed in months])
        started = time.process_time()
        with_one = pd.Series(
            [profit(load_scenario(**settings, **battery), spec, seed) for settings, seed in months]
        )
        seconds = (time.process_time() - started) / len(months)
        gain = added[spec] = with_one - without
        rows.append(
            [
                f"`{spec}`" + " (clairvoyant; a bound)" * (spec == "optimal"),
                f"{without.mean():,.0f}",
                f"{with_one.mean():,.0f}",
                f"{gain.mean():,.0f} ± {half_width(gain):,.0f}",
                f"{gain.sum() / added['optimal'].sum():.0%}",
                f"{seconds:.1f}",
            ]
        )
    header = [
        "policy",
        "profit without",
        "with the battery",
        "gain",
        "share of the optimum's gain",
        "CPU s a month",
    ]
    return markdown([dict(zip(header, row, strict=True)) for row in rows])


def building_table() -> str:
    """The example office with its building, whose load is known in advance or only from the past."""
    office = {"scenario": ROOT / "examples/office.toml", "base_load": ROOT / "examples/office_load.csv"}
    rows = []
    for battery_kwh in (0, 100):
        known, hidden = (
            load_scenario(**office, power_levels=8, battery_kwh=battery_kwh, base_load_info=mode)
            for mode in ("exact", "past")
        )
        best = profit(known, "optimal", 0)
        for spec in POLICIES:
            gaps = [best - profit(scenario, spec, 0) for scenario in (known, hidden)]
            rows.append(
                [f"`{spec}`", str(battery_kwh), *(f"{gap:,.0f}" for gap in (*gaps, gaps[1] - gaps[0]))]
            )
    header = ["policy", "battery, kWh", "gap with `exact`", "gap with `past`", "cost of not knowing"]
    return markdown([dict(zip(header, row, strict=True)) for row in rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--epfl", type=Path, required=True, help="the session log of EPFL's station")
    parser.add_argument("--seeds", type=int, default=10, help="evaluation seeds of fast-hub (default: 10)")
    parser.add_argument("--publish", action="store_true", help="update docs/results/battery.md")
    args = parser.parse_args()
    play(load_scenario("fast-hub", days=1, **HUB_BATTERY), make_policy("adaptive-mpc"), 0)  # Compile first.
    logged = [(EPFL | {"sessions": args.epfl, "month": month}, 0) for month in EPFL_MONTHS]
    tables = {
        "hub": gains_table([({"scenario": "fast-hub"}, seed) for seed in range(args.seeds)], HUB_BATTERY),
        "epfl": gains_table(logged, EPFL_BATTERY),
        "building": building_table(),
    }
    print(*tables.values(), sep="\n\n")
    if args.publish:
        fill(ROOT / "docs/results/battery.md", tables)


if __name__ == "__main__":
    main()
