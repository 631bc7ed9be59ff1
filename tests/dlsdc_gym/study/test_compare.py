"""`dlsdc_gym.compare`: its rows, its workers and its checks."""

import importlib
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation
from numba.core import event

import dlsdc_gym
from dlsdc_gym import InputError
from dlsdc_gym.study.episode import play
from dlsdc_gym.study.fingerprint import fingerprint
from dlsdc_gym.study.grid import missing_tasks, parse_seeds, seeds_text
from dlsdc_gym.study.packing import pack_policies
from dlsdc_gym.study.pool import LocalPool, TaskQueue
from dlsdc_gym.study.records import SeedTask

compare = partial(dlsdc_gym.compare, days=0.25, progress=False)


class Moody:
    """It keeps state between months and draws from the global generator."""

    months = 0

    def reset(self, context):
        self.months += 1

    def act(self, observation):
        return np.random.random(50) < 0.5 / self.months

    def diagnostics(self):
        return {"months": np.int64(self.months), "profit": -1, "fallbacks": 2}


class Fragile:
    clairvoyant = True

    def __init__(self, how, cars):
        self.how, self.cars = how, cars

    def reset(self, context):
        if len(context.future.arrival) == self.cars:
            if self.how == "dies":
                os._exit(3)
            raise RuntimeError("no thanks")

    def act(self, observation):
        return np.ones(50)


class Drains:
    """It serves half of the chargers, and empties the battery."""

    def reset(self, context):
        pass

    def act(self, observation):
        return np.append(np.arange(50) % 2, 0)


class Compiles(Moody):
    def reset(self, context):
        self.months = 1
        with event.trigger_event("numba:compile"):
            time.sleep(0.6)
        time.sleep(0.6)


@pytest.fixture(scope="module")
def scenario():
    return dlsdc_gym.load_scenario(days=0.25)


@pytest.fixture(scope="module")
def study(scenario):
    counts = [len(scenario.demand.cars(seed).arrival) for seed in range(3)]
    assert counts.count(counts[1]) == 1
    policies = {name: name for name in ("uncontrolled", "llf-ld", "bmpc")}
    policies |= {"moody": Moody(), "raises": Fragile("raises", counts[1]), "dies": Fragile("dies", counts[1])}
    return partial(compare, policies, seeds=range(3), demand_charge=[21, 6])


@pytest.fixture(scope="module")
def results(study):
    with pytest.warns(UserWarning, match="failed in 2 of its episodes"):
        return study(jobs=2)


def test_rows_equal_episodes_played_directly(results, scenario):
    """llf-ld is played once and billed twice; bmpc is played at each charge."""
    rows = {(row["policy"], row["seed"], row["demand_charge"]): row for row in results.rows}
    for charge in (6, 21):
        best, today, *_ = accounts = [
            play(scenario, dlsdc_gym.make_policy(spec), 2, charge).accounts
            for spec in ("optimal", "uncontrolled", "llf-ld", "bmpc")
        ]
        for spec, own in zip(("llf-ld", "bmpc"), accounts[2:], strict=True):
            row = rows[spec, 2, charge]
            assert (row["profit"], row["peak_kw"]) == (own.profit, own.peaks_kw[0])
            assert row["gap_pct"] == pytest.approx(100 * (1 - own.profit / best.profit))
            saving = today.energy_cost + today.demand_cost - own.energy_cost - own.demand_cost
            assert row["saving_usd"] == pytest.approx(saving)
    assert rows["bmpc", 0, 6]["decisions"] == 24
    assert rows["llf-ld", 0, 6]["decisions"] == 72


def test_a_failure_costs_its_own_episodes_only(results):
    errors = {(row["policy"], row["seed"]): row["error"] for row in results.rows if row["error"]}
    assert set(errors) == {("raises", 1), ("dies", 1)}
    assert "RuntimeError: no thanks (test_compare.py, line" in errors["raises", 1]
    assert "exit code 3" in errors["dies", 1]
    assert len(results.rows) == 7 * 3 * 2
    assert 'FAILED: policy "dies"' in str(results)


