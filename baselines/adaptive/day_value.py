"""What a day's cars earn under a cap on one of the month's peaks."""

import numpy as np

from dlsdc_gym.policy import Context

from ..peak_guess import history_peaks_kw
from ..planning.flow.curve import value_under_caps
from ..planning.meter import Meter, MeterReading
from ..planning.problem import START, STOP, Problem, quantum_values
from .past_days import Day

_TOLERANCE = 3e-4
# A curve assumes hindsight. With none, more energy goes unmet, and a kilowatt saves about this much more.
_WITHOUT_HINDSIGHT = 0.2


class DayValues:
    """Curves of value against cap. Each window goes by one peak: the charged one that watches the fewest."""

    def __init__(self, context: Context, meter: Meter) -> None:
        self._site, self._meter = context.site, meter
        self._value = quantum_values(context.site)
        self._value += _WITHOUT_HINDSIGHT * max(np.median(self._value), 0)
        watching = meter.charges.active & meter.charges.charged[:, None]
        narrowest = np.where(watching, watching.sum(axis=1)[:, None], np.inf).argmin(axis=0)
        self._ruled = watching.T & (narrowest[:, None] == np.arange(len(watching)))
        # While one peak's cap varies, the others stay where earlier months had them.
        usual_kw = history_peaks_kw(context) if self._ruled.any(axis=0).sum() > 1 else None
        self._usual = np.full(len(watching), context.site.station.limit_steps * meter.window_stages)
        if usual_kw is not None:
            self._usual = np.rint(usual_kw / context.site.peak_step_kw).astype(np.int64)

    def curve(self, day: Day, peak: int) -> np.ndarray:
        """A row of caps, in quanta a window, and a row of the most that the day's cars earn under each."""
        if not len(day.cars):
            return np.zeros((2, 1))
        site, length = self._site, self._meter.window_stages
        first, stop = int(day.cars[0, START]) // length, int(day.cars[:, STOP].max())
        start, cars = first * length, day.cars.copy()
        cars[:, [START, STOP]] -= start
        terms = self._meter.terms(MeterReading(start, np.zeros(len(self._usual))), stop)
        terms = terms._replace(active=self._ruled[first : first + len(terms.active)])
        if not terms.active[:, peak].any():
            return np.zeros((2, 1))
        problem = Problem(
            cars, self._value[start:stop], site.room_steps[start:stop], site.station.step_kw, terms
        )
        return value_under_caps(problem, self._usual, peak, _TOLERANCE)
