"""`amortized-mpc`: the method of Caltech's Adaptive Charging Network (Lee et al., arXiv 2012.02636)."""

import numpy as np

from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.policy import Context

from ..peak_guess import history_optima_kw
from ..planning.meter import MeterReading, PeakTerms
from ..planning.solver import SOLVER_OPTIONS
from . import receding
from .controller import DRIVERS_OPTION, StationMPC
from .lookahead import Lookahead

_HINT_SHARE = 0.75


class AmortizedMPC(StationMPC):
    """Plans only the cars present, and pays for the peak at the demand rate over the days left.

    The peak that it pays for is max(planned peak, φ, hint), with 75% of last month's optimal peak as hint.
    """

    options = SOLVER_OPTIONS | DRIVERS_OPTION

    def __init__(
        self, solver: str = "auto", time_limit_s: float | None = None, drivers: str = "shown"
    ) -> None:
        super().__init__(horizon_hours=24, solver=solver, time_limit_s=time_limit_s, drivers=drivers)
        self._plans_real_cars = True

    def _method(self, context: Context, forecast: Cars) -> receding.Method:
        self._lookahead = Lookahead(context.site)
        hint_kw = _HINT_SHARE * history_optima_kw(self._context, months=1)[0] if context.history else 0.0
        day = context.site.clock.day
        days_left = (day[-1] + 1 - day).tolist()

        def terms(reading: MeterReading, stop: int) -> PeakTerms:
            hinted = reading._replace(peak_kw=np.maximum(reading.peak_kw, hint_kw))
            return self._meter.terms(hinted, stop, weight=1 / days_left[reading.stage])

        return receding.Method(1, terms)
