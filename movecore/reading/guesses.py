"""What a column may mean, from its cells. These are offers, which `advice` tries."""

import re
from itertools import pairwise, product

import numpy as np
import pandas as pd

from .cells import filled, label, listing, text, words
from .columns import CLASS_NAME, CLASSES, HEMISPHERES, SURE_CLASS_NAME, classes_in, key, mostly
from .refusals import Keywords, Unsettled
from .stamps import split_stamps
from .zones import is_local

# The time at which a fix was passed on, or a tag was fitted, is not the time of the fix.
_OTHER_EVENT = re.compile(r"transmi|receiv|recept|upload|download|sent|msg|message|scts|deploy")
_OTHER_PLACE = re.compile(r"colony|nest|deploy|release|origin|err|sd")
_UNIX_TIME = r"1\d{9}(\d{3}|[.,]\d+)?"
_DECIMAL_DEGREES = r"[-+]?\d{1,3}[.,]\d+|0"
_PART_ORDERS = (("day", "month", "year"), ("year", "month", "day"), ("month", "day", "year"))
_HOW_TO_NAME = (
    "Say which they are in columns=, by name or by position, counting from 1. A time has the role "
    "time, or date and clock, or year, month, day (or day_of_year), hour, minute and second. A "
    "position has lon and lat, or x and y, or geometry."
)


def require_columns(table: pd.DataFrame, found: dict[str, str]) -> None:
    """Refuse a table whose times or positions were not found, and offer the likely columns."""
    if not found.keys() & {"time", "date", "day", "day_of_year"}:
        places = [found[role] for role in ("lon", "lat", "x", "y") if role in found]
        missing, offers = "times", time_offers(table.drop(columns=places))
    elif not ({"lon", "lat"} <= found.keys() or {"x", "y"} <= found.keys()):
        others = table.drop(columns=list(set(found.values())))
        missing, offers = "longitudes and latitudes", _place_offers(others)
    else:
        return
    fullest = table.head(1000).notna().sum(axis="columns").argmax()
    cells = [f"{name}: {label(cell)}" for name, cell in table.iloc[fullest].items()]
    raise Unsettled(
        f"No column of {missing} was recognised. Line {table.index[fullest]} has {listing(cells)}.",
        offers,
        _HOW_TO_NAME,
    )


def time_offers(table: pd.DataFrame) -> list[Keywords]:
    """Return the ways in which the columns could state a time."""
    kinds = times_by_value(table)
    roles = [{"time": name} for name in kinds["time"]]
    roles += [{"date": d, "clock": c} for d, c in product(kinds["date"], kinds["clock"])]
    roles = roles or _times_in_parts(table) or [{"date": name} for name in kinds["date"]]
    return [{"columns": columns} for columns in roles]


def times_by_value(table: pd.DataFrame) -> dict[str, list[str]]:
    """Return the columns whose cells are a whole time, a date, and a time of day."""
    kinds: dict[str, list[str]] = {"time": [], "date": [], "clock": []}
    for name in sorted(table.columns, key=is_local):
        if _OTHER_EVENT.search(key(name)):
            continue
        cells = filled(table[name], 200)
        fields = split_stamps(text(cells.astype(str)))
        dated = fields.year.between(1905, 2200).mean() > 0.5
        timed = (fields.clock > 0).any()
        if (dated and timed) or mostly(cells, _UNIX_TIME):
            kinds["time"].append(name)
        elif dated or timed:
            kinds["date" if dated else "clock"].append(name)
    return kinds


def unused_classes(table: pd.DataFrame) -> str | None:
    """Return a column whose cells look like Argos classes."""
    for name in table.columns:
        values = classes_in(filled(table[name], 1000))
        if not values <= CLASSES or key(name).startswith("sat"):
            continue
        if SURE_CLASS_NAME.fullmatch(key(name)):  # Then it belongs to positions that were not read.
            continue
        letters, digits = values & set("ABZ"), values & set("0123")
        if letters and digits:
            return name
        if CLASS_NAME.fullmatch(key(name)) and (letters or len(digits) > 2):
            return name
    return None


def _times_in_parts(table: pd.DataFrame) -> list[dict[str, str]]:
    """Read the first five or six neighbouring columns of small whole numbers as a time."""
    names = list(table.columns)
    small = [mostly(table[name], r"\d\d?|(19|20)\d\d") for name in names]
    for start in range(len(names) - 4):
        if all(small[start : start + 5]):
            run = names[start : start + (6 if all(small[start : start + 6]) else 5)]
            clock = ("hour", "minute", "second")
            ways = [dict(zip(order + clock, run, strict=False)) for order in _PART_ORDERS]
            return [way for way in ways if _could_be_dates(table, way)]
    return []


def _could_be_dates(table: pd.DataFrame, parts: dict[str, str]) -> bool:
    more_years_than_days = table[parts["year"]].nunique() > table[parts["day"]].nunique()
    return mostly(table[parts["month"]], "0?[1-9]|1[012]") and not more_years_than_days


def _place_offers(table: pd.DataFrame) -> list[Keywords]:
    """Return the pairs of columns that could be a longitude and a latitude."""
    names = [name for name in table.columns if not _OTHER_PLACE.search(key(name))]
    lons = [name for name in names if re.search("lon|lng", key(name)) or "x" in words(name)]
    lats = [name for name in names if "lat" in key(name) or "y" in words(name)]
    pairs = [pair for pair in zip(lons, lats, strict=False) if _are_precise(table, pair)]
    pairs = pairs or list(product(_lettered(table, "lon"), _lettered(table, "lat")))
    if not pairs:
        degrees = {name: _decimals(table[name]) for name in names}
        neighbours = [pair for pair in pairwise(names) if all(degrees[name] for name in pair)]
        if neighbours:
            first, second = max(neighbours, key=lambda pair: min(degrees[name] for name in pair))
            pairs = [(first, second), (second, first)]
    return [{"columns": {"lon": lon, "lat": lat}} for lon, lat in pairs]


def _lettered(table: pd.DataFrame, axis: str) -> list[str]:
    """Return the columns of degrees that have a hemisphere in their cells, or in the next."""
    _, positive, negative = HEMISPHERES[axis]
    letter = f"({positive}|{negative})"
    names = [name for name in table if mostly(table[name], rf"\d.*{letter}|{letter} ?\d.*")]
    for before, name, after in zip([None, *table], table, list(table)[1:], strict=False):
        follows_degrees = before is not None and mostly(table[before], r"\d{1,3}")
        if mostly(table[after], letter) and not follows_degrees:  # Those would be minutes.
            names.append(name)
    return names


def _are_precise(table: pd.DataFrame, pair: tuple[str, str]) -> bool:
    """Rule out a pair of axes that is too coarse for a position, such as an accelerometer's."""
    return "lat" in key(pair[1]) or all(_decimals(table[name]) > 3 for name in pair)


def _decimals(column: pd.Series) -> float:
    """Return the usual number of decimals in a column that could be degrees, or else 0."""
    cells = text(filled(column, 1000))
    cells = cells[cells != "0"]
    if not mostly(cells, _DECIMAL_DEGREES):
        return 0
    return float(np.median(cells.str.replace(r".*[.,]", "", regex=True).str.len()))
