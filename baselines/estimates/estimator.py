"""Following the cars at a site that is not told their true departures and needs."""

import numpy as np

from dlsdc_gym.base.jit import compiled
from dlsdc_gym.model.demand.cars import ARRIVAL, CHARGER, DEPARTURE, ENERGY
from dlsdc_gym.model.demand.cars import TOP as CAR_TOP
from dlsdc_gym.policy import Context
from dlsdc_gym.simulation.observation import Observation

from ..observed import LEAD, REMAINING, TOP, ObservationReader
from .neighbours import DRAWS, NEED, STAY, PastSessions
from .sessions import SESSION_WIDTH, STATED_NEED, STATED_STAY, session_table

# What may happen at a charger in a stage. They are bits, since one car may leave as another comes.
_LEFT, _CAME, _OUTLIVED = 1, 2, 4
_FEWEST_OUTCOMES = DRAWS // 6  # A car that has outlived all but this many gets a new outlook.


class DriverEstimator:
    """Estimates each car's departure and need from its statement and from similar past sessions.

    It learns from `context.history`, and from each of this month's sessions as it ends. Of those it uses
    only what a charger measures. Call `chargers` or `watch` once in every stage.

    Args:
        context: What the policy is told at the start of the month.
        stay_quantile: `chargers` plans on a departure that this share of similar cars did not reach.
        need_quantile: `chargers` plans on a need that covers this share of similar cars.

    Example:
        >>> from dlsdc_gym.env import ChargingEnv
        >>> from dlsdc_gym.policy import context_for
        >>> env = ChargingEnv("workplace-real", days=1)
        >>> observation, _ = env.reset(seed=0)
        >>> estimator = DriverEstimator(context_for(env.scenario, env.site, 0))
        >>> remaining_quanta, lead_stages, top_level = estimator.chargers(observation)
    """

    def __init__(self, context: Context, stay_quantile: float = 0.25, need_quantile: float = 0.65) -> None:
        self._site = site = context.site
        self._reader, self._quantiles = ObservationReader(site), np.array([stay_quantile, need_quantile])
        self.past = PastSessions(site)
        self.history = [session_table(cars, site.driver_info == "stated") for cars in context.history]
        """The earlier months as tables of sessions, the latest first."""
        if site.driver_info != "exact":
            for months_ago in range(len(self.history), 0, -1):
                self.past.add(self.history[months_ago - 1], months_ago)

        chargers = site.station.chargers
        self.present = np.zeros((chargers, SESSION_WIDTH), np.int32)
        """The session at each charger. Its TOP is 0 if there is none, and its ENERGY 0 until it is full."""
        self.passed = np.zeros((chargers, 2), np.int32)
        """The STAY and the NEED that each car has behind it: stages plugged in, and quanta delivered."""
        self.outlooks = np.ones((chargers, DRAWS, 2), np.float32)
        """Equally likely outcomes of each car's whole stay and need. It may have outlived some of them."""
        self.renewed = np.empty(0, np.int64)
        """The chargers whose outlooks are new in this stage."""
        self.arrivals = 0
        """How many cars have come so far."""
        self._ended = [self.present[:0].copy()]
        self._events = np.zeros(chargers, np.int32)
        self._units = np.array([site.clock.stage_minutes, site.car_quantum_kwh])

    def chargers(self, observation: Observation) -> np.ndarray:
        """Rows of REMAINING quanta, LEAD stages and TOP level, as estimated. Under `exact`, as shown."""
        shown = self._reader.chargers(observation)
        if self._site.driver_info == "exact":
            return shown
        self.watch(observation, shown)
        stages_left = int(observation["stages_left"][0])
        return _estimates(shown, self.passed, self.outlooks, self._quantiles, stages_left)

    def watch(self, observation: Observation, shown: np.ndarray) -> None:
        """Bring the attributes up to this stage. `shown` is what `ObservationReader.chargers` returns."""
        stage, events = self._reader.stage(observation), self._events
        measured = observation["plugged_minutes"], observation["delivered_kwh"]
        happened = _follow(shown, *measured, self._units, self.present, self.passed, self.outlooks, events)
        if happened & _LEFT:
            self._learn(np.flatnonzero(events & _LEFT), stage)
        if happened & _CAME:
            self.arrivals += _admit(shown, *measured, self._units, self.present, self.passed, events, stage)
        self.renewed = self.renewed[:0]
        if happened & (_CAME | _OUTLIVED):
            self.renewed = np.flatnonzero(events & (_CAME | _OUTLIVED))
            self.outlooks[self.renewed] = self.past.outlooks(
                self.present[self.renewed], self.passed[self.renewed]
            )

    def sessions_since(self, stage: int) -> np.ndarray:
        """The sessions that began at `stage` or later, in order, with a guess for what is not yet known.

        Sessions that ended before this call are not given again.
        """
        occupied = np.flatnonzero(self.present[:, CAR_TOP])
        sessions = np.concatenate([*self._ended, self.guessed(occupied, self.arrivals)])
        self._ended = self._ended[:1]
        sessions = sessions[sessions[:, ARRIVAL] >= stage]
        return sessions[np.argsort(sessions[:, ARRIVAL], kind="stable")]

    def guessed(self, chargers: np.ndarray, number: int) -> np.ndarray:
        """The sessions at these chargers, each ended by one possible outcome. `number` picks the outcomes."""
        sessions = _guess(self.present, self.passed, self.outlooks, chargers, number)
        sessions[:, DEPARTURE] = np.minimum(sessions[:, DEPARTURE], self._site.clock.stages)
        return sessions

    def _learn(self, chargers: np.ndarray, stage: int) -> None:
        # A car that left before it was full never showed its need, so one of its possible needs stands in.
        sessions = self.guessed(chargers, stage)
        sessions[:, DEPARTURE] = stage
        self.past.add(sessions)
        self._ended.append(sessions)
        self.present[chargers] = 0


