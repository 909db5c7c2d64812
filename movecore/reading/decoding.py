"""Bytes as text, in whatever encoding they were saved."""

import codecs
import re
from itertools import islice

from .cells import warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŠšŽžŒœ\xa0°º±²³µ€£©®«»´·–—‘’“”…]")


def decode(data: bytes, encoding: str | None) -> str:
    """Return the text, with every line end as a newline."""
    try:
        content = data.decode(encoding) if encoding else _decode_unnamed(data)
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"The file cannot be decoded ({error}). Name its code page with encoding=."
        ) from None
    if len(re.findall(r"[\1-\x08\x0e-\x19]", content[:2000])) > 3:
        raise ValueError("This is not a text, xlsx, GPX, KML or R file. Export the fixes as CSV.")
    content = content.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    if "\r" not in content:
        return content
    return content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _decode_unnamed(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        # In UTF-16 every other byte of plain text is zero.
        zeros, other_zeros = start[offset::2].count(0), start[1 - offset :: 2].count(0)
        if zeros > len(start) / 4 > 5 * other_zeros:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeError:
        escaped = data.decode("utf-8", "surrogateescape")
    # A UTF-8 file that another program has added to: few bytes are wrong, and many are right.
    foreign_characters = re.findall(r"[^\0-\x7f]", escaped[: 1 << 20])
    strays = sum(bool(_STRAY.match(character)) for character in foreign_characters)
    if strays <= len(foreign_characters) / 2 and foreign_characters:
        return _STRAY.sub(_as_western, escaped)
    western = data.decode("cp1252", "replace")
    if b"\0" in start or not _NOT_WESTERN.search(western):
        return western

    from charset_normalizer import from_bytes

    foreign = (line for line in data.splitlines() if not line.isascii())
    guess = from_bytes(b"\n".join(islice(foreign, 200))).best()
    encoding = guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"
    warn(
        f"The file is not UTF-8, and was read as {encoding}. Times and positions do not depend "
        "on that. If names look wrong, give the right one with encoding=."
    )
    return data.decode(encoding, "replace")
