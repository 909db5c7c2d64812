"""The two functions that read a source."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from ..core.track import Track
from .advice import read_rows
from .cells import label, listing, warn
from .options import Errors, ErrorUnits, ReadOptions, Units
from .rows import BANNER, OUTSIDE, NoFixes, count_reasons
from .sources import Source


def read_track(
    source: Source,
    animal: str | int | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    units: Units | None = None,
    degree_format: str | None = None,
    origin: Any = None,
    timezone: Any = None,
    dayfirst: bool | None = None,
    yearfirst: bool | None = None,
    time_format: str | None = None,
    rollover: bool | None = None,
    start: Any = None,
    end: Any = None,
    errors: Errors = "auto",
    error_units: ErrorUnits | None = None,
    classes: Mapping[Any, str | None] | None = None,
    table: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Track:
    """Read the fixes of one animal.

    Exports from Movebank, Wildlife Computers, aniMotum and ctmm, and most logger files, need no
    keywords. What is ambiguous raises a ValueError that lists the keywords that settle it, each
    with the first fix that it gives. Rows that cannot be used are counted in a warning and listed
    in ``track.report``.

    Parameters
    ----------
    source : path, open file or data frame
        A table in text (also zipped or gzipped), xlsx, GPX, KML, KMZ, GeoJSON, Parquet, or R's rda
        or rds; or a frame from pandas, geopandas or polars.
    animal : str, optional
        Which animal, if there are several.
    columns : dict, optional
        The column for a role, by name or by position from 1, as in ``{"time": "when", "lon": 3,
        "lat": 4}``. A time has the role time; or date and clock; or year, month, day (or
        day_of_year), hour, minute and second; and millisecond, am_pm and utc_offset. A position
        has lon and lat (with east_west, north_south, lon_minutes, lat_minutes, lon_seconds and
        lat_seconds); or x and y; or geometry. The others are animal, argos_class, semi_major,
        semi_minor, orientation, accuracy, sd_x, sd_y, sensor, visible and outlier. None ignores a
        role, and for visible every flag that marks a fix as bad.
    crs : optional
        The coordinate system of the positions, as in ``"EPSG:32602"``.
    units : {"m", "km"}, optional
        The unit of x and y. Without `crs` they are used as they are, with no projection.
    degree_format : str, optional
        How the digits of degrees are packed, with decimals in lower case. 6323869 is 63° 23.869'
        under "DDMMmmm", and 63.23869° under "DDddddd". 632352 is 63° 23' 52" under "DDMMSS".
    origin : (lon, lat), optional
        The centre of the projection. The default is the middle of the animal's fixes.
    timezone : str, optional
        The zone of times that state no offset, and of `start` and `end`. The default is the zone
        that the file names, or else UTC.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only when the file's dates leave it open.
    yearfirst : bool, optional
        Whether 21/05/09 is in 2021. The same holds.
    time_format : str, optional
        A `strptime` pattern; "spreadsheet", "spreadsheet_1904", "unix" or "unix_ms" for numbered
        dates; or "seconds", "minutes", "hours" or "days" for elapsed time.
    rollover : bool, optional
        Whether dates are 1,024 weeks early, after a GPS week rollover. By default, if some of an
        animal's dates are that far before the rest, they are moved forward with a warning. True
        confirms it, or moves every date if the file has no such break. False moves none.
    start, end : str or datetime, optional
        The first and last moment to keep, as in ``"2016-06-25 16:25"``. A bare date as `end`
        includes that day.
    errors : {"auto", "ellipse", "accuracy", "class", "none"}
        Which stated errors go into ``track.error``. "auto" takes the best that each fix has.
    error_units : {"m", "km", "cm", "degrees"}, optional
        The unit of the stated errors, if it is not the usual one for their columns.
    classes : dict, optional
        The meaning of unusual Argos classes, as in ``{"4": "3", "5": None}``.
    table : str, optional
        The sheet, R object or file in an archive, if several could hold the fixes.
    encoding : str, optional
        The encoding of a text file, if it is guessed wrongly.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it open.

    Returns
    -------
    Track
        In km, and in hours from the first fix, or as elapsed if the file has no dates.
        The file's other columns are in ``extra``.

    Examples
    --------
    >>> times = ["2024-01-08 18:00", "2024-01-08 19:30"]
    >>> mc.read_track(pd.DataFrame({"time": times, "lon": [5.0, 5.1], "lat": 60.0})).t
    array([0. , 1.5])
    """
    keywords = {name: value for name, value in locals().items() if name not in ("source", "animal")}
    rows = read_rows(source, _options(keywords))
    if animal is None and len(rows.animals) > 1:
        raise ValueError(
            f"There are several animals: {listing(rows.animals)}. Choose one, as in "
            f"animal={next(iter(rows.animals))!r}, or use read_tracks(). If all rows are one "
            f"animal, give {rows.options.naming(animal=None)}."
        )
    name = next(iter(rows.animals)) if animal is None else label(animal)
    if list(rows.animals) == [""]:
        if name and (column := rows.column_that_names(name)):
            raise ValueError(
                f"No column of animals was recognised, but {name!r} is one of the values in "
                f"column {column!r}. Give {rows.options.naming(animal=column)}."
            )
        track = rows.track("").replace(name=name)
    elif name in rows.animals:
        track = rows.track(name)
    else:
        raise ValueError(f"There is no animal {name!r}. Set animal= to {listing(rows.animals)}.")
    _warn_left_out(track.report)
    rows.warn_of_doubts(track)
    return track


def read_tracks(source: Source, **options: Any) -> dict[str, Track]:
    """Read every animal in a source, into a dict by name.

    The keywords are those of `read_track`. Each track has its own clock, and its own map unless
    ``origin=(lon, lat)`` gives them all the same one.

    Returns
    -------
    dict of str to Track

    Examples
    --------
    >>> fixes = pd.DataFrame({"ring": ["a", "b"], "time": "2024-01-08 18:00", "lon": 5, "lat": 60})
    >>> list(mc.read_tracks(fixes))
    ['a', 'b']
    """
    rows = read_rows(source, _options(options))
    tracks, failures = {}, []
    for name in rows.animals:
        try:
            tracks[name] = rows.track(name)
        except NoFixes as failure:
            failures.append(failure)
    if not tracks:
        raise failures[0]
    for problem in failures:
        warn(f"{problem} This animal is left out.")
    reports = pd.concat(track.report[["line", "reason"]] for track in tracks.values())
    _warn_left_out(reports.drop_duplicates())
    rows.warn_of_doubts(*tracks.values())
    return tracks


def _options(keywords: dict[str, Any]) -> ReadOptions:
    known = [name for name in vars(ReadOptions()) if name != "layout"]
    if unknown := set(keywords) - set(known):
        raise TypeError(f"There is no keyword {listing(unknown)}. There are: {', '.join(known)}.")
    return ReadOptions(**{name: value for name, value in keywords.items() if value is not None})


def _warn_left_out(report: pd.DataFrame) -> None:
    lost = report[~report.reason.isin([OUTSIDE, BANNER])]
    if len(lost):
        rows = "1 row" if len(lost) == 1 else f"{len(lost):,} rows"
        warn(f"Left out {rows} ({count_reasons(lost)}). track.report lists each with its line.")
