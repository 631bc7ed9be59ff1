"""The arrays that the compiled step reads and changes. All energy at the chargers is in whole quanta."""

from typing import NamedTuple

import numpy as np

from dlsdc_gym.model.battery import Battery

REMAINING, LEAD, TOP = range(3)
"""The rows that describe each charger's car: quanta still owed, stages until it leaves, and top level."""
STAGE, NEXT_CAR, WINDOW_QUANTA = range(3)
"""A station's counters."""
SAID_DEPARTURE, SAID_ENERGY, DELIVERED, PLUGGED = range(4)
"""What a site knows of the car at each charger: its driver's statement, and quanta and stages so far."""


class Model(NamedTuple):
    """The site, as the step reads it."""

    window_stages: int
    stage_minutes: int
    power_levels: int
    step_kw: float
    efficiency: float
    charging_price: float
    unmet_penalty: float
    fixed_cost: float
    energy_price: np.ndarray
    base_steps: np.ndarray
    limit_steps: np.ndarray
    active: np.ndarray
    calendar: np.ndarray
    """(T + 1, entries): the part of the observation that depends on the stage alone."""


class State(NamedTuple):
    """The first axis of each array is the station."""

    chargers: np.ndarray
    """The true REMAINING quanta, LEAD stages and TOP level of each charger."""
    shown: np.ndarray
    """The same three rows as the observation shows them. Where they are the truth, this is `chargers`."""
    counters: np.ndarray
    """STAGE, NEXT_CAR and WINDOW_QUANTA."""
    peak_kw: np.ndarray
    tiers: np.ndarray
    """Limits, then rates: (2, peaks, tiers)."""
    cars: np.ndarray
    """A table of the month's cars, then a row that never arrives."""
    load_steps: np.ndarray
    """The cars' load in each stage so far."""


class DriverState(NamedTuple):
    """What is shown in place of the truth, where `driver_info` hides it. The first axis is the station."""

    statements: np.ndarray
    """SAID_DEPARTURE and SAID_ENERGY for each row of `State.cars`."""
    known: np.ndarray
    """SAID_DEPARTURE, SAID_ENERGY, DELIVERED and PLUGGED for each charger."""


class BatteryState(NamedTuple):
    battery: Battery
    shortfall_price: float
    stored_kwh: np.ndarray
    """For each station."""
    steps: np.ndarray
    """For each station, the battery's power in each stage so far."""
