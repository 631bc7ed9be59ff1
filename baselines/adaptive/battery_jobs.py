"""A battery in the terms of the flow, so that caps are chosen as quickly with one as without.

Think of a battery that gives out its full power all the time, and must be refilled. Each window's output is
then a job like a car's: it can wait for as long as a full battery lasts. Serving it at once leaves the
battery idle, and putting it off is discharging. This leaves out wear and the loss on charging, so it serves
to choose caps, and not to run the battery.
"""

import numpy as np

from dlsdc_gym.model.site import Site

from ..planning.problem import ENERGY, START, STOP, TOP, WIDTH, Problem

# The jobs see the future and lose nothing, which a battery of this share of the true size makes up for.
_USEFUL_SHARE = 0.8


def with_refill_jobs(problem: Problem, site: Site, stored_kwh: float | None = None) -> Problem:
    """The problem with the site's battery, if it has one. By default the battery is full at the start."""
    battery = site.battery
    if battery is None:
        return problem
    stages, length = len(problem.value), problem.terms.window_stages
    useful_kwh = _USEFUL_SHARE * battery.capacity_kwh * battery.one_way
    lasts = max(int(useful_kwh / (battery.steps * site.quantum_kwh)), 1)
    # A battery that is not full has jobs left over from before the plan. Those due after it are left out.
    overdue = 0 if stored_kwh is None else round(lasts * (1 - stored_kwh / battery.capacity_kwh))
    starts = np.arange(-overdue, stages - lasts, length)
    jobs = np.zeros((len(starts), WIDTH), np.int32)
    jobs[:, START], jobs[:, STOP] = starts.clip(0), (starts + lasts + (length + 1) // 2).clip(1, stages)
    jobs[:, ENERGY], jobs[:, TOP] = battery.steps * length, 2 * battery.steps
    given_kw = np.bincount(problem.terms.window_of(stages)) * battery.steps * site.peak_step_kw
    return problem._replace(
        cars=np.vstack((problem.cars, jobs)),
        room=problem.room + battery.steps,
        terms=problem.terms._replace(offset_kw=problem.terms.offset_kw - given_kw),
    )
