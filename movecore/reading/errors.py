"""The error that the file states for each fix, as a covariance on the track's map."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.common import Array
from .._support.projection import Projection
from .cells import BLANKS, example, label, labels, listing, matches, numbers, unreadable, warn
from .columns import bare_class, key, unit_in
from .guesses import unused_classes
from .layouts import GPS, NOT_ARGOS
from .options import KM_PER_LENGTH, ReadOptions
from .positions import Positions

# Sds in metres east and north: Vincent et al. (2002), as tabulated in the R package ctmm.
CLASS_SD = {
    "3": (295, 157),
    "2": (485, 259),
    "1": (1021, 494),
    "0": (3308, 2271),
    "A": (1244, 762),
    "B": (7214, 4596),
}
# aniMotum marks GPS fixes G and light-level ones GL. Z is a failed location.
_KNOWN_CLASSES = (*CLASS_SD, "Z", "G", "GL", "")
_NEEDS = {
    "ellipse": ("semi_major", "semi_minor", "orientation"),
    "accuracy": ("accuracy",),
    "class": ("argos_class",),
}
MAP_COLUMNS = ["var_x", "cov_xy", "cov_xy", "var_y"]
_KM_PER = {**KM_PER_LENGTH, "degrees": 111.2, "m2": 1e-3}  # m2 is a variance, whose root is in m.
_CODED = {"-1": "A", "-2": "B", "-3": "Z", "-9": "Z", "GPS": "G"}  # as some programs write them
_EAST = 90.0


class _Spread(NamedTuple):
    """An error: sds in km along a bearing and across it, and that bearing in degrees."""

    along: Array
    across: Array
    bearing: Array


def read_classes(table: pd.DataFrame, found: dict[str, str], options: ReadOptions) -> pd.Series:
    """Return each row's Argos class in capitals, or "" where it has none."""
    if "argos_class" not in found:
        asked = options.errors == "auto" and "argos_class" not in options.columns
        if asked and "var_x" not in table and (column := unused_classes(table)):
            warn(
                f"Column {column!r} may hold Argos classes, and was not used. If it does, give "
                f"{options.naming(argos_class=column)}; if not, "
                f"{options.naming(argos_class=None)}."
            )
        return pd.Series("", table.index, dtype=object)
    renamed = {label(old).upper(): label(new).upper() for old, new in options.classes.items()}
    if unknown := set(renamed.values()) - set(_KNOWN_CLASSES):
        raise ValueError(
            f"classes must map to 3, 2, 1, 0, A, B, Z or None, not {listing(unknown)}."
        )

    def tidy(cell: str) -> str:
        name = cell.upper().removesuffix(".0")
        usual = "" if cell in BLANKS else _CODED.get(name, bare_class(cell))
        return renamed.get(name, usual)

    classes = labels(table[found["argos_class"]], tidy)
    if "sensor" in found:
        # Beside a GPS fix, a number in this column is not an Argos class.
        other = matches(table[found["sensor"]], NOT_ARGOS)
        classes = classes.mask(other & ~classes.isin(["G", "GL", "Z"]), "")
    return classes


def stated_errors(
    rows: pd.DataFrame,
    found: dict[str, str],
    classes: pd.Series,
    lonlat: Array | None,
    positions: Positions,
    options: ReadOptions,
) -> Array | None:
    """Return covariances in km² along true east and north, zero where none is stated.

    Each fix takes the first that it has of an ellipse, sds east and north, an accuracy and a class.
    """
    if lacking := [role for role in _NEEDS.get(options.errors, ()) if role not in found]:
        raise ValueError(
            f"errors={options.errors!r} needs a column for {listing(lacking)}, and none was "
            f"recognised. Name it in columns=, or use errors='auto'."
        )

    reader = _ErrorReader(rows, found, classes, lonlat, positions, options)
    spreads = {}
    if reader.wants("ellipse"):
        spreads["semi_major"] = reader.ellipses()
    if options.errors == "auto" and {"sd_x", "sd_y"} <= found.keys():
        spreads["sd_x"] = reader.sds()
    if reader.wants("accuracy"):
        spreads["accuracy"] = reader.accuracies()
    if reader.wants("class"):
        spreads["argos_class"] = reader.by_class()
    lacking = [role for role in _NEEDS["ellipse"] if role not in found]
    if options.errors == "auto" and lacking and found.keys() & {"semi_major", "semi_minor"}:
        instead = listing(found[role] for role in spreads) or "no other column"
        kind = next(filter(reader.wants, ("class", "accuracy")), "none")
        warn(
            f"An ellipse also needs its {' and '.join(lacking)}, which is missing. Errors were "
            f"taken from {instead} instead. Accept that with errors={kind!r}."
        )
    if not spreads:
        return None

    error = np.zeros((len(rows), 2, 2))
    for along, across, bearing in reversed(spreads.values()):
        usable = (along > 0) & (across > 0) & np.isfinite(bearing)
        sin, cos = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
        cos[bearing == _EAST] = 0
        root = np.array([[along * sin, across * cos], [along * cos, -across * sin]])
        error[usable] = np.einsum("ikn,jkn->nij", root, root)[usable]
    return error


