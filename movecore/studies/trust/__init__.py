"""Would the two-stage analysis recover the fitted model from this animal's own fixes?"""

from .replicates import trust_check
from .verdicts import TrustCheck

__all__ = ["TrustCheck", "trust_check"]
