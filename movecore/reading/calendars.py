"""The date of each row: the order of day, month and year, dates in parts, and GPS rollovers."""

import re

import numpy as np
import pandas as pd

from .cells import comma_or_point, example, labels, warn
from .options import ReadOptions
from .refusals import Unsettled
from .stamps import FIELDS, HOUR, month_number, split_stamps

_ONE_DAY = pd.Timedelta(days=1)
_KEYWORDS = {"dmy": {"dayfirst": True}, "mdy": {"dayfirst": False}, "ymd": {"yearfirst": True}}
_ORDER_IN_NAME = {"ymd": "yy.?mm.?dd", "dmy": "dd.?mm", "mdy": "mm.?dd"}
_STARTED = re.compile(r"(?i)start.*?(\d\d\.\d\d\.\d{4})")
GPS_ERA = pd.Timedelta(weeks=1024)  # after which the week number that GPS sends starts again


def read_days(fields: pd.DataFrame, column: pd.Series, options: ReadOptions) -> pd.Series:
    """Return each row's date, with day, month and year in the one order that suits all rows."""
    days = _calendar(fields.year, fields.month, fields.day)
    first, second = fields["first"], fields["second"]
    if first.isna().all():
        return days
    readings = {
        "dmy": _calendar(fields.year, second, first),
        "mdy": _calendar(fields.year, first, second),
        "ymd": _calendar(_full_year(first), second, fields.short_year),
    }
    order = _stated_order(readings, column.name, options)
    return days.fillna(readings[order or _evident_order(readings, fields.clock, column, options)])