class _ErrorReader(NamedTuple):
    """Reads each kind of stated error from the rows of one animal."""

    rows: pd.DataFrame
    found: dict[str, str]
    classes: pd.Series
    lonlat: Array | None
    positions: Positions
    options: ReadOptions

    def wants(self, kind: str) -> bool:
        has_columns = all(role in self.found for role in _NEEDS[kind])
        return has_columns and self.options.errors in ("auto", kind)

    def ellipses(self) -> _Spread:
        bearing = self._values("orientation")
        if not np.any(np.abs(bearing) > 6.29) and np.any(bearing % 1 > 0):  # Argos's are whole.
            bearing = np.degrees(bearing)
        if "sensor" in self.found:
            bearing[matches(self.rows[self.found["sensor"]], GPS)] = np.nan
        bearing[matches(self.classes, "G")] = np.nan
        major = self._km("semi_major", "m", plausible=(0.05, 1000))
        minor = self._km("semi_minor", "m")
        return _Spread(major / 2**0.5, minor / 2**0.5, bearing)

    def sds(self) -> _Spread:
        km_per_unit = self.positions.km_per_unit
        if km_per_unit is None:
            usual = "m" if key(self.found["sd_x"]) in ("xsd", "sdx") else "degrees"
            east = self._km("sd_x", usual, plausible=(0.002, 1000))
        else:
            usual = "km" if km_per_unit == 1 else "m"
            east = self._km("sd_x", usual)
        return _Spread(east, self._km("sd_y", usual), np.full(len(east), _EAST))

    def accuracies(self) -> _Spread:
        name = key(self.found["accuracy"])
        # The i-gotU's own program writes EHPE in cm, and others that read the logger write metres.
        in_cm = name == "ehpe" and _typical(numbers(self.rows[self.found["accuracy"]], ".")) > 100
        is_gps = not re.search("locationerrornumerical|varxy|radius|uncertainty", name)
        sd = self._km("accuracy", "cm" if in_cm else "m", plausible=(0, 0.5) if is_gps else None)
        return _Spread(sd, sd, np.full(len(sd), _EAST))

    def by_class(self) -> _Spread:
        _refuse_unknown(self.classes, self.found["argos_class"], self.options)
        codes, distinct = pd.factorize(self.classes)
        sd = np.array([CLASS_SD.get(name, (0, 0)) for name in distinct])[codes] / 1000
        return _Spread(sd[:, 0], sd[:, 1], np.full(len(sd), _EAST))

    def _values(self, role: str) -> Array:
        column = self.rows[self.found[role]]
        values = numbers(column, self.positions.decimal)
        if len(odd := unreadable(column, values)):
            warn(
                f"{len(odd):,} cell(s) of column {column.name!r} are not numbers, such as "
                f"{example(odd)}. They were not used as errors."
            )
        return values

    def _km(self, role: str, usual: str, plausible: tuple[float, float] | None = None) -> Array:
        """Return a column in km. Unless its unit is stated, check it against a plausible range."""
        name, values = self.found[role], self._values(role)
        stated = self.options.error_units or unit_in(name)
        unit = stated or self.options.layout.error_unit or usual
        if unit == "m2":
            values = np.sqrt(np.abs(values) * (2 if role.startswith("semi") else 1))
        if plausible and not stated and np.any(values > 0):
            _question_unit(name, _typical(values), unit, *plausible)
        km = values * _KM_PER[unit]
        if unit == "degrees" and role == "sd_x" and self.lonlat is not None:
            return km * np.cos(np.radians(self.lonlat[:, 1]))
        return km


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if np.any(values > 0) else 0.0


def _question_unit(name: str, typical: float, unit: str, least: float, most: float) -> None:
    """Complain of an error that is not between `least` and `most` km, and offer units that are."""
    km = typical * _KM_PER[unit]
    if least <= km <= most:
        return
    sizes = {other: typical * _KM_PER[other] for other in ("m", "km", "cm", "degrees")}
    offers = [
        f"error_units={other!r} makes it {size:.3g} km"
        for other, size in sizes.items()
        if least <= size <= most
    ]
    problem = f"Column {name!r}, read in {unit}, gives a typical error of {km:.3g} km."
    if km > 1000:  # No tag is that bad.
        raise ValueError(f"{problem} {', and '.join(offers)}. Or do without: errors='none'.")
    if offers and unit != "m2":
        warn(f"{problem} {', and '.join(offers)}. If it is right, give error_units={unit!r}.")


def onto_map(error: Array, lonlat: Array, projection: Projection) -> Array:
    """Turn covariances along true east and north into covariances along the map's axes."""
    if not error[:, 0, 1].any() and np.array_equal(error[:, 0, 0], error[:, 1, 1]):
        return error  # Circles need no turning.
    turn = projection.rotation(lonlat)
    return turn @ error @ turn.transpose(0, 2, 1)


def _refuse_unknown(classes: pd.Series, column: str, options: ReadOptions) -> None:
    unknown = classes[~classes.isin(_KNOWN_CLASSES)]
    if len(unknown):
        meanings = {**options.classes, **{name[:60]: None for name in unknown.unique()[:20]}}
        raise ValueError(
            f"Column {column!r} holds the unknown Argos class {listing(unknown.unique(), 8)}, "
            f"first on line {unknown.index.min()}. To keep such fixes with no stated error, give "
            f"classes={meanings}. In place of None you can put the class that it means, or 'Z' to "
            "leave them out."
        )
