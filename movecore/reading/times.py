"""The time of each row, in UTC."""

import re

import numpy as np
import pandas as pd

from .._support.common import Array
from .calendars import date_from_parts, mend_rollover, read_days
from .cells import comma_or_point, example, numbers, text, warn
from .clocks import clock_fields, clock_from_parts, refinements
from .columns import CLOCK_PARTS, DATE_PARTS, is_exported, key, mostly
from .guesses import time_offers, times_by_value
from .local_times import find_zones, refuse_mixed_zones, zone_of_dtype
from .options import ReadOptions
from .refusals import Unsettled
from .stamps import DAY, FIELDS, HOUR, MINUTE, split_stamps
from .zones import HOW_TO_NAME_A_ZONE, localize

_HOURS_PER_UNIT = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0}
# Day zero, units in a day, and the range in which a number is taken for such a date unasked.
_EPOCHS = {
    "spreadsheet": ("1899-12-30", 1, 25_569, 73_051),
    "spreadsheet_1904": ("1904-01-01", 1, 24_107, 71_589),
    "unix": ("1970-01-01", 86_400, 3e8, 4.2e9),
    "unix_ms": ("1970-01-01", 86_400_000, 3e11, 4.2e12),
}
_CUT_BY_SPREADSHEET = r"[0-5]?\d:[0-5]\d[.,]\d"  # Its format for fractions of a second is mm:ss.0.
_FEW_SECONDS = r"\d{1,3}([.,]\d)?"
_HOW_TO_NAME_A_CLOCK = (
    "Name the column that holds the time of day in columns=: as clock, as hour, or, if it counts "
    "the seconds since midnight, as second."
)


def read_hours(table: pd.DataFrame, found: dict[str, str], options: ReadOptions) -> Array | None:
    """Return the hours of a table that holds elapsed time and no dates, or else None."""
    column = table[time_column(found)]
    undated = not found.keys() & {"date", "year"}
    if column.dtype.kind == "m" and undated:
        return (column / pd.Timedelta(hours=1)).to_numpy(float)
    unit, decimal = options.time_format, options.decimal
    if unit is None and column.name == "t" and "date" not in found and is_exported(table):
        decimal = decimal or "."
        if column.dtype.kind != "M" and np.mean(np.abs(numbers(column, ".")) < 1e8) > 0.5:
            unit = options.layout.t_unit or "hours"
    if unit not in _HOURS_PER_UNIT:
        return None
    return numbers(column, decimal) * _HOURS_PER_UNIT[unit]


def time_column(found: dict[str, str]) -> str:
    """Return the column that says most about the time."""
    return next(found[role] for role in ("time", "date", "day", "day_of_year") if role in found)


def read_times(
    table: pd.DataFrame,
    found: dict[str, str],
    animals: pd.Series,
    longitude: float | None,
    options: ReadOptions,
) -> tuple[pd.Series, list[str]]:
    """Return UTC times, NaT where a row has none that can be read, and the columns used.

    `longitude` is that of a typical fix. It settles a zone whose name has several meanings.
    """
    refuse_mixed_zones(table, found, options)
    names, fields = _find_fields(table, found, options)
    has_parts = "hour" in found or options.columns.get("second") is not None
    if has_parts and not (fields.clock > 0).any():
        names += [found[part] for part in CLOCK_PARTS if part in found]
        fields["clock"] = clock_from_parts(table, found)
    finer = dict(refinements(table, found, names, fields.clock))
    fields["clock"] += sum(finer.values())
    days = read_days(fields, table[names[0]], options)
    if days.isna().all():
        raise _no_dates(table, names[0], fields)
    if fields.clock[days.notna()].isna().all():
        _question_midnights(table, names[0], days, animals, options)

    wall = days + _spans(fields.clock.fillna(0))
    stated = fields.offset.notna()
    utc = wall - _spans(fields.offset.fillna(0) * MINUTE) if stated.any() else wall
    utc = utc.dt.tz_localize("UTC")
    unzoned = wall[~stated].dropna()
    if len(unzoned):
        zones = find_zones(table, found, names, fields, unzoned.index, longitude, options)
        if zones is not None:
            groups = unzoned.groupby([zones, animals[unzoned.index]], sort=False)
            zoned = [localize(times, zone) for (zone, _), times in groups]
            utc = pd.concat([utc[stated], *zoned]).reindex(table.index)
    return mend_rollover(utc, animals, options.rollover), [*names, *finer]


