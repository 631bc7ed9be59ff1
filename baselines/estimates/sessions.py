"""Tables of sessions: a table of cars, with two more columns for what each driver stated."""

import numpy as np

from dlsdc_gym.model.demand.cars import ARRIVAL, TOP, WIDTH, Cars

STATED_STAY, STATED_NEED, SESSION_WIDTH = range(WIDTH, WIDTH + 3)
"""The stay in stages and the need in quanta, as stated on arrival. 0 stands for no statement."""


def session_table(cars: Cars, with_statements: bool) -> np.ndarray:
    """Past cars as an int32 table of sessions, with their statements as a controller would have seen them.

    A driver who says nothing is shown with one stage at top power, so a statement that small counts as none.
    """
    table = np.zeros((len(cars.arrival), SESSION_WIDTH), np.int32)
    table[:, :WIDTH] = cars.table()
    if with_statements and cars.stated_departure is not None:
        stay = cars.stated_departure - table[:, ARRIVAL]
        table[:, STATED_STAY] = stay * (stay > 1)
    if with_statements and cars.stated_energy is not None:
        table[:, STATED_NEED] = cars.stated_energy * (cars.stated_energy > table[:, TOP])
    return table
