"""The README's picture: one day's load without control, under adaptive-mpc and under the optimum."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dlsdc_gym
from dlsdc_gym.report.figures import COLOURS

SEED = 0
# What a controller is told under each value of the setting driver_info.
TOLD = {
    "exact": "told each car's true departure and need",
    "stated": "told only what drivers say on arrival",
    "none": "told nothing about the drivers",
}
LOOKS = {
    "uncontrolled": {"color": "#c4c4c4", "fill": True},
    "adaptive-mpc": {"color": COLOURS[0], "linewidth": 2.4},
    "optimal": {"color": COLOURS[1], "linewidth": 1.3},
}


def draw(scenario_name: str) -> Figure:
    """Play a whole month, and draw the day on which the uncontrolled site sets its peak."""
    scenario = dlsdc_gym.load_scenario(scenario_name)
    results = dlsdc_gym.compare(["uncontrolled", "adaptive-mpc"], scenario=scenario, seeds=[SEED], jobs=1)
    month = results.episodes.set_index("policy")
    _, load_kw = results.load_kw(scenario.site.demand_charge)
    price = pd.Series(results.manifest["windows"]["price_per_kwh"], index=load_kw.index)
    busiest = load_kw["uncontrolled"].idxmax()
    today = load_kw.index.date == busiest.date()
    hours = np.linspace(0, 24, today.sum() + 1)

    figure = Figure(figsize=(9, 4.4))
    axes = figure.subplots()
    names = {
        "uncontrolled": "No control\nfull power, up to the site limit",
        "adaptive-mpc": f"adaptive-mpc\n{TOLD[scenario.site.driver_info]}",
        "optimal": "The optimum\nknows the whole month in advance",
    }
    for policy, look in LOOKS.items():
        label = f"{names[policy]}\n{_totals(month.loc[policy])}"
        axes.stairs(load_kw.loc[today, policy], hours, label=label, **look)
    dearest = np.flatnonzero(price[today] == price[today].max())
    start, stop = hours[dearest[0]], hours[dearest[-1] + 1]
    axes.axvspan(start, stop, color="#fdf3dc", zorder=0)
    axes.text((start + stop) / 2, 0.95, "dearest energy", ha="center", transform=axes.get_xaxis_transform())

    axes.set_title(f"A busy day in a simulated month ({scenario.name}, seed {SEED})")
    axes.set(xlim=(3, 24), ylabel="power at the meter, kW")
    axes.set_xticks(range(3, 25, 3), [f"{hour}:00" for hour in range(3, 25, 3)])
    figure.legend(loc="outside lower center", ncols=3, fontsize=9)
    return figure


def _totals(row: pd.Series) -> str:
    bill = row.energy_cost + row.demand_cost + row.fixed_cost
    served = row.delivered_kwh / (row.delivered_kwh + row.unmet_kwh)
    return f"month's peak {row.peak_kw:,.0f} kW, bill ${bill:,.0f}\n{served:.1%} of the energy delivered"
