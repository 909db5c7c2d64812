"""Posterior draws, and curves with their bands."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._support.common import Array, runs
from .dates import label_hours
from .style import COLORS, LABELS, axes


def plot_draws(draws: Array, name: str, role: str, ax: Axes | None) -> Axes:
    """Draw a histogram of one scalar, in the colour of `role`."""
    ax, label = axes(ax), _label(name)
    ax.hist(draws.ravel(), bins=40, density=True, color=COLORS[role], alpha=0.7)
    ax.set(xlabel=label.replace("km/h²", "km/h") if name == "beta" else label)
    ax.set(ylabel="posterior density")
    return ax


def plot_band(
    band: pd.DataFrame, name: str, role: str, away: pd.DataFrame | None, ax: Axes | None
) -> Axes:
    """Draw a table from ``band``. `away` has the same time columns, and a ``distance``."""
    ax, color = axes(ax), COLORS[role]
    ax.axhline(0, color=COLORS["muted"], lw=0.6)
    for part in _trips(band):
        ax.fill_between(part["t"], part["lower"], part["upper"], color=color, alpha=0.25, lw=0)
        (line,) = ax.plot(part["t"], part["median"], color=color)
    line.set_label("median and 95% band")
    ax.set(ylabel=_label(name))
    if away is not None:
        twin = ax.twinx()
        for part in _trips(away):
            twin.plot(part["t"], part["distance"], "--", color=COLORS["muted"], lw=1)
        twin.set_ylabel("distance from the\ncentre (km, dashed)", color=COLORS["muted"])
        twin.spines["right"].set_visible(True)
        _share_zero(ax, twin, 1.05 * away["distance"].max() or 1.0)
    label_hours(ax, band["t"].iloc[0], band["time"].iloc[0] if "time" in band else None)
    return ax


def plot_beside(band: pd.DataFrame, ax: Axes) -> None:
    """Add the column ``approach`` to the axes on which `plot_band` drew a homing speed."""
    homing = ax.lines[-1]
    homing.set_label("homing speed and 95% band")
    for part in _trips(band):
        (line,) = ax.plot(part["t"], part["approach"], color=COLORS["fixes"], lw=0.6, alpha=0.8)
        line.set_zorder(homing.get_zorder() - 0.1)
    line.set_label("approach speed")
    ax.set(ylabel="speed toward the colony (km/h)")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)


def plot_animals(
    curves: pd.DataFrame, mean: pd.DataFrame | None, ax: Axes | None, role: str = "estimate"
) -> Axes:
    """Draw homing speeds over the fraction of the trip, and the population's mean."""
    ax, animals = axes(ax), curves.groupby("animal", sort=False)
    ax.axhline(0, color=COLORS["muted"], lw=0.6)
    for name, curve in animals:
        label = str(name).replace("$", r"\$").lstrip("_")
        (line,) = ax.plot(curve["fraction"], curve["median"], lw=1, label=label)
        if len(animals) > 7:  # more than there are colours
            line.set(color=COLORS[role], lw=0.7, alpha=0.4, label="_unnamed")
    if mean is not None:
        color = COLORS["fixes"]
        ax.fill_between(
            mean["fraction"], mean["mean_lower"], mean["mean_upper"], fc=color, alpha=0.3, zorder=2
        )
        ax.plot(
            mean["fraction"], mean["mean"], color=color, lw=2.2, label="population mean, 95% band"
        )
    ax.set(xlabel="fraction of the trip elapsed", ylabel=LABELS["homing_speed"], xlim=(0, 1))
    ax.legend(loc="upper left", ncols=2)
    return ax


def _label(name: str) -> str:
    """Return a quantity's label. A user's own name must not be read as mathematics."""
    return LABELS.get(name, name.replace("$", r"\$"))


def _share_zero(ax: Axes, twin: Axes, furthest: float) -> None:
    """Keep the zero of the distance level with that of the curve, whatever is drawn later."""

    def align(_: Axes) -> None:
        low, high = ax.get_ylim()
        twin.set_ylim(furthest * low / high if high > 0 else 0, furthest)

    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, furthest))
    twin.set_yticks(ticks[ticks <= furthest])
    twin.spines["right"].set_bounds(0, furthest)
    ax.update_datalim([(0, 0), (0, -ax.dataLim.y0 / 2)], updatex=False)  # Room above zero.
    ax.callbacks.connect("ylim_changed", align)
    ax.autoscale_view()
    align(ax)


def _trips(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [table.iloc[rows] for rows in runs(np.asarray(table.get("trip", [0] * len(table))))]
