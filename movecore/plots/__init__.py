"""Figures. Fixes, paths, estimates and the truth each keep one colour throughout."""

# The modules here take arrays and tables, and import no class that calls them.
from .replay import replay
from .style import COLORS, LABELS, date_axis, letter_panels, use_style

__all__ = ["COLORS", "LABELS", "use_style", "date_axis", "letter_panels", "replay"]
