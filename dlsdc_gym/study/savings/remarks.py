"""The notes and warnings of many months and options, with each said once."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from .options import Option

# One episode's note on the ratchet does not hold where peaks are carried from month to month.
_ONE_EPISODE_ONLY = "The demand ratchet"


def gather(options: Mapping[str, Option]) -> dict[str, list[str]]:
    """The manifest's `notes`, `warnings` and `monthly_notes`: the first option's, and what others add."""
    first = next(iter(options.values()))
    remarks: dict[str, list[str]] = {"notes": [], "warnings": []}
    said = {first.inferred.sentence}  # That one is among the study's assumptions.
    for label, option in options.items():
        notes = _months_by_text(option, "notes")
        lasting = [text for text, months in notes.items() if len(months) == len(option.scenarios)]
        if option is first:
            remarks["monthly_notes"] = [
                f"{_span(notes[text])}: {text}" for text in notes if text not in lasting
            ]
        for kind, texts in (
            ("notes", [option.inferred.sentence, *lasting]),
            ("warnings", [*option.inferred.warnings, *_warnings(option)]),
        ):
            new = [text for text in texts if text and text not in said and option.listed]
            remarks[kind] += new if option is first else [f"With {label}: {text}" for text in new]
            said.update(new)
    return remarks


def _months_by_text(option: Option, kind: str) -> dict[str, list[str]]:
    months: dict[str, list[str]] = defaultdict(list)
    for month, scenario in option.scenarios.items():
        for text in dict.fromkeys(getattr(scenario, kind)):
            if not text.startswith(_ONE_EPISODE_ONLY):
                months[text].append(month)
    return months


def _warnings(option: Option) -> Iterator[str]:
    """Warnings that differ only in their numbers are given for the first month that has one."""
    alike: dict[str, list[tuple[str, list[str]]]] = defaultdict(list)
    for text, months in _months_by_text(option, "warnings").items():
        alike[re.sub(r"\d[\d,.]*", "", text)].append((text, months))
    for (text, months), *others in alike.values():
        when = "" if len(months) == len(option.scenarios) else f"{_span(months)}: "
        if later := sorted({month for _, own in others for month in own} - set(months)):
            yield f"{when}{text} The same holds, with other numbers, for {_span(later)}."
        else:
            yield from (when + own for own in [text, *(other for other, _ in others)])


def _span(months: list[str]) -> str:
    return ", ".join(months) if len(months) <= 3 else f"{len(months)} months from {months[0]} to {months[-1]}"
