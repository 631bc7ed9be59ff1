"""The URDB's fields: their names, and what becomes of those that a tariff does not hold."""

import difflib
import re
from functools import lru_cache
from typing import Any

from .urdb_values import keyword

CHARGES = (
    "energyratestructure",
    "flatdemandstructure",
    "demandratestructure",
    "fixedchargefirstmeter",
    "fixedmonthlycharge",
)
_READ = {
    *CHARGES, "energyweekdayschedule", "energyweekendschedule", "demandweekdayschedule",
    "demandweekendschedule", "flatdemandmonths", "demandwindow", "fixedchargeunits", "mincharge",
    "minchargeunits", "minmonthlycharge", "annualmincharge", "demandratchetpercentage", "lookbackpercent",
    "lookbackrange", "lookbackmonths", "fueladjustmentsmonthly",
}  # fmt: skip
# These say whom a rate is for and where it came from, or belong to a field that is dealt with.
_DESCRIPTIVE = re.compile(
    r"label|uri|name|utility|eiaid|sector|servicetype|description|source(parent)?|country|approved"
    r"|is_?default|revisions|(start|end)date|latest_update|supers?[cs]edes|phasewiring|_?id"
    r"|\w*comments|voltage\w+|peakkwh?(capacity|usage)\w+|demandunits|usenetmetering"
    r"|coincident(rateunits?|schedule)|(demand|energy)(min|max)|\w+labels"
    r"|effectivedate|source\w+|(min|max)(demand|energy)|(demand|energy)hist|service(min|max)"
)
_CANNOT_APPLY = {
    "demandreactivepowercharge": "only real power is known",
    "fixedchargeeaaddl": "the site has one meter",
}
_FREE_TEXT = re.compile(r"\w+(attrs|keyvals)")
_DEMAND_UNITS = {
    "flatdemandunit": "flatdemandstructure",
    "flatdemandunits": "flatdemandstructure",
    "demandrateunit": "demandratestructure",
    "demandrateunits": "demandratestructure",
}
# The bulk download's names, where they differ from the API's by more than "Strux" and "Sched".
_OTHER_NAMES = {
    "ratename": "name",
    "utilityname": "utility",
    "id": "label",
    "demandreactpwrcharge": "demandreactivepowercharge",
}
_KNOWN = {
    *_READ,
    *_CANNOT_APPLY,
    *_DEMAND_UNITS,
    *_OTHER_NAMES.values(),
    "coincidentratestructure",
    "dgrules",
}


def lower_keys(record: dict[str, Any]) -> dict[str, Any]:
    """The record with its keys in lower case."""
    return {str(key).strip().lower(): value for key, value in record.items()}


def api_form(record: dict[str, Any]) -> dict[str, Any]:
    """The fields that have a value, as the API names them. The bulk download has names of its own."""
    fields = {}
    for key, value in lower_keys(record).items():
        if key.endswith("strux") and isinstance(value, list):
            # There, a period is like {"energyRateTiers": […]}.
            value = [next(iter(p.values())) if isinstance(p, dict) and len(p) == 1 else p for p in value]
        if value not in (None, "", [], {}):
            fields[_api_name(key)] = value
    return fields


@lru_cache(maxsize=1024)
def _api_name(key: str) -> str:
    key = re.sub("sched$", "schedule", re.sub("strux$", "structure", key))
    joined = re.sub("[ _-]", "", key)
    return _OTHER_NAMES.get(joined, joined if joined in _KNOWN else key)


def text_of(record: dict[str, Any], key: str) -> str:
    """A name or label on one line, or "" if the record has none."""
    value = record.get(key, "")
    # The bulk download writes a label as {"$oid": "…"}.
    return " ".join(str(value.get("$oid", "") if isinstance(value, dict) else value).split())


def tariff_records(document: Any) -> list[dict[str, Any]]:
    """The tariffs in a parsed JSON document; none if it is something else."""
    if isinstance(document, dict):
        document = lower_keys(document).get("items", document)
    records = document if isinstance(document, list) else [document]
    if not all(isinstance(record, dict) for record in records):
        return []
    # A long list of something else, such as sessions, is told by its start.
    return list(filter(_has_charges, records)) if any(map(_has_charges, records[:500])) else []


def _has_charges(record: dict[str, Any]) -> bool:
    return not api_form(record).keys().isdisjoint(CHARGES)


def daily_demand_fields(record: dict[str, Any]) -> tuple[str, ...]:
    """The unit fields which say that a demand rate is charged for each day of the month."""
    return tuple(
        key
        for key, structure in _DEMAND_UNITS.items()
        if structure in record and keyword(record.get(key)) in ("kw daily", "kva daily")
    )


def survey(record: dict[str, Any]) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """The cost fields that nothing models, those that bear on exports only, and notes."""
    unmodelled, export_terms, notes = {}, {}, []
    if "kva" in str(record.get("energyratestructure")).lower():
        notes.append("energy tiers per kVA are billed per kW: a power factor of 1.")
    for key, value in record.items():
        word = keyword(value)
        if key in _READ or _DESCRIPTIVE.fullmatch(key):
            continue
        if key in _DEMAND_UNITS:
            if _DEMAND_UNITS[key] not in record or word in ("kw", "kw daily"):
                continue
            if word in ("kva", "kva daily"):
                notes.append(f"{key} is kVA, which is billed as kW: a power factor of 1.")
            else:
                unmodelled[key] = f"demand in {value!s:.20}; without it the rate is per kW a month"
        elif key == "dgrules":
            if word != "net metering":
                export_terms[key] = f"exports under {value!s:.40}"
        elif _FREE_TEXT.fullmatch(key):
            notes.append(f"{key} is free text and is not priced. Read it for riders that apply.")
        elif key in _CANNOT_APPLY:
            if _has_amount(value):
                notes.append(f"{key} cannot apply, as {_CANNOT_APPLY[key]}.")
        elif key == "coincidentratestructure":
            if _has_amount(value):
                unmodelled[key] = "a charge on demand at the time of the grid's own peak"
        else:
            close = difflib.get_close_matches(key, _READ, n=1, cutoff=0.8)
            priced = close or re.search("charge|rate|cost|fee|tax|price|adj|ratchet|credit", key)
            if priced and _has_amount(value):
                unmodelled[key] = "an unknown field" + (f", perhaps {close[0]}" if close else "")
            else:
                notes.append(f"the unknown field {key!r:.60} is not used.")
    return unmodelled, export_terms, notes


def _has_amount(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_amount, value.values() if isinstance(value, dict) else value))
    return re.search("[1-9]", str(value)) is not None
