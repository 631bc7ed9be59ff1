"""A small site with hourly stages, so that a month plays in milliseconds."""

import json
import pickle
from datetime import datetime, timedelta

import numpy as np
import pytest

import dlsdc_gym
from dlsdc_gym.study.worker import Worker

ALWAYS = [[0] * 24] * 12
TARIFF = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
    "flatdemandstructure": [[{"rate": 20}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 60,
    "fixedchargefirstmeter": 30,
    "fixedchargeunits": "$/month",
}


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The settings of a log from 20 December 2022 to 10 February 2024. Its first whole month is the busiest.

    One car needs 30 kWh overnight from 22:00 on 31 January 2023. No car is faster than 6 kW.
    """
    home, rng = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    rows = ["2023-01-31 22:00,2023-02-01 06:00,30"]
    for days in range(418):
        day = datetime(2022, 12, 20) + timedelta(days)
        for car in range(6 if (day.year, day.month) == (2023, 1) else 3):
            arrival = day + timedelta(hours=8 + int(rng.integers(2)))
            stay, kwh = (int(rng.integers(3, 9)), int(rng.integers(4, 16))) if car else (1, 6)
            rows.append(f"{arrival:%F %R},{arrival + timedelta(hours=stay):%F %R},{kwh}")
    (home / "log.csv").write_text("arrival,departure,energy_kwh\n" + "\n".join(rows) + "\n")
    (home / "rate.json").write_text(json.dumps(TARIFF))
    return {
        "sessions": home / "log.csv",
        "tariff": home / "rate.json",
        "timezone": "Europe/Oslo",
        "stage_minutes": 60,
    }


@pytest.fixture
def tariff_with(tmp_path):
    def write(name="other.json", **fields):
        (tmp_path / name).write_text(json.dumps(TARIFF | fields))
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def savings(site):
    """It plays in this process, which spares each call the start of a worker."""

    def run(policies=("peak-cap",), **arguments):
        with pytest.MonkeyPatch.context() as patch:
            if "scheduler" not in arguments:
                patch.setattr(Worker, "run", lambda worker, task: task.play(pickle.loads(worker._study)))
            return dlsdc_gym.savings(policies, **site | {"jobs": 1, "progress": False} | arguments)

    return run
