"""Rebuild the side-by-side view from the layers alone, after they open or change."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_texton.viewer.comparison import COMPARISON
from napari_texton.viewer.geometry import Frame, spatial_shape
from napari_texton.viewer.layout import (
    Cell,
    look_at,
    remove_spacers,
    show_side_by_side,
    slice_to,
)
from napari_texton.viewer.results import (
    follow_renames,
    kind_of,
    linked,
    settings_of,
    show_colour_bar,
)

# More than this is not legible in one cell.
_WIDEST_VIEW = 2048


def regroup(viewer: ViewerModel) -> bool:
    """Pair each visible image with its overlay. False if no result is on view."""
    follow_renames(viewer)
    if not _visible_results(viewer):
        return False
    cells: list[Cell] = []
    for layer in [one for one in viewer.layers if one.visible]:
        if isinstance(layer, Image) or not cells or cells[-1][1] is not None:
            cells.append((layer, None))
        else:
            cells[-1] = cells[-1][0], layer
    for image, _ in cells:
        if kind_of(image) and isinstance(image, Image) and image.colorbar.visible:
            show_colour_bar(image)  # a file does not keep its size
    compared = all(kind_of(image) == COMPARISON for image, _ in cells)
    show_side_by_side(viewer, cells, (len(cells) + 1) // 2 if compared else None)
    return True


def tidy(viewer: ViewerModel) -> None:
    """After layers were deleted, mend the grid, or leave it if no result remains."""
    if (
        viewer.canvas.grid.enabled
        and viewer.canvas.grid.stride == 2
        and not regroup(viewer)
    ):
        viewer.canvas.grid.enabled = False
        remove_spacers(viewer)
        viewer.fit_to_view()


def resume(viewer: ViewerModel) -> None:
    """Show saved work as it was laid out, zoomed to its last result."""
    if not regroup(viewer):
        return
    last = _visible_results(viewer)[-1]
    frame, shape = Frame.of(last), np.array(spatial_shape(last))
    pixels = settings_of(last).get("core_pixels") or np.minimum(
        shape[-2:], _WIDEST_VIEW
    )
    return_to_slice(viewer, last)
    look_at(
        viewer, frame, shape // 2, pixels * np.linalg.norm(frame.linear, axis=0)[-2:]
    )


def return_to_slice(viewer: ViewerModel, result: Layer) -> None:
    """Move the sliders to the slice of its source that a result was made from."""
    source, index = (
        linked(viewer, result, "source"),
        settings_of(result).get("index", ()),
    )
    if source is not None and len(index) == source.ndim > 2:
        middle = [sum(side) // 2 if isinstance(side, list) else side for side in index]
        slice_to(viewer, Frame.of(source), np.array(middle))


def _visible_results(viewer: ViewerModel) -> list[Layer]:
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image) and layer.visible and "source" in settings_of(layer)
    ]
