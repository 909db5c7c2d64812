"""The keywords of `analyse`: as the user gave them, and as a fit used them."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict, get_args

import numpy as np

from .._support.common import choice, count, flag, non_negative, positive
from .hidden import ChosenBy
from .layout import Changes
from .parameters import GivenPriors
from .sampling import CHAINS, DRAWS


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that shape the result. What can be checked without a track is checked here."""

    max_speed: float | None
    interval: float | None
    radius: float | None
    max_gap: float | None
    min_fixes: int
    trips: Any
    error: float | None
    outliers: bool | None
    rests: Any
    priors: GivenPriors
    gaits: int | None
    changes: Changes | None
    check: bool
    target_ess: float
    max_iterations: int | None
    n_paths: int
    step: float | None

    def __post_init__(self) -> None:
        for name in ("radius", "max_gap", "error", "step"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.max_speed not in (None, np.inf):
            positive("max_speed", self.max_speed)
        if self.interval is not None:
            non_negative("interval", self.interval)
        if self.outliers is not None:
            object.__setattr__(self, "outliers", flag("outliers", self.outliers))
        count("min_fixes", self.min_fixes, least=2)
        count("n_paths", self.n_paths)
        self._check_gaits()
        self._check_effort()

    def _check_gaits(self) -> None:
        if isinstance(self.gaits, bool) or self.gaits not in (None, 1, 2):
            raise ValueError(f"gaits must be 1, 2 or None to choose, not {self.gaits!r}.")
        if self.changes is not None:
            choice("changes", self.changes, get_args(Changes))
            if self.gaits != 2:
                raise ValueError("changes is about two gaits. Give it with gaits=2.")
        if not flag("check", self.check) and self.gaits is None:
            raise ValueError("The check chooses the gaits. With check=False, give gaits=1 or 2.")

    def _check_effort(self) -> None:
        if positive("target_ess", self.target_ess) > 0.7 * CHAINS * DRAWS:
            raise ValueError(
                f"A fit keeps {CHAINS * DRAWS:,} draws, so target_ess can be at most "
                f"{0.7 * CHAINS * DRAWS:g}. For more, pool fits with different seeds."
            )
        if self.max_iterations is not None:
            count("max_iterations", self.max_iterations, least=2 * DRAWS)


class Choices(TypedDict):
    """What a fit used. Every key is always there, and is None where it does not apply."""

    version: str  # of the movecore that made the fit
    seed: int | None
    given: list[str]  # the keywords whose values below were the user's, where there is a default
    fixes_given: int
    max_speed: float
    interval: float
    radius: float | None
    max_gap: float | None
    min_fixes: int
    own_trips: bool
    error: float | None
    outliers: bool | None
    rests: Literal["fixes", "fixes and sensor"] | None
    gaits: int
    gaits_chosen_by: ChosenBy
    gain: float | None
    gain_se: float | None
    pilot_ratio: float | None
    changes: Changes | None
    check: bool
    target_ess: float
    max_iterations: int | None
    n_paths: int
    step: float
    off_land: bool
