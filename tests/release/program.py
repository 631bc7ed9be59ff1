"""A user's program that touches every name that release 0.1.0 documented.

`python tests/release/program.py` with commit 91b5a0f installed wrote `output.json` and `specs.json` beside
this file. Never record them again, and never change what this program asks: a later release must give the
same answers. It may add keys and columns, and `adaptive-mpc` and the trained agents may get better.
"""

import contextlib
import inspect
import io
import json
import re
import tempfile
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np

import dlsdc_gym
from dlsdc_gym import agents, baselines, wrappers
from dlsdc_gym.cli import main

HERE = Path(__file__).parent
OFFICE = HERE / "office"
SCENARIOS = ("paper", "paper-15min", "workplace", "fast-hub")
SPECS = (
    "uncontrolled",
    "edf",
    "llf-ld",
    "peak-cap",
    "peak-cap,peak_guess=4000",
    "nmpc,horizon_hours=1",
    "bmpc",
    "bmpc,forecast=perfect,peak_guess=oracle,terminal_cost=full,solver=flow",
    "empc,terminal=soft",
    "amortized-mpc",
    "optimal,time_limit_s=60",
)
TIMES = ("seconds", "reset_seconds")
VANS = {
    "chargers": 12,
    "charger_kw": 22,
    "power_levels": 8,
    "site_limit_kw": 200,
    "stage_minutes": 15,
    "window_minutes": 30,
    "month": "2025-03",
    "timezone": "Europe/Berlin",
    "days": 4,
    "charging_price": 0.45,
    "unmet_penalty": 0.2,
    "demand_charge": 11,
    "prior_peak_kw": 30,
    "arrivals_per_hour": 0.5,
    "max_energy_kwh": 50,
    "max_stay_minutes": 800,
    "short_stay": "keep",
    "busy_days": {"chance": 0.5, "factor": 1.5},
    "drivers": [
        {
            "per_hour": 1,
            "by_weekday": 1,
            "energy_kwh": [15, 35, 60],
            "stay_minutes": [660, 840],
            "max_kw": 11,
        },
        {"per_hour": 0.1, "energy_kwh": [5, 25], "idle_minutes": [0, 45]},
    ],
    "tariff": {
        "name": "night rate",
        "energy": [{"rate": 0.24}, {"rate": 0.16, "hours": [22, 6]}],
        "demand": [{"rate": 4, "hours": [16, 20], "days": "weekdays"}],
    },
    "base_load": {"load_kw": 20, "by_weekday": 1, "solar_kw": 4, "solar_by_day": [1, 0.5]},
}
LOGGED = {
    "sessions": [OFFICE / "sessions.csv"],
    "tariff": OFFICE / "tariff.json",
    "ignore_tariff_fields": "all",
    "prices": OFFICE / "prices.csv",
    "price_node": "NORTH",
    "price_unit": "mwh",
    "base_load": OFFICE / "load.csv",
    "site": "Annex",
    "columns": "arrival=In,departure=Out",
    "date_order": "dmy",
    "decimal": "point",
    "encoding": "cp1252",
    "timezone": "America/Los_Angeles",
    "month": "2025-06",
    "days": 2,
    "chargers": 4,
    "charger_kw": 7.2,
    "power_levels": 6,
    "site_limit_kw": 30,
}


def plain(value):
    """A value as JSON holds it."""
    return json.loads(json.dumps(value, default=lambda each: np.asarray(each).tolist()))


def total(entry):
    """An array as its shape and a sum that also depends on the order of its values."""
    values = np.asarray(entry, float)
    return [values.shape, float(values.ravel() @ np.linspace(1, 2, values.size))]


def totals(observation):
    if isinstance(observation, dict):
        return {name: total(entry) for name, entry in observation.items()}
    return total(observation)


def stacks():
    """Each id, and each wrapper on the single environment."""

    def base():
        return gym.make("DLSDC-EV-v0", scenario="workplace", days=2, demand_charge=12)

    every = wrappers.training_reward(wrappers.training_episodes(base(), demand_charges=[3, 9]))
    return {
        "DLSDC-EV-v0": base(),
        "DLSDC-EV-Aggregate-v0": gym.make("DLSDC-EV-Aggregate-v0", days=2),
        "aggregate, in kW": gym.make(
            "DLSDC-EV-Aggregate-v0", days=2, action="kw", choices=5, demand_charges=[6, 21]
        ),
        "aggregate, not training": gym.make("DLSDC-EV-Aggregate-v0", days=2, training=False),
        "site_power_action": wrappers.site_power_action(base(), unit="kw", choices=4),
        "aggregate_observation": wrappers.aggregate_observation(base()),
        "training_reward": wrappers.training_reward(base()),
        "training_episodes": wrappers.training_episodes(base(), [3, 9]),
        "all four": wrappers.aggregate_observation(wrappers.site_power_action(every)),
    }


