"""Pictures of the station: its chargers, the meter's load, the peak φ and the battery."""

from datetime import datetime
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dlsdc_gym.model.bill import window_averages
from dlsdc_gym.model.site import Site

from .observation import Observation

WIDTH, HEIGHT = 800, 480  # Video codecs want multiples of 16.
SHOWN_HOURS = 24

_INK, _FAINT, _BASE = "#222222", "#e6e6e6", "#b5b5b5"
_BLUE, _ORANGE, _GREEN, _PURPLE = "#0072b2", "#d55e00", "#009e73", "#882255"
_LEFT, _RIGHT, _BOTTOM = 70, WIDTH - 20, HEIGHT - 30

_EMPTY, _FULL, _WAITING, _URGENT = range(4)
_STATES = (
    ("empty", ".", _FAINT),
    ("full", "=", _GREEN),
    ("has slack", "o", _BLUE),
    ("no slack", "!", _ORANGE),
)


class _Scene(NamedTuple):
    heading: str
    states: np.ndarray
    remaining_kwh: np.ndarray
    stage: int
    meter_kw: np.ndarray
    """This and `battery_kw` have a value for each stage played."""
    battery_kw: np.ndarray
    stored_kwh: np.ndarray
    """What the battery held at the start and after each stage. It is empty where there is no battery."""
    peaks_kw: np.ndarray
    limit_kw: float
    """The limit of the last stage played."""
    top_kw: float


def render(
    mode: str,
    site: Site,
    observation: Observation,
    load_steps: np.ndarray,
    battery_steps: np.ndarray | None = None,
) -> np.ndarray | str:
    """A frame for "rgb_array", or text for "ansi"."""
    battery_steps = np.zeros_like(load_steps) if battery_steps is None else battery_steps
    scene = _scene(site, observation, load_steps, battery_steps)
    return _text(site, scene) if mode == "ansi" else _frame(site, scene)


def _shown_stages(site: Site) -> int:
    return SHOWN_HOURS * 60 // site.clock.stage_minutes


def _scene(site: Site, observation: Observation, load_steps: np.ndarray, battery_steps: np.ndarray) -> _Scene:
    clock, station, battery, stage = site.clock, site.station, site.battery, len(load_steps)
    remaining, lead = observation["remaining_kwh"], observation["lead_minutes"]
    reach_if_waiting_kwh = observation["max_kw"] * site.efficiency * (lead - clock.stage_minutes) / 60
    urgent = remaining > reach_if_waiting_kwh + site.quantum_kwh / 2
    now = datetime.fromtimestamp(int(clock.utc_seconds[stage]), clock.start.tzinfo)
    most_steps = station.chargers * station.power_levels + site.base_steps.max()
    most_steps = min(station.limit_steps, most_steps + (battery.steps if battery else 0))
    return _Scene(
        heading=f"{now:%a %Y-%m-%d %H:%M}   stage {stage:,} of {clock.stages:,}",
        states=np.select([lead == 0, remaining == 0, urgent], [_EMPTY, _FULL, _URGENT], _WAITING),
        remaining_kwh=remaining,
        stage=stage,
        meter_kw=(load_steps + battery_steps + site.base_steps[:stage]) * station.step_kw,
        battery_kw=battery_steps * station.step_kw,
        stored_kwh=battery.stored_kwh(np.append(0, battery_steps), site.quantum_kwh)
        if battery
        else np.empty(0),
        peaks_kw=observation["peak_kw"],
        limit_kw=site.limit_steps[max(stage - 1, 0)] * station.step_kw,
        top_kw=max(max(most_steps, site.base_steps.max(), 1) * station.step_kw, *observation["peak_kw"]),
    )


def _rounded(value: float) -> str:
    return f"{value:z,.1f}".removesuffix(".0")


def _load_words(scene: _Scene) -> str:
    return f"load {_rounded(scene.meter_kw[-1:].sum())} kW of {_rounded(scene.limit_kw)}"


def _battery_words(site: Site, scene: _Scene) -> list[str]:
    if site.battery is None:
        return []
    power_kw = scene.battery_kw[-1:].sum()
    doing = f"{'charging' if power_kw > 0 else 'giving'} {_rounded(abs(power_kw))} kW" if power_kw else "idle"
    return [f"battery {_rounded(scene.stored_kwh[-1])} of {_rounded(site.battery.capacity_kwh)} kWh, {doing}"]


