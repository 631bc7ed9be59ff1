"""What may become of a car, drawn from the past sessions that began most like its own."""

import numpy as np

from dlsdc_gym.base.jit import compiled, inlined
from dlsdc_gym.model.clock import MINUTES_A_DAY
from dlsdc_gym.model.demand.cars import ARRIVAL, DEPARTURE, ENERGY, TOP
from dlsdc_gym.model.site import Site

from .sessions import STATED_NEED, STATED_STAY

DRAWS = 384
"""An outlook is this many equally likely outcomes, each a row of STAY stages and NEED quanta."""
STAY, NEED = range(2)

_MOST_SESSIONS = 6000  # Beyond this many, the oldest are forgotten.

# A session is described by these facts. A statement is held as its logarithm, or as _SILENT.
_HOUR, _WEEKDAY, _DAY, _LOG_TOP, _LOG_STATED_STAY, _LOG_STATED_NEED, _STAY, _NEED, _FACTS = range(9)
_SILENT = -1.0

# A past session is twice as far off if its arrival differs by this many hours, its top power or a statement
# by this share, or its date by this many days. Its weight is the inverse square of the distance.
_HOURS, _TOP_SHARE, _STAY_SHARE, _NEED_SHARE, _DAYS = 1.3, 0.3, 0.1, 0.25, 50.0
# Each of these mismatches multiplies the distance. Regular drivers state the same need every day, so
# a need that is stated alike to the quantum often points to the same driver.
_OTHER_WEEKDAY, _OTHER_KIND_OF_DAY, _OTHER_NEED, _ONLY_ONE_STATED = 1.25, 4.0, 2.0, 4.0

# People tend to leave at set times, so a car that comes an hour later than a neighbour stays this much less.
_SHORTER_AN_HOUR = 0.06

# While few sessions fit, some outcomes come from a vague belief, which counts as this many sessions.
_BELIEF_SESSIONS = 3
_USUAL_NEED_KWH = 10.0


class PastSessions:
    """The latest finished sessions of a site. All tables of sessions count stages from the month's start."""

    def __init__(self, site: Site) -> None:
        self._clock = site.clock
        self._usual_need = _USUAL_NEED_KWH / site.car_quantum_kwh
        self._facts = np.zeros((_FACTS, _MOST_SESSIONS), np.float32)
        self._added = self._fitted = 0
        self._slopes = np.ones(2)
        # One row of facts for each stage, which holds those that follow from the time of arrival.
        self._calendar = np.zeros((self._clock.stages, _FACTS), np.float32)
        self._calendar[:, _HOUR] = self._clock.local_minutes[:-1] % MINUTES_A_DAY / 60
        self._calendar[:, _WEEKDAY], self._calendar[:, _DAY] = self._clock.weekday, self._clock.day

    @property
    def _known(self) -> np.ndarray:
        return self._facts[:, : self._added]

    def mean_need(self) -> float:
        """What a car takes on average, in quanta."""
        return max(float(self._known[_NEED].mean()), 1) if self._added else self._usual_need

    def add(self, sessions: np.ndarray, months_ago: int = 0) -> None:
        """Remember finished sessions. Give the oldest first."""
        facts = _describe(sessions[-_MOST_SESSIONS:], self._calendar, months_ago)
        self._facts[:, (self._added + np.arange(len(facts))) % _MOST_SESSIONS] = facts.T
        self._added += len(facts)
        if self._added > 1.1 * self._fitted:
            self._fitted = self._added
            stay_slope, stay_fit = _regress(self._known[_LOG_STATED_STAY], self._known[_STAY])
            need_slope, need_fit = _regress(self._known[_LOG_STATED_NEED], self._known[_NEED])
            # Neighbours already share much that explains the truth, so a statement counts as far as it fits.
            self._slopes = np.array([stay_slope * stay_fit, need_slope * need_fit])

    def outlooks(self, sessions: np.ndarray, passed: np.ndarray | None = None) -> np.ndarray:
        """For each session, outcomes of its whole stay and need: (sessions, DRAWS, 2), in float32.

        Args:
            sessions: A table of sessions. Their departures and energies serve only to keep a session that
                is itself remembered from being its own neighbour.
            passed: For each, a row of the STAY and NEED that it is known to exceed. By default these are 0.
        """
        passed = np.zeros((len(sessions), 2), np.int32) if passed is None else passed
        known = min(self._added, _MOST_SESSIONS)
        facts = _describe(sessions, self._calendar, 0)
        return _draw(self._facts, known, facts, passed, self._slopes, self._usual_need)