def _no_dates(table: pd.DataFrame, name: str, fields: pd.DataFrame) -> ValueError:
    others = table.drop(columns=name)
    offers = time_offers(others)
    if mostly(table[name], _CUT_BY_SPREADSHEET):
        return Unsettled(
            f"Column {name!r} has only minutes and seconds, such as {example(table[name])}. A "
            "spreadsheet cut off the dates and hours when it saved the file.",
            offers,
            "Download or export the file again, and read it without saving it in a spreadsheet.",
            misread=True,
        )
    if fields.clock.notna().any():
        dates = [{"columns": {"date": date}} for date in times_by_value(others)["date"]]
        return Unsettled(
            f"Column {name!r} has no dates, only cells such as {example(table[name])}.",
            dates + [offer for offer in offers if "time" in offer["columns"]],
            "Name the dates in columns=, or give time_format= a strptime pattern for these cells.",
            misread=True,
        )
    return Unsettled(
        f"No time in column {name!r} can be read, such as {example(table[name])}.",
        offers,
        "Give time_format= a strptime pattern for these cells. For numbers, give it 'spreadsheet', "
        "'unix' or 'unix_ms', or for elapsed time 'seconds', 'minutes', 'hours' or 'days'.",
        misread=True,
    )


def _question_midnights(
    table: pd.DataFrame, name: str, days: pd.Series, animals: pd.Series, options: ReadOptions
) -> None:
    """Refuse bare dates that repeat, and warn of a time of day that was not used."""
    repeats = pd.DataFrame({"animal": animals, "day": days})[days.notna()].duplicated()
    kinds = times_by_value(table)
    if repeats.mean() >= 0.5:
        offers = [{"columns": {"clock": clock}} for clock in kinds["clock"]]
        offers += [{"columns": {"time": time}} for time in kinds["time"]]
        problem = f"Column {name!r} has several fixes a day, but no time of day."
        raise Unsettled(problem, offers, _HOW_TO_NAME_A_CLOCK, misread=True)
    for role in ("clock", "time"):
        if kinds[role] and "clock" not in options.columns:
            other = kinds[role][0]
            warn(
                f"Column {name!r} has no time of day, so its fixes are at midnight. If they were "
                f"taken at the times in column {other!r}, such as {example(table[other])}, give "
                f"{options.naming(**{role: other})}."
            )
            return


def _find_fields(
    table: pd.DataFrame, found: dict[str, str], options: ReadOptions
) -> tuple[list[str], pd.DataFrame]:
    """Return the columns that hold the time, and their fields."""
    time, date, clock = found.get("time"), found.get("date"), found.get("clock")
    pattern_has_clock = re.search("%[HI]", options.time_format or "")
    if date and clock and date != clock and time in (None, clock) and pattern_has_clock:
        return [date, clock], _fields(text(table[date]) + " " + text(table[clock]), options)

    has_date = date is not None or bool(found.keys() & {"day", "day_of_year"})
    if time and not (has_date and table[time].dtype.kind == "m"):
        fields = _fields(table[time], options)
        # A spreadsheet gives a time of day a date in 1899, 1900 or 1904.
        is_whole = (fields.year > 1904).sum() > table[time].count() / 2
        if is_whole or not has_date:
            return [time], fields
        if clock is None and fields.clock.notna().any():
            clock = time

    if date:
        names, fields = [date], _fields(table[date], options)
    else:
        names = [found[part] for part in reversed(DATE_PARTS) if part in found]
        fields = date_from_parts(table, found, options)
    if clock is None or clock == date:
        return names, fields
    if "hour" in found and "clock" not in options.columns and mostly(table[clock], _FEW_SECONDS):
        return names, fields  # Beside a column of hours, that is the time it took to get a fix.
    return _with_clock(table, names, fields, clock, options)


def _with_clock(
    table: pd.DataFrame, names: list[str], fields: pd.DataFrame, clock: str, options: ReadOptions
) -> tuple[list[str], pd.DataFrame]:
    """Add the time of day in column `clock` to the `fields` of the dates."""
    date = names[0]
    of_day = clock_fields(table[clock])
    if of_day.clock.isna().all() or mostly(table[clock], _CUT_BY_SPREADSHEET):
        if (fields.clock > 0).any():
            return names, fields
        if mostly(table[clock], _CUT_BY_SPREADSHEET):
            raise _no_dates(table, clock, of_day)
        raise Unsettled(
            f"No time of day in column {clock!r} can be read, such as {example(table[clock])}.",
            [{"columns": {"clock": name}} for name in times_by_value(table)["clock"]],
            f"{_HOW_TO_NAME_A_CLOCK} Or give time_format= a strptime pattern for the date and "
            "this column, joined by a space.",
            misread=True,
        )
    if zone_of_dtype(table[date]):
        fields = _fields(table[date].dt.tz_localize(None), options)
    elif (fields.offset.notna() & (fields.clock > 0)).any():
        if fields.clock.nunique() > 2 or (fields.clock == of_day.clock).mean() > 0.5:
            return names, fields  # The date is a whole time already.
        of_day["clock"] += _days_behind(fields.clock, date, options) * DAY
    return [*names, clock], fields.assign(
        clock=of_day.clock.fillna(np.inf), offset=of_day.offset, zone_name=of_day.zone_name
    )


