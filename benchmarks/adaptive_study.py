"""adaptive-mpc on public logs and on the paper's demand charges, and the room that harder scenarios leave.

python benchmarks/adaptive_study.py --data DIR [--only PART]... [--publish]
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from doc_blocks import fill, markdown

import dlsdc_gym
from dlsdc_gym import InputError
from dlsdc_gym.base.read_once import each_file_once
from dlsdc_gym.study.statistics import half_width
from dlsdc_gym.study.table import amount

ROOT = Path(__file__).resolve().parents[1]
POLICIES = ("adaptive-mpc", "peak-cap")
CHARGES = (0, 6, 9, 12, 15, 18, 21)
GUESSES_KW = {"workplace": range(90, 141, 10), "fast-hub": range(450, 651, 50)}
AUTUMN = ("2019-09", "2019-10", "2019-11", "2019-12")
JPL_CASES = {
    "`stated`": {"driver_info": "stated"},
    "`none`": {"driver_info": "none"},
    "`exact`, real chargers": {"charger_kw": 6.656, "power_levels": 32, "min_kw": 1.248, "taper_kwh": 3},
    "`exact`": {},
}


class LoggedSite(NamedTuple):
    months: Sequence[str]
    settings: dict[str, Any]


def logged_sites(data: Path) -> dict[str, LoggedSite]:
    """The sites and months that are reported. Tune the policy on others."""

    def site(months: Sequence[str], logs: Sequence[str], timezone: str, **settings: Any) -> LoggedSite:
        money = {
            "tariff": data / "tariffs/sce_tou_ev4_2019.json",
            "charging_price": 0.3,
            "unmet_penalty": 0.3,
        }
        files = {"sessions": [data / "sessions" / log for log in logs], "timezone": timezone}
        return LoggedSite(months, money | files | settings)

    pacific, jpl_logs = (
        "America/Los_Angeles",
        ["acn_jpl_2019-05_2019-08.csv.gz", "acn_jpl_2019-09_2019-12.csv.gz"],
    )
    jpl_station = {"chargers": 52, "charger_kw": 6.6, "site_limit_kw": 343.2}
    three_peaks = {"tariff": data / "tariffs/pge_e19.json", "charging_price": 0.45}
    lochee = {"site": "Lochee", "charger_kw": 50, "power_levels": 10}
    epfl = {"chargers": 2, "charger_kw": 175, "power_levels": 14, "charging_price": 0.6}
    spring, winter = ("2023-03", "2023-04", "2023-05", "2023-06"), (*AUTUMN[1:], "2020-01")
    return {
        "JPL": site(AUTUMN, jpl_logs, pacific, **jpl_station),
        "JPL, no history, three peaks": site(AUTUMN[:1], jpl_logs[1:], pacific, **jpl_station, **three_peaks),
        "ACN office": site(AUTUMN, ["acn_office1.json"], pacific, chargers=8, charger_kw=6.6),
        "Lochee": site(("2018-07", "2018-08"), ["dundee_2018.csv"], "Europe/London", **lochee),
        "EPFL": site(spring, ["epfl_fast_charging.xlsx"], "Europe/Zurich", **epfl),
        "Norway": site(winter, ["norway_apartments.csv"], "Europe/Oslo", chargers=40, charger_kw=7.2),
        "Example office (synthetic)": LoggedSite(
            ("2025-01", "2025-02", "2025-03", "2025-06"), {"scenario": ROOT / "examples/office.toml"}
        ),
    }


def play_months(site: LoggedSite, policies: Sequence[str], **settings: Any) -> pd.DataFrame:
    """A row for each month and policy. `best` is the optimum's profit, or its bound."""
    months = []
    for month in site.months:
        rows = dlsdc_gym.compare(
            policies, month=month, jobs=1, progress=False, **site.settings | settings
        ).episodes
        months.append(rows.assign(month=month, best=rows["profit"] + rows["gap_usd"]))
    return pd.concat(months)


