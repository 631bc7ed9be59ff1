"""Which columns of a log hold what. Names propose, in order of preference, and the values confirm."""

import re
from dataclasses import dataclass

from ..tables.candidates import (
    amount_columns,
    amounts_agree,
    is_label,
    metered_columns,
    only_one,
    states_unit,
    times_agree,
)
from ..tables.names import squash, unit_in, words
from ..tables.table import Column, Table
from ..tables.times import kind_of

_START = r"start|begin|from$|^from|^von|von$|debut|inicio|inizio|anfang|demarr|comienzo"
_END = (
    r"end|stop|finish|^to$|dateto|timeto|bis$|^fin|defin|fin$|slutt?|eind|closed"
    r"|(fecha|hora|data|ora)(fine?|fim)"
)
_LEAVES = (
    r"depart|disconn|unplug|plug(ged)?out|checkout|leave|^left|timeout$|^out(time)?$|exit"
    r"|abfahrt|abgesteckt|vertrek"
)
_COMES = (
    r"arriv|connect(ed|ion|time|date|at|$)|plug(ged)?in|checkin|timein$|^in(time)?$|entry"
    r"|ankunft|angesteckt|aankomst"
)
# The time at which current flowed says less about the stay than the time of the plug.
_ARRIVAL = (rf"^(?!.*({_END}))(?=.*({_COMES}))", rf"^(?!.*charg)(?=.*({_START}))", _START, r"created|opened")
_DEPARTURE = (_LEAVES, rf"^(?!.*charg)(?=.*({_END}))", _END, r"done|complete")
_NOT_A_TIME = (
    r"zone|tz$|meter|value$|soc$|^soc|energ|kwh|card|request|estimat|expect|plann|modif|updat|reserv"
    r"|duration|postal|zip|cost|price|fee|batter|reading|mileage|percent"
    r"|subscri|contract|member|invoic|billing(period|cycle)"
)
_DURATION = (
    r"(total|session|plug|plugin|plugged|pluggedin|connect|connected|connection)(duration|"
    r"time)|stay|dwell|sojourn",
    r"^(?!.*(charg|park))(?=.*(duration|dauer|duree|duracion|duur|length))",
    r"duration|dauer|duree|park(ed|ing)?time|charg(e|ing)time|ladezeit",
)
_ENERGY = (
    r"^(?=.*(deliver|dispens|consum|charged|supplied|used))(?=.*(energ|wh))",
    r"^(total|session)?(energ(y|ie|ia|i)|kwh|wh)(total)?(in)?([km]?wh)?$",
    r"kwh|energ|wh$|consum|verbrauch|verbruik|lademenge|^volume$|^usage$",
)
_NOT_ENERGY = (
    r"capacit|batter|cost|price|preis|fee|tarif|rate$|per(kwh|mile|km)|soc$"
    r"|meter(start|stop|end)|(start|stop|end)meter|^(start|stop|end)(energ|k?wh)|saving|type|source"
)
# Words for what a driver said or asked for, as against what then happened.
_STATED = (
    r"request|estimat|expect|plann|desir|declar|intend|target|need|demand|requir|wanted|schedul|userinput"
    r"|geplant|gewunscht|wunsch|angefordert|prevu|souhait|gewenst|gevraagd|previst|solicit|onsket|readyby"
    r"|(minutes|hours|time)available"
)
# Columns with a part of a session's energy, or with more than one session's.
_BY_PERIOD = r"peak|shoulder|valley|night"
_NOT_WHOLE = r"solar|^pv|green|renewable|discharg|export|cumul|lifetime|average|^avg"
_POWER = (r"(max|peak|top)(imum)?(charg(e|ing))?(power|kw(?!h)|w$|rate|leistung)|pmax|(power|kw)(max|peak)",)
_SITE = (
    r"^(charg(e|ing))?(site|location|garage|facility|hub|depot|carpark|standort|lot)(name)?$",
    r"(site|location|garage|facility|hub|depot)(name|id|code|ref)$|location$",
    r"^(charg(e|ing))?stationname$",
    r"^(street)?add?ress?e?1?$",
)
_CHARGER = (
    r"evse|^cp(id)?$|^(charge|charging)(point|box|station|r)(id|name|number|ref)?$|"
    r"^station(id|name)?$|^spaceid",
    r"^(id|nom|name|code)?(de|du|dela)?(borne|pdc|pointdecharge|ladepunkt|ladestation|ladesaule|wallbox"
    r"|laadpaal|laadpunt|cargador|puntoderecarga|colonnina|lader|laddare)(id|name|naam|nummer|nr)?$",
    r"^(charge|charging)(point|box|station|r)(identity|code|serial\w*|label)$|^(device|asset)(id|name)$",
)
_PORT = (r"^(connector|port|outlet|socket|plug)(id|number|no|nr)?$|^(id)?connecteur",)
_SESSION = (
    r"^(charg(e|ing)|plugin)?(session|transaction|event|cdr|ladevorgang|transaktion|sessie|transactie)s?"
    r"(id|number|no|nr|ref)?$|^id(de)?(session|transaction|sesion)$",
    r"^id$",
)
_PLAIN_TIME = r"^(session|transaction)?(start|end|stop|arrival|departure)(date)?(time)?(stamp)?(utc|local)?$"


