"""The one progress bar."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm


def progress_bar(show: bool, **options: Any) -> "tqdm":
    """Return a bar that clears itself. TQDM_DISABLE=1 in the environment hides every bar."""
    from tqdm import tqdm

    # An explicit disable=False would override the environment.
    return tqdm(leave=False, **options, **({} if show else {"disable": True}))
