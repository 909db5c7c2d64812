"""The refusal of a file that leaves something open."""

from collections.abc import Sequence
from typing import Any, TypeAlias

Keywords: TypeAlias = dict[str, Any]


class Unsettled(ValueError):
    """The file could mean several things, and only the user can say which.

    Parameters
    ----------
    problem : str
        What is left open.
    offers : list of dict
        Keywords that might settle it, the likeliest first. `advice` tries each.
    otherwise : str
        The cure if no offer is right. It names keywords, but guesses no value for them.
    misread : bool
        Whether the cells contradict the present reading, and do not merely leave something open.
    """

    def __init__(
        self,
        problem: str,
        offers: Sequence[Keywords] = (),
        otherwise: str = "",
        misread: bool = False,
    ) -> None:
        self.problem = problem
        self.offers = offers
        self.otherwise = otherwise
        self.misread = misread
        cure = otherwise or f"Give {' or '.join(map(spell, offers))}."
        self.message = f"{problem} {cure}"
        super().__init__(problem)

    def __str__(self) -> str:
        return self.message


def spell(keywords: Keywords) -> str:
    """Write keywords as they are typed in a call."""
    return ", ".join(f"{name}={value!r}" for name, value in keywords.items())
