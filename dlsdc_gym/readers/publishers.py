"""What publishers leave unsaid in their files: the clock, the meaning of a time stamp, and the unit.

This module is data. To add a publisher, add an entry to `PUBLISHERS`; docs/how-to/add-a-file-format.md
shows one. Whatever a file states, and whatever the user passes, overrides these facts.

Patterns are regular expressions. They are searched in squashed text, which has only the letters and
digits, in lower case and without accents: "LBMP ($/MWHr)" becomes "lbmpmwhr".
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Publisher:
    """The marks by which a publisher's files are known, and the conventions that they follow."""

    name: str
    kind: str
    """ "prices" or "load"."""
    columns: tuple[str, ...] = ()
    """Each of these patterns must match the name of a column."""
    title: str = ""
    """This pattern must match the text above the header."""
    zone: str | None = None
    """The clock of the times. Mind the sign of a fixed offset: "Etc/GMT-10" is ten hours ahead of UTC."""
    stamps_end_up_to_minutes: float = 0
    """A time stamp marks the end of its interval, where intervals are no longer than this."""
    unit: str | None = None
    """For prices "mwh", "kwh" or "cents". For a load "kw", "w", "kwh" or "wh"."""
    date_order: str | None = None
    """ "dmy" or "mdy", for files whose dates could be either."""
    value: str | None = None
    """The pattern of the column that holds the price or load, where its name would not be recognised."""


UNKNOWN = Publisher("", "")
_ALWAYS = float("inf")
_EST, _AEST, _CET = "Etc/GMT+5", "Etc/GMT-10", "Europe/Berlin"

# The first entry that fits is taken.
PUBLISHERS = (
    # Real-time stamps end their intervals. The hourly files have the same header, and stamps that start them.
    Publisher(
        "NYISO", "prices", ("timestamp$|^rt[cd]end", "lbmp"),
        zone="America/New_York", stamps_end_up_to_minutes=30, unit="mwh", date_order="mdy",
    ),
    Publisher(
        "ERCOT", "prices", ("^deliverydate$", "^settlementpointprice$"),
        zone="America/Chicago", unit="mwh", date_order="mdy",
    ),
    Publisher(
        "ERCOT", "prices", ("^(sced|rtd)timestamp$", "^settlementpoint$"),
        zone="America/Chicago", unit="mwh", date_order="mdy",
    ),
    Publisher(
        "MISO", "prices", ("^node$", "^type$", "^value$", "^he0?1$"),
        zone=_EST, unit="mwh", date_order="mdy",
    ),
    Publisher("MISO", "prices", ("^mkthour(est)?$", "lmp$"), zone=_EST, unit="mwh", date_order="mdy"),
    Publisher(
        "ISO New England", "prices", ("^hourending$", "^locationid$", "^locationalmarginalprice$"),
        zone="America/New_York", unit="mwh", date_order="mdy",
    ),
    Publisher(
        "SPP", "prices", ("interval", "^settlementlocation", "^pnode", "^mec$"),
        zone="America/Chicago", stamps_end_up_to_minutes=_ALWAYS, unit="mwh", date_order="mdy",
    ),
    Publisher("CAISO", "prices", ("^oprdt$", "^marketrunid$"), zone="America/Los_Angeles", unit="mwh"),
    Publisher("PJM", "prices", ("^datetimebeginning", "^pnode"), unit="mwh", date_order="mdy"),
    Publisher(
        "IESO", "prices", ("^hour$", "^hoep$"),
        zone=_EST, stamps_end_up_to_minutes=_ALWAYS, unit="mwh", value="^hoep$",
    ),
    Publisher(
        "AEMO", "prices", ("^settlementdate$", "^rrp"),
        zone=_AEST, stamps_end_up_to_minutes=_ALWAYS, unit="mwh", date_order="dmy",
    ),
    Publisher("Elexon", "prices", ("^settlementdate$", "^settlementperiod$", "price"), zone="Europe/London"),
    Publisher("Nord Pool", "prices", ("^deliverystart$", "^entryperarea"), unit="mwh", value="^entryperarea"),
    Publisher("Nord Pool", "prices", title="elspotprices", zone=_CET, unit="mwh", date_order="dmy"),
    Publisher("Nord Pool", "prices", ("^deliverystartcet$", "price"), unit="mwh", date_order="dmy"),
    Publisher("EPEX SPOT", "prices", ("^deliveryday$", "^hour3a"), zone=_CET, unit="mwh", date_order="dmy"),
    Publisher("Energinet", "prices", ("^(hour|time)utc$", "^(hour|time)dk$", "^pricearea$"), unit="mwh"),
    Publisher("ENTSO-E", "prices", ("^mtu", "price"), unit="mwh", date_order="dmy"),
    Publisher("SMARD", "prices", ("mwh(original|berechnete|calculated)(auflosung|resolution)",), zone=_CET),
    Publisher("NEM12", "load", title="^nem12$", zone=_AEST, date_order="dmy"),
    Publisher(
        "Southern California Edison", "load", ("^energy(consumption|delivered|received)timeperiod",),
        unit="kwh", date_order="mdy",
    ),
    Publisher(
        "San Diego Gas & Electric", "load", ("^meternumber$", "^starttime$", "^duration$", "^consumption$"),
        unit="kwh", date_order="mdy",
    ),
    Publisher("Opower", "load", ("^type$", "^date$", "^(start|end)time$", "^notes$"), date_order="mdy"),
    Publisher("Smart Meter Texas", "load", ("^esiid$", "^usagedate$"), date_order="mdy"),
    Publisher("ESB Networks", "load", ("^mprn$", "^readvalue$"), zone="Europe/Dublin", date_order="dmy"),
    Publisher("Enedis", "load", ("^horodate$", "^valeur$"), stamps_end_up_to_minutes=60),
    Publisher(
        "EnergyPlus", "load", ("^datetime$", "^electricityfacility"),
        stamps_end_up_to_minutes=_ALWAYS, date_order="mdy", value="^electricityfacility.*(hourly|timestep)$",
    ),
)  # fmt: skip

# Markets give one node several rows for one time. For each pattern of a column that tells such rows
# apart, this is the pattern of the ordinary price, or of the main auction.
ORDINARY_PRICE = {
    "type|value|item|component|measure|variable": "^(lb?mp|lmpprc|totallmp|total|price|spotprice)$",
    "settlementpointtype": "^lz(dc)?$",
    "market|contract|auction|product|process|type": "dayahead|^(da|dam|spot|sdac|main|mainauction)$",
    "sequence|auction": "^((sequence|auction)*1|withoutsequence|)$",
    "provider": "^apxmidp$",
    "intervention": "^0$",
    "iscurrent|islatest": "^(true|yes|y|1)$",
    "status|state|type": "^(final|firm|actual|verified)$",
}
# Where none of those applies, rows and columns with such a label are set aside.
OTHER_PRICE = (
    "congest|loss|^m[cl]c$|^m[ec][celg]$|^energy$|weighted|intraday|^ida\\d|forecast|predispatch|prelim"
    "|imbalance|feedin|export"
)


def publisher_of(names: Sequence[str], title: str) -> Publisher:
    """The publisher of a table with these squashed column names and title, or `UNKNOWN`."""
    for publisher in PUBLISHERS:
        has_columns = all(any(re.search(pattern, name) for name in names) for pattern in publisher.columns)
        if has_columns and re.search(publisher.title, title):
            return publisher
    return UNKNOWN
