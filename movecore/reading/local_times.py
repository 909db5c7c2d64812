"""Which zone a table's times are in, from whatever the file says of it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .cells import example, filled, labels, listing, text, words
from .clocks import clock_fields, difference
from .columns import ROLES, key
from .guesses import times_by_value
from .options import ReadOptions
from .refusals import Keywords, Unsettled
from .stamps import HOUR, split_stamps
from .zones import (
    HOW_TO_NAME_A_ZONE,
    hours_ahead,
    is_local,
    is_written_zone,
    named_zone,
    offset_name,
    says_utc,
    zone_in,
    zone_in_banner,
)

_ABOUT_ZONES = re.compile(r"zone|offset|tz")
_ABOUT_OFFSETS = re.compile(
    r"(time|hours?)? ?offset( h(ours)?)?|(?=.*\b(utc|gmt)\b).*\b(offset|diff|corr|from|to|shift).*"
)


def find_zones(
    table: pd.DataFrame,
    found: dict[str, str],
    names: list[str],
    fields: pd.DataFrame,
    rows: pd.Index,
    longitude: float | None,
    options: ReadOptions,
) -> pd.Series | None:
    """Return the zone of each of the `rows`, which state no offset, or None if all are in UTC."""
    in_utc = says_utc(names[-1])
    # A time of day is in the zone of its date.
    zone = options.timezone or (None if in_utc else zone_of_dtype(table[names[0]]))
    if zone is not None:
        return pd.Series([zone] * len(rows), rows, object)

    local = any(map(is_local, names))
    in_name = next(filter(None, map(zone_in, reversed(names))), None)
    # Beside a column that is called local, a stated zone is that column's.
    others = [name for name in table if key(name) in ROLES["time"] and name not in names]
    is_open = local or not (in_utc or says_utc(names[0]) or any(map(is_local, others)))
    if fields.zone_name.any():
        cells = text(table[names[-1]][rows])
        written = cells.str.extract(r"([A-Za-z]{2,4}[Tt])(?: \d.*)?$")[0].fillna("")
        where = f"in column {names[-1]!r}"
    elif "utc_offset" in found and (is_open or "utc_offset" in options.columns):
        written = labels(table[found["utc_offset"]][rows])
        where = f"in column {found['utc_offset']!r}"
    elif in_name:
        written, where = pd.Series(in_name, rows), "in the name of their column"
    elif is_open and (in_banner := zone_in_banner(options.layout.banner_lines.values())):
        written, where = pd.Series(in_banner, rows), "above the table"
    elif is_open and (column := _column_of_zones(table, options)):
        written, where = labels(table[column][rows]), f"in column {column!r}"
    else:
        written, where = None, ""

    has_offsets = fields.offset[np.isfinite(fields.offset)].any()
    if written is None or (written == "").all():
        if is_open and not _time_was_named(options):
            _refuse_beside_utc(table, names, fields.clock)
        if not (local or has_offsets):
            return None
    elif (written != "").all():
        distinct = written.unique()
        alone = len(distinct) == 1
        return written.map({each: named_zone(each, where, longitude, alone) for each in distinct})
    else:
        rows = rows[written == ""]
    raise Unsettled(
        f"Column {names[-1]!r} seems to hold local time, and {example(table[names[-1]][rows])} "
        "has no UTC offset.",
        otherwise=HOW_TO_NAME_A_ZONE,
    )


def zone_of_dtype(column: pd.Series) -> Any:
    """Return the zone, other than UTC, in which a column of datetimes is held."""
    zone = getattr(column.dtype, "tz", None)
    return None if str(zone) == "UTC" else zone


def refuse_mixed_zones(table: pd.DataFrame, found: dict[str, str], options: ReadOptions) -> None:
    """Refuse a lone date beside one time of day in UTC and one in another zone."""
    dates = [name for name in table if key(name) in ROLES["date"]]
    clocks = [name for name in table if key(name) in ROLES["clock"]]
    in_utc = [name for name in clocks if says_utc(name)]
    others = [name for name in clocks if not says_utc(name)]
    if _time_was_named(options) or "date" not in found:
        return
    if len(dates) != 1 or says_utc(dates[0]) or found.get("time") not in in_utc or not others:
        return
    if (split_stamps(text(table[in_utc[0]].head(100))).year > 1904).any():
        return  # The time in UTC has its own date.
    utc, local = clock_fields(table[in_utc[0]]).clock, clock_fields(table[others[0]]).clock
    if local.isna().all():
        return
    quarter_hours = (4 * (local - utc) / HOUR).round()
    ahead = (quarter_hours / 4 + 11) % 24 - 11  # Zones run from 11 hours behind to 13 ahead.
    offers: list[tuple[pd.Series, Keywords]] = [(utc, {"columns": {"clock": in_utc[0]}})]
    if ahead.nunique() == 1:
        zone = offset_name(ahead.max())
        offers.append((local, {"columns": {"clock": others[0]}, "timezone": zone}))
    # The date belongs to the clock that passes midnight where the date changes.
    new_date = pd.Series(pd.factorize(table[dates[0]])[0], table.index).diff().fillna(0) != 0
    fewest = min(((clock.diff() < 0) != new_date).sum() for clock in (utc, local))
    raise Unsettled(
        f"Column {dates[0]!r} could go with any of {listing(clocks)}, which are in different "
        "zones.",
        [offer for clock, offer in offers if ((clock.diff() < 0) != new_date).sum() == fewest],
        "Name its partner in columns=, as clock, and that column's zone with timezone=.",
    )


def _time_was_named(options: ReadOptions) -> bool:
    return bool(options.columns.keys() & {"time", "date", "clock"})


def _column_of_zones(table: pd.DataFrame, options: ReadOptions) -> str | None:
    """Return a column with an unusual name that holds zones, or refuse one that might."""
    if options.layout.marks or "utc_offset" in options.columns:
        return None
    for name in table:
        may_be_offsets = _ABOUT_OFFSETS.fullmatch(" ".join(words(name)))
        if not (may_be_offsets or _ABOUT_ZONES.search(key(name))):
            continue
        cells = set(text(filled(table[name], 1000))) - {""}
        if cells and all(map(is_written_zone, cells)):
            return name
        hours = [hours_ahead(cell) for cell in cells]
        if may_be_offsets and len(hours) <= 2 and any(hours) and None not in hours:
            raise Unsettled(
                f"Column {name!r} may say how far the times are ahead of UTC.",
                [{"columns": {"utc_offset": name}}, {"columns": {"utc_offset": None}}],
                HOW_TO_NAME_A_ZONE,
            )
    return None


def _refuse_beside_utc(table: pd.DataFrame, names: list[str], clock: pd.Series) -> None:
    """Refuse times that differ by a zone from those of a further column, which is in UTC."""
    in_utc = [name for name in table if says_utc(name) and name not in names]
    for name in times_by_value(table[in_utc])["time"]:
        other = clock_fields(table[name].head(1000)).clock
        quarters = (4 * difference(clock.head(1000), other) / HOUR).dropna()
        is_zone = (quarters.abs() >= 4) & (quarters % 1 == 0)
        if is_zone.mean() > 0.9:
            raise Unsettled(
                f"Column {names[-1]!r} seems to hold local time, since {name!r} differs from it.",
                [{"columns": {"time": name}}],
                HOW_TO_NAME_A_ZONE,
            )
