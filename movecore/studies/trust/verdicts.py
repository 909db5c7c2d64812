"""What the replicates of a trust check say: coverage, bias and a verdict in words."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._support.display import Displayed
from ..._support.spreadsheet import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_COVERAGE = 0.85  # of 95% intervals: three times the promised share of misses
MAX_BIAS = 0.25
MAX_FAILED = 0.1  # beyond this share, the replicates that ran are not a fair sample
SCALED_BY_FRICTION = ["beta", "gamma", "sigma_v"]
DECISIVE = ("beta", "homing_speed")
WORDS = {
    "beta": "the pull",
    "homing_speed": "the homing speed",
    "gamma": "the friction",
    "sigma_v": "the forcing",
    "sigma_s": "the error sd",
}
ADVICE = {
    "sound": "Report it with its interval.",
    "biased": "Report the interval, not the estimate alone.",
    "unreliable": "Do not rely on its interval.",
    "unclear": "This check does not settle it.",
}
UNPROVEN = "Do not rely on its estimate, and its interval is not shown to be adequate."


@dataclass(frozen=True, eq=False, repr=False)
class TrustCheck(Displayed):
    """The result of `trust_check`.

    Attributes
    ----------
    replicates : pandas.DataFrame
        The table from `run_study`, with a row for each replicate and ``parameter``: ``covered``,
        the root mean square ``size`` of the truth, and the ``ratio`` of estimate to truth. A
        failed replicate has one row, with its ``error``.
    curves : pandas.DataFrame
        For each ``parameter`` that varies in time, at hours ``t``: the ``truth``, the ``estimate``
        and ``covered``, each averaged over replicates.
    caveat : str
        Why the simulated truth is easier to recover than the animal's, or "" if no reason is
        known. With a caveat the check can fail the pull, but cannot pass it.
    """

    replicates: pd.DataFrame
    curves: pd.DataFrame
    caveat: str

    @property
    def failures(self) -> pd.Series:
        """The message of each replicate that failed, by its number."""
        return self.replicates.query("error != ''").set_index("replicate")["error"]

    @property
    def passed(self) -> bool:
        """Whether the pull and the homing speed are sound, and at most 10% of replicates failed."""
        return bool((self._decisive == "sound").all())

    @property
    def verdict(self) -> str:
        """The overall verdict, which rests on the pull and the homing speed alone."""
        verdicts, decisive = self.summary()["verdict"], self._decisive
        settled = decisive.isin(["biased", "unreliable"]).any() and not self._too_many_failed
        failure = "Not passed" if settled else "Undecided"
        outcome = "Passed" if self.passed else failure
        grounds = " and ".join(f"{WORDS[name]} is {decisive[name]}" for name in decisive.index)
        text = f"{outcome}: {grounds}."
        doubts = verdicts[verdicts != "sound"].drop(list(DECISIVE), errors="ignore")
        if len(doubts):
            text += f" In doubt besides: {', '.join(doubts.index + ' (' + doubts + ')')}."
        if self.caveat:
            text += f" {self.caveat}"
        elif (decisive == "unclear").any() and not self._too_many_failed:
            text += " More replicates may settle what is unclear."
        text += f" {len(self.failures)} of {self._n_replicates} replicates failed"
        if self._too_many_failed:
            text += ", too many for the rest to be a fair sample"
        return text + (f" (the first: {self.failures.iloc[0]})" if len(self.failures) else ".")

    def summary(self) -> pd.DataFrame:
        """Return each parameter's coverage and bias, with 95% Monte Carlo limits, and a verdict.

        ``coverage`` is the share of 95% intervals that hold the truth, over time for a curve.
        ``bias`` is the slope of estimate on truth through the origin, less 1, so -0.2 means 20%
        too small. The verdict is ``"unreliable"`` if coverage is below 0.85, or else ``"biased"``
        if the bias is beyond 25% either way, and ``"sound"`` if neither is so. It is ``"unclear"``
        if the Monte Carlo limits leave that open, or if `caveat` or failed replicates undermine a
        pass. Only "sound" vouches for the interval by itself: `explain` says what to report.
        """
        groups = self.replicates.query("error == ''").groupby("parameter", sort=False)
        varying = set(self.curves["parameter"])
        table = Table.from_dict({k: _judge_parameter(v, k in varying) for k, v in groups}, "index")
        table.loc[self._flattered(table) & (table["verdict"] == "sound"), "verdict"] = "unclear"
        return table

    def explain(self) -> str:
        """Return the verdict, then two sentences on each parameter."""
        table = self.summary()
        lines = [self.verdict, ""]
        adequate = (table["coverage_lower"] >= MIN_COVERAGE) & ~self._flattered(table)
        for name, row in table.iterrows():
            unproven = row["verdict"] == "biased" and not adequate[name]
            label = f"{WORDS[name].capitalize()} ({name})" if name in WORDS else f"The term {name}"
            direction = "large" if row["bias"] > 0 else "small"
            bias = "had no clear bias"
            if row["bias_lower"] > 0 or row["bias_upper"] < 0:
                bias = f"was {abs(row['bias']):.0%} too {direction}"
            advice = UNPROVEN if unproven else ADVICE[row["verdict"]]
            lines.append(
                f"{label} is {row['verdict']}: its 95% interval held the truth "
                f"{row['coverage']:.0%} of the time, and the estimate {bias}. {advice}"
            )
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """Return a figure of coverage and bias, and of the curves as simulated and recovered."""
        from ...plots.checks import plot_trust_check

        return plot_trust_check(
            self.summary(), self.curves, len(self.failures), MIN_COVERAGE, MAX_BIAS
        )

    def _flattered(self, table: pd.DataFrame) -> np.ndarray:
        """Mark the parameters that may do worse than these replicates show."""
        if self._too_many_failed:
            return np.full(len(table), True)
        return table.index.isin(SCALED_BY_FRICTION if self.caveat else [])

    @property
    def _decisive(self) -> pd.Series:
        return self.summary()["verdict"].filter(DECISIVE)

    @property
    def _n_replicates(self) -> int:
        return int(self.replicates["replicate"].nunique())

    @property
    def _too_many_failed(self) -> bool:
        return len(self.failures) > MAX_FAILED * self._n_replicates

    def _describe(self) -> tuple[str, pd.DataFrame]:
        table = self.summary()
        shown = {"verdict": table["verdict"]}
        for name, form in (("coverage", "{:.0%}"), ("bias", "{:+.0%}")):
            cell = f"{form} ({form} to {form})"
            values = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            shown[name] = [cell.format(*row) for row in values]
        warned = self.replicates.query("warnings != ''").drop_duplicates("replicate")["warnings"]
        note = f" {len(warned)} warned (the first: {warned.iloc[0]})" if len(warned) else ""
        return self.verdict + note, pd.DataFrame(shown)


def _judge_parameter(rows: pd.DataFrame, varies: bool) -> dict[str, Any]:
    """Summarise one parameter. Replicates are independent, and the times within one are not."""
    from statsmodels.stats.proportion import proportion_confint

    n = len(rows)
    covered, ratio = rows["covered"].to_numpy(), rows["ratio"].to_numpy()
    reach = stdtrit(n - 1, 0.975) / np.sqrt(n)
    if varies:
        limits = covered.mean() + np.array([-1, 1]) * reach * covered.std(ddof=1)
    else:
        limits = proportion_confint(covered.sum(), n, method="wilson")
    lower, upper = np.clip(limits, 0, 1)
    # These weights pool the replicates' slopes, so a truth near zero does not swamp the rest.
    weights = rows["size"].to_numpy() ** 2 / np.mean(rows["size"] ** 2)
    bias = np.mean(weights * ratio) - 1
    margin = reach * np.std(weights * (ratio - 1 - bias), ddof=1)
    if upper < MIN_COVERAGE:
        verdict = "unreliable"
    elif abs(bias) - margin > MAX_BIAS:
        verdict = "biased"
    else:
        within = lower >= MIN_COVERAGE and abs(bias) + margin <= MAX_BIAS
        verdict = "sound" if within else "unclear"
    return {
        "coverage": covered.mean(),
        "coverage_lower": lower,
        "coverage_upper": upper,
        "bias": bias,
        "bias_lower": bias - margin,
        "bias_upper": bias + margin,
        "verdict": verdict,
    }
