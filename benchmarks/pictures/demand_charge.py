"""The picture of the demand charge: stages, windows, φ, and what each rise of φ costs."""

import numpy as np
from matplotlib.figure import Figure

import dlsdc_gym
from dlsdc_gym.env import ChargingEnv
from dlsdc_gym.report.figures import COLOURS

STAGES = 45
SEED = 0


def draw() -> Figure:
    """Play the first hours of a month at a small station, with every charger switched on."""
    scenario = dlsdc_gym.load_scenario(chargers=20, charger_kw=10, arrivals_per_hour=12, max_energy_kwh=10)
    site, env = scenario.site, ChargingEnv(scenario)
    env.reset(seed=SEED)
    stage_kw, peak_kw, cost = [], [], []
    for _ in range(STAGES):
        observation, _, _, _, info = env.step(np.ones(site.station.chargers))
        stage_kw.append(info["delivered_kwh"] / site.clock.stage_hours)
        peak_kw.append(observation["peak_kw"][0])
        cost.append(info["demand_cost"])
    minutes = site.clock.stage_minutes * np.arange(STAGES + 1)
    window_kw = np.reshape(stage_kw, (-1, site.clock.window_stages)).mean(axis=1)
    window_edges = minutes[:: site.clock.window_stages]

    figure = Figure(figsize=(8, 4.6))
    power, paid = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    bars = {"width": 0.86 * site.clock.stage_minutes}
    middles = (minutes[:-1] + minutes[1:]) / 2
    power.bar(middles, stage_kw, color="#d9d9d9", label="power in a stage", **bars)
    power.hlines(window_kw, window_edges[:-1], window_edges[1:], COLOURS[0], lw=3, label="a window's average")
    power.step(minutes, [0, *peak_kw], COLOURS[1], where="post", label="φ, the highest finished window")
    power.set(ylabel="kW")
    figure.legend(loc="outside upper center", ncols=3)

    rises = np.flatnonzero(cost)
    charged = paid.bar(middles[rises], np.array(cost)[rises], color=COLOURS[1], **bars)
    paid.bar_label(charged, fmt="${:,.0f}")
    paid.set_title(f"Each rise of φ costs ${site.demand_charge:g} a kW", fontsize=10)
    paid.set(ylabel="demand cost", yticks=[], xlim=(0, minutes[-1]), xlabel="minutes into the month")
    paid.set_xticks(window_edges[::2])
    paid.margins(y=0.35)
    return figure
