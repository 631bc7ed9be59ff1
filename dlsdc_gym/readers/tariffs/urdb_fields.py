"""The URDB's fields: their names, and what becomes of those that a tariff does not hold."""

import difflib
import re
from typing import Any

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
    r"|effectivedate|utilityname|source\w+|(min|max)(demand|energy)"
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


def lower_keys(record: dict[str, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in record.items()}


def api_form(record: dict[str, Any]) -> dict[str, Any]:
    """The fields that have a value, as the API names them. The bulk download has names of its own."""
    fields = {}
    for key, value in lower_keys(record).items():
        if key.endswith("strux") and isinstance(value, list):
            # There, a period is like {"energyRateTiers": […]}.
            value = [next(iter(p.values())) if isinstance(p, dict) and len(p) == 1 else p for p in value]
        key = re.sub("sched$", "schedule", re.sub("strux$", "structure", key))
        if value not in (None, "", [], {}):
            fields["name" if key == "ratename" else key] = value
    return fields


def tariff_records(document: Any) -> list[dict[str, Any]]:
    """The tariffs in a parsed JSON document; none if it is something else."""
    if isinstance(document, dict):
        document = lower_keys(document).get("items", document)
    records = document if isinstance(document, list) else [document]
    if not all(isinstance(record, dict) for record in records):
        return []
    return [record for record in records[:500] if set(CHARGES) & set(api_form(record))]


def survey(record: dict[str, Any]) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """The cost fields that nothing models, those that bear on exports only, and notes."""
    unmodelled, export_terms, notes = {}, {}, []
    if "kva" in str(record.get("energyratestructure")).lower():
        notes.append("energy tiers per kVA are billed per kW: a power factor of 1.")
    for key, value in record.items():
        word = str(value).strip().lower()
        if key in _READ or _DESCRIPTIVE.fullmatch(key):
            continue
        if key in _DEMAND_UNITS:
            if _DEMAND_UNITS[key] not in record or word.rstrip(".") == "kw":
                continue
            if word == "kva":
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
