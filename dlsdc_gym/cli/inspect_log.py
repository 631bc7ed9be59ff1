"""What `dlsdc inspect` says of a session log: its extent, its stays, and what its drivers stated."""

from typing import Any

import numpy as np

from dlsdc_gym.config.log_remarks import fastest_kw, most_at_once
from dlsdc_gym.model.demand.coverage import covered_days, whole_months
from dlsdc_gym.readers.sessions.log import SessionLog, sessions_of
from dlsdc_gym.readers.tables.names import shown
from dlsdc_gym.readers.tables.table import Table
from dlsdc_gym.readers.tables.zones import to_wall, zone_fitting

from .inspect_table import Description, described, extent


def describe_log(table: Table, zone: str | None, site: str | None) -> Description:
    """Describe the sessions at `site`, or all of them, on the clock of `zone` or else on the log's own."""
    log = sessions_of([table], zone or "UTC", site, own_zone=zone is None)
    zone, clock = _clock(log, zone)
    whole = whole_months(covered_days(to_wall(log.arrival, zone).astype("datetime64[D]").astype(np.int64)))
    hours, kwh = (log.departure - log.arrival) / 3600, log.energy_kwh
    statements = _statements(log)
    facts = extent("sessions", log.arrival, zone) | {
        "total_kwh": round(float(kwh.sum()), 6),
        "whole_months": list(map(str, whole)),
        "median_stay_hours": float(np.median(hours)),
        "most_at_once": int(most_at_once(log.arrival, log.departure)),
        "fastest_kw": float(fastest_kw(log)),
        "sites": log.sites,
        **statements.facts,
    }
    lines = [
        ("arrivals", f"{facts['first']} to {facts['last']}".replace("T", " ")),
        ("whole months", f"{len(whole)}, from {whole[0]} to {whole[-1]}" if whole else "none"),
        ("kWh", f"{kwh.sum():,.1f} in all, median {np.median(kwh):.1f}, most {kwh.max():,.1f}"),
        ("stays", f"median {np.median(hours):.1f} h, longest {hours.max():.1f} h"),
        (
            "most at once",
            f"{facts['most_at_once']:,} car{'s' * (facts['most_at_once'] != 1)} (see --chargers)",
        ),
        ("fastest", f"about {facts['fastest_kw']:.1f} kW (see --charger-kw)"),
        *statements.lines,
    ]
    if len(log.sites) > 1:
        lines += [("at site", f"{count:,} {shown(name)}") for name, count in list(log.sites.items())[:40]]
        lines += [("sites", f"{len(log.sites):,} in all (see --site)")]
    return described("session log", log.readings[0], clock, Description(lines, facts))


def _clock(log: SessionLog, zone: str | None) -> tuple[str, str]:
    """The zone in which to show the log, and what to say of its clock."""
    stated, clock = np.isfinite(log.offset), log.readings[0].clock
    if log.stated_zone:
        clock += f"; the site is in {log.stated_zone}"
    elif log.offset[stated].any() and (fitting := zone_fitting(log.arrival[stated], log.offset[stated])):
        clock, zone = f"{clock}, which fit {fitting}", zone or fitting
    elif zone is None and clock.startswith("none"):
        clock = "none stated: times are local, so pass --timezone with the site's"
    return zone or log.zone, clock


def _statements(log: SessionLog) -> Description:
    """How many sessions have statements and ids, and how far the statements are from what happened."""
    late_hours = (log.departure - log.stated_departure) / 3600
    timed, asked, known = np.isfinite(late_hours), np.isfinite(log.stated_energy_kwh), log.driver >= 0

    def sessions(among: np.ndarray) -> str:
        return f"{among.sum():,} sessions ({among.mean():.0%})"

    stated = timed | asked
    facts: dict[str, Any] = {
        "with_statement": int(stated.sum()),
        "with_stated_departure": int(timed.sum()),
        "with_stated_energy": int(asked.sum()),
        "with_driver": int(known.sum()),
        "drivers": int(log.driver.max()) + 1,
    }
    lines = [("statements", sessions(stated) if stated.any() else "none (see --driver-info none)")]
    if timed.any():
        late = late_hours[timed]
        error, early, stay = (float(each.mean()) for each in (np.abs(late), late < -1, late > 1))
        facts |= {"departure_error_hours": error, "share_leaving_early": early, "share_staying_late": stay}
        lines.append(
            (
                "departures",
                f"stated in {sessions(timed)}, and off by {error:.1f} h on average: "
                f"{early:.0%} leave over an hour early, {stay:.0%} stay over an hour late",
            )
        )
    if asked.any():
        facts["stated_energy_ratio"] = ratio = float(
            log.stated_energy_kwh[asked].sum() / log.energy_kwh[asked].sum()
        )
        lines.append(("energies", f"stated in {sessions(asked)}, and {ratio:.2f} times what those cars took"))
    lines.append(
        ("driver ids", f"{sessions(known)}, of {facts['drivers']:,} drivers" if known.any() else "none")
    )
    return Description(lines, facts)
