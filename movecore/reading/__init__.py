"""From the file that a tag gives to a track.

Read the modules in the order in which a file passes through them:

1. `sources` opens the file, and hands it to the module for its format: `delimited` (with `decoding`
   and `headers`), `workbook`, `markup`, `rfiles` or `frames`. Each returns a table whose index is
   the line number, and whose `attrs` hold what the file says about its own `FileLayout`.
2. `layouts` recognises who wrote the table, and `columns` and `identities` find what each column
   means. A new maker is one entry in `layouts.LAYOUTS`.
3. `times` (with `stamps`, `calendars`, `clocks`, `local_times` and `zones`), `positions` (with
   `geometry`) and `errors` read the cells.
4. `rows` puts the usable rows together. `doubts` looks at the result, and `unused` at the columns
   that are left.

A step that cannot tell what the file means raises `refusals.Unsettled`, with keywords that might
settle it, some of them from `guesses`. `advice` tries each, and tells the user of those that work.
"""

from .tracks import read_track, read_tracks

__all__ = ["read_track", "read_tracks"]
