"""An axis that counts hours and shows dates."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, Formatter, Locator, ScalarFormatter

_MINUTES = np.array([1 / 60, 1 / 12, 1 / 4, 1, 2, 5, 15, 30, 60, 120, 180, 360, 720])
_DAYS = np.r_[_MINUTES / 1440, 1, 2, 3, 5, 7, 14, 21]  # Round steps between ticks.


def label_hours(ax: Axes, t: float, time: pd.Timestamp | None) -> None:
    """Label the x axis with dates, given that hour `t` is `time`, or else with hours."""
    start = None if time is None else float(mdates.date2num(time)) - t / 24
    shown = ax.xaxis.get_major_formatter()
    # Two clocks on one axis have no dates in common.
    if isinstance(shown, _Dates) and (start is None or abs(start - shown.start) > 1e-5):
        ax.xaxis.set(major_locator=AutoLocator(), major_formatter=_Hours())
        for other in ax.get_shared_x_axes().get_siblings(ax):
            other.set_xlabel(other.get_xlabel().replace("date (UTC)", "time (h)"))
    dated = start is not None and not isinstance(ax.xaxis.get_major_formatter(), _Hours)
    if start is not None and dated:
        ax.xaxis.set(major_locator=_RoundDates(start), major_formatter=_Dates(start))
    ax.set_xlabel("date (UTC)" if dated else "time (h)")


class _Hours(ScalarFormatter):
    """Marks an axis that must stay in hours."""


class _RoundDates(Locator):
    def __init__(self, start: float) -> None:
        self.start = start

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = self.start + np.sort(axis.get_view_interval()) / 24
        least = (high - low) / np.clip(axis.get_tick_space() / 1.5, 3, 8)
        if least <= _DAYS[-1]:
            step = _DAYS[np.searchsorted(_DAYS, least)]
            days = step * np.arange(np.ceil(low / step), high / step + 1e-9)
        else:
            whole_years = 12 * int(least / 365 + 1)
            months = next((n for n in (1, 2, 3, 6) if 31 * n > least), whole_years)
            first, last = (np.datetime64(f"{d:%Y-%m}") for d in mdates.num2date([low, high], "UTC"))
            firsts = np.arange(first + 1, last + 1)
            days = mdates.date2num(firsts[firsts.astype(int) % months == 0])
        return 24 * (days - self.start)


class _Dates(Formatter):
    def __init__(self, start: float) -> None:
        self.start = start

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        """Give each tick its clock time, day and year, each only where it says something new."""
        days = mdates.num2date(self.start + np.asarray(values) / 24, "UTC")
        times = pd.DatetimeIndex(days).round("s")
        clock = "%H:%M:%S" if any(times.second) else "%H:%M"
        labels = []
        for i, time in enumerate(times):
            new_year = i == 0 or time.year != times[i - 1].year
            new_day = i == 0 or time.date() != times[i - 1].date()
            day = f"{time.day} {time:%b}"
            if times.is_normalized:
                labels.append(f"{day}\n{time.year}" if new_year else day)
            elif new_year:
                labels.append(f"{time:{clock}}\n{day} {time.year}")
            elif new_day:
                labels.append(f"{time:{clock}}\n{day}")
            else:
                labels.append(f"{time:{clock}}")
        return labels