def jpl(data: Path) -> dict[str, str]:
    site, table = logged_sites(data)["JPL"], []
    for case, settings in JPL_CASES.items():
        policies = POLICIES if settings else (*POLICIES, "amortized-mpc", "bmpc")
        played = play_months(site, policies, **settings)
        for policy in policies:
            rows = played[played["policy"] == policy]
            shares, totals = 100 * rows["profit"] / rows["best"], rows.sum(numeric_only=True)
            cells = dict(zip(rows["month"], shares, strict=True)) | {
                "mean": shares.mean(),
                "all four": 100 * totals["profit"] / totals["best"],
                "energy, %": 100 * totals["delivered_kwh"] / (totals["delivered_kwh"] + totals["unmet_kwh"]),
                "stranded, %": 100 * totals["cars_stranded"] / totals["cars"],
            }
            names = {"told": case if policy == policies[0] else "", "policy": f"`{policy}`"}
            table.append(names | {head: f"{value:.2f}" for head, value in cells.items()})
    return {"jpl": markdown(table, text_columns=2)}


def sites(data: Path) -> dict[str, str]:
    means, months = [], []
    for name, site in logged_sites(data).items():
        profits = {}
        for mode in ("exact", "none"):
            played = play_months(site, POLICIES, driver_info=mode).set_index(["policy", "month"])
            profits["optimum"] = played["best"][POLICIES[0]]
            profits |= {f"`{mode}`: `{policy}`": played["profit"][policy] for policy in POLICIES}
        frame = pd.DataFrame(profits)
        means.append({"site": name, "months": str(len(frame))} | _dollars(frame.mean()))
        months += [{"site": name, "month": str(month)} | _dollars(row) for month, row in frame.iterrows()]
    return {"sites": markdown(means), "site-months": markdown(months, text_columns=2)}


def _dollars(amounts: pd.Series) -> dict[str, str]:
    return {str(head): f"{value:,.0f}" for head, value in amounts.items()}


def paper(seeds: str) -> dict[str, str]:
    episodes = dlsdc_gym.compare(POLICIES, seeds=seeds, demand_charge=CHARGES, jobs=1).episodes
    gaps = episodes.pivot(index="seed", columns=["policy", "demand_charge"], values="gap_pct")
    rows = {f"`{policy}`": gaps[policy] for policy in POLICIES}
    rows["lead"] = gaps["peak-cap"] - gaps["adaptive-mpc"]
    table = []
    for name, frame in rows.items():
        columns = {f"{charge:g}": frame[charge] for charge in frame} | {"mean": frame.mean(axis=1)}
        cells = {head: amount(gap.mean(), half_width(gap), 2) for head, gap in columns.items()}
        table.append({"$/kW": name} | cells)
    return {"paper": markdown(table)}


def room(seeds: str) -> dict[str, str]:
    table = []
    for scenario, guesses_kw in GUESSES_KW.items():
        specs = {str(guess): f"peak-cap,peak_guess={guess}" for guess in ("history", "oracle", *guesses_kw)}
        summary = dlsdc_gym.compare(specs, scenario=scenario, seeds=seeds, jobs=1).summary.set_index("policy")
        gap = summary["gap_pct"]
        best = min(guesses_kw, key=lambda kw: gap[str(kw)])
        cells = {
            "from history": f"{gap['history']:.2f}",
            "the best number": f"{gap[str(best)]:.2f}, at {best} kW",
            "each month's optimal peaks (clairvoyant)": f"{gap['oracle']:.2f}",
        }
        table.append({"scenario": f"`{scenario}`"} | cells)
    return {"room": markdown(table)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--data", type=Path, required=True, metavar="DIR", help="holds sessions/ and tariffs/"
    )
    parts = ("jpl", "sites", "room", "paper")
    parser.add_argument("--only", action="append", choices=parts, help="default: every part")
    parser.add_argument("--seeds", default="0-4", metavar="A-B", help="of the drawn scenarios (default: 0-4)")
    parser.add_argument("--publish", action="store_true", help="write the tables into the docs")
    args = parser.parse_args()
    measures = {
        "jpl": (jpl, args.data),
        "sites": (sites, args.data),
        "room": (room, args.seeds),
        "paper": (paper, args.seeds),
    }
    with each_file_once():
        for part in args.only or parts:
            measure, argument = measures[part]
            blocks = measure(argument)
            print(*blocks.values(), sep="\n\n", end="\n\n", flush=True)
            if args.publish:
                fill(ROOT / "docs/results/adaptive-mpc.md", blocks)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"adaptive_study: {error}")
