"""Where an episode starts, as the options of `reset` choose it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.base.checks import at, number, numbers, whole
from dlsdc_gym.base.errors import InputError, unknown_name
from dlsdc_gym.config.settings import parse_setting
from dlsdc_gym.model.bill import window_averages
from dlsdc_gym.model.site import Site

from .observation import observation_space

OPTIONS = ("demand_charge", "start_day", "peak_kw")
# Minari's recorder reads this option, and then passes it on to the environment with the others.
_NOT_OURS = ("minari_autoseed",)


class EpisodeStart(NamedTuple):
    site: Site
    """The site with this episode's demand charges, and its peaks so far as `first_peaks_kw`."""
    stage: int = 0


def episode_start(site: Site, options: Mapping[str, Any] | None) -> EpisodeStart:
    """Check the options of `reset` against a scenario's site. An option that is None is left out."""
    options = options or {}
    for name in options:
        if name not in OPTIONS + _NOT_OURS:
            raise unknown_name("reset option", name, OPTIONS)
    if (rate := options.get("demand_charge")) is not None:
        site = site.with_demand_charge(parse_setting("demand_charge", rate))
    stage, peaks_kw = 0, None
    if (day := options.get("start_day")) is not None:
        with at("start_day"):
            stage = _first_stage(site, day)
    if (given := options.get("peak_kw")) is not None:
        with at("peak_kw"):
            peaks_kw = _given_peaks_kw(site, given)
    elif stage:
        peaks_kw = _building_peaks_kw(site, stage)
    if peaks_kw is not None:
        site = replace(site, peak_floors_kw=np.maximum(site.first_peaks_kw, peaks_kw))
    return EpisodeStart(site, stage)


def _first_stage(site: Site, start_day: Any) -> int:
    days = site.clock.day
    if (day := whole(start_day, least=0)) > days[-1]:
        raise InputError(f"the episode has no day {day}. Its days are numbered 0 to {days[-1]}.")
    return int((days >= day).argmax())


def _given_peaks_kw(site: Site, given: Any) -> np.ndarray:
    """A value for each peak, from one number for all, a list in their order, or a dict by their names."""
    names = site.charges.names
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise unknown_name("peak", name, names)
        given = [given.get(name, 0) for name in names]
    peaks_kw = np.array(numbers(given, each=lambda kw: number(kw, least=0)))
    if len(peaks_kw) not in (1, len(names)):
        raise InputError(f"it has {len(peaks_kw)} numbers, and needs one for each peak: {', '.join(names)}.")
    space: Any = observation_space(site)["peak_kw"]
    if peaks_kw.max() > space.high[0]:
        raise InputError(
            f"{peaks_kw.max():,g} kW is more than the site can draw. Raise site_limit_kw, or give an earlier "
            "peak as the setting prior_peak_kw."
        )
    return peaks_kw


def _building_peaks_kw(site: Site, stage: int) -> np.ndarray:
    """The peaks that the building alone has set in the windows that end by a stage."""
    past = stage // site.clock.window_stages
    windows_kw = window_averages(site.base_steps, site.clock.window_stages)[:past] * site.station.step_kw
    return np.where(site.charges.active[:, :past], windows_kw, 0.0).max(axis=1, initial=0.0)
