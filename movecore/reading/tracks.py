"""Put the usable rows of a table together as tracks, and account for the others."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._support.common import Array, Indices, point
from .._support.projection import Projection
from .._support.spreadsheet import unescape
from ..core.track import Track
from .cells import label, labels, listing, matches, numbers, text, warn
from .columns import FAULT, ROLES, find_columns, is_exported, is_saved, key
from .doubts import doubts
from .errors import MAP_COLUMNS, onto_map, read_classes, stated_errors
from .identities import animal_column, animal_names
from .layouts import FLAGS, NO, YES, FileLayout, recognise
from .options import Errors, ErrorUnits, ReadOptions
from .positions import far_from, read_positions
from .sources import Source, read_table
from .times import localize, read_hours, read_times

_OUTSIDE = "outside start and end"
_OWN_COLUMNS = ["t", "x", "y", "origin_lon", "origin_lat", *MAP_COLUMNS]
_HOUR = pd.Timedelta(hours=1)


def read_track(
    source: Source,
    animal: str | int | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    units: Literal["m", "km"] | None = None,
    origin: Any = None,
    timezone: Any = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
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
    keywords. What is ambiguous raises a ValueError that names the keyword to give. Rows that
    cannot be used are counted in a warning and listed in ``track.report``.

    Parameters
    ----------
    source : path, open file or data frame
        CSV or TSV (also zipped or gzipped), xlsx, GPX, GeoJSON, Parquet, or R's rda or rds; or a
        frame from pandas, geopandas or polars.
    animal : str, optional
        Which animal, if there are several.
    columns : dict, optional
        The column for a role, as in ``{"time": "when", "lon": "E", "lat": "N"}``. The roles are
        time (or date and clock), lon and lat (or x and y), animal, argos_class, semi_major,
        semi_minor, orientation, accuracy, sd_x, sd_y, visible, sensor, east_west and
        north_south. None ignores a role, and for visible every flag that marks a fix as bad.
    crs : optional
        The coordinate system of the positions, as in ``"EPSG:32602"``.
    units : {"m", "km"}, optional
        The unit of x and y. Without `crs` they are used as they are, with no projection.
    origin : (lon, lat), optional
        The centre of the projection. The default is the middle of the animal's fixes.
    timezone : str, optional
        The zone of times that state no offset, and of `start` and `end`. The default is UTC.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only when no date in the file settles it.
    time_format : str, optional
        A `strptime` pattern; "spreadsheet", "spreadsheet_1904", "unix" or "unix_ms" for numbered
        dates; or "seconds", "minutes", "hours" or "days" for elapsed time.
    start, end : str or datetime, optional
        The first and last moment to keep, as in ``"2016-06-25 16:25"``. A bare date as `end`
        includes that day.
    errors : {"auto", "ellipse", "accuracy", "class", "none"}
        Which stated errors go into ``track.error``. "auto" takes the best that each fix has.
    error_units : {"m", "km", "degrees"}, optional
        The unit of the stated errors, if it is not the usual one for their columns.
    classes : dict, optional
        The meaning of unusual Argos classes, as in ``{"-1": "A", "5": None}``.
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
    rows = Rows(source, _options(keywords))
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
    rows = Rows(source, _options(options))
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
    _warn_left_out(
        pd.concat(t.report[["line", "reason"]] for t in tracks.values()).drop_duplicates()
    )
    for track in tracks.values():
        rows.warn_of_doubts(track)
    return tracks


class NoFixes(ValueError):
    """No row of an animal can be used."""


class Rows:
    """A table with its cells read, and for each row the reason, if any, to leave it out."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        table = read_table(source, options)
        stated, table.attrs = table.attrs, {}
        table = _without_empty_rows(table)
        if table.empty:
            raise ValueError("Too few fixes: the table has no rows.")
        self.exported, self.saved = is_exported(table), is_saved(table)
        if self.exported:
            table = table.rename(columns=unescape)
            for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
                table[name] = table[name].map(unescape)
        layout = recognise([key(name) for name in table])
        if self.saved:  # Its further columns keep their units, but t, x and y are the library's.
            layout = FileLayout(error_unit=layout.error_unit)
        self.options = options = replace(options, layout=layout._replace(**stated))
        self.found = found = find_columns(table, options)
        self.reasons, self.usable = np.full(len(table), "", object), np.ones(len(table), bool)
        self.lines = table.index.to_numpy()
        if FAULT in table:
            self.reasons = text(table.pop(FAULT)).to_numpy(copy=True)
            self.usable = self.reasons == ""
        # A GPX file may have several points on a line.
        self.table = table = table.reset_index(drop=True) if table.index.has_duplicates else table
        first = found.get("lon") or found["x"]
        if table[first].dtype.kind == "O":
            self._flag(text(table[first]) == first, "repeated header")
        if not self.usable.any():
            raise NoFixes(
                f"Too few fixes: no row can be used ({self.reasons[0]}). Check the file's "
                "separators: a decimal comma needs semicolons or quotation marks."
            )

        sound = self.usable.copy()
        self.positions = read_positions(table, found, options)
        self.placed = ~np.isnan(self.positions.values.sum(axis=1))
        names = self._names(sound & self.placed)
        self.classes = read_classes(table, found, options)
        hours = read_hours(table, found, options)
        if hours is None:
            times, self.time_columns = read_times(_rows_of(table, sound), found, names, options)
            self.clock = times.reindex(table.index)
        else:
            self.clock = pd.Series(hours, table.index)
            self.time_columns = [found.get("time") or found["date"]]
        self._flag_unusable()

        # A note or a total under the table has neither time nor place, and names no animal.
        names = names.where((self.clock.notna().to_numpy() | self.placed) & sound, "")
        groups = dict(names.groupby(names).indices)
        self.unnamed = groups.pop("", np.zeros(0, int)) if len(groups) > 1 else np.zeros(0, int)
        self._flag(np.isin(np.arange(len(table)), self.unnamed), "no animal named")
        self.animals: dict[str, Indices] = groups

    def track(self, name: str) -> Track:
        """Return the track of one animal."""
        own = self.animals[name]
        rows = self._in_order(own[self.usable[own]])
        report = self._report(np.union1d(own[~self.usable[own]], self.unnamed))
        if not len(rows):
            raise NoFixes(
                f"Too few fixes: no row{f' of {name!r}' if name else ''} can be used "
                f"({_count(report)}). Check the file, and columns=, start= and end=."
            )
        cells, clock = self.table.iloc[rows], self.clock.iloc[rows]
        times = pd.DatetimeIndex(clock).rename(None) if clock.dtype.kind == "M" else None
        xy, lonlat, projection = self.positions.values[rows], None, None
        if self.positions.in_degrees:
            lonlat = xy
            projection = self._projection(cells, lonlat)
            xy = projection.to_xy(*lonlat.T)
        elif self.options.origin is not None:
            raise ValueError("origin= needs longitudes and latitudes. Give the crs= of x and y.")
        trip = numbers(cells["trip"]) if self._has(cells, "trip") else None
        if trip is not None and (np.any(np.diff(trip) < 0) or np.any(trip % 1)):
            trip = None  # The user's own labels, which stay in `extra`.
        return Track(
            clock.to_numpy() if times is None else self._hours(cells, times),
            xy,
            error=self._errors(cells, lonlat, projection),
            trip=None if trip is None else trip.astype(int),
            name=name,
            times=times,
            lonlat=lonlat,
            projection=projection,
            extra=self._extra(cells, trip is not None),
            lines=self.lines[rows],
            report=report,
        )

    def warn_of_doubts(self, track: Track) -> None:
        """Warn of whatever suggests that a track is not what the file meant."""
        for message in () if self.saved else doubts(track, self.table, self.found, self.options):
            warn(message)

    def column_that_names(self, name: str) -> str | None:
        """Return an unused column in which `name` labels some rows, but not all."""
        if "animal" in self.options.columns:
            return None
        for column in self.table.columns.difference(list(self.found.values())):
            if 1 < (labels(self.table[column]) == name).sum() < len(self.table):
                return column
        return None

    def _flag(self, rows: Any, reason: str) -> None:
        """Give a reason to the rows that have none yet."""
        rows = np.asarray(rows) & self.usable
        self.reasons[rows], self.usable[rows] = reason, False

    def _names(self, is_fix: Any) -> pd.Series:
        """Return the animal of each row."""
        fixes, places = _rows_of(self.table, is_fix), self.positions.values[is_fix]
        if self.saved:  # Only frames that were stacked afterwards can hold several.
            stacked = "origin_lon" not in fixes
            fixes = fixes[[name for name in fixes if stacked and key(name) in ROLES["animal"]]]
        settled = "animal" in self.found or "animal" in self.options.columns
        column = self.found.get("animal") if settled else animal_column(fixes, places, self.options)
        if column is None:
            return pd.Series("", self.table.index, object)
        self.found["animal"], cells = column, self.table[column]
        return labels(cells) if self.exported and column == "animal" else animal_names(cells)

    def _flag_unusable(self) -> None:
        table, options = self.table, self.options
        if options.start is not None:
            self._flag(self.clock < self._moment("start", options.start), _OUTSIDE)
        if options.end is not None:
            self._flag(self.clock > self._moment("end", options.end), _OUTSIDE)
        self._flag(self.positions.impossible, "impossible position")
        self._flag(~self.placed, "no position")
        changes = ", or one in a clock change" if options.timezone is not None else ""
        self._flag(self.clock.isna(), f"missing or corrupt time{changes}")
        if "visible" in self.found:
            self._flag(matches(table[self.found["visible"]], NO), "marked as not visible")
        if not self.saved and options.columns.get("visible", "") is not None:
            # On Movebank, the data's owner can overrule a flag.
            keys = {name: key(name) for name in table}
            valid = [matches(table[n], YES) for n in table if keys[n] == "manuallymarkedvalid"]
            for pattern, bad, reason in FLAGS:
                for name in (name for name in table if re.fullmatch(pattern, keys[name])):
                    self._flag(matches(table[name], bad) & ~np.any(valid, axis=0), reason)
        if "argos_class" in self.found:
            self._flag(matches(self.classes, "Z"), "Argos class Z")

    def _moment(self, keyword: str, value: Any) -> Any:
        if self.clock.dtype.kind != "M":
            if not isinstance(value, int | float | np.number):
                raise ValueError(f"The file has no dates, so give {keyword}= in hours.")
            return value
        written = str(value).strip()
        try:
            if not re.match(r"\d{4}-\d\d-\d\d", written):
                raise ValueError("Any other order of day and month would be a guess.")
            moment = pd.Timestamp(written)
        except ValueError:
            raise ValueError(
                f"{keyword}={value!r} must be a date with the year first, as in '2016-06-25 16:25'."
            ) from None
        if keyword == "end" and len(written) == len("2016-06-25"):
            moment += pd.Timedelta(days=1) - pd.Timedelta(1, "ns")
        if moment.tz is None:
            moment = localize(pd.Series([moment]), self.options.timezone or "UTC").iloc[0]
        if pd.isna(moment):
            raise ValueError(f"{keyword}={value!r} falls in a clock change. Add its UTC offset.")
        return moment

    def _in_order(self, rows: Indices) -> Indices:
        """Sort rows by time, without duplicates and failed fixes at 0, 0."""
        clock = self.clock.to_numpy("M8[ns]" if self.clock.dtype.kind == "M" else float)
        rows = rows[np.argsort(clock[rows], kind="stable")]
        values, zero = self.positions.values, self.positions.zero[rows]
        on_plane = not self.positions.in_degrees
        if zero.any() and (on_plane or far_from(values[rows[zero][0]], values[rows[~zero]])):
            self.reasons[rows[zero]] = "at 0, 0, far from the other fixes"
            self.usable[rows[zero]], rows = False, rows[~zero]
        ties = np.flatnonzero(~np.diff(clock[rows]).astype(bool))
        tied = rows[np.union1d(ties, ties + 1)]
        again = pd.DataFrame(values[tied]).assign(time=clock[tied]).duplicated()
        self.reasons[tied[again]], self.usable[tied[again]] = "duplicate", False
        return rows[self.usable[rows]]

    def _report(self, rows: Indices) -> pd.DataFrame:
        report = pd.DataFrame({"line": self.lines[rows], "reason": self.reasons[rows]})
        report["time" if self.clock.dtype.kind == "M" else "t"] = self.clock.iloc[rows].array
        axes = ["lon", "lat"] if self.positions.in_degrees else ["x", "y"]
        report[axes] = self.positions.values[rows]
        return report

    def _has(self, cells: pd.DataFrame, *names: str) -> bool:
        """Say whether these columns of an exported track are there, and full of numbers."""
        return self.exported and all(
            name in cells and not np.isnan(numbers(cells[name], ".")).any() for name in names
        )

    def _hours(self, cells: pd.DataFrame, times: pd.DatetimeIndex) -> Array:
        hours = ((times - times[0]) / _HOUR).to_numpy()
        if self._has(cells, "t"):
            written = numbers(cells["t"], ".")
            if np.allclose(written - written[0], hours, rtol=0, atol=1e-6):
                return np.maximum.accumulate(written)
        return hours

    def _written_projection(self, cells: pd.DataFrame) -> Projection | None:
        if not self._has(cells, "origin_lon", "origin_lat"):
            return None
        return Projection(*(float(numbers(cells[f"origin_{a}"], ".")[0]) for a in ("lon", "lat")))

    def _projection(self, cells: pd.DataFrame, lonlat: Array) -> Projection:
        if self.options.origin is not None:
            return Projection(*point("origin", self.options.origin).tolist())
        return self._written_projection(cells) or Projection.around(lonlat)

    def _errors(self, cells: pd.DataFrame, lonlat: Any, projection: Any) -> Array | None:
        options, error = self.options, None
        if options.errors == "auto" and self._has(cells, *MAP_COLUMNS):
            error = np.column_stack([numbers(cells[n], ".") for n in MAP_COLUMNS]).reshape(-1, 2, 2)
            written = self._written_projection(cells)
            if lonlat is None or written is None or written == projection:
                return error
            turn = written.rotation(lonlat)
            error = turn.transpose(0, 2, 1) @ error @ turn
        else:
            classes = self.classes.loc[cells.index]
            error = stated_errors(cells, self.found, classes, lonlat, self.positions, options)
        return error if error is None or lonlat is None else onto_map(error, lonlat, projection)

    def _extra(self, cells: pd.DataFrame, has_trips: bool) -> pd.DataFrame | None:
        used = ("lon", "lat", "x", "y", "animal", "argos_class")
        dropped = self.time_columns + [self.found[role] for role in used if role in self.found]
        dropped += [name for name in _OWN_COLUMNS if self._has(cells, name)] + ["trip"] * has_trips
        extra = cells.drop(columns=dropped)
        for role in ("semi_major", "semi_minor", "orientation", "accuracy", "sd_x", "sd_y"):
            if self.found.get(role) in extra:
                extra[self.found[role]] = numbers(extra[self.found[role]], self.positions.decimal)
        if "argos_class" in self.found:
            extra["argos_class"] = self.classes.loc[cells.index].astype(str)
        return extra.reset_index(drop=True) if extra.shape[1] else None