@pytest.mark.filterwarnings("ignore:policy")
def test_results_do_not_depend_on_jobs(study, results):
    untimed = [each.episodes.drop(columns=["seconds", "reset_seconds"]) for each in (results, study(jobs=1))]
    assert untimed[0].equals(untimed[1])
    assert set(untimed[0]["months"].dropna()) == {1}


def test_the_table_shows_what_a_reader_must_know(results):
    text = str(results)
    assert "synthetic" in text
    assert '"moody" fell back from its plan 12 times' in text
    assert "bill saving $  delivered kWh" in text
    assert text.index("moody") < text.index("Clairvoyant") < text.index("raises")
    assert all(row["profit"] != -1 for row in results.rows)


def test_a_battery_and_the_drivers_reach_the_rows_the_load_and_the_table():
    scenario = dlsdc_gym.load_scenario(days=0.25, battery_kwh=2000, driver_info="none")
    results = dlsdc_gym.compare(
        ["uncontrolled", Drains()], scenario=scenario, seeds=0, jobs=1, progress=False
    )
    _, today, row = results.rows
    episode = play(scenario, Drains(), 0)
    assert row["wear_cost"] == episode.accounts.wear_cost > 0
    assert row["shortfall_cost"] == episode.accounts.shortfall_cost > 0
    assert row["cars"] > row["cars_short"] == episode.cars_short >= row["cars_stranded"] > 0
    assert row["saving_usd"] == pytest.approx(
        sum(today[part] - row[part] for part in ("energy_cost", "demand_cost"))
    )
    load_kw = results.load_kw(15)[1]["Drains"]
    assert load_kw.max() == row["peak_kw"]
    assert load_kw.sum() / 4 == pytest.approx(row["delivered_kwh"] - row["wear_cost"] / 0.02)
    assert set(results.summary["driver_info"]) == {row["driver_info"]} == {"none"}
    for words in ("driver_info none", "wear $", "cars stranded", "scaled to 0.833% of a month's"):
        assert words in str(results)
    titles = [axes.get_title("left") for axes in results.plot("load").axes]
    assert {"Drains: battery's power", "Drains: battery's charge"} <= set(titles)


def test_a_seed_of_the_history_draws_a_warning():
    with pytest.warns(UserWarning, match="seeds: 10000 may flatter"):
        results = compare([], seeds=[9999, 10000], jobs=1)
    assert "10000-10002" in results.manifest["warnings"][-1]


def test_a_worker_names_its_task_and_says_compiling_only_while_it_is(scenario):
    study = pickle.dumps((scenario, {"mine": pack_policies({"mine": Compiles()}, scenario)["mine"].pickled}))
    with closing(LocalPool(study, jobs=1)) as pool:
        seen = ["; ".join(pool.running()) for _ in pool.play([SeedTask("mine", 7, (15.0,), False)])]
    changes = [activity for activity, _ in groupby(filter(None, seen))]
    assert changes[-2:] == ["mine, seed 7 (compiling)", "mine, seed 7"]


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import dlsdc_gym, numpy as np\n"
        "LEVEL = 1\n"
        "class Mine:\n"
        "    def reset(self, context): print('chatter')\n"
        "    def act(self, observation): return np.full(50, LEVEL)\n"
        "results = dlsdc_gym.compare([Mine(), Mine(), 'llf-ld'], seeds=0, days=0.25, jobs=1)\n"
        "print(results.episodes.set_index('policy').loc[['Mine', 'Mine 2', 'llf-ld'], 'profit'].nunique())\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stdout == "1\n", done.stderr


class Picky(Moody):
    def check(self, site):
        raise InputError("it needs 7 chargers.")


