"""The commands of napari's File menu."""

from napari import Viewer
from napari.utils.notifications import show_error

from napari_texton.viewer.reader import open_image
from napari_texton.viewer.selection import unwrapped
from napari_texton.widgets import dialogs


def open_calibrated_image(viewer: Viewer) -> None:
    _open(viewer, dialogs.ask_files(None, "Open calibrated image"))


def open_calibrated_folder(viewer: Viewer) -> None:
    _open(viewer, dialogs.ask_folder(None, "Open a folder of slices as one volume"))


def _open(viewer: Viewer, paths: list[str]) -> None:
    for path in paths:
        try:
            open_image(unwrapped(viewer), path)
        except (ValueError, OSError) as error:
            show_error(str(error))