def _days_behind(midnight: pd.Series, column: str, options: ReadOptions) -> pd.Series:
    """Say where a date, stored as the UTC time of a local midnight, fell on the day before."""
    if options.timezone is None:
        warn(
            f"The dates in column {column!r} are midnights of a zone that the file does not name. "
            f"The times of day beside them were taken as UTC. {HOW_TO_NAME_A_ZONE}"
        )
    # 11:00 UTC is midnight both on Midway and in a New Zealand summer.
    new_year = localize(pd.Series([pd.Timestamp("2020-01-01")]), options.timezone or "UTC")[0]
    west_of_greenwich = new_year.year == 2020 and new_year.hour > 0
    return midnight > (12 if west_of_greenwich else 10) * HOUR


def _fields(column: pd.Series, options: ReadOptions) -> pd.DataFrame:
    pattern = options.time_format
    if column.dtype.kind == "M":
        return _from_datetimes(column)
    spreadsheet = "spreadsheet_1904" if options.layout.days_from_1904 else "spreadsheet"
    if pattern in _EPOCHS:
        return _from_numbers(column, spreadsheet if pattern == "spreadsheet" else pattern)
    if pattern is not None:
        if "%" not in pattern:
            raise ValueError(
                f"time_format must be a pattern like '%d/%m/%Y %H:%M' or one of "
                f"{', '.join([*_EPOCHS, *_HOURS_PER_UNIT])}, not {pattern!r}."
            )
        zoned = "%z" in pattern.lower()
        times = pd.to_datetime(text(column), format=pattern, errors="coerce", utc=zoned)
        return _from_datetimes(times)
    if column.dtype.kind in "iuf":
        for epoch in ("unix", "unix_ms"):
            _, _, low, high = _EPOCHS[epoch]
            if column.between(low, high).all():
                return _from_numbers(column, epoch)
    cells = text(column)
    if "date" in key(column.name) and mostly(cells, r"\d{6}"):  # in an order still to be settled
        cells = cells.str.zfill(6).str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3", regex=True)
    fields = split_stamps(cells)
    unread = cells[fields.year.isna() & fields.clock.isna()]
    if len(unread):
        values = comma_or_point(unread)
        for epoch in (spreadsheet, "unix", "unix_ms"):
            dates = _numbered_dates(values, epoch, fields.year, cells)
            if len(dates):
                fields.loc[dates.index] = _from_numbers(dates, epoch)
    return fields


def _numbered_dates(values: pd.Series, epoch: str, years: pd.Series, cells: pd.Series) -> pd.Series:
    """Return the `values` that count from this epoch, beside written dates in these `years`."""
    zero, per_day, low, high = _EPOCHS[epoch]
    dates = values[values.between(low, high)]
    if per_day == 1 and years.notna().any():
        # Among written dates, a number is a date only if it is near them.
        own_years = int(zero[:4]) + dates / 365.25
        return dates[own_years.between(years.min() - 1, years.max() + 2)]
    if len(dates) <= (cells != "").sum() / 2:
        return dates.head(0)
    if per_day == 1 and not (dates % 1).any() and "date" not in key(cells.name):
        return dates.head(0)  # Whole numbers of this size are more often seconds, or hhmmss.
    return dates


def _from_datetimes(times: pd.Series) -> pd.DataFrame:
    zoned = times.dt.tz is not None
    if zoned:
        times = times.dt.tz_convert(None)
    fields = {"year": times.dt.year, "month": times.dt.month, "day": times.dt.day}
    clock = (times - times.dt.normalize()).dt.as_unit("ns") / pd.Timedelta(1, "ns")
    if zoned or clock.any():
        fields["clock"] = clock
    return pd.DataFrame({**fields, "offset": 0 if zoned else np.nan}, columns=FIELDS, dtype=float)


def _from_numbers(column: pd.Series, epoch: str) -> pd.DataFrame:
    zero, per_day, _, _ = _EPOCHS[epoch]
    milliseconds = (comma_or_point(column) * (86_400_000 / per_day)).round()
    elapsed = _spans(milliseconds.where(milliseconds.abs() < 7e12), "ms")
    zone = None if per_day == 1 else "UTC"  # A spreadsheet's days are on the wall clock.
    return _from_datetimes(pd.Timestamp(zero, tz=zone) + elapsed)


def _spans(values: pd.Series, unit: str = "ns") -> pd.Series:
    finite = values.where(np.isfinite(values)).round().to_numpy()
    return pd.Series(finite.astype(f"timedelta64[{unit}]"), values.index)