class Locked(Moody):
    def __init__(self):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"policies": ["bmcp"]}, 'Did you mean "bmpc"'),
        ({"policies": [Picky()]}, 'policy "Picky": it needs 7 chargers'),
        ({"policies": [Moody]}, "is a class"),
        ({"policies": [Locked()]}, "cannot be copied"),
        ({"policies": [3]}, "has no reset"),
        ({"policies": {"optimal": "edf"}}, "is the optimum's"),
        ({"seeds": "5-2"}, "rising range"),
        ({"seeds": "0-999999999999"}, "too many"),
        ({"seeds": [-1]}, "seeds: -1 is too low"),
        ({"seeds": []}, "there are none"),
        ({"demand_charge": "6,nan"}, "demand_charge: NaN"),
        ({"jobs": 0}, "jobs: 0 is too low"),
        ({"chargerz": 3}, 'Did you mean "chargers"'),
    ],
)
def test_bad_input_fails_before_any_work(arguments, words, tmp_path):
    with pytest.raises(InputError, match=words):
        compare(**{"policies": ["edf"]} | arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_seeds_read_back_as_typed():
    assert parse_seeds(" 7,0-2, 2") == [0, 1, 2, 7]
    assert seeds_text([0, 1, 2, 7]) == "0-2,7"


def test_a_time_limited_optimum_takes_the_place_of_the_plain_one(scenario):
    assert list(pack_policies(["edf", "optimal,time_limit_s=5"], scenario)) == [
        "optimal,time_limit_s=5",
        "edf",
    ]
    assert list(pack_policies(["optimal,solver=scip"], scenario)) == ["optimal", "optimal,solver=scip"]


def test_an_agents_own_module_travels_with_it_and_a_librarys_does_not(scenario, tmp_path, monkeypatch):
    (tmp_path / "my_network.py").write_text("def act(observation):\n    return [1] * 50\n")
    monkeypatch.syspath_prepend(tmp_path)
    agent = dlsdc_gym.Agent(importlib.import_module("my_network").act, wrap=FlattenObservation)
    assert list(pack_policies({"mine": agent}, scenario)["mine"].files) == [str(tmp_path / "my_network.py")]


def test_the_defaults_suit_the_scenario(scenario):
    assert {"edf", "llf-ld", "nmpc", "bmpc", "empc", "peak-cap", "ppo"} <= set(pack_policies(None, scenario))
    logged = pack_policies(None, dlsdc_gym.load_scenario(Path(__file__).parents[3] / "examples/office.toml"))
    assert {"uncontrolled", "adaptive-mpc"} <= set(logged)
    assert [label for label, packed in logged.items() if packed.clairvoyant] == ["optimal"]
    assert "ppo" not in pack_policies(None, dlsdc_gym.load_scenario(charger_kw=7, days=1))


def test_only_missing_work_is_planned_and_blind_policies_play_once(scenario):
    packed_policies = pack_policies(["edf", "bmpc"], scenario)
    done = {("optimal", 0, 6), ("optimal", 0, 21), ("bmpc", 0, 6)}
    tasks = missing_tasks(packed_policies, [0], [6, 21], done)
    assert [(task.label, task.charges) for task in tasks] == [("edf", (6, 21)), ("bmpc", (21,))]


def test_workers_keep_to_a_seed_and_share_the_last():
    task_queue = TaskQueue([SeedTask(label, seed, (6,), False) for seed in (0, 1) for label in "abc"])
    dealt = [task_queue.take(worker) for worker in (0, 1, 0, 0, 0, 1, 1)]
    assert [f"{task.label}{task.seed}" for task in dealt[:-1]] == ["a0", "c1", "b0", "c0", "a1", "b1"]
    assert dealt[-1] is None


def test_a_fingerprint_follows_an_objects_data():
    def policy(weight=1.0, seed=0):
        made = Moody()
        made.layers, made.rng = {"first": [np.full(2000, weight)]}, np.random.default_rng(seed)
        made.itself = made
        return made

    assert fingerprint(policy()) == fingerprint(policy())
    assert len({fingerprint(each) for each in (policy(), policy(weight=2.0), policy(seed=1))}) == 3