@compiled
def _follow(
    shown: np.ndarray,
    plugged_minutes: np.ndarray,
    delivered_kwh: np.ndarray,
    units: np.ndarray,
    present: np.ndarray,
    passed: np.ndarray,
    outlooks: np.ndarray,
    events: np.ndarray,
) -> int:
    """Update the cars that stayed, write each charger's events, and return all that happened anywhere."""
    happened = 0
    for i in range(len(events)):
        was_there, is_there = present[i, CAR_TOP] > 0, shown[LEAD, i] > 0
        stayed = was_there and is_there and plugged_minutes[i] > 0
        events[i] = 0 if stayed else _LEFT * was_there + _CAME * is_there
        if stayed:
            passed[i, STAY] = plugged_minutes[i] / units[STAY] + 0.5
            passed[i, NEED] = delivered_kwh[i] / units[NEED] + 0.5
            if shown[REMAINING, i] == 0:
                present[i, ENERGY] = passed[i, NEED]
            else:
                possible = 0
                for stay, need in outlooks[i]:
                    possible += (stay > passed[i, STAY]) & (need > passed[i, NEED])
                events[i] = _OUTLIVED * (possible < _FEWEST_OUTCOMES)
        happened |= events[i]
    return happened


@compiled
def _admit(
    shown: np.ndarray,
    plugged_minutes: np.ndarray,
    delivered_kwh: np.ndarray,
    units: np.ndarray,
    present: np.ndarray,
    passed: np.ndarray,
    events: np.ndarray,
    stage: int,
) -> int:
    """Open a session for each car that came, and return their number. One may have been there a while."""
    count = 0
    for i in range(len(events)):
        if events[i] & _CAME:
            passed[i, STAY] = plugged_minutes[i] / units[STAY] + 0.5
            passed[i, NEED] = delivered_kwh[i] / units[NEED] + 0.5
            session, lead, remaining = present[i], shown[LEAD, i], shown[REMAINING, i]
            session[ARRIVAL], session[CAR_TOP], session[CHARGER] = stage - passed[i, STAY], shown[TOP, i], i
            session[STATED_STAY] = (lead + passed[i, STAY]) * (lead > 1)
            session[STATED_NEED] = (remaining + passed[i, NEED]) * (remaining > shown[TOP, i])
            count += 1
    return count


@compiled
def _guess(
    present: np.ndarray, passed: np.ndarray, outlooks: np.ndarray, chargers: np.ndarray, number: int
) -> np.ndarray:
    sessions = np.empty((len(chargers), SESSION_WIDTH), np.int32)
    for row, i in enumerate(chargers):
        for column in range(SESSION_WIDTH):
            sessions[row, column] = present[i, column]
        # Steps of 37 visit every outcome, well mixed. The first that the car has not outlived is taken.
        stay, need = 1.25 * passed[i, STAY] + 1, passed[i, NEED] + 1.0
        for step in range(DRAWS):
            outcome = outlooks[i, (present[i, ARRIVAL] + 11 * row + 37 * (7 * number + step)) % DRAWS]
            if outcome[STAY] > passed[i, STAY] and (present[i, ENERGY] or outcome[NEED] > passed[i, NEED]):
                stay, need = max(outcome[STAY], passed[i, STAY] + 1), max(outcome[NEED], need)
                break
        sessions[row, DEPARTURE] = present[i, ARRIVAL] + round(stay)
        sessions[row, ENERGY] = present[i, ENERGY] or round(need)
    return sessions


@compiled
def _estimates(
    shown: np.ndarray, passed: np.ndarray, outlooks: np.ndarray, quantiles: np.ndarray, stages_left: int
) -> np.ndarray:
    """`shown`, with quantiles of the outcomes that are still possible for each car that takes power."""
    chargers, possible = shown.copy(), np.empty((2, DRAWS), np.float32)
    for i in range(shown.shape[1]):
        if shown[REMAINING, i] > 0:
            count = 0
            for stay, need in outlooks[i, ::4]:  # A quantile needs fewer outcomes than a small risk does.
                possible[STAY, count], possible[NEED, count] = stay - passed[i, STAY], need - passed[i, NEED]
                count += (possible[STAY, count] > 0) & (possible[NEED, count] > 0)
            lead = _quantile(possible[STAY, :count], quantiles[STAY])
            remaining = _quantile(possible[NEED, :count], quantiles[NEED])
            chargers[LEAD, i], chargers[REMAINING, i] = lead, max(remaining, shown[TOP, i])
        chargers[LEAD, i] = min(chargers[LEAD, i], stages_left)
    return chargers


@compiled
def _quantile(amounts: np.ndarray, share: float) -> int:
    """The least whole number from 1 that covers this share of the amounts. It bisects, and does not sort."""
    low, high = 0, 1
    for amount in amounts:
        high = max(high, int(amount + 0.5))
    while high - low > 1:
        middle, covered = (low + high) // 2, 0
        for amount in amounts:
            covered += amount < middle + 0.5
        low, high = (low, middle) if covered >= share * len(amounts) else (middle, high)
    return high
