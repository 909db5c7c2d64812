"""The error that the file states for each fix, as a covariance on the track's map."""

import numpy as np
import pandas as pd

from .._support.common import Array
from .._support.projection import Projection
from .cells import BLANKS, example, label, labels, listing, matches, numbers, unreadable, warn
from .columns import bare_class, key, unit_in, unused_classes
from .layouts import GPS, NOT_ARGOS
from .options import KM_PER_UNIT, ReadOptions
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
_CLASSES = (*CLASS_SD, "Z", "G", "GL", "")
_NEEDS = {
    "ellipse": ("semi_major", "semi_minor", "orientation"),
    "accuracy": ("accuracy",),
    "class": ("argos_class",),
}
MAP_COLUMNS = ["var_x", "cov_xy", "cov_xy", "var_y"]
_KM_PER = {**KM_PER_UNIT, "degrees": 111.2, "m2": 1e-3}  # m2 is a variance, whose root is in m.
_CODED = {"-1": "A", "-2": "B", "-3": "Z", "-9": "Z"}  # as some programs number the classes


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
    if unknown := set(renamed.values()) - set(_CLASSES):
        raise ValueError(
            f"classes must map to 3, 2, 1, 0, A, B, Z or None, not {listing(unknown)}."
        )

    def tidy(cell: str) -> str:
        name = cell.upper().removesuffix(".0")
        usual = "" if cell in BLANKS else "G" if name == "GPS" else bare_class(cell)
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

    def wanted(kind: str) -> bool:
        return options.errors in ("auto", kind) and all(role in found for role in _NEEDS[kind])

    def values(role: str) -> Array:
        read = numbers(rows[found[role]], positions.decimal)
        if len(odd := unreadable(rows[found[role]], read)):
            warn(
                f"{len(odd):,} cell(s) of column {found[role]!r} are not numbers, such as "
                f"{example(odd)}. They were not used as errors."
            )
        return read

    def km(role: str, usual: str = "m", least: float = 0) -> Array:
        name, read = found[role], values(role)
        unit = options.error_units or unit_in(name) or options.layout.error_unit or usual
        if unit == "m2":
            read = np.sqrt(np.abs(read) * (2 if role.startswith("semi") else 1))
        read = read * _KM_PER[unit]
        typical = np.median(read[read > 0]) if np.any(read > 0) else least
        problem = f"Column {name!r}, read in {unit}, gives a typical error of {typical:.3g} km."
        if least and not options.error_units:
            if typical > 10 * _KM_PER["degrees"]:
                raise ValueError(f"{problem} If it is an accuracy in metres, give error_units='m'.")
            if typical < least:
                warn(f"{problem} Give its unit: error_units='km', or 'degrees', or 'm'.")
        if unit == "degrees" and role == "sd_x" and lonlat is not None:
            return read * np.cos(np.radians(lonlat[:, 1]))
        return read

    # Each error is an sd along a bearing, an sd across it, and that bearing in degrees.
    east = np.full(len(rows), 90.0)
    offers = {}
    if wanted("ellipse"):
        bearing = values("orientation")
        if not np.any(np.abs(bearing) > 6.29) and np.any(bearing % 1 > 0):  # Argos's are whole.
            bearing = np.degrees(bearing)
        if "sensor" in found:
            bearing[matches(rows[found["sensor"]], GPS)] = np.nan
        bearing[matches(classes, "G")] = np.nan
        axes = km("semi_major", least=0.05) / 2**0.5, km("semi_minor") / 2**0.5
        offers["semi_major"] = (*axes, bearing)
    if options.errors == "auto" and {"sd_x", "sd_y"} <= found.keys():
        if positions.km_per_unit is None:
            usual = "m" if key(found["sd_x"]) in ("xsd", "sdx") else "degrees"
        else:
            usual = "km" if positions.km_per_unit == 1 else "m"
        least = 0.002 if positions.km_per_unit is None else 0
        offers["sd_x"] = (km("sd_x", usual, least), km("sd_y", usual), east)
    if wanted("accuracy"):
        accuracy = km("accuracy")
        offers["accuracy"] = (accuracy, accuracy, east)
    if wanted("class"):
        _refuse_unknown(classes, found["argos_class"], options)
        codes, distinct = pd.factorize(classes)
        sd = np.array([CLASS_SD.get(name, (0, 0)) for name in distinct])[codes] / 1000
        offers["argos_class"] = (sd[:, 0], sd[:, 1], east)
    lacking = [role for role in _NEEDS["ellipse"] if role not in found]
    if options.errors == "auto" and lacking and found.keys() & {"semi_major", "semi_minor"}:
        instead = listing(found[role] for role in offers) or "no other column"
        kind = next((kind for kind in ("class", "accuracy") if wanted(kind)), "none")
        warn(
            f"An ellipse also needs its {' and '.join(lacking)}, which is missing. Errors were "
            f"taken from {instead} instead. Accept that with errors={kind!r}."
        )
    if not offers:
        return None

    error = np.zeros((len(rows), 2, 2))
    for along, across, bearing in reversed(offers.values()):
        usable = (along > 0) & (across > 0) & np.isfinite(bearing)
        sin, cos = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
        cos[bearing == 90] = 0
        root = np.array([[along * sin, across * cos], [along * cos, -across * sin]])
        error[usable] = np.einsum("ikn,jkn->nij", root, root)[usable]
    return error


def onto_map(error: Array, lonlat: Array, projection: Projection) -> Array:
    """Turn covariances along true east and north into covariances along the map's axes."""
    if not error[:, 0, 1].any() and np.array_equal(error[:, 0, 0], error[:, 1, 1]):
        return error  # Circles need no turning.
    turn = projection.rotation(lonlat)
    return turn @ error @ turn.transpose(0, 2, 1)


def _refuse_unknown(classes: pd.Series, column: str, options: ReadOptions) -> None:
    unknown = classes[~classes.isin(_CLASSES)]
    if len(unknown):
        meanings = {**options.classes, **{c[:60]: _CODED.get(c) for c in unknown.unique()[:20]}}
        raise ValueError(
            f"Column {column!r} holds the unknown Argos class {listing(unknown.unique(), 8)}, "
            f"first on line {unknown.index.min()}. Say what it means, as in "
            f"classes={meanings} (None for no stated error, 'Z' to leave "
            "such fixes out), or ignore the classes with errors='none'."
        )
