"""Our layers in a viewer: how they are found again, and updated in place."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_texton.viewer.keys import SETTINGS
from napari_texton.viewer.selection import Selection

ANALYSIS = ("periodic", "smooth", "covariance", "ellipse", "texton")
SOURCES = (None, "synthesis", "endless", "spot")
"""The kinds of image that are textures, and so worth analysing."""

# Results name the layers that they came from, because names survive in a saved file.
_LINKS = ("source", "roi", "other")
_names: WeakKeyDictionary[Layer, str] = WeakKeyDictionary()
_watched: WeakSet[Any] = WeakSet()


def settings_of(layer: Layer) -> dict[str, Any]:
    return layer.metadata.get(SETTINGS) or {}


def kind_of(layer: Layer) -> str | None:
    """What a layer of ours shows; None for the user's own."""
    return settings_of(layer).get("kind")


def results_of(
    viewer: ViewerModel, source: Layer, kinds: Collection[str] | None = None
) -> list[Layer]:
    return [
        layer
        for layer in viewer.layers
        if settings_of(layer).get("source") == source.name
        and (kinds is None or kind_of(layer) in kinds)
    ]


def linked(viewer: ViewerModel, result: Layer, link: str) -> Layer | None:
    """The "source", "roi" or "other" of a result, if it is still there."""
    name = settings_of(result).get(link)
    return viewer.layers[name] if name is not None and name in viewer.layers else None


def follow_renames(viewer: ViewerModel) -> None:
    """Keep results linked to the present layers of `viewer` when those are renamed."""
    _names.update({layer: layer.name for layer in viewer.layers})
    renamed = viewer.layers.events.renamed
    if renamed not in _watched:
        _watched.add(renamed)
        renamed.connect(_on_renamed)


def avoid_names_of(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Rename layers about to be added, with their links, which napari would break."""
    taken = {layer.name for layer in [*viewer.layers, *layers]}
    changed = {}
    for layer in layers:
        if layer.name in viewer.layers:
            names = (f"{layer.name} ({number})" for number in count(2))
            free = next(name for name in names if name not in taken)
            changed[layer.name], layer.name = free, free
            taken.add(free)
    _relink(layers, changed)


def _on_renamed(event: Any) -> None:
    layers = event.source
    _relink(layers, {_names[one]: one.name for one in layers if one in _names})
    _names.update({layer: layer.name for layer in layers})


def _relink(layers: Sequence[Layer], new_names: dict[str, str]) -> None:
    for settings in map(settings_of, layers):
        for link in _LINKS:
            if settings.get(link) in new_names:
                settings[link] = new_names[settings[link]]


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
    if old is not None and old in viewer.layers:
        if (old.rgb, old.ndim) == (rgb, ndim) and not (multiscale or old.multiscale):
            old.metadata.update(metadata)
            with one_redraw(viewer, old):
                place(old, placing)
                old.data = data
                _set_limits(old, limits)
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
    _set_limits(layer, limits)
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
    if active is not None:
        viewer.layers.selection.active = active
    return layer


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


def _set_limits(layer: Image, limits: tuple[float, float]) -> None:
    """Set the limits, with room on the slider to move them either way."""
    (low, high), (least, most) = limits, layer.contrast_limits_range
    width = high - low
    if tuple(layer.contrast_limits) != (low, high):
        layer.contrast_limits = limits
    if not (low - 9 * width < least < low and high < most < high + 9 * width):
        layer.contrast_limits_range = (low - 2 * width, high + 2 * width)