def _regress(log_stated: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """By how many percent the truth grows for each percent more that is stated, and the R² of that.

    Both start from 1, as for drivers who are exact.
    """
    stated = (log_stated != _SILENT) & (true > 0)
    if not stated.any():
        return 1.0, 1.0
    logs = np.array([log_stated[stated], np.log(true[stated])], float)
    logs -= logs.mean(axis=1, keepdims=True)
    (said, shared), (_, actual) = logs @ logs.T + 1
    return float(np.clip(shared / said, 0, 1)), float(shared**2 / (said * actual))


@compiled
def _describe(sessions: np.ndarray, calendar: np.ndarray, months_ago: int) -> np.ndarray:
    facts = np.empty((len(sessions), _FACTS), np.float32)
    for car in range(len(sessions)):
        session, own = sessions[car], facts[car]
        for fact in range(_FACTS):
            own[fact] = calendar[session[ARRIVAL], fact]
        own[_DAY] -= 30 * months_ago
        own[_LOG_TOP] = np.log(max(session[TOP], 1))
        own[_LOG_STATED_STAY] = np.log(session[STATED_STAY]) if session[STATED_STAY] else _SILENT
        own[_LOG_STATED_NEED] = np.log(session[STATED_NEED]) if session[STATED_NEED] else _SILENT
        own[_STAY], own[_NEED] = session[DEPARTURE] - session[ARRIVAL], session[ENERGY]
    return facts


@inlined
def _statement_distance(ours: np.float32, theirs: np.float32, share: float, unequal: float) -> np.float32:
    apart = abs(ours - theirs)
    both = (np.float32(1) + apart * np.float32(1 / share)) * np.float32(unequal if apart > 0 else 1)
    return np.float32(_ONLY_ONE_STATED) if (ours < 0) != (theirs < 0) else both


@inlined
def _weigh(known: np.ndarray, own: np.ndarray, passed: np.ndarray, weights: np.ndarray) -> None:
    """Write each known session's weight. All is float32 and free of branches, so that it vectorises."""
    one, hour, weekday, log_top = np.float32(1), own[_HOUR], own[_WEEKDAY], own[_LOG_TOP]
    stated_stay, stated_need = own[_LOG_STATED_STAY], own[_LOG_STATED_NEED]
    stay, need = own[_STAY], own[_NEED]
    least_stay, least_need = np.float32(passed[STAY]), np.float32(passed[NEED])
    today = max(own[_DAY], np.float32(0))
    for k in range(len(weights)):
        hours = abs(known[_HOUR, k] - hour)
        hours = min(hours, np.float32(24) - hours) * np.float32(1 / _HOURS)
        distance = (one + hours * hours) * (one + abs(today - known[_DAY, k]) * np.float32(1 / _DAYS))
        distance *= one + abs(known[_LOG_TOP, k] - log_top) * np.float32(1 / _TOP_SHARE)
        distance *= np.float32(_OTHER_WEEKDAY) if known[_WEEKDAY, k] != weekday else one
        distance *= np.float32(_OTHER_KIND_OF_DAY) if (known[_WEEKDAY, k] >= 5) != (weekday >= 5) else one
        distance *= _statement_distance(stated_stay, known[_LOG_STATED_STAY, k], _STAY_SHARE, 1.0)
        distance *= _statement_distance(stated_need, known[_LOG_STATED_NEED, k], _NEED_SHARE, _OTHER_NEED)
        itself = (hours == 0) & (known[_STAY, k] == stay) & (known[_NEED, k] == need)
        possible = (known[_STAY, k] > least_stay) & (known[_NEED, k] > least_need)
        weights[k] = np.float32(possible & ~itself) / (distance * distance)


@inlined
def _rescaled(true: float, their_log: float, our_log: float, slope: float) -> float:
    """A neighbour's truth, moved by as much as our driver stated more or less than theirs."""
    return true * np.exp(slope * (our_log - their_log)) if min(our_log, their_log) >= 0 else true


@compiled
def _draw(
    known: np.ndarray,
    count: int,
    facts: np.ndarray,
    passed: np.ndarray,
    slopes: np.ndarray,
    usual_need: float,
) -> np.ndarray:
    outlooks, weights = np.empty((len(facts), DRAWS, 2), np.float32), np.empty(count, np.float32)
    for car in range(len(facts)):
        own = facts[car]
        _weigh(known, own, passed[car], weights)
        total, squares, fitting = 0.0, 0.0, 0
        for k in range(count):
            weight = np.float64(weights[k]).item()
            total, squares, fitting = total + weight, squares + weight * weight, fitting + (weight > 0)
        learned = round(DRAWS * fitting / (fitting + _BELIEF_SESSIONS))
        # The fewer the neighbours that carry the weight, the more each is blurred.
        blur = 0.6 * np.sqrt(squares) / total if learned else 0.0
        neighbour, reached = -1, 0.0
        for draw in range(DRAWS):
            # Two evenly spread sequences from -1 to 1 take the place of random numbers.
            first, second = (0.5 + draw * 0.7548777) % 1 * 2 - 1, (0.5 + draw * 0.5698403) % 1 * 2 - 1
            if draw < learned:
                while reached < (draw + 0.5) / learned * total:
                    neighbour += 1
                    reached += weights[neighbour]
                theirs = known[:, neighbour]
                stay = _rescaled(theirs[_STAY], theirs[_LOG_STATED_STAY], own[_LOG_STATED_STAY], slopes[STAY])
                need = _rescaled(theirs[_NEED], theirs[_LOG_STATED_NEED], own[_LOG_STATED_NEED], slopes[NEED])
                hours_later = (own[_HOUR] - theirs[_HOUR] + 12) % 24 - 12
                stay *= 1 - _SHORTER_AN_HOUR * min(max(hours_later, -4), 4)
                stay, need = stay * (1 + blur * first), need * (1 + blur * second)
            else:
                stay, need = _believed(own, usual_need, first, second)
            # An outcome that the car has already outlived is moved on by up to a half.
            if stay < passed[car, STAY] + 1:
                stay = 1 + passed[car, STAY] * (1 + (first + 1) / 4)
            if need < passed[car, NEED] + 1:
                need = 1 + passed[car, NEED] * (1 + (second + 1) / 4)
            outlooks[car, draw, STAY], outlooks[car, draw, NEED] = stay, need
    return outlooks


@inlined
def _believed(own: np.ndarray, usual_need: float, first: float, second: float) -> tuple[float, float]:
    """A stay and a need with no session to go by: around the statements, or else of a wide range."""
    need = usual_need * np.exp(1.2 * second)
    if own[_LOG_STATED_NEED] != _SILENT:
        need = np.exp(own[_LOG_STATED_NEED] - 0.3 + 0.5 * second)
    if own[_LOG_STATED_STAY] != _SILENT:
        return np.exp(own[_LOG_STATED_STAY] + 0.5 * first), need
    return need / np.exp(own[_LOG_TOP]) * np.exp(0.8 * (first + 1)), need