@dataclass(frozen=True)
class When:
    """A moment in one column, or a date and a time of day in two."""

    date: Column | None
    clock: Column | None = None
    zone: Column | None = None


@dataclass(frozen=True)
class SessionColumns:
    """The columns of one log, by what they hold. A unit is None unless the user gave it."""

    arrival: When
    departure: When | None
    duration: Column | None
    duration_unit: str | None
    energy: Column
    energy_unit: str | None
    other_periods: tuple[Column, ...]
    """Where a log splits the energy by the tariff's periods, the parts to add to `energy`."""
    meter_start: Column | None
    """Where this is set, `energy` is the meter's reading at the end."""
    power: Column | None
    power_unit: str | None
    charger: Column | None
    port: Column | None
    session: Column | None


def site_columns(table: Table) -> list[Column]:
    """The columns that may name a site, the likeliest first."""
    named = table.named("site")[0]
    return [named] if named else table.matching(_SITE, unless="website")


def charger_columns(table: Table) -> list[Column]:
    """The columns that may name a charger, the likeliest first."""
    named = table.named("charger")[0]
    return [named] if named else table.matching(_CHARGER)


def session_id_columns(table: Table) -> list[Column]:
    """The columns that may hold a session's id, the likeliest first."""
    return table.matching(_SESSION)


def energy_columns(table: Table) -> list[list[Column]]:
    """The columns that may hold the energy delivered, in groups of equal rank, the likeliest first."""
    if table.named("energy", "energy_kwh", "energy_wh")[0]:
        return []
    tiers = metered_columns(table, _ENERGY, f"{_NOT_ENERGY}|{_NOT_WHOLE}|{_BY_PERIOD}")
    return [[column for column in tier if not is_stated(column)] for tier in tiers]


def is_stated(column: Column) -> bool:
    """Whether a column's name says that it holds a driver's statement, and not what happened."""
    return bool(
        re.search(_STATED, squash(column.name)) or {"stated", "asked"} & set(words(column.name).split())
    )


def looks_like_log(table: Table) -> bool:
    """Whether a table has what tells a log from a meter's series, which has starts and ends too."""
    return bool(table.matching((_LEAVES, _COMES, *_CHARGER, *_PORT, _SESSION[0], "session|charging")))


def session_columns(table: Table) -> SessionColumns:
    """Find what a log needs, or raise an error that says which flag would name it."""
    arrival = _when(table, "arrival", _ARRIVAL, rf"{_NOT_A_TIME}|{_LEAVES}", _START)
    if arrival is None or arrival.date is None:
        dates = [
            c
            for c in table.matching(("^(session|transaction)?dat(e|um)|^time|^day$",), _NOT_A_TIME)
            if kind_of(c) and not is_label(c)
        ]
        date = next((column for column in dates if kind_of(column) != "clock"), None)
        clock = arrival.clock if arrival else next((c for c in dates if kind_of(c) == "clock"), None)
        if date is None:
            raise table.missing("arrival dates", "arrival_date" if arrival else "arrival")
        if clock is not None and _may_be_duration(clock) and kind_of(date) == "moment":
            clock = None
        arrival = When(date, clock, _zone(table, _START))
    departure = _when(table, "departure", _DEPARTURE, rf"{_NOT_A_TIME}|weekend", _END)
    duration, role = table.named("duration", "duration_hours", "duration_minutes", "duration_seconds")
    spans = table.matching(_DURATION, unless="idle|cost|fee|price")
    spans = sorted(
        (c for c in spans if c not in (arrival.date, arrival.clock) and not is_label(c)), key=is_stated
    )
    ends = departure and (departure.date or departure.clock)
    only_stated = ends and is_stated(ends) and spans and not is_stated(spans[0])
    if (duration or only_stated) and "departure" not in table.options.columns:
        departure = None
    if departure is None:
        duration = duration or _first(spans)
        if duration is None:
            raise table.missing("departure times or durations", "departure")
    duration_unit = unit_in(role, ("h", "min", "s"))
    (energy, *other_periods), energy_unit, meter_start = _energy(table)
    power, power_role = table.named("max_kw", "max_w")
    return SessionColumns(
        arrival,
        departure,
        duration,
        duration_unit,
        energy,
        energy_unit,
        tuple(other_periods),
        meter_start,
        power=power or _first(amount_columns(table, _POWER, "req|station|site")[0]),
        power_unit=unit_in(power_role, ("kw", "w")),
        charger=_first(charger_columns(table)),
        port=_first(table.matching(_PORT)),
        session=_first(session_id_columns(table)),
    )


