"""From paths or fixes to a posterior."""

from .exact_mcmc import exact
from .imputation import two_stage

__all__ = ["exact", "two_stage"]
