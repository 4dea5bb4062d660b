"""Parse dates and times of day into seconds. A date must start with its year."""

import functools
import re

import numpy as np
import polars as pl

from markov_downlink._support.arrays import Floats

_MARK = "[-./:_ T]"
_DATE = rf"(?<year>[0-9]{{4}}){_MARK}(?<month>[0-9]{{1,2}}){_MARK}(?<day>[0-9]{{1,2}})"
_TIME = (
    rf"(?<hour>[0-9]+)(?<mark>{_MARK})(?<minute>[0-9]{{1,2}})"
    rf"(?:{_MARK}(?<second>[0-9]{{1,2}}(?:[.,][0-9]*)?))?"
)
_ZONE = (
    r"(?: ?(?<half>[AaPp][Mm]))?(?: ?(?<zone>[Zz]|[A-Z]{3,5}))?"
    r"(?: ?(?<sign>[-+])(?<hours>[0-9]{1,2}?):?(?<minutes>[0-9]{2})?(?: \(?[A-Z]{3,5}\)?)?)?"
)
_STAMP = rf'^[\s"]*(?:{_DATE}(?:[^0-9]|$))?(?:{_TIME}{_ZONE})?[\s"]*$'
_UP_TO_SECONDS = re.compile(
    rf"(?P<minute>(?P<date>\d{{4}}(?:{_MARK}\d\d){{2}}{_MARK})?\d\d(?(date){_MARK}|:)\d\d{_MARK})"
    r"\d[\d.,]*(?P<zone>(?!.*[AaPp][Mm]).*)"
)
# Only a change of zone within a log matters, so a name that is not here counts as UTC.
_HOURS_AHEAD = {
    **{"BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}


def stamp_seconds(cells: pl.Series) -> Floats:
    """Return each cell's time in seconds since 1970, or since midnight if it has no date.

    A cell that is not a date or a time gives NaN.
    """
    seconds = _like_the_first(cells)
    rest = np.flatnonzero(np.isnan(seconds))
    if rest.size:
        rest = rest[cells.gather(rest).str.contains(f"[0-9]{_MARK}[0-9]").to_numpy()]
    if rest.size:
        seconds[rest] = _in_any_spelling(cells.gather(rest))
    return seconds


def _like_the_first(cells: pl.Series) -> Floats:
    """Return the time in seconds of each cell that is written like the first, and else NaN.

    Neighbouring cells differ only in their seconds, so each minute is parsed once. Without this
    shortcut, a log with dates takes more than twice as long to read.
    """
    first = _UP_TO_SECONDS.fullmatch(cells[0])
    if first is None:
        return np.full(len(cells), np.nan)
    width, zone = len(first["minute"]), first["zone"]
    minutes, lengths = cells.str.head(width).rle().struct.unnest().select("value", "len")
    date = "" if first["date"] else "1970-01-01 "
    layout = re.sub(r"\d+", "%{}", date + first["minute"]).format(*"YmdHM")
    moments = (date + minutes).str.to_datetime(layout, time_unit="ms", strict=False)
    whole = moments.to_physical().to_numpy() / 1000 + _zone_shift(zone)
    written = cells.str.tail(-width)
    if zone:
        has_zone = written.str.ends_with(zone)
        written = written.str.head(-len(zone))
        written = written if has_zone.all() else written.set(~has_zone, None)
    if "," in first[0]:
        written = written.str.replace(",", ".", literal=True)
    seconds = written.cast(pl.Float64, strict=False).to_numpy()
    if not 0 <= seconds.min() <= seconds.max() < 61:
        seconds = np.where((seconds >= 0) & (seconds < 61), seconds, np.nan)
    return np.asarray(np.repeat(whole, lengths.to_numpy()) + seconds)


@functools.lru_cache
def _zone_shift(zone: str) -> float:
    """Return the seconds to add to a time in this zone to get UTC."""
    return float(_in_any_spelling(pl.Series([f"00:00:00{zone}"]))[0]) if zone else 0.0


def _in_any_spelling(cells: pl.Series) -> Floats:
    fields = cells.str.extract_groups(_STAMP).struct.unnest()
    return fields.select(_seconds_from_fields()).to_series().to_numpy()


@functools.cache
def _seconds_from_fields() -> pl.Expr:
    """Return the expression that computes seconds from the groups of `_STAMP`."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)

    date = pl.concat_str("year", "month", "day", separator="-").str.to_date(
        "%Y-%m-%d", strict=False
    )
    has_date, has_seconds = pl.col("year").is_not_null(), pl.col("second").is_not_null()
    has_colon = pl.col("mark") == ":"
    # Without a date we need the form 12:30:00, because 12:30 may start with hours or with minutes,
    # and 10.0.1 is not a time.
    day = (
        pl.when(has_date & (pl.col("hour").is_null() | has_seconds | has_colon))
        .then(date.dt.epoch("d"))
        .when(~has_date & has_seconds & has_colon)
        .then(0)
    )
    afternoon = (pl.col("half").str.to_lowercase() == "pm").cast(pl.Float64)
    hour = (number("hour") % 12 + 12 * afternoon).fill_null(number("hour"))
    sign = pl.col("sign").replace_strict({"+": 1, "-": -1}, default=None, return_dtype=pl.Int64)
    named = pl.col("zone").replace_strict(_HOURS_AHEAD, default=0, return_dtype=pl.Int64)
    ahead = (sign * (60 * number("hours") + number("minutes"))).fill_null(60 * named)
    minutes = 1440 * day.cast(pl.Float64) + 60 * hour + number("minute") - ahead
    return 60 * minutes + number("second")
