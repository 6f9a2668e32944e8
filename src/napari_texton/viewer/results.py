"""Our layers in a viewer: how they are found again, and updated in place."""

from collections.abc import Collection
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_texton.viewer.keys import SETTINGS
from napari_texton.viewer.selection import Selection

ANALYSIS = ("periodic", "smooth", "covariance", "ellipse", "texton")
SYNTHESIS = ("kernel", "synthesis", "endless")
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
        renamed.connect(_relink)


def _relink(event: Any) -> None:
    layers = event.source
    changed = {_names[one]: one.name for one in layers if one in _names}
    for settings in map(settings_of, layers):
        for link in _LINKS:
            if settings.get(link) in changed:
                settings[link] = changed[settings[link]]
    _names.update({layer: layer.name for layer in layers})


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
            _update(old, data, placing, limits)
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
    _widen_slider(layer, limits)
    layer.name_overlay.visible = True
    return add_quietly(viewer, layer)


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


def _update(
    layer: Image, data: Any, placing: dict[str, Any], limits: tuple[float, float]
) -> None:
    place(layer, placing)
    layer.data = data
    if tuple(layer.contrast_limits) != tuple(limits):
        layer.contrast_limits = limits
        _widen_slider(layer, limits)


def _widen_slider(layer: Image, limits: tuple[float, float]) -> None:
    width = limits[1] - limits[0]
    layer.contrast_limits_range = (limits[0] - 2 * width, limits[1] + 2 * width)