def date_from_parts(
    table: pd.DataFrame, found: dict[str, str], options: ReadOptions
) -> pd.DataFrame:
    """Return the FIELDS of dates whose year, month and day have a column each."""
    if {"year", "month", "day"} <= found.keys():
        year = _full_year(comma_or_point(table[found["year"]]))
        month = labels(table[found["month"]], month_number).astype(float)
        day = comma_or_point(table[found["day"]])
        parts = {"year": year, "month": month, "day": day // 1}
    else:
        if {"year", "day_of_year"} <= found.keys():
            day = comma_or_point(table[found["day_of_year"]])
            dates = _from_day_of_year(comma_or_point(table[found["year"]]), day)
        else:
            day = comma_or_point(table[found.get("day") or found["day_of_year"]])
            dates = _from_day_of_month(day, _start(found, options))
        parts = {"year": dates.dt.year, "month": dates.dt.month, "day": dates.dt.day}
    if (day % 1 > 0).any():
        parts["clock"] = (day % 1 * 86_400).round(3) * 1e9
    return pd.DataFrame(parts, columns=FIELDS, dtype=float)


def mend_rollover(times: pd.Series, animals: pd.Series, rollover: bool | None) -> pd.Series:
    """Move forward the dates that a GPS receiver put 1,024 weeks early."""
    if rollover is False:
        return times
    wrong = None
    if times.max() - times.min() > GPS_ERA / 2:
        signs = (_rolled_over(own) for _, own in times.dropna().groupby(animals))
        wrong = next(filter(None, signs), None)
    if wrong is None:
        return times + GPS_ERA if rollover else times
    early = (times - wrong).abs() < GPS_ERA / 4
    if rollover is None:
        first = times[early].min()
        warn(
            f"The dates of {early.sum():,} row(s) are 1,024 weeks before the rest, as after a GPS "
            f"week rollover. They were moved forward, so that {first:%Y-%m-%d} is "
            f"{first + GPS_ERA:%Y-%m-%d}. Confirm that with rollover=True."
        )
    return times.mask(early, times + GPS_ERA)


def _rolled_over(times: pd.Series) -> pd.Timestamp | None:
    """Return a date of one animal that, 1,024 weeks later, would join its other dates."""
    days = pd.DatetimeIndex(times.dt.floor("D").unique()).sort_values()
    for day in days[days < days[-1] - GPS_ERA / 2]:
        after = (days - day) / GPS_ERA
        joins = (abs(days - day - GPS_ERA) <= 7 * _ONE_DAY).any()
        tracked_between = ((after > 0.25) & (after < 0.75)).any()
        was_reset = (day.day_of_year <= 14) and day.replace(day=1) in days  # to 1 January
        is_past = day + GPS_ERA <= pd.Timestamp.now("UTC")
        if joins and is_past and not tracked_between and not was_reset:
            return day
    return None


def _stated_order(readings: dict[str, pd.Series], name: str, options: ReadOptions) -> str | None:
    """Return the order that a keyword or the column's name gives."""
    if options.yearfirst:
        return "ymd"
    if options.dayfirst is not None:
        return "dmy" if options.dayfirst else "mdy"
    for order, pattern in _ORDER_IN_NAME.items():
        if re.search(pattern, name.lower()) and readings[order].count():
            return order
    return None


def _evident_order(
    readings: dict[str, pd.Series], clock: pd.Series, column: pd.Series, options: ReadOptions
) -> str:
    """Return the one order that the dates themselves allow, or refuse them."""
    only_dmy = readings["dmy"].notna() & readings["mdy"].isna()
    only_mdy = readings["mdy"].notna() & readings["dmy"].isna()
    orders = []
    if not only_mdy.any():
        orders.append("dmy")
    if not only_dmy.any():
        orders.append("mdy")
    most_read = max(readings["dmy"].count(), readings["mdy"].count())
    if options.yearfirst is None and readings["ymd"].count() > 0.9 * most_read:
        gaps = {order: _usual_gap(readings[order]) for order in readings}
        year_last = min((gaps[order] for order in orders), default=np.inf)
        if options.layout.date_order == "ymd" or not most_read:
            return "ymd"
        if gaps["ymd"] < 60 and year_last > 360:  # No tag works on one day of each year.
            return "ymd"
        if gaps["ymd"] < year_last:
            orders.insert(0, "ymd")
    if not orders:
        raise _mixed_orders(column, only_dmy, only_mdy)
    if options.layout.date_order in orders:
        return options.layout.date_order
    if all(readings[order].equals(readings[orders[0]]) for order in orders):
        return orders[0]
    unbroken = [order for order in orders if _runs_past_midnight(readings[order], clock)]
    if len(unbroken) == 1:
        return unbroken[0]

    differ = readings[orders[0]].notna() & (readings[orders[0]] != readings[orders[1]])
    choice = "the year first or last" if "ymd" in orders else "the day or the month first"
    orders.sort(key=lambda order: _usual_gap(readings[order]))
    raise Unsettled(
        f"The dates in column {column.name!r}, such as {example(column[differ])}, could have "
        f"{choice}.",
        [_KEYWORDS[order] for order in orders],
    )


def _mixed_orders(column: pd.Series, only_dmy: pd.Series, only_mdy: pd.Series) -> Unsettled:
    counts = only_dmy.sum(), only_mdy.sum()
    # A few may be corrupt. With more, the dates that fit both orders cannot be trusted either.
    few = min(counts) <= 0.02 * max(counts)
    return Unsettled(
        f"Column {column.name!r} mixes dates with the day first, such as "
        f"{example(column[only_dmy])}, and with the month first, such as "
        f"{example(column[only_mdy])}.",
        [{"dayfirst": bool(counts[0] > counts[1])}] if few else [],
        "Correct the dates, or read the files that were joined one at a time.",
        misread=True,
    )


def _usual_gap(dates: pd.Series) -> float:
    """Return the median number of days from one date to the next, or infinity for one date."""
    gaps = dates.dropna().drop_duplicates().sort_values().diff().dropna()
    return gaps.median() / _ONE_DAY if len(gaps) else np.inf


def _runs_past_midnight(dates: pd.Series, clock: pd.Series) -> bool:
    """Say whether the fixes go on from one date into the next as closely as within a date."""
    hours = 24 * (dates - dates.min()) / _ONE_DAY + clock.where(np.isfinite(clock)) / HOUR
    gaps = hours.dropna().diff().abs()
    same_date = dates[gaps.index].diff() == pd.Timedelta(0)
    if not same_date.any():
        return False
    return bool((gaps[~same_date] <= min(8, 1.5 * gaps[same_date].max())).any())


def _full_year(year: pd.Series) -> pd.Series:
    return year + np.select([year < 69, year < 100], [2000, 1900], 0)


def _from_day_of_year(year: pd.Series, day: pd.Series) -> pd.Series:
    year, ones = _full_year(year), pd.Series(1, year.index)
    days_in = (day.where(day.between(1, 367)) // 1 - 1) * _ONE_DAY
    dates = _calendar(year, ones, ones) + days_in
    return dates.where(dates.dt.year == year)


def _start(found: dict[str, str], options: ReadOptions) -> pd.Timestamp:
    """Return the date on which the banner says that the logger started."""
    started = _STARTED.search("\n".join(options.layout.banner_lines.values()))
    if started and "day" in found and "month" not in found:
        fields = split_stamps(pd.Series([started[1]]))
        start = _calendar(fields.year, fields["second"], fields["first"]).iloc[0]
        if pd.notna(start):
            return start
    name = found.get("day") or found["day_of_year"]
    lacks_month = "year" in found
    raise Unsettled(
        f"Column {name!r} holds days, but no {'month' if lacks_month else 'year'} was recognised.",
        [{"columns": {"day_of_year": name, "day": None}}] if lacks_month else [],
        "Name the other parts of the date in columns=, as year and month, or add them to the file.",
    )


def _from_day_of_month(day: pd.Series, start: pd.Timestamp) -> pd.Series:
    """Count the months from `start`: a new one begins where the day falls by over two weeks."""
    days = day[day.between(1, 31)]
    is_corrupt = (days != days.shift(1)) & (days.shift(1) == days.shift(-1))
    known = days[~is_corrupt].reindex(day.index).ffill().fillna(start.day)
    falls = np.diff(known, prepend=start.day) < -14
    months = pd.Series(12 * start.year + start.month - 1 + falls.cumsum(), day.index)
    return _calendar(months // 12, months % 12 + 1, day)


def _calendar(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Return dates, with NaT where there is no such day. Each distinct date is parsed once."""
    valid = year.between(1901, 2200) & month.between(1, 12) & day.between(1, 31)
    digits = (10_000 * year + 100 * month + day).where(valid, 0).astype(int)
    codes, distinct = pd.factorize(digits)
    days = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce").as_unit("ns")
    return pd.Series(days[codes], year.index)
