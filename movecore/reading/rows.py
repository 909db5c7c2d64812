"""Put the usable rows of a table together as tracks, and account for the others."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Array, Indices, point
from .._support.projection import Projection
from .._support.spreadsheet import unescape
from ..core.track import Track
from .cells import labels, matches, numbers, text, warn
from .columns import FAULT, ROLES, find_columns, is_exported, is_saved, key, with_units_named
from .doubts import doubts
from .errors import MAP_COLUMNS, onto_map, read_classes, stated_errors
from .geometry import unpack_points
from .guesses import require_columns
from .identities import animal_column, animal_names
from .layouts import BAD, FLAGS, NO, YES, FileLayout, recognise
from .options import ReadOptions
from .positions import far_from, read_positions
from .times import read_hours, read_times, time_column
from .zones import localize

OUTSIDE = "outside start and end"
BANNER = "a line above the table"
_OWN_COLUMNS = ["t", "x", "y", "origin_lon", "origin_lat", *MAP_COLUMNS]
_ONE_HOUR = pd.Timedelta(hours=1)


class NoFixes(ValueError):
    """No row of an animal can be used."""


class Rows:
    """A table with its cells read, and for each row the reason, if any, to leave it out."""

    def __init__(self, table: pd.DataFrame, options: ReadOptions) -> None:
        stated = table.attrs
        table = table.copy(deep=False)
        table.attrs = {}
        table = _without_empty_rows(table)
        if table.empty:
            raise ValueError("Too few fixes: the table has no rows.")
        self.lines = table.index.to_numpy()
        self.reasons = np.full(len(table), "", object)
        if FAULT in table:
            self.reasons = text(table.pop(FAULT)).to_numpy(copy=True)
        self.usable = self.reasons == ""
        if table.index.has_duplicates:  # A GPX file may have several points on a line.
            table = table.reset_index(drop=True)

        table = with_units_named(table)
        self.exported, self.saved = is_exported(table), is_saved(table)
        if self.exported:
            table = _unescaped(table)
        layout = recognise([key(name) for name in table])
        if self.saved:  # Its further columns keep their units, but t, x and y are the library's.
            layout = FileLayout(error_unit=layout.error_unit)
        options = replace(options, layout=layout._replace(**stated))
        self.table, self.options = unpack_points(table, options)
        self.found = find_columns(self.table, self.options)
        require_columns(self.table, self.found)

        self._flag_other_lines()
        sound = self.usable.copy()
        self.positions = read_positions(self.table, self.found, self.options)
        self.placed = ~np.isnan(self.positions.values.sum(axis=1))
        names = self._names(sound & self.placed)
        self.classes = read_classes(self.table, self.found, self.options)
        self.clock, self.time_columns = self._read_clock(sound, names)
        self._flag_unusable()

        # A note or a total under the table has neither time nor place, and names no animal.
        is_fix = sound & (self.placed | self.clock.notna().to_numpy())
        names = names.where(is_fix, "")
        self.animals: dict[str, Indices] = dict(names.groupby(names).indices)
        self.unnamed = np.zeros(0, int)
        if len(self.animals) > 1:
            self.unnamed = self.animals.pop("", self.unnamed)
            self._flag(names == "", "no animal named")

    def longest_track(self) -> Track:
        """Return the track of the animal with the most usable rows."""
        return self.track(max(self.animals, key=lambda name: self.usable[self.animals[name]].sum()))

    def track(self, name: str) -> Track:
        """Return the track of one animal."""
        own = self.animals[name]
        rows = self._in_order(own[self.usable[own]])
        report = self._report(np.union1d(own[~self.usable[own]], self.unnamed))
        if not len(rows):
            whose = f" of {name!r}" if name else ""
            raise NoFixes(
                f"Too few fixes: no row{whose} can be used "
                f"({count_reasons(report)}). Check the file, and columns=, start= and end=."
            )
        cells, clock = self.table.iloc[rows], self.clock.iloc[rows]
        times = pd.DatetimeIndex(clock).rename(None) if clock.dtype.kind == "M" else None
        xy = self.positions.values[rows]
        lonlat = projection = None
        if self.positions.in_degrees:
            lonlat = xy
            projection = self._projection(cells, lonlat)
            xy = projection.to_xy(*lonlat.T)
        elif self.options.origin is not None:
            raise ValueError("origin= needs longitudes and latitudes. Give the crs= of x and y.")
        trip = self._trips(cells)
        return Track(
            clock.to_numpy() if times is None else self._hours(cells, times),
            xy,
            error=self._errors(cells, lonlat, projection),
            trip=trip,
            name=name,
            times=times,
            lonlat=lonlat,
            projection=projection,
            extra=self._extra(cells, trip is not None),
            lines=self.lines[rows],
            report=report,
        )

    def warn_of_doubts(self, *tracks: Track) -> None:
        """Warn, once each, of whatever suggests that the tracks are not what the file meant."""
        if self.saved:
            return
        messages: list[str] = []
        for track in tracks:
            messages += doubts(track, self.table, self.found, self.options)
        for message in dict.fromkeys(messages):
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
        self._leave_out(np.asarray(rows) & self.usable, reason)

    def _leave_out(self, rows: Any, reason: str) -> None:
        self.reasons[rows] = reason
        self.usable[rows] = False

    def _flag_other_lines(self) -> None:
        """Flag the lines among the rows that were never meant as fixes."""
        table = self.table
        first = self.found.get("lon") or self.found["x"]
        if table[first].dtype.kind == "O":
            self._flag(text(table[first]) == first, "repeated header")
        is_note = table.iloc[:, 1].isna().to_numpy(copy=True)
        lone = table[is_note]
        has_words = matches(lone.iloc[:, 0], r"(?s).*[^\W\d]{2}.*")
        is_note[is_note] = has_words & lone.iloc[:, 1:].isna().all(axis="columns")
        self._flag(is_note, "an event or a note")
        if not self.usable.any():
            raise NoFixes(
                f"Too few fixes: no row can be used ({self.reasons[0]}). Check the file's "
                "separators: a decimal comma needs semicolons or quotation marks."
            )

    def _read_clock(self, sound: Any, names: pd.Series) -> tuple[pd.Series, list[str]]:
        """Return the UTC time or else the elapsed hours of each row, and the columns used."""
        table, found, options = self.table, self.found, self.options
        hours = read_hours(table, found, options)
        if hours is not None:
            return pd.Series(hours, table.index), [time_column(found)]
        longitude = None
        places = self.positions.values[self.placed & ~self.positions.zero]
        if self.positions.in_degrees and len(places):
            longitude = float(np.quantile(places[:10_000, 0], 0.5, method="lower"))
        times, columns = read_times(_rows_of(table, sound), found, names, longitude, options)
        return times.reindex(table.index), columns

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
        self.found["animal"] = column
        cells = self.table[column]
        return labels(cells) if self.exported and column == "animal" else animal_names(cells)

    def _flag_unusable(self) -> None:
        table, options = self.table, self.options
        if options.start is not None:
            self._flag(self.clock < self._moment("start", options.start), OUTSIDE)
        if options.end is not None:
            self._flag(self.clock > self._moment("end", options.end), OUTSIDE)
        self._flag(self.positions.impossible, "impossible position")
        self._flag(~self.placed, "no position")
        changes = ", or one in a clock change" if options.timezone is not None else ""
        self._flag(self.clock.isna(), f"missing or corrupt time{changes}")
        if "visible" in self.found:
            self._flag(
                matches(table[self.found["visible"]], f"{NO}|{BAD}"), "marked as not visible"
            )
        if "outlier" in self.found:
            self._flag(
                matches(table[self.found["outlier"]], f"{YES}|{BAD}"), "marked as an outlier"
            )
        if not self.saved and options.columns.get("visible", "") is not None:
            self._flag_by_usual_names()
        if "argos_class" in self.found:
            self._flag(matches(self.classes, "Z"), "Argos class Z")

    def _flag_by_usual_names(self) -> None:
        table = self.table
        keys = {name: key(name) for name in table}
        overruled = np.zeros(len(table), bool)
        for name in table:
            if keys[name] == "manuallymarkedvalid":  # by the data's owner, on Movebank
                overruled |= matches(table[name], YES)
        for pattern, bad, reason in [*FLAGS, *self.options.layout.flags]:
            for name in table:
                if re.fullmatch(pattern, keys[name]):
                    self._flag(matches(table[name], bad) & ~overruled, reason)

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
            self._leave_out(rows[zero], "at 0, 0, far from the other fixes")
            rows = rows[~zero]
        ties = np.flatnonzero(~np.diff(clock[rows]).astype(bool))
        tied = rows[np.union1d(ties, ties + 1)]
        again = pd.DataFrame(values[tied]).assign(time=clock[tied]).duplicated()
        self._leave_out(tied[again], "duplicate")
        return rows[self.usable[rows]]

    def _report(self, rows: Indices) -> pd.DataFrame:
        report = pd.DataFrame({"line": self.lines[rows], "reason": self.reasons[rows]})
        report["time" if self.clock.dtype.kind == "M" else "t"] = self.clock.iloc[rows].array
        axes = ["lon", "lat"] if self.positions.in_degrees else ["x", "y"]
        report[axes] = self.positions.values[rows]
        banner = list(self.options.layout.banner_lines)
        if not banner:
            return report
        report = report.reindex(range(-len(banner), len(report))).reset_index(drop=True)
        report["line"] = np.r_[banner, self.lines[rows]]
        report["reason"] = [*[BANNER] * len(banner), *self.reasons[rows]]
        return report

    def _trips(self, cells: pd.DataFrame) -> Indices | None:
        """Return the trips of an exported track. A user's own labels stay in `extra`."""
        if not self._has(cells, "trip"):
            return None
        trips = numbers(cells["trip"])
        return None if np.any(np.diff(trips) < 0) or np.any(trips % 1) else trips.astype(int)

    def _has(self, cells: pd.DataFrame, *names: str) -> bool:
        """Say whether these columns of an exported track are there, and full of numbers."""
        return self.exported and all(
            name in cells and not np.isnan(numbers(cells[name], ".")).any() for name in names
        )

    def _hours(self, cells: pd.DataFrame, times: pd.DatetimeIndex) -> Array:
        hours = ((times - times[0]) / _ONE_HOUR).to_numpy()
        if self._has(cells, "t"):
            written = numbers(cells["t"], ".")
            if np.allclose(written - written[0], hours, rtol=0, atol=1e-6):
                return np.maximum.accumulate(written)
        return hours

    def _written_projection(self, cells: pd.DataFrame) -> Projection | None:
        if not self._has(cells, "origin_lon", "origin_lat"):
            return None
        lon, lat = numbers(cells["origin_lon"], "."), numbers(cells["origin_lat"], ".")
        return Projection(float(lon[0]), float(lat[0]))

    def _projection(self, cells: pd.DataFrame, lonlat: Array) -> Projection:
        if self.options.origin is not None:
            return Projection(*point("origin", self.options.origin).tolist())
        return self._written_projection(cells) or Projection.around(lonlat)

    def _errors(self, cells: pd.DataFrame, lonlat: Any, projection: Any) -> Array | None:
        options = self.options
        error: Array | None
        if options.errors == "auto" and self._has(cells, *MAP_COLUMNS):
            entries = [numbers(cells[name], ".") for name in MAP_COLUMNS]
            error = np.column_stack(entries).reshape(-1, 2, 2)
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
        dropped += [name for name in _OWN_COLUMNS if self._has(cells, name)]
        if has_trips:
            dropped.append("trip")
        extra = cells.drop(columns=dropped)
        for role in ("semi_major", "semi_minor", "orientation", "accuracy", "sd_x", "sd_y"):
            if self.found.get(role) in extra:
                extra[self.found[role]] = numbers(extra[self.found[role]], self.positions.decimal)
        if "argos_class" in self.found:
            extra["argos_class"] = self.classes.loc[cells.index].astype(str)
        return extra.reset_index(drop=True) if extra.shape[1] else None


def _unescaped(table: pd.DataFrame) -> pd.DataFrame:
    """Take off the apostrophes with which `Track.to_csv` keeps text from being run as a formula."""
    table = table.rename(columns=unescape)
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(unescape)
    return table


def _without_empty_rows(table: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(table), dtype=bool)
    # Numbers go first: they are quick, and leave few rows whose text must be looked at.
    for name in sorted(set(table) - {FAULT}, key=lambda name: table[name].dtype.kind == "O"):
        cells = table[name][empty]
        empty[empty] = (text(cells) == "" if cells.dtype.kind == "O" else cells.isna()).to_numpy()
    return _rows_of(table, ~empty)


def _rows_of(table: pd.DataFrame, wanted: Any) -> pd.DataFrame:
    return table if wanted.all() else table[wanted]


def count_reasons(report: pd.DataFrame) -> str:
    """Say how many rows of a report have each reason."""
    return "; ".join(f"{reason}: {n:,}" for reason, n in report.reason.value_counts().items())
