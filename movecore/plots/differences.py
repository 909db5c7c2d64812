"""A difference between two groups of animals."""

import pandas as pd
from matplotlib.axes import Axes

from .style import COLORS, axes


def plot_difference(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw a table from ``Colony.compare``: a point and its interval for each part of the trip."""
    ax, color = axes(ax), COLORS["analyse"]
    ax.axhline(0, color=COLORS["muted"], lw=0.6)
    ax.vlines(table["fraction"], table["lower"], table["upper"], color=color)
    ax.plot(table["fraction"], table["difference"], "o", color=color)
    ax.set(xlabel="fraction of the trip elapsed", ylabel="difference in homing speed (km/h)")
    ax.set(xlim=(0, 1), title=table["contrast"].iloc[0].replace("$", r"\$"))
    return ax