def _options(keywords: dict[str, Any]) -> ReadOptions:
    known = [name for name in vars(ReadOptions()) if name != "layout"]
    if unknown := set(keywords) - set(known):
        raise TypeError(f"There is no keyword {listing(unknown)}. There are: {', '.join(known)}.")
    return ReadOptions(**{name: value for name, value in keywords.items() if value is not None})


def _without_empty_rows(table: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(table), dtype=bool)
    # Numbers go first: they are quick, and leave few rows whose text must be looked at.
    for name in sorted(set(table) - {FAULT}, key=lambda name: table[name].dtype.kind == "O"):
        cells = table[name][empty]
        empty[empty] = (text(cells) == "" if cells.dtype.kind == "O" else cells.isna()).to_numpy()
    return _rows_of(table, ~empty)


def _rows_of(table: pd.DataFrame, wanted: Any) -> pd.DataFrame:
    return table if wanted.all() else table[wanted]


def _count(report: pd.DataFrame) -> str:
    return "; ".join(f"{reason}: {n:,}" for reason, n in report.reason.value_counts().items())


def _warn_left_out(report: pd.DataFrame) -> None:
    unasked = report[report.reason != _OUTSIDE]
    if len(unasked):
        warn(
            f"Left out {len(unasked):,} row{'s' * (len(unasked) > 1)} ({_count(unasked)}). "
            "track.report lists each with its line."
        )