def _text(site: Site, scene: _Scene) -> str:
    letters = "".join(_STATES[state][1] for state in scene.states)
    eighths = np.ceil(8 * scene.meter_kw[-60:] / scene.top_kw).clip(0, 8).astype(int)
    peaks = zip(site.charges.names, scene.peaks_kw, strict=True)
    return "\n".join(
        [
            scene.heading,
            *(f"chargers  {letters[start : start + 60]}" for start in range(0, len(letters), 60)),
            "          " + "   ".join(f"{letter} {name}" for name, letter, _ in _STATES),
            "recent    " + "".join(" ▁▂▃▄▅▆▇█"[eighth] for eighth in eighths),
            f"{_load_words(scene)}, {_rounded(scene.remaining_kwh.sum())} kWh owed",
            *(f"peak φ {_rounded(peak)} kW ({name})" for name, peak in peaks),
            *_battery_words(site, scene),
            "",
        ]
    )


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    from matplotlib import get_data_path  # Pillow's own font has no φ.

    return ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", size)


def _frame(site: Site, scene: _Scene) -> np.ndarray:
    # Pillow draws a frame in milliseconds, and a month has thousands.
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw = ImageDraw.Draw(image)
    draw.text((_LEFT, 12), scene.heading, _INK, _font(16))
    draw.text((_RIGHT, 12), _load_words(scene), _INK, _font(16), anchor="ra")
    if site.battery is None:
        _draw_chargers(draw, site, scene, top=70, bottom=190)
        _draw_load(draw, site, scene, top=240, bottom=_BOTTOM)
    else:
        _draw_chargers(draw, site, scene, top=70, bottom=140)
        _draw_load(draw, site, scene, top=190, bottom=335)
        _draw_battery(draw, site, scene, top=375, bottom=_BOTTOM)
    draw.text((_LEFT, _BOTTOM + 8), f"{SHOWN_HOURS} hours ago", _INK, _font(11))
    draw.text((_RIGHT, _BOTTOM + 8), "now", _INK, _font(11), anchor="ra")
    return np.array(image)


def _draw_key(draw: ImageDraw.ImageDraw, colours: dict[str, str], top: int) -> None:
    for place, (name, colour) in enumerate(colours.items()):
        x = _RIGHT - 90 * (len(colours) - place)
        draw.rectangle((x, top + 2, x + 10, top + 12), colour)
        draw.text((x + 15, top), name, _INK, _font(12))


def _draw_chargers(draw: ImageDraw.ImageDraw, site: Site, scene: _Scene, top: int, bottom: int) -> None:
    known = "" if site.driver_info == "exact" else f" (driver_info {site.driver_info})"
    draw.text((_LEFT, top - 24), f"Energy owed at each charger{known}", _INK, _font(13))
    _draw_key(draw, {name: colour for name, _, colour in _STATES}, top - 24)
    # Doubling keeps the scale still from one frame to the next.
    full_kwh = site.quantum_kwh * 2 ** np.ceil(np.log2(max(scene.remaining_kwh.max() / site.quantum_kwh, 8)))
    draw.text((_LEFT - 6, top), f"{_rounded(full_kwh)} kWh", _INK, _font(11), anchor="rm")
    draw.line((_LEFT, top, _RIGHT, top), _FAINT)
    width = (_RIGHT - _LEFT) / len(scene.states)
    for charger, (state, owed_kwh) in enumerate(zip(scene.states, scene.remaining_kwh, strict=True)):
        left, height = _LEFT + charger * width, max((bottom - top) * owed_kwh / full_kwh, 4)
        draw.rectangle((left, bottom - height, left + 0.75 * width, bottom), _STATES[state][2])


def _x(site: Site, scene: _Scene, stage: int) -> float:
    """Where a stage begins on the time axis, which ends now."""
    return _RIGHT - (_RIGHT - _LEFT) * min(max(scene.stage - stage, 0) / _shown_stages(site), 1)


