"""Pictures of the station: its chargers, the meter's load and the peak φ."""

from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dlsdc_gym.model.site import Site

from .observation import Observation

WIDTH, HEIGHT = 800, 480  # Video codecs want multiples of 16.
SHOWN_HOURS = 24

_INK, _FAINT, _BASE = "#222222", "#e6e6e6", "#b5b5b5"
_BLUE, _ORANGE, _GREEN = "#0072b2", "#d55e00", "#009e73"
_LEFT, _RIGHT = 70, WIDTH - 20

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
    meter_kw: np.ndarray
    """For each of the last stages, up to `SHOWN_HOURS` of them."""
    base_kw: np.ndarray
    peaks_kw: np.ndarray
    limit_kw: float
    top_kw: float


def render(mode: str, site: Site, observation: Observation, load_steps: np.ndarray) -> np.ndarray | str:
    """A frame for "rgb_array", or text for "ansi"."""
    scene = _scene(site, observation, load_steps)
    return _text(site, scene) if mode == "ansi" else _frame(site, scene)


def _shown_stages(site: Site) -> int:
    return SHOWN_HOURS * 60 // site.clock.stage_minutes


def _scene(site: Site, observation: Observation, load_steps: np.ndarray) -> _Scene:
    clock, station, stage = site.clock, site.station, len(load_steps)
    remaining, lead = observation["remaining_kwh"], observation["lead_minutes"]
    reach_if_waiting_kwh = observation["max_kw"] * (lead - clock.stage_minutes) / 60
    urgent = remaining > reach_if_waiting_kwh + site.quantum_kwh / 2
    now = datetime.fromtimestamp(int(clock.utc_seconds[stage]), clock.start.tzinfo)
    recent = slice(max(stage - _shown_stages(site), 0), stage)
    base_kw = site.base_steps[recent] * station.step_kw
    most_steps = min(station.limit_steps, station.chargers * station.power_levels + site.base_steps.max())
    return _Scene(
        heading=f"{now:%a %Y-%m-%d %H:%M}   stage {stage:,} of {clock.stages:,}",
        states=np.select([lead == 0, remaining == 0, urgent], [_EMPTY, _FULL, _URGENT], _WAITING),
        remaining_kwh=remaining,
        meter_kw=load_steps[recent] * station.step_kw + base_kw,
        base_kw=base_kw,
        peaks_kw=observation["peak_kw"],
        limit_kw=station.limit_steps * station.step_kw,
        top_kw=max(max(most_steps, site.base_steps.max(), 1) * station.step_kw, site.prior_peak_kw),
    )


def _rounded(value: float) -> str:
    return f"{value:z,.1f}".removesuffix(".0")


def _load_words(scene: _Scene) -> str:
    return f"load {_rounded(scene.meter_kw[-1:].sum())} kW of {_rounded(scene.limit_kw)}"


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
    _draw_chargers(draw, site, scene, top=70, bottom=190)
    _draw_load(draw, site, scene, top=240, bottom=HEIGHT - 30)
    return np.array(image)


def _draw_key(draw: ImageDraw.ImageDraw, colours: dict[str, str], top: int) -> None:
    for place, (name, colour) in enumerate(colours.items()):
        x = _RIGHT - 90 * (len(colours) - place)
        draw.rectangle((x, top + 2, x + 10, top + 12), colour)
        draw.text((x + 15, top), name, _INK, _font(12))


def _draw_chargers(draw: ImageDraw.ImageDraw, site: Site, scene: _Scene, top: int, bottom: int) -> None:
    draw.text((_LEFT, top - 24), "Energy owed at each charger", _INK, _font(13))
    _draw_key(draw, {name: colour for name, _, colour in _STATES}, top - 24)
    # Doubling keeps the scale still from one frame to the next.
    full_kwh = site.quantum_kwh * 2 ** np.ceil(np.log2(max(scene.remaining_kwh.max() / site.quantum_kwh, 8)))
    draw.text((_LEFT - 6, top), f"{_rounded(full_kwh)} kWh", _INK, _font(11), anchor="rm")
    draw.line((_LEFT, top, _RIGHT, top), _FAINT)
    width = (_RIGHT - _LEFT) / len(scene.states)
    for charger, (state, owed_kwh) in enumerate(zip(scene.states, scene.remaining_kwh, strict=True)):
        left, height = _LEFT + charger * width, max((bottom - top) * owed_kwh / full_kwh, 4)
        draw.rectangle((left, bottom - height, left + 0.75 * width, bottom), _STATES[state][2])


def _draw_load(draw: ImageDraw.ImageDraw, site: Site, scene: _Scene, top: int, bottom: int) -> None:
    low_kw = min(site.base_steps.min(), 0) * site.station.step_kw

    def y(kw: float) -> float:
        return bottom - (bottom - top) * (kw - low_kw) / (scene.top_kw - low_kw)

    minutes = site.clock.window_stages * site.clock.stage_minutes
    draw.text(
        (_LEFT, top - 36), f"Load at the meter, and φ, its highest {minutes}-minute average", _INK, _font(13)
    )
    if site.base_steps.any():
        _draw_key(draw, {"cars": _BLUE, "building": _BASE}, top - 36)
    width = (_RIGHT - _LEFT) / _shown_stages(site)
    for ago, (meter_kw, base_kw) in enumerate(zip(scene.meter_kw[::-1], scene.base_kw[::-1], strict=True)):
        left, right = _RIGHT - (ago + 1) * width, _RIGHT - ago * width
        draw.rectangle((left, y(max(base_kw, 0)), right, y(min(base_kw, 0))), _BASE)
        if meter_kw > base_kw:
            draw.rectangle((left, y(meter_kw), right, y(base_kw)), _BLUE)
    for kw in (0, scene.top_kw):
        draw.line((_LEFT, y(kw), _RIGHT, y(kw)), _BASE)
        draw.text((_LEFT - 6, y(kw)), f"{_rounded(kw)} kW", _INK, _font(11), anchor="rm")
    for place, (name, peak_kw) in enumerate(zip(site.charges.names, scene.peaks_kw, strict=True)):
        draw.line((_LEFT, y(peak_kw), _RIGHT, y(peak_kw)), _ORANGE, 2)
        x = _LEFT + 4 + place * (_RIGHT - _LEFT) / len(scene.peaks_kw)
        words = f"φ {_rounded(peak_kw)} kW" + (f" ({name})" if len(scene.peaks_kw) > 1 else "")
        draw.text((x, y(peak_kw) - 4), words, _ORANGE, _font(13), "ld", stroke_width=2, stroke_fill="white")
    draw.text((_LEFT, bottom + 6), f"{SHOWN_HOURS} hours ago", _INK, _font(11))
    draw.text((_RIGHT, bottom + 6), "now", _INK, _font(11), anchor="ra")