def roll_out(env, steps=130, **reset):
    """What an environment shows, and pays, under a fixed sequence of actions."""
    observation, _ = env.reset(seed=3, **reset)
    space, rewards = env.action_space, 0.0
    rng = np.random.RandomState(0)
    for _ in range(steps):
        if isinstance(space, gym.spaces.Box) and space.dtype.kind == "f":
            action = rng.uniform(-1, 1, space.shape).astype(np.float32)
        else:
            counts = 2 if space.dtype == np.int8 else getattr(space, "nvec", None)
            action = rng.randint(0, space.n if counts is None else counts, space.shape)
        observation, reward, terminated, truncated, info = env.step(action)
        rewards = rewards + reward
    return {
        "observation": totals(observation),
        "rewards": total(rewards),
        "ended": total([terminated, truncated]),
        "info": totals(info),
    }


def environments():
    found = {
        name: roll_out(gym.make("DLSDC-EV-v0", scenario=name, days=2), options={"demand_charge": 21})
        for name in SCENARIOS
    }
    found["every drawn setting"] = roll_out(gym.make("DLSDC-EV-v0", **VANS))
    found["every logged setting"] = roll_out(gym.make("DLSDC-EV-v0", **LOGGED))
    found["resampled"] = roll_out(gym.make("DLSDC-EV-v0", **LOGGED, resample_days=True))
    logged = wrappers.training_scenario(dlsdc_gym.load_scenario(**LOGGED))
    found["training scenario"] = roll_out(gym.make("dlsdc_gym:DLSDC-EV-v0", scenario=logged))
    options = {"demand_charge": [0, 6, 21], "reset_mask": np.ones(3, bool)}
    for name in ("DLSDC-EV-v0", "DLSDC-EV-Aggregate-v0"):
        found[f"vector {name}"] = roll_out(gym.make_vec(name, num_envs=3, days=0.25), options=options)
    for mode in ("ansi", "rgb_array"):
        env = gym.make("DLSDC-EV-v0", render_mode=mode, days=1)
        env.reset(seed=0)
        found[mode] = [type(frame := env.render()).__name__, np.shape(frame)]
    return found | {name: roll_out(env) for name, env in stacks().items()}


class Watcher:
    """A policy of one's own, which uses every optional member and all that its context holds."""

    clairvoyant = True
    uses_demand_charge = False

    def check(self, site):
        assert site.station.chargers

    def reset(self, context):
        site = context.site
        numbers = [site.charging_price, site.unmet_penalty, site.quantum_kwh, site.station.step_kw]
        numbers += [site.clock.stages, site.station.power_levels, site.charges.tier_rates.sum()]
        self.seen = {"site": total([*numbers, site.energy_price.sum(), site.base_steps.sum()])[1]}
        months = {"expected": context.expected, "future": context.future, "history": context.history[0]}
        for name, cars in months.items():
            for field in ("arrival", "departure", "energy", "top", "charger"):
                self.seen[f"{name} {field}"] = total(getattr(cars, field))[1]

    def act(self, observation):
        return (observation["remaining_kwh"] > 0).astype(int)

    def diagnostics(self):
        return self.seen


def untimed(rows):
    return [{name: value for name, value in row.items() if name not in TIMES} for row in rows]


def studies(folder):
    policies = {spec: spec for spec in SPECS} | {"mine": Watcher()}
    results = dlsdc_gym.compare(
        policies, seeds=range(2), demand_charge=[6, 21], days=0.5, jobs=1, out=folder, progress=False
    )
    loaded = dlsdc_gym.Results.load(folder)
    seed, load_kw = loaded.load_kw(21)
    at_21 = results.summary[results.summary["demand_charge"] == 21].set_index("policy")
    logged = dlsdc_gym.compare(["uncontrolled", "bmpc", Watcher()], jobs=1, progress=False, **LOGGED)
    better = dlsdc_gym.compare(["adaptive-mpc", "ppo"], seeds=[0], days=0.5, jobs=1, progress=False)
    return {
        "rows": untimed(results.rows),
        "logged rows": untimed(logged.rows),
        "may get better": [[row["policy"], row["error"]] for row in better.rows],
        "episodes": dict.fromkeys(results.episodes.columns, "a column"),
        "summary": dict.fromkeys(results.summary.columns, "a column"),
        "mean profits": at_21["profit"].to_dict(),
        "paired": results.paired("peak-cap", "bmpc").reset_index().to_dict("list"),
        "load": [seed, {label: total(load_kw[label]) for label in ("edf", "uncontrolled")}],
        "failures": [results.failures, type(results.remarks).__name__],
        "manifest": dict.fromkeys(results.manifest, "a key"),
        "plots": [
            type(results.plot(kind, 6)).__name__ for kind in ("ranking", "gap", "peak", "parts", "load")
        ],
        "report": loaded.report(folder).name,
        "files": {path.name: "a file" for path in folder.iterdir() if not path.name.startswith(".")},
    }


