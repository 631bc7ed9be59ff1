"""Filling a page's template, so that users' text stays text and the page needs no other file."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import jinja2
from matplotlib.figure import Figure

from .style import encode

_DRAWN_ONLY = (
    "arrivals_per_hour",
    "max_energy_kwh",
    "max_stay_minutes",
    "short_stay",
    "drivers",
    "busy_days",
)
# The settings on the right have an effect only beside the one on the left.
_DEPENDENTS = {
    "sessions": ("site", "resample_days"),
    "prices": ("price_node", "price_unit"),
    "tariff": ("tariff_name", "ignore_tariff_fields", "earlier_peaks_kw"),
    "base_load": ("base_load_info",),
    "battery_kwh": ("battery_kw", "battery_efficiency", "battery_wear"),
}
_OFF = {
    **dict.fromkeys(("prior_peak_kw", "resample_days", "min_kw", "taper_kwh", "battery_kwh"), 0),
    "charger_efficiency": 1,
}


def fill(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["svg_url"] = _svg_url
    return environment.get_template(template).render(values)


def _svg_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(encode(figure, "svg")).decode()


def settings_in_play(settings: Mapping[str, Any]) -> dict[str, str]:
    """A manifest's settings as text, without those that played no part."""
    unused = {name for name, off in _OFF.items() if settings.get(name) == off}
    unused |= {name for needed, names in _DEPENDENTS.items() if not settings.get(needed) for name in names}
    unused |= set(_DRAWN_ONLY if settings.get("sessions") else ())
    return {name: _as_text(value) for name, value in settings.items() if name not in unused}


def _as_text(value: Any) -> str:
    if isinstance(value, list) and not any(isinstance(item, dict | list) for item in value):
        return ", ".join(map(_as_text, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
