"""The look of every figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Colours by role, mostly from Okabe and Ito's palette for colour-blind readers.
COLORS = {
    "fixes": "#1a1a1a",
    "paths": "#56B4E9",
    "estimate": "#0072B2",
    "truth": "#D55E00",
    "exact": "#009E73",
    "mean": "#CC79A7",
    "gp": "#8C6D1F",
    "analyse": "#5E3C99",
    "center": "#E69F00",
    "muted": "#6e6e6e",
}
LABELS = {
    "beta": r"pull toward the centre, $\beta$ (km/h²)",
    "homing_speed": "homing speed (km/h)",
    "approach_speed": "approach speed (km/h)",
    "travelling": "probability of travelling",
    "speed": "speed (km/h)",
    "gamma": r"friction, $\gamma$ (1/h)",
    "sigma_v": r"$\sigma_v$ (km/h$^{3/2}$)",
    "sigma_s": r"$\sigma_s$ (km)",
    "sigma_alpha": r"$\sigma_\alpha$ (km/h²)",
}


def use_style() -> None:
    """Give matplotlib the look of the book's figures.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> with plt.rc_context():
    ...     mc.plots.use_style()
    """
    import matplotlib.pyplot as plt
    from cycler import cycler

    order = ("estimate", "center", "exact", "mean", "paths", "truth", "muted")
    plt.rcParams.update(
        {
            "figure.figsize": (7.5, 3.6),
            "figure.dpi": 130,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "font.size": 9.5,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": cycler(color=[COLORS[role] for role in order]),
            "legend.frameon": False,
            "lines.linewidth": 1.4,
        }
    )


def date_axis(ax: "Axes", track: Any) -> "Axes":
    """Return `ax`, with its x axis labelled in the dates of `track`. You still plot in hours.

    A track with no dates gets hours, and so does an axis that holds two different clocks.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> track = mc.Track([0, 48], [(0, 0), (9, 9)], times=["2020-06-01", "2020-06-03"])
    >>> _ = plt.plot(track.t, track.xy[:, 0])
    >>> mc.plots.date_axis(plt.gca(), track).get_xlabel()
    'date (UTC)'
    """
    from .dates import label_hours

    label_hours(ax, track.t[0], None if track.times is None else track.times[0])
    return ax


def letter_panels(axes: Any) -> None:
    """Put (a), (b), ... above the left corner of each panel in an array, list or dict of axes.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> _, panels = plt.subplots(1, 2)
    >>> mc.plots.letter_panels(panels)
    >>> panels[1].get_title("left")
    '(b)'
    """
    for i, ax in enumerate(np.ravel(list(axes.values()) if isinstance(axes, dict) else axes)):
        # A centred title joins its letter, or in a narrow panel the two would collide.
        title = ax.get_title("left") or ax.get_title()
        ax.set_title("")
        ax.set_title(f"({chr(ord('a') + i % 26) * (1 + i // 26)}) {title}".strip(), loc="left")


def axes(ax: "Axes | None", size: tuple[float, float] | None = None) -> "Axes":
    """Return `ax`, or those of a new figure."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax
