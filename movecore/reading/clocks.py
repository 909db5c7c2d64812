"""The time of day, in nanoseconds since midnight, and the columns that refine it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .cells import comma_or_point, matches, text
from .columns import CLOCK_PARTS, ROLES, key, mostly
from .stamps import DAY, FIELDS, HOUR, MINUTE, SECOND, split_stamps

_MORNING, _AFTERNOON = r"a\.?m\.?", r"p\.?m\.?"


def clock_fields(column: pd.Series) -> pd.DataFrame:
    """Return the FIELDS of a column that holds times of day."""
    if column.dtype.kind == "m":
        return pd.DataFrame({"clock": column / pd.Timedelta(1, "ns")}, columns=FIELDS, dtype=float)
    cells = text(column)
    fields = split_stamps(cells, clock_only=True)
    if fields.clock.notna().sum() > (cells != "").sum() / 2:
        return fields
    values = comma_or_point(cells)
    if values.between(0, 1).sum() > values.count() / 2:
        share_of_day = values.where(values.between(0, 1))
        milliseconds = (share_of_day * 86_400e3).round()
        return fields.assign(clock=fields.clock.fillna(milliseconds * 1e6))
    if (values.dropna() % 1).any() or (values % 100).max() >= 60:
        return fields
    if values.max() > 2400:  # hhmmss
        return split_stamps(cells.str.zfill(6).str.replace(r"^(..)(..)", r"\1:\2:", regex=True))
    # Smaller numbers than these are more often the seconds that it took to get a fix.
    if values.max() >= 600 and cells.str.len().max() <= 4:  # hhmm
        digits = cells.str.zfill(4).where(cells != "", "")
        return split_stamps(digits.str.replace(r"^(..)", r"\1:", regex=True))
    return fields


def clock_from_parts(table: pd.DataFrame, found: dict[str, str]) -> pd.Series:
    """Return the sum of hours, minutes and seconds, or infinity where they are impossible."""
    zeros = pd.Series(0.0, table.index)
    hour, minute, second = (
        comma_or_point(table[found[part]]) if part in found else zeros for part in CLOCK_PARTS
    )
    most_seconds = 60 if "hour" in found else 86_400
    # A logger that corrects its clock just after midnight may write a negative second.
    valid = hour.between(0, 24) & minute.between(0, 60) & second.between(-60, most_seconds)
    return (hour * HOUR + minute * MINUTE + second * SECOND).where(valid, np.inf)


def refinements(
    table: pd.DataFrame, found: dict[str, str], used: list[str], clock: pd.Series
) -> Iterator[tuple[str, pd.Series]]:
    """Yield each further column that has what `clock` lacks, and the nanoseconds to add."""
    clock = clock.where(np.isfinite(clock))
    if clock.isna().all():
        return
    if "am_pm" in found and clock.max() < 13 * HOUR:
        halves = table[found["am_pm"]]
        if mostly(halves, f"{_MORNING}|{_AFTERNOON}"):
            right = clock % (DAY / 2) + matches(halves, _AFTERNOON) * DAY / 2
            yield found["am_pm"], (right - clock).fillna(0)
    if not (clock % MINUTE).any() and (seconds := _lost_seconds(table, found, used, clock)):
        yield seconds
    if "millisecond" in found and not (clock % SECOND).any():
        milliseconds = comma_or_point(table[found["millisecond"]]).fillna(0)
        if milliseconds.isin(range(1000)).all():
            yield found["millisecond"], milliseconds * 1e6


def _lost_seconds(
    table: pd.DataFrame, found: dict[str, str], used: list[str], clock: pd.Series
) -> tuple[str, pd.Series] | None:
    # A column called "seconds" is often a duration.
    if "second" in found and found["second"] not in used and key(found["second"]) != "seconds":
        seconds = comma_or_point(table[found["second"]])
        if seconds.dropna().between(0, 60).all():
            return found["second"], seconds.fillna(0) * SECOND
    for name in table.columns.difference(used, sort=False):
        if key(name) not in (*ROLES["time"], *ROLES["clock"]):
            continue
        if "hour" in found and found["hour"] in used and not mostly(table[name], ".*:.*"):
            continue  # Beside a column of hours, that is the time it took to get a fix.
        later = difference(clock_fields(table[name]).clock, clock)
        agrees = later.abs() < MINUTE
        if agrees.sum() > 0.9 * clock.count() and later[agrees].any():
            return name, later.where(agrees, 0)
    return None


def difference(clock: pd.Series, other: pd.Series) -> pd.Series:
    """Return how far one time of day is ahead of another, the short way round."""
    return (clock - other + DAY / 2) % DAY - DAY / 2
