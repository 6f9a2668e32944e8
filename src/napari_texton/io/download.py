"""Fetch a file once, and keep it in the user's cache."""

import os
from pathlib import Path

import pooch

CACHE_VARIABLE = "NAPARI_TEXTON_CACHE"
_TIMEOUT = 20


def fetch(url: str, sha256: str, name: str) -> Path:
    """The cached copy of `url`, downloaded now if it is missing or damaged."""
    folder = Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("napari-texton"))
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    try:
        path = pooch.retrieve(
            url, f"sha256:{sha256}", name, folder, downloader=downloader
        )
    except (OSError, ValueError) as error:
        cause = (
            "what arrived is not the expected file, as its checksum differs"
            if "SHA256" in str(error)
            else str(error)
        )
        raise OSError(
            f"Could not download {name}: {cause}. Check the connection or proxy and "
            f"try again, or save {url} as {folder / name}. The synthetic samples need "
            "no download."
        ) from error
    return Path(path)
