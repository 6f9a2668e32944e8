"""Putting results in layers, and updating those in place."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_texton.viewer.links import is_kept, note_name, results_of
from napari_texton.viewer.selection import Selection


def centred_on(selection: Selection, shape: tuple[int, ...]) -> dict[str, Any]:
    """The placing of a result whose middle pixel lies on the region's."""
    grid = selection.grid
    corner = selection.centre
    corner[list(grid.axes)] -= np.array(shape[: len(grid.axes)]) // 2
    return grid.frame.placed(grid.axes, corner)


def put_image(
    viewer: ViewerModel,
    old: Layer | None,
    data: Any,
    *,
    name: str,
    rgb: bool,
    placing: dict[str, Any],
    limits: tuple[float, float],
    metadata: dict[str, Any],
    **looks: Any,
) -> Image:
    """Show `data` in `old` if it can take it, else in a new layer with `looks`."""
    multiscale = isinstance(data, list)
    ndim = len(placing["scale"])
    if old is not None and old in viewer.layers and not is_kept(old):
        if (old.rgb, old.ndim) == (rgb, ndim) and not (multiscale or old.multiscale):
            update_metadata(old, metadata)
            with one_redraw(viewer, old):
                place(old, placing)
                old.data = data
                set_limits(old, limits)
            return old
        viewer.layers.remove(old)
    layer = Image(
        data,
        name=name,
        rgb=rgb,
        multiscale=multiscale,
        contrast_limits=limits,
        metadata=metadata,
        **placing,
        **looks,
    )
    set_limits(layer, limits)
    layer.name_overlay.visible = True
    return add_quietly(viewer, layer)


def show_colour_bar(layer: Image) -> None:
    """Small enough for a cell of the grid."""
    layer.colorbar.size, layer.colorbar.font_size = (10, 110), 8
    layer.colorbar.visible = True


def add_quietly(viewer: ViewerModel, layer: Layer) -> Any:
    """Add a layer, and leave selected the one that the user is drawing in."""
    active = viewer.layers.selection.active
    viewer.add_layer(layer)
    note_name(layer)
    if active is not None:
        viewer.layers.selection.active = active
    return layer


def update_metadata(layer: Layer, metadata: dict[str, Any]) -> None:
    layer.metadata.update(metadata)
    note_name(layer)


def remove_results(viewer: ViewerModel, source: Layer, kind: str) -> None:
    """Remove the results of one kind, but for those that the user keeps."""
    for layer in results_of(viewer, source, [kind]):
        if not is_kept(layer):
            viewer.layers.remove(layer)


def place(layer: Layer, placing: dict[str, Any]) -> None:
    """Set what differs, since each setting redraws the layer."""
    now = {"affine": layer.affine.affine_matrix}
    for key, value in placing.items():
        if not np.array_equal(now.get(key, getattr(layer, key)), value):
            setattr(layer, key, value)


@contextmanager
def one_redraw(viewer: ViewerModel, layer: Layer) -> Iterator[None]:
    """Redraw a layer once for all the changes of the block, and not for each.

    That halves the time to follow a dragged region. It needs two private methods of
    napari, and does without whichever of them is gone.
    """
    with ExitStack() as held:
        held.enter_context(getattr(layer, "_block_refresh", nullcontext)())
        if (update_sliders := getattr(viewer, "_on_layers_change", None)) is not None:
            held.enter_context(layer.events.translate.blocker(update_sliders))
            if layer.ndim == viewer.dims.ndim == 2:  # there are no sliders
                held.enter_context(layer.events.data.blocker(update_sliders))
        yield
    layer.refresh()


def set_limits(layer: Image, limits: tuple[float, float]) -> None:
    """Set the limits, with room on the slider to move them either way."""
    (low, high), (least, most) = limits, layer.contrast_limits_range
    width = high - low
    if tuple(layer.contrast_limits) != (low, high):
        layer.contrast_limits = limits
    if not (low - 9 * width < least < low and high < most < high + 9 * width):
        layer.contrast_limits_range = (low - 2 * width, high + 2 * width)
