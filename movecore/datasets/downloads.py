"""Where the real data files are published, and how they reach this computer."""

import os
import warnings
from pathlib import Path
from typing import Any

_GITHUB = "https://raw.githubusercontent.com/"

# The folder that holds each file, pinned to a commit, and the file's SHA-256.
SOURCES = {
    "nfsData.RData": (
        _GITHUB + "bmcclintock/momentuHMM/e237e27ff8065200f42e447a61d94572d49601d3/vignettes/",
        "6b98ef958ef720d2e2eb184b62184345adc7875a27cfd9b91af704ec04b7736f",
    ),
    "gpsdata01.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "e55a32f4f6e861f28d0b71dd45806eb94b6af28f86369584976ea03168ae3a9f",
    ),
    "gpsdata02.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "e4d3f8c75a8983a1e314aa27ecb380525c7e23b51214550e4f6dbb2eb91fb3d9",
    ),
    "gpsdata03.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "ca5987a9b4f34594dec9d5aa3c25032067c30ff062b2a6cfc7f0ebf701b1fe6b",
    ),
    "gpsdata26.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "a40501bab888bc19a2da41a0a919b41055410eda9baccc046abd99a55b4a4763",
    ),
    "gpsdata95.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "a7040c7ceca1b06e211f475ba5e3e27fd8d2740f6ce7be1de1383a49175e5be9",
    ),
    "bathymetry.rda": (
        _GITHUB + "cran/TrackReconstruction/2d327f60809f4df86d890fc4f056fcf2cf211f6f/data/",
        "90e70459f0e7c0ebc0fe77e90a35bdee1ee59603217ef0cd3ac8c7f80f3af268",
    ),
    "Galapagos_Albatrosses-1332012225316982996.zip": (
        _GITHUB + "cran/move2/4cf5315ae5f66f1619bfd40a9a58b34e10434967/inst/extdata/",
        "8b76f41be50e03c5df5bbc412c8db00c6b4a17c769c52bb6daa19150166b6c58",
    ),
    "northernFurSeal.rda": (
        _GITHUB + "NMML/crawl/636aa9452eef1d7f13be3305e632aaddd96cacb3/data/",
        "e37ce76207261cbbbbf32a88874f80a9cfb570e07e1e0c075a5c55dc44cf5c56",
    ),
    "beardedSeals.rda": (
        _GITHUB + "NMML/crawl/636aa9452eef1d7f13be3305e632aaddd96cacb3/data/",
        "1774f48353567a76fd3bc835fe92c3f6c6e5f7fd371ce3a454fc25bca89d1043",
    ),
    "seal.rda": (
        _GITHUB + "cran/ctmcmove/5cbe337b24700cc377687e1aa0d96f0fd25ca326/data/",
        "ae6df89d2fc8d2eb86a4a5cdb073c68796521b11686611300a552129d3e9f61e",
    ),
    "GV37501_201606_DG_RFB.csv": (
        _GITHUB + "ExMove/ExMove/0159538f93ff4f6763925b9d872e644b10e30b1f/Data/RFB/",
        "ffe4ccea8d0fca7c9c738c7a92fc8ef0b6fc2fea864c90d6f3d221454489c9ea",
    ),
    "murres.rda": (
        _GITHUB + "popovs/OPPtools/658030ca0760178d0cb9b44267c55aa4a1f0a8c8/data/",
        "84714401ad44d29d315de361f39e9b000e4d4c2f3961cc1f0c4f49fce0f46730",
    ),
    "harborSeal.rda": (
        _GITHUB + "NMML/crawl/636aa9452eef1d7f13be3305e632aaddd96cacb3/data/",
        "259aa227a0af8f6dac9edffd7cc8a74bc53774ad1f3c58c5212ffbb1bd9eeb96",
    ),
}


class DataUnavailable(OSError):
    """A data file is not here and cannot be had. The message holds no local path."""


def local_copy(file: str) -> Path:
    """Return a checked copy of `file`, downloading it if that is needed and allowed."""
    with warnings.catch_warnings():  # in a notebook, pooch asks for widgets that we never show
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch

    address, sha256 = SOURCES[file]
    url = address + file
    chosen = os.environ.get("MOVECORE_DATA")
    # The cache stands in for a MOVECORE_DATA that cannot be written to.
    cache = Path(pooch.os_cache("movecore"))
    folders = [Path(chosen).expanduser()] if chosen else []
    if not folders or not _writable(folders[0]):
        folders.append(cache)
    by_hand = f"download {url} into a folder, and set MOVECORE_DATA to that folder."

    for folder in folders:
        path = folder / file
        if os.path.lexists(path):
            readable = os.path.isfile(path) and os.access(path, os.R_OK)
            if readable and pooch.file_hash(str(path)) == sha256:
                return path
            place = "the user's cache for movecore" if folder == cache else "MOVECORE_DATA"
            raise DataUnavailable(
                f"The {file} in {place} is unreadable or is not the published file (its SHA-256 "
                f"differs). It has been left as it is. Move it away and try again, or {by_hand}"
            )
    if os.environ.get("MOVECORE_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise DataUnavailable(
            f"{file} has not been downloaded, and MOVECORE_OFFLINE forbids it. "
            f"Unset MOVECORE_OFFLINE, or {by_hand}"
        )
    _download(file, folders[-1], by_hand)
    return folders[-1] / file


def _download(file: str, folder: Path, by_hand: str) -> None:
    import pooch

    address, sha256 = SOURCES[file]

    def download(*arguments: Any) -> None:
        try:
            pooch.HTTPDownloader(timeout=30)(*arguments)
        except ValueError as error:  # as from a bad proxy; pooch raises the same for a wrong hash
            raise ConnectionError from error

    logger = pooch.get_logger()
    was_disabled = logger.disabled
    logger.disabled = True  # It would print local paths.
    try:
        # pooch writes to a temporary file, and gives it its name only if the hash is right.
        source = pooch.Pooch(folder, address, {file: sha256}, retry_if_failed=2)
        source.fetch(file, downloader=download)
    except OSError as error:
        raise DataUnavailable(
            f"{file} could not be downloaded and saved ({type(error).__name__}). "
            f"Check the connection and any proxy, and try again, or {by_hand}"
        ) from None
    except ValueError:
        raise DataUnavailable(
            f"The download of {file} is not the published file (its SHA-256 differs), so it was "
            f"discarded. Try again, or {by_hand}"
        ) from None
    finally:
        logger.disabled = was_disabled


def _writable(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)
