"""What napari does not tell a reader or a writer: who calls it, and for which layers.

Its interface passes a path and plain data. The scale bar, the overlays and the range
of the contrast slider are in neither, so the objects are looked for on the call stack.
Every caller of this module has a way to go on without them.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

import napari
from napari.components import ViewerModel
from napari.layers import Layer


def opening_viewer() -> ViewerModel | None:
    """The viewer whose ``open`` is running."""
    selves = (frame.f_locals.get("self") for frame in _napari_frames())
    return next((one for one in selves if isinstance(one, ViewerModel)), None)


def is_opening_from_window() -> bool:
    """Whether a drop or a menu is opening the file, and not a script."""
    return any(frame.f_code.co_name == "_qt_open" for frame in _napari_frames())


def layer_being_saved(state: dict[str, Any]) -> Layer | None:
    """The layer that `state` was taken from: the two share their metadata."""
    for frame in _napari_frames():
        for layer in frame.f_locals.get("layers") or ():
            if isinstance(layer, Layer) and layer.metadata is state.get("metadata"):
                return layer
    return None


def window_of(layers: list[Layer]) -> ViewerModel | None:
    """The active window, if `layers` are all that it holds."""
    viewer = napari.current_viewer()
    return viewer if viewer is not None and list(viewer.layers) == layers else None


def _napari_frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("napari."):
            yield frame
        frame = frame.f_back
