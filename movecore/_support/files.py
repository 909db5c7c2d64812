"""Write a file so that a failure leaves the one that was there."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path beside `target` to write to. On success it replaces `target` in one step."""
    target = Path(target).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file in it.")
    if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
        yield target
        return
    target = target.resolve()  # so that a link keeps pointing at the new file
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it first.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{target} may not be written. Choose another name or folder.")
    # The draft has the target's own name, in a folder of its own, because writers choose a
    # compression by the name, and store the name inside a zip or gzip file.
    folder = target.with_name(f".saving-{secrets.token_hex(4)}")
    try:
        folder.mkdir()
    except PermissionError:
        raise PermissionError(
            f"The folder {target.parent} may not be written to. Choose another."
        ) from None
    try:
        draft = folder / target.name
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_text(text: str, target: str | os.PathLike[str] | IO[Any]) -> None:
    """Write UTF-8 text to a path, or to an open file that is text or binary."""
    if isinstance(target, str | os.PathLike):
        with replacing(target) as draft:
            draft.write_text(text, encoding="utf-8")
        return
    try:
        target.write(text)
    except TypeError:  # a binary file
        target.write(text.encode())
