"""What the columns, units and flags of each known source mean.

Names are spelled as `columns.key` spells them. The book's page on file formats says where each
entry was checked.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple


class FileLayout(NamedTuple):
    """What a source settles, where a column's name would leave it open."""

    marks: str = ""  # Patterns that must each match a column. Empty if the source is unknown.
    names: Mapping[str, str] = {}  # The column for a role, before the usual names.
    ignored: str = ""  # A column that has a usual name, and another meaning.
    error_unit: str | None = None
    xy_unit: str | None = None
    t_unit: str | None = None
    crs: Any = None
    days_from_1904: bool = False
    caution: str = ""


_SMOOTH = (
    "These are a model's estimates, already smoothed, so a fit to them will be too sure. "
    "Read the fixes themselves: in aniMotum, grab(fit, what='data')."
)
_VARIANCES = {"semi_major": "covmajor", "semi_minor": "covminor", "accuracy": "varxy"}
LAYOUTS = {
    "ctmm": FileLayout(
        "t covmajor|varxy", _VARIANCES | {"orientation": "covangle"}, "class", "m2", "m", "seconds"
    ),
    "aniMotum, filtered": FileLayout("smaj obstype|emfx", error_unit="km"),
    "aniMotum, fitted": FileLayout(
        "xse yse", {"sd_x": "xse", "sd_y": "yse"}, "", "km", caution=_SMOOTH
    ),
    "aniMotum, as given": FileLayout("id date lc xsd", error_unit="m"),
    "Movebank": FileLayout("locationlong individual(localidentifier|id)"),
    "Wildlife Computers, FastGPS": FileLayout("day id range", {"animal": "name"}, ignored="id"),
    "Wildlife Computers": FileLayout("deployid ptt", {"argos_class": "quality"}),
    "Microwave Telemetry": FileLayout("lat1 long1 fix", {"argos_class": "fix"}),
    "Argos": FileLayout("semimajor(axis)? orientation", {"orientation": "orientation"}),
}
# TechnoSmart writes no header, and joins the date and the time with a comma.
TECHNOSMART_ROW = re.compile(
    r'(?m)^"?\d+[-/.]\d+[-/.]\d+,\d+:\d\d:[\d.]+("?[\t; ]+|",)"?-?\d+[.,]\d'
)
TECHNOSMART_NAMES = ["timestamp", "lat", "lon", "altitude", "speed", "satellites", "hdop", "signal"]

YES = r"true|t|1|yes|y|x|wahr|vrai|verdadero|outlier"
GPS = r".*(gps|fastloc).*|653"  # 653 is Movebank's number for it.
NOT_ARGOS = rf"{GPS}|user|gpe.*"
NO = r"false|f|0|no|n|falsch|faux|falso"
_NO_FIX = r"none|no[ _-]?(fix|sats)|failed|invalid|unresolved qfp"
# The name of a column, the cells in it that mark a fix as bad, and the reason in the report.
FLAGS = [
    (r"(is|(manually|algorithm|import)?marked)?outlier", YES, "marked as an outlier"),
    (r"keep|(is|gps|fix)?valid", NO, "marked as not to be kept"),
    (r"eobsstatus", "b|c|d", "e-obs status B, C or D"),
    (r"(gps)?(fix(type|status|attempt)?|status|valid)|nav", _NO_FIX, "marked as no fix"),
]


def recognise(keys: Collection[str]) -> FileLayout:
    """Return the layout of the first source whose marks are all among these columns."""
    for layout in LAYOUTS.values():
        if all(any(re.fullmatch(mark, key) for key in keys) for mark in layout.marks.split()):
            return layout
    return FileLayout()
