"""The figures of `check_aid` and `trust_check`."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._support.common import Array
from .style import COLORS, LABELS, letter_panels


def plot_aid_check(
    residuals: Array, autocorrelation: pd.DataFrame, coverage: Callable[[float], float]
) -> Figure:
    """Draw three panels. In each, grey marks what a correct AID would give."""
    from statsmodels.graphics.gofplots import ProbPlot

    fig, (qq, lags, held) = plt.subplots(1, 3, figsize=(7.5, 2.8), layout="constrained")
    residuals = residuals[np.isfinite(residuals)]
    quantiles = ProbPlot(residuals)
    qq.axline((0, 0), slope=1, color=COLORS["muted"], lw=0.8)
    points = quantiles.theoretical_quantiles, quantiles.sample_quantiles
    qq.plot(*points, ".", ms=3, color=COLORS["estimate"])
    qq.set(xlabel="normal quantile", ylabel="standardised residual", title="one step ahead")

    chance = 1.96 / np.sqrt(len(residuals) / 2)
    lags.axhspan(-chance, chance, color=COLORS["muted"], alpha=0.2, lw=0)
    looks = {"east": ("o", "estimate"), "north": ("s", "paths"), "size": ("^-", "fixes")}
    for name, (form, role) in looks.items():
        lags.plot(autocorrelation[name], form, ms=3, lw=0.7, color=COLORS[role], label=name)
    lags.set(xlabel="lag (fixes)", ylabel="autocorrelation", title="residuals in sequence")
    low, high = lags.get_ylim()
    lags.set_ylim(low, high + 0.2 * (high - low))
    lags.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    lags.legend(ncols=3, loc="upper center", fontsize=8, handlelength=1, columnspacing=0.8)

    levels = np.linspace(0.01, 0.99, 50)
    held.axline((0, 0), slope=1, color=COLORS["muted"], lw=0.8)
    held.plot(levels, [coverage(level) for level in levels], color=COLORS["estimate"])
    held.set(xlabel="level of the interval", ylabel="share inside it", title="held-out fixes")
    held.set(xlim=(0, 1), ylim=(0, 1))
    letter_panels(fig.axes)
    return fig


def plot_trust_check(
    table: pd.DataFrame,
    recovered: pd.DataFrame,
    n_failed: int,
    min_coverage: float,
    max_bias: float,
) -> Figure:
    """Draw coverage and bias above, and the curves that the verdict rests on below."""
    curves = [name for name in ("beta", "homing_speed") if name in set(recovered["parameter"])]
    n_rows = 2 if curves else 1
    fig = plt.figure(figsize=(7.5, 2.6 * n_rows), layout="constrained")
    rows = fig.subfigures(n_rows, squeeze=False)[:, 0]

    left, right = rows[0].subplots(1, 2, sharey=True)
    labels = [f"{name}: {verdict}" for name, verdict in table["verdict"].items()]
    for ax, name, ideal, allowed in (
        (left, "coverage", 0.95, (min_coverage, 1.0)),
        (right, "bias", 0.0, (-max_bias, max_bias)),
    ):
        ax.axvspan(*allowed, color=COLORS["muted"], alpha=0.15, lw=0)
        ax.axvline(ideal, color=COLORS["muted"], lw=0.8)
        ax.hlines(labels, table[f"{name}_lower"], table[f"{name}_upper"], color=COLORS["estimate"])
        ax.plot(table[name], labels, "o", ms=4, color=COLORS["estimate"])
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left.set(xlabel="coverage of 95% intervals", xlim=(-0.03, 1.03), ylim=(len(table) - 0.5, -0.5))
    right.set(xlabel="bias")
    right.locator_params(axis="x", nbins=5)
    if n_failed:
        left.set_title(f"{n_failed} replicates failed and are not shown")

    if curves:
        _draw_recovered(rows[1], recovered, curves)
    letter_panels(fig.axes)
    return fig


def _draw_recovered(row: SubFigure, recovered: pd.DataFrame, curves: list[str]) -> None:
    for ax, name in zip(row.subplots(1, 2), curves, strict=True):
        ax.axhline(0, color=COLORS["muted"], lw=0.6)
        for _, part in recovered[recovered["parameter"] == name].groupby("trip"):
            (truth,) = ax.plot(part["t"], part["truth"], "--", color=COLORS["truth"], zorder=3)
            (estimate,) = ax.plot(part["t"], part["estimate"], color=COLORS["estimate"])
        ax.set(xlabel="time (h)", ylabel=LABELS[name].replace(" toward the centre", ""))
    names = ["simulated truth, mean of replicates", "estimate, mean of replicates"]
    row.legend([truth, estimate], names, loc="outside upper center", ncols=2)
