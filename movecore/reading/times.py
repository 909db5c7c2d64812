"""The time of each row, in UTC."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Array
from .cells import example, numbers, text, warn
from .columns import TIME_PARTS, is_exported, is_local, key, says_utc, times_by_value
from .options import ReadOptions
from .stamps import FIELDS, split_stamps

_OTHER_ZONE = re.compile(r"(?i:utc|gmt) ?[+-]\d|[(\[](?!GMT|UT)[A-Z]{2,4}T[)\]]")
_HOUR = 3600e9
_HOURS_PER_UNIT = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0}
# Day zero, units in a day, and the range in which a number is taken for such a date unasked.
_EPOCHS = {
    "spreadsheet": ("1899-12-30", 1, 25_569, 73_051),
    "spreadsheet_1904": ("1904-01-01", 1, 24_107, 71_589),
    "unix": ("1970-01-01", 86_400, 3e8, 4.2e9),
    "unix_ms": ("1970-01-01", 86_400_000, 3e11, 4.2e12),
}


def read_hours(table: pd.DataFrame, found: dict[str, str], options: ReadOptions) -> Array | None:
    """Return the hours of a table that holds elapsed time and no dates, or else None."""
    column = table[found.get("time") or found["date"]]
    unit = options.time_format
    if column.dtype.kind == "m" and "date" not in found:
        return (column / pd.Timedelta(hours=1)).to_numpy(float)
    own = unit is None and column.name == "t" and "date" not in found and is_exported(table)
    if own and column.dtype.kind != "M" and np.mean(np.abs(numbers(column, ".")) < 1e8) > 0.5:
        unit = options.layout.t_unit or "hours"
    if unit not in _HOURS_PER_UNIT:
        return None
    return numbers(column, options.decimal or ("." if own else None)) * _HOURS_PER_UNIT[unit]


def read_times(
    table: pd.DataFrame, found: dict[str, str], animals: pd.Series, options: ReadOptions
) -> tuple[pd.Series, list[str]]:
    """Return UTC times, NaT where a row has none that can be read, and the columns used."""
    names, fields = _find_fields(table, found, options)
    days = _days(fields, table[names[0]], options.dayfirst)
    dated = days.notna()
    if not dated.any():
        if fields.clock.notna().any() and (date := times_by_value(table).get("date")):
            raise ValueError(
                f"Column {names[0]!r} has no dates. Name them: {options.naming(date=date)}."
            )
        raise ValueError(
            f"No time in column {names[0]!r} can be read, such as {example(table[names[0]])}. "
            "Give time_format=: a pattern like '%d/%m/%Y %H:%M', or 'spreadsheet', 'unix' or "
            "'unix_ms', or for elapsed time 'seconds', 'minutes', 'hours' or 'days'."
        )
    if fields.clock[dated].isna().all():
        repeats = pd.DataFrame({"animal": animals, "day": days})[dated].duplicated()
        clock = times_by_value(table).get("clock")
        cure = f"Name the column that holds it: {options.naming(clock=clock or '...')}."
        if repeats.mean() >= 0.5:
            raise ValueError(
                f"Column {names[0]!r} has several fixes a day, but no time of day. {cure}"
            )
        if clock and "clock" not in options.columns:
            warn(f"Column {names[0]!r} has no time of day, so its fixes are at midnight. {cure}")
    wall = days + _spans(fields.clock.fillna(0))
    stated = fields.offset.notna()
    utc = wall - _spans(fields.offset.fillna(0) * 60e9) if stated.any() else wall
    utc, unzoned = utc.dt.tz_localize("UTC"), wall[~stated].dropna()
    # A time of day is in the zone of its date.
    zone = None if says_utc(names[-1]) else _other_zone(table[names[0]])
    if (zone := options.timezone or zone) is not None:
        zoned = [localize(times, zone) for _, times in unzoned.groupby(animals)]
        utc = pd.concat([utc[stated], *zoned]).reindex(table.index)
    elif len(unzoned):
        local = any(is_local(n) or _OTHER_ZONE.search(n) for n in names)
        if local or fields.zone_name.any() or fields.offset[np.isfinite(fields.offset)].any():
            raise ValueError(
                f"Column {names[-1]!r} seems to hold local time, and "
                f"{example(table[names[-1]][unzoned.index])} has no UTC offset. "
                "Name its zone, as in timezone='Europe/Oslo' or timezone='UTC'."
            )
    return utc, names


def localize(wall: pd.Series, timezone: Any) -> pd.Series:
    """Turn wall-clock times into UTC. The order of rows settles the hour that comes twice."""
    try:
        local = wall.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, TypeError, ValueError, OSError):
        raise ValueError(
            f"timezone={timezone!r} is not known. Use a name like 'Europe/Oslo' or '+02:00'."
        ) from None
    if local.hasnans and local.dropna().is_monotonic_increasing:
        try:
            local = wall.dt.tz_localize(timezone, ambiguous="infer", nonexistent="NaT")
        except Exception:  # Its type depends on the version of pandas.
            return local.dt.tz_convert("UTC")
    return local.dt.tz_convert("UTC")


def _find_fields(
    table: pd.DataFrame, found: dict[str, str], options: ReadOptions
) -> tuple[list[str], pd.DataFrame]:
    """Return the columns that hold the time, and their fields."""
    time, date, clock = found.get("time"), found.get("date"), found.get("clock")
    pattern = options.time_format or ""
    if date and clock and date != clock and time in (None, clock) and re.search("%[HI]", pattern):
        return [date, clock], _fields(text(table[date]) + " " + text(table[clock]), options)
    if time and not (date and table[time].dtype.kind == "m"):
        fields = _fields(table[time], options)
        # A spreadsheet gives a time of day a date in 1899, 1900 or 1904.
        if not date or (fields.year > 1904).sum() > table[time].count() / 2:
            return [time], fields
        if clock is None and fields.clock.notna().any():
            clock = time
    assert date is not None
    parts = {TIME_PARTS[key(name)]: name for name in table.columns if key(name) in TIME_PARTS}
    if key(date) == "day" and {"year", "month"} <= parts.keys():
        fields = _from_parts(table, parts)
    else:
        fields = _fields(table[date], options)
        if clock is None and "hour" in parts and not (fields.clock > 0).any():
            fields["clock"] = _from_parts(table, parts)["clock"]
    if clock is None or clock == date:
        return [date], fields
    of_day = _clock_fields(table[clock])
    if of_day.clock.isna().all():
        if (fields.clock > 0).any():
            return [date], fields
        raise ValueError(
            f"No time of day in column {clock!r} can be read, such as {example(table[clock])}. "
            "Name the right column with columns={'clock': ...}, or give a time_format for the "
            "date and time joined by a space, like '%d/%m/%Y %H%M'."
        )
    if _other_zone(table[date]):
        fields = _fields(table[date].dt.tz_localize(None), options)
    elif (fields.offset.notna() & (fields.clock > 0)).any():
        if fields.clock.nunique() > 2 or (fields.clock == of_day.clock).mean() > 0.5:
            return [date], fields  # The date is a whole time already.
        of_day["clock"] += _days_behind(fields.clock, date, options) * 24 * _HOUR
    return [date, clock], fields.assign(
        clock=of_day.clock.fillna(np.inf), offset=of_day.offset, zone_name=of_day.zone_name
    )


def _other_zone(column: pd.Series) -> Any:
    zone = getattr(column.dtype, "tz", None)
    return None if str(zone) == "UTC" else zone


def _days_behind(midnight: pd.Series, column: str, options: ReadOptions) -> pd.Series:
    """Say where a date, stored as the UTC time of a local midnight, fell on the day before."""
    if options.timezone is None:
        warn(
            f"The dates in column {column!r} are midnights of a zone that the file does not name. "
            "The times of day beside them were taken as UTC. Give their zone, as in "
            "timezone='Europe/Oslo' or timezone='UTC'."
        )
    # 11:00 UTC is midnight both on Midway and in a New Zealand summer.
    new_year = localize(pd.Series([pd.Timestamp("2020-01-01")]), options.timezone or "UTC")[0]
    return midnight > (12 if new_year.year == 2020 and new_year.hour else 10) * _HOUR


def _fields(column: pd.Series, options: ReadOptions) -> pd.DataFrame:
    pattern = options.time_format
    if column.dtype.kind == "M":
        return _from_datetimes(column)
    days = "spreadsheet_1904" if options.layout.days_from_1904 else "spreadsheet"
    if pattern in _EPOCHS:
        return _from_numbers(column, days if pattern == "spreadsheet" else pattern)
    if pattern is not None:
        if "%" not in pattern:
            raise ValueError(
                f"time_format must be a pattern like '%d/%m/%Y %H:%M' or one of "
                f"{', '.join([*_EPOCHS, *_HOURS_PER_UNIT])}, not {pattern!r}."
            )
        zoned = "%z" in pattern.lower()
        return _from_datetimes(
            pd.to_datetime(text(column), format=pattern, errors="coerce", utc=zoned)
        )
    for epoch in ("unix", "unix_ms") if column.dtype.kind in "iuf" else ():
        if column.between(*_EPOCHS[epoch][2:]).all():
            return _from_numbers(column, epoch)
    cells = text(column)
    fields = split_stamps(cells)
    unread = cells[fields.year.isna() & fields.clock.isna()]
    if len(unread):
        values = _decimals(unread)
        for epoch in (days, "unix", "unix_ms"):
            zero, _, low, high = _EPOCHS[epoch]
            dates = values[values.between(low, high)]
            if epoch == days and fields.year.notna().any():
                # Among written dates, a number is a date only if it is near them.
                years = int(zero[:4]) + dates / 365.25
                dates = dates[years.between(fields.year.min() - 1, fields.year.max() + 2)]
            elif len(dates) <= (cells != "").sum() / 2:
                continue
            elif epoch == days and not (dates % 1).any() and "date" not in key(column.name):
                continue  # Whole numbers of this size are more often seconds, or hhmmss.
            fields.loc[dates.index] = _from_numbers(dates, epoch)
    return fields


def _decimals(cells: pd.Series) -> pd.Series:
    """Read numbers in which a comma can only be the decimal mark."""
    if cells.dtype.kind == "O" and "," in "".join(cells := text(cells)):
        cells = cells.str.replace(",", ".")
    return pd.Series(numbers(cells), cells.index)


def _clock_fields(column: pd.Series) -> pd.DataFrame:
    if column.dtype.kind == "m":
        return pd.DataFrame({"clock": column / pd.Timedelta(1, "ns")}, columns=FIELDS, dtype=float)
    cells = text(column)
    fields = split_stamps(cells, clock_only=True)
    if fields.clock.notna().sum() > (cells != "").sum() / 2:
        return fields
    values = _decimals(cells)
    if values.between(0, 1).sum() > values.count() / 2:
        share_of_day = (values.where(values.between(0, 1)) * 86_400e3).round() * 1e6
        return fields.assign(clock=fields.clock.fillna(share_of_day))
    if values.max() > 2400 and (values.dropna() % 1 == 0).all() and (values % 100).max() < 60:
        return split_stamps(cells.str.zfill(6).str.replace(r"^(..)(..)", r"\1:\2:", regex=True))
    return fields


def _from_datetimes(times: pd.Series) -> pd.DataFrame:
    zoned = times.dt.tz is not None
    times = times.dt.tz_convert(None) if zoned else times
    fields = {name: getattr(times.dt, name) for name in ("year", "month", "day")}
    fields["clock"] = (times - times.dt.normalize()).dt.as_unit("ns") / pd.Timedelta(1, "ns")
    if not zoned and not fields["clock"].any():
        del fields["clock"]
    return pd.DataFrame({**fields, "offset": 0 if zoned else np.nan}, columns=FIELDS, dtype=float)


def _from_numbers(column: pd.Series, epoch: str) -> pd.DataFrame:
    zero, per_day, _, _ = _EPOCHS[epoch]
    milliseconds = (_decimals(column) * (86_400_000 / per_day)).round()
    elapsed = _spans(milliseconds.where(milliseconds.abs() < 7e12), "ms")
    return _from_datetimes(pd.Timestamp(zero, tz=None if per_day == 1 else "UTC") + elapsed)


def _from_parts(table: pd.DataFrame, parts: dict[str, str]) -> pd.DataFrame:
    values = {part: numbers(table[name]) for part, name in parts.items()}
    fields = pd.DataFrame(values, table.index).reindex(columns=FIELDS).assign(second=np.nan)
    if "hour" in values:
        hour, minute, second = (values.get(part, 0) for part in ("hour", "minute", "second"))
        seconds = 3600 * hour + 60 * minute + second
        fields["clock"] = np.where((seconds >= 0) & (seconds <= 86_400), seconds * 1e9, np.inf)
    return fields


def _days(fields: pd.DataFrame, column: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Return each row's date, with day and month in the one order that suits all the rows."""
    days = _calendar(fields.year, fields.month, fields.day)
    if fields["first"].isna().all():
        return days
    day_month = _calendar(fields.year, fields["second"], fields["first"])
    month_day = _calendar(fields.year, fields["first"], fields["second"])
    if dayfirst is None and (order := re.search("dd.?mm|mm.?dd", column.name.lower())):
        dayfirst = order[0][0] == "d"
    if dayfirst is None:
        only_day_first = day_month.notna() & month_day.isna()
        only_month_first = month_day.notna() & day_month.isna()
        dayfirst = bool(only_day_first.any())
        if only_day_first.any() and only_month_first.any():
            raise ValueError(
                f"Column {column.name!r} mixes dates with the day first, such as "
                f"{example(column[only_day_first])}, and with the month first, such as "
                f"{example(column[only_month_first])}. Correct the file, or give dayfirst=True "
                "or dayfirst=False to leave out the dates that do not fit."
            )
        if not (dayfirst or only_month_first.any() or day_month.equals(month_day)):
            open_to_both = column[day_month.notna() & (day_month != month_day)]
            raise ValueError(
                f"The dates in column {column.name!r}, such as {example(open_to_both)}, could "
                "have the day or the month first. Give dayfirst=True or dayfirst=False."
            )
        chosen = day_month if dayfirst else month_day
        year_first = _calendar(2000 + fields["first"], fields["second"], fields.short_year)
        span, other_span = chosen.max() - chosen.min(), year_first.max() - year_first.min()
        if year_first.count() >= chosen.count() and other_span < span:
            codes = iter("ymdHMSf")
            pattern = re.sub(r"\d+", lambda _: f"%{next(codes, 'f')}", column[chosen.idxmin()])
            raise ValueError(
                f"The dates in column {column.name!r}, such as {example(column)}, may have the "
                f"year first. Give time_format={pattern.strip()!r}, or else dayfirst=."
            )
    return days.fillna(day_month if dayfirst else month_day)


def _calendar(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    valid = year.between(1901, 2200) & month.between(1, 12) & day.between(1, 31)
    codes, dates = pd.factorize((10_000 * year + 100 * month + day).where(valid, 0).astype(int))
    days = pd.to_datetime(dates.astype(str), format="%Y%m%d", errors="coerce").as_unit("ns")
    return pd.Series(days[codes], year.index)


def _spans(values: pd.Series, unit: str = "ns") -> pd.Series:
    finite = values.where(np.isfinite(values)).round().to_numpy()
    return pd.Series(finite.astype(f"timedelta64[{unit}]"), values.index)
