"""The reader's keywords and limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Literal, get_args

from .._support.common import choice
from .layouts import FileLayout

MAX_BYTES = 1_000_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_TABLE_CELLS = 100_000_000
HEADER_ROWS = 200  # How far down the header may be.
KM_PER_LENGTH = {  # for each unit that a column's name may state
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1.0),
    **dict.fromkeys(["m", "metres", "meters"], 1e-3),
    **dict.fromkeys(["cm", "centimetres", "centimeters"], 1e-5),
    **dict.fromkeys(["mm", "millimetres", "millimeters"], 1e-6),
    **dict.fromkeys(["ft", "feet"], 0.3048e-3),
    **dict.fromkeys(["mi", "miles"], 1.609344),
    "dm": 1e-4,
    "yd": 0.9144e-3,
    "nmi": 1.852,
}
_DEGREE_FORMAT = re.compile(r"DD(d*|MMm*|MMSSs*)")
Units = Literal["m", "km"]
Errors = Literal["auto", "ellipse", "accuracy", "class", "none"]
ErrorUnits = Literal["m", "km", "cm", "degrees"]


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_track`, which documents them, and what the file has settled."""

    columns: Mapping[str, Any] = field(default_factory=dict)
    crs: Any = None
    units: str | None = None
    degree_format: str | None = None
    origin: Any = None
    timezone: Any = None
    dayfirst: bool | None = None
    yearfirst: bool | None = None
    time_format: str | None = None
    rollover: bool | None = None
    start: Any = None
    end: Any = None
    errors: str = "auto"
    classes: Mapping[Any, str | None] = field(default_factory=dict)
    table: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    error_units: str | None = None
    layout: FileLayout = FileLayout()

    def __post_init__(self) -> None:
        choice("errors", self.errors, get_args(Errors))
        allowed = {"units": get_args(Units), "error_units": get_args(ErrorUnits), "decimal": ".,"}
        for name, values in allowed.items():
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), tuple(values))
        if self.degree_format is not None and not _DEGREE_FORMAT.fullmatch(str(self.degree_format)):
            raise ValueError(
                f"degree_format={self.degree_format!r} must be DD, DDMM or DDMMSS, and then a d, m "
                "or s for each decimal that has no point before it."
            )
        if not isinstance(self.timezone, str | tzinfo | None):
            raise ValueError(
                f"timezone={self.timezone!r} must be a name like 'Europe/Oslo' or '+02:00'."
            )
        for name in ("dayfirst", "yearfirst", "rollover"):
            if getattr(self, name) not in (None, True, False):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        for name, example in (("columns", "{'time': 'when'}"), ("classes", "{'-1': 'A'}")):
            if not isinstance(getattr(self, name), Mapping):
                raise ValueError(f"{name} must be a dict, such as {example}.")

    def naming(self, **roles: Any) -> str:
        """Return the columns= to advise, which keeps what the user has named already."""
        return f"columns={ {**self.columns, **roles} }"

    @property
    def system(self) -> Any:
        """The pyproj.CRS that `crs` names, or else the file."""
        crs = self.layout.crs if self.crs is None else self.crs
        if crs is None:
            return None
        import pyproj

        try:
            system = pyproj.CRS.from_user_input(crs)
        except pyproj.exceptions.CRSError:
            raise ValueError(f"crs={crs!r} is not known. Use a code like 'EPSG:32602'.") from None
        if not (system.is_geographic or system.is_projected):
            raise ValueError(f"crs={crs!r} must be a geographic or a projected system.")
        return system

    @property
    def planar(self) -> bool:
        """Whether the keywords say that positions are lengths, and not degrees."""
        return self.system.is_projected if self.system else self.units is not None


def check_bytes(size: int) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The file holds more than the limit of {MAX_BYTES / 1e6:,.0f} MB, once unpacked. "
            "Export fewer animals or columns."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table beyond the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise ValueError(
            f"The table is beyond the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_TABLE_CELLS:,} cells. Export fewer animals or columns."
        )