def other_loads():
    def tank(stored, pumped, inputs):
        after = stored + pumped - inputs["drawn"][:, None]
        power_kw = 5 * pumped[:, 0]
        limits = [pumped >= 0, pumped <= 10, after >= 0, after <= 30]
        return baselines.LoadModel(
            power_kw, -inputs["price"] @ power_kw, constraints=limits, next_state=after
        )

    inputs = {"drawn": np.tile([1, 1, 8, 6], 2), "price": np.linspace(0.1, 0.2, 8)}
    load = baselines.Load(tank, inputs, controls=1, first_state=[0], integer=False)
    found = {}
    for method in ("optimal", "bmpc", "nmpc", "empc"):
        done = baselines.schedule(
            load,
            method,
            demand_charge=2,
            window_stages=2,
            horizon_stages=4,
            forecast={"drawn": inputs["drawn"]},
            peak_guess="history",
            terminal_cost="increment",
            solver="highs",
        )
        assert isinstance(done, baselines.Schedule)
        names = ("profit", "reward", "demand_cost", "peak_kw", "clairvoyant", "repairs", "fallbacks")
        found[method] = {name: getattr(done, name) for name in names}
        found[method]["shapes"] = [done.states.shape, done.controls.shape, done.consumption_kw.shape]
    return found


def learning(folder):
    from stable_baselines3 import PPO

    envs = agents.SB3VecEnv(gym.make_vec("DLSDC-EV-Aggregate-v0", num_envs=2, days=0.25), stagger=True)
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16)
    options = {"algo": "ppo", "steps": 0, "seed": 1, "action": "kw", "choices": 3, "validations": 1}
    trained = agents.train(out=folder, days=0.25, demand_charges=[6], hyperparameters={}, **options)
    policies = {
        "sb3": agents.SB3Policy(model, action="share", normalize=None),
        "trained": trained,
        "loaded": agents.load_agent(folder),
        "by folder": str(folder),
    }
    results = dlsdc_gym.compare(policies, seeds=[0], days=0.25, jobs=1, progress=False)
    return {row["policy"]: row["error"] for row in results.rows}


def command(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
    return code, printed.getvalue()


def commands(folder):
    zone = ("--timezone", "America/Los_Angeles")
    compare = ["compare", "--policy=edf", "--seeds=0,2", "--demand-charge=6", "--days=0.25", "--jobs=1"]
    names = ("compare", "list", "inspect", "bill", "report", "train")
    bill = command("bill", OFFICE / "load.csv", "--tariff", OFFICE / "tariff.json", *zone, "--json")
    return {
        "flags": {
            name: dict.fromkeys(sorted(re.findall(r"\[(--[a-z-]+)", command(name, "--help")[1])), "a flag")
            for name in names
        },
        "compare": untimed(json.loads(command(*compare, "--json", "--out", folder)[1])),
        "bill": json.loads(bill[1]),
        "exit codes": [
            command("--version")[0],
            command("list")[0],
            command("report", folder)[0],
            command("inspect", OFFICE / "load.csv", "--kind", "load", *zone)[0],
            command("inspect", OFFICE / "tariff.json")[0],
            command("compare", "--chargers=0")[0],
        ],
    }


def signatures():
    """The place and default of each argument of each exported name."""
    modules = {
        dlsdc_gym: ("Context", "Results", "Scenario", "compare", "load_scenario", "make_policy"),
        wrappers: (
            *("aggregate_observation", "site_power_action"),
            *("training_episodes", "training_reward", "training_scenario"),
        ),
        agents: ("SB3Policy", "SB3VecEnv", "load_agent", "train"),
        baselines: ("Load", "LoadModel", "Schedule", "schedule"),
    }
    found = {}
    for module, names in modules.items():
        for name in names:
            parameters = inspect.signature(getattr(module, name)).parameters.values()
            found[name] = {
                each.name: [
                    place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name,
                    None if each.default is each.empty else repr(each.default),
                ]
                for place, each in enumerate(parameters)
            }
    policy: dlsdc_gym.Policy = dlsdc_gym.make_policy("bmpc,forecast=perfect")
    return found | {"Policy": policy.clairvoyant, "InputError": issubclass(dlsdc_gym.InputError, ValueError)}


PARTS = {
    "signatures": lambda folder: signatures(),
    "environments": lambda folder: environments(),
    "studies": studies,
    "other loads": lambda folder: other_loads(),
    "learning": learning,
    "commands": commands,
}


def answer(part):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        return plain(PARTS[part](Path(folder) / "out"))


if __name__ == "__main__":
    specs = {name: json.loads(env.spec.to_json()) for name, env in stacks().items()}
    (HERE / "output.json").write_text(json.dumps({part: answer(part) for part in PARTS}, indent=1) + "\n")
    (HERE / "specs.json").write_text(json.dumps(specs, indent=1) + "\n")