def _draw_load(draw: ImageDraw.ImageDraw, site: Site, scene: _Scene, top: int, bottom: int) -> None:
    """A bar for each demand window, since φ is the highest of their averages and not of single stages."""
    length, step_kw = site.clock.window_stages, site.station.step_kw
    low_kw = min(site.base_steps.min(), 0) * step_kw

    def y(kw: float) -> float:
        return bottom - (bottom - top) * (min(kw, scene.top_kw) - low_kw) / (scene.top_kw - low_kw)

    minutes = length * site.clock.stage_minutes
    draw.text(
        (_LEFT, top - 36), f"The meter's {minutes}-minute averages, and φ, their highest", _INK, _font(13)
    )
    key = {"added": _BLUE, "building": _BASE} if site.battery else {"cars": _BLUE, "building": _BASE}
    limit = {} if site.varying_limit_steps is None else {"site limit": _PURPLE}
    _draw_key(draw, (key if site.base_steps.any() else {}) | limit, top - 36)

    first = max(scene.stage - _shown_stages(site), 0) // length * length
    starts = range(first, scene.stage, length)
    spans = [(_x(site, scene, start), _x(site, scene, start + length)) for start in starts]
    # The open window shows its energy so far over its whole length, which is what it is sure to count as.
    meter = window_averages(scene.meter_kw[first:], length)
    base = np.minimum(window_averages(site.base_steps[first : scene.stage] * step_kw, length), meter)
    for (left, right), meter_kw, base_kw in zip(spans, meter, base, strict=True):
        draw.rectangle((left, y(max(base_kw, 0)), right, y(min(base_kw, 0))), _BASE)
        if meter_kw > base_kw:
            draw.rectangle((left, y(meter_kw), right, y(base_kw)), _BLUE)
    for kw in (0, scene.top_kw):
        draw.line((_LEFT, y(kw), _RIGHT, y(kw)), _BASE)
        draw.text((_LEFT - 6, y(kw)), f"{_rounded(kw)} kW", _INK, _font(11), anchor="rm")
    if limit and scene.stage:
        heights = {stage: y(site.limit_steps[stage] * step_kw) for stage in range(first, scene.stage)}
        draw.line([(_x(site, scene, s + end), at) for s, at in heights.items() for end in (0, 1)], _PURPLE, 2)
    for place, (name, peak_kw) in enumerate(zip(site.charges.names, scene.peaks_kw, strict=True)):
        # A time-of-use peak is drawn only over the windows that count toward it.
        counted = (
            compress(spans, site.charges.active[place, first // length :]) if place else [(_LEFT, _RIGHT)]
        )
        for left, right in counted:
            draw.line((left, y(peak_kw), right, y(peak_kw)), _ORANGE, 2)
        x = _LEFT + 4 + place * (_RIGHT - _LEFT) / len(scene.peaks_kw)
        words = f"φ {_rounded(peak_kw)} kW" + (f" ({name})" if len(scene.peaks_kw) > 1 else "")
        draw.text((x, y(peak_kw) - 4), words, _ORANGE, _font(13), "ld", stroke_width=2, stroke_fill="white")


def _draw_battery(draw: ImageDraw.ImageDraw, site: Site, scene: _Scene, top: int, bottom: int) -> None:
    """Its power as bars, upward while it charges, and its charge as a line from empty to full."""
    assert site.battery is not None
    most_kw, middle = max(site.battery.steps, 1) * site.station.step_kw, (top + bottom) / 2
    draw.text((_LEFT, top - 24), _battery_words(site, scene)[0].replace("b", "B", 1), _INK, _font(13))
    _draw_key(draw, {"power in": _GREEN, "charge": _INK}, top - 24)
    for height, words in (
        (top, f"{_rounded(most_kw)} kW"),
        (middle, "0"),
        (bottom, f"-{_rounded(most_kw)} kW"),
    ):
        draw.line((_LEFT, height, _RIGHT, height), _FAINT)
        draw.text((_LEFT - 6, height), words, _INK, _font(11), anchor="rm")
    first = max(scene.stage - _shown_stages(site), 0)
    for stage, power_kw in enumerate(scene.battery_kw[first:], first):
        if power_kw:
            upper, lower = sorted((middle, middle - (middle - top) * power_kw / most_kw))
            draw.rectangle((_x(site, scene, stage), upper, _x(site, scene, stage + 1), lower), _GREEN)
    heights = bottom - (bottom - top) * scene.stored_kwh[first:] / site.battery.capacity_kwh
    if len(heights) > 1:
        draw.line([(_x(site, scene, stage), height) for stage, height in enumerate(heights, first)], _INK, 2)