def _first(columns: list[Column]) -> Column | None:
    return columns[0] if columns else None


def _may_be_duration(column: Column) -> bool:
    """ "Connection time" is a time of day in some logs and a length of time in others."""
    return re.match(r"connect\w*time", squash(column.name)) is not None


def _when(table: Table, role: str, patterns: tuple[str, ...], unless: str, side: str) -> When | None:
    named, named_date = table.named(role)[0], table.named(f"{role}_date")[0]
    kinds = {c: kind for c in table.matching(patterns, unless) if not is_label(c) and (kind := kind_of(c))}
    kinds = {column: kind for column, kind in kinds.items() if not is_stated(column)} or kinds
    dates = [column for column, kind in kinds.items() if kind in ("moment", "date")]
    clocks = sorted((column for column, kind in kinds.items() if kind == "clock"), key=_may_be_duration)
    clock: Column | None
    if named and (named_date or kind_of(named) == "clock"):
        date, clock = named_date or _first(dates), named
    else:
        moments = [column for column in dates if kinds[column] == "moment"]
        # A moment that many rows share, such as when a charger was installed, is no session's own.
        most = max((len(column.distinct) for column in moments), default=0)
        moments = [column for column in moments if 10 * len(column.distinct) >= most]
        date = named or named_date or (_first(dates) if clocks else _first(moments or dates))
        if date in moments and not (named or named_date):
            alike = next(found for found in (table.matching((p,)) for p in patterns) if date in found)
            rivals = [column for column in moments if column in alike]
            date = only_one(table, rivals, times_agree, f"the {role}", f"--columns {role}=NAME", _PLAIN_TIME)
        clock = _first(clocks) if date is None or kind_of(date) == "date" else None
    return When(date, clock, _zone(table, side)) if date or clock else None


def _zone(table: Table, side: str) -> Column | None:
    zones = table.matching((r"timezone|tz$|^tz|utcoffset|zeitzone",))
    own = [
        column
        for column in zones
        if re.search(rf"{side}|{_COMES if side == _START else _LEAVES}", squash(column.name))
    ]
    return table.named("timezone")[0] or _first(own or zones)


def _energy(table: Table) -> tuple[list[Column], str | None, Column | None]:
    """The columns that add up to the energy, their unit if the user gave it, and a reading to subtract."""
    named, role = table.named("energy", "energy_kwh", "energy_wh")
    if named:
        return [named], unit_in(role, ("kwh", "wh")), None
    tiers = energy_columns(table)
    if whole := next(filter(None, tiers), None):
        # A name with a unit is the more likely. Where the best names have none, "Energy (kWh)" rivals them.
        whole = list(filter(states_unit, whole)) or [*whole, *filter(states_unit, tiers[1])]
        return [only_one(table, whole, amounts_agree, "the energy", "--columns energy=NAME")], None, None
    tiers = metered_columns(table, _ENERGY, f"{_NOT_ENERGY}|{_NOT_WHOLE}")
    found = list(dict.fromkeys(column for tier in tiers for column in tier))
    if by_period := [column for column in found if not is_stated(column)]:
        return by_period, None, None
    start, stop = (
        amount_columns(table, (rf"meter\w*({side})|({side})(meter|value|reading|energ|k?wh)",))[0]
        for side in (_START, _END)
    )
    if start and stop:
        return stop[:1], None, start[0]
    found += [c for c in table.columns if re.search(r"(?i)\d ?k?wh$", "".join(c.sample(1)[:1]))]
    if found:
        return found[:1], None, None
    raise table.missing("each session's energy", "energy_kwh")
