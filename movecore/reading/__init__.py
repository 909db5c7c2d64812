"""From the file that a tag gives to a track.

`sources` opens a file and hands it to the module for its format, which returns a table whose
index is the line number and whose `attrs` hold what the format itself says about its `FileLayout`.
`layouts` recognises who wrote the table, `columns` and `animals` find what each column means, and
`times`, `positions` and `errors` read the cells. `tracks` puts the usable rows together, and
`doubts` looks at the result.
"""

from .tracks import read_track, read_tracks

__all__ = ["read_track", "read_tracks"]
