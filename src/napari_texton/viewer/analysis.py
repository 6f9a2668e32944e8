"""A region beside its covariance and its texton."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from napari_texton.base.arrays import Array
from napari_texton.base.progress import Progress
from napari_texton.viewer.keys import SETTINGS
from napari_texton.viewer.layout import Cell, look_at, show_side_by_side, slice_to
from napari_texton.viewer.results import (
    ANALYSIS,
    add_quietly,
    centred_on,
    kind_of,
    place,
    put_image,
    results_of,
    settings_of,
)
from napari_texton.viewer.selection import Selection, select, unwrapped
from napari_texton.workflow.findings import Findings, analyse
from napari_texton.workflow.limits import (
    DIVERGING,
    Limits,
    covariance_limits,
    texton_limits,
    value_limits,
)


@dataclass(frozen=True)
class Analysed:
    selection: Selection
    findings: Findings
    components: dict[str, Array]


def add_analysis(
    viewer: ViewerModel,
    layer: Layer,
    *,
    roi: Layer | None = None,
    region: int | None = None,
    volume: bool = False,
    detrend: int | None = 2,
    components: bool = False,
) -> dict[str, Layer]:
    """Show the covariance and the texton of a region beside the image.

    The view zooms to the texton's core, and other layers are hidden. A second call
    for the same region updates the layers of the first.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
    layer : Image layer
    roi : Shapes or Labels layer, optional
        Without it, the whole image is the region.
    region : int, optional
        A shape's index or a label's value: by default the selected one, else the last
        shape drawn.
    volume : bool
        Take all slices of a stack, not the one on view.
    detrend : int
        Degree of the polynomial shading to remove first; 0 for none.
    components : bool
        Also add the periodic and the smooth component.

    Returns
    -------
    dict of layers
        "texton" and "covariance"; with `components`, "periodic" and "smooth".
    """
    viewer = unwrapped(viewer)
    selection = select(viewer, layer, roi, region, volume)
    analysed = run_analysis(selection, detrend, components)
    same = {key: selection.settings()[key] for key in ("roi", "region", "volume")}
    earlier = [
        result
        for result in results_of(viewer, selection.layer, ANALYSIS)
        if same.items() <= settings_of(result).items()
    ]
    layers = show_analysis(viewer, analysed, earlier)
    arrange_analysis(viewer, selection, layers)
    look_at_core(viewer, analysed)
    return {kind: one for kind, one in layers.items() if kind != "ellipse"}


def run_analysis(
    selection: Selection,
    detrend: int | None,
    components: bool,
    progress: Progress | None = None,
) -> Analysed:
    """The work itself, which may run on any thread."""
    findings = analyse(selection.load(), detrend=detrend, progress=progress)
    return Analysed(selection, findings, findings.components() if components else {})


def show_analysis(
    viewer: ViewerModel,
    analysed: Analysed,
    earlier: Collection[Layer],
    add: bool = True,
) -> dict[str, Layer]:
    """Put the results in layers, reusing `earlier` ones and removing the rest of them.

    Without `add`, only those are updated, so that a deleted layer stays deleted.
    """
    selection, findings = analysed.selection, analysed.findings
    old = {kind_of(layer): layer for layer in earlier if layer in viewer.layers}
    settings = selection.settings() | {
        "detrend": findings.detrend,
        "components": bool(analysed.components),
        "core_pixels": findings.core_width / float(findings.patch.steps[-1]),
    }
    arrays = analysed.components | {
        "covariance": findings.covariance,
        "texton": findings.texton,
    }
    limits = {kind: value_limits(array) for kind, array in analysed.components.items()}
    limits["covariance"] = covariance_limits([findings])
    limits["texton"] = texton_limits([findings])
    layers = {
        kind: put_result(
            viewer, old.pop(kind, None), selection, array, limits[kind], kind, settings
        )
        for kind, array in arrays.items()
        if add or kind in old
    }
    if not selection.volume and (add or "ellipse" in old):
        layers["ellipse"] = put_ellipse(
            viewer, old.pop("ellipse", None), selection, findings, settings
        )
    for unused in old.values():
        viewer.layers.remove(unused)
    return layers


def put_result(
    viewer: ViewerModel,
    old: Layer | None,
    selection: Selection,
    array: Array,
    limits: Limits,
    kind: str,
    settings: dict[str, Any],
) -> Layer:
    """One result, centred on the region; its `kind` is also its name."""
    grid = selection.grid
    rgb = array.ndim > len(grid.axes)
    looks: dict[str, Any] = {"colormap": selection.layer.colormap}
    if kind in ("covariance", "texton"):
        # In 3D, a projection would show the noise around the core and not its shape.
        looks = {"colormap": DIVERGING, "rendering": "iso"}
    layer = put_image(
        viewer,
        old,
        grid.frame.embedded(array, grid.axes),
        name=settings.get("name", kind),
        rgb=rgb,
        placing=centred_on(selection, array.shape),
        limits=limits,
        metadata={SETTINGS: {"kind": kind} | settings},
        **({} if rgb else looks),
    )
    if selection.volume:
        layer.iso_threshold = limits[1] - (limits[1] - limits[0]) / 8
    return layer


def put_ellipse(
    viewer: ViewerModel,
    old: Layer | None,
    selection: Selection,
    findings: Findings,
    settings: dict[str, Any],
) -> Layer:
    """The ellipse on which the covariance falls to 1/e; empty if there is none."""
    grid = selection.grid
    placing = grid.frame.placed(grid.axes, selection.centre)
    ndim = len(placing["scale"])
    metadata = {SETTINGS: {"kind": "ellipse"} | settings}
    if old is not None and old.ndim != ndim:
        viewer.layers.remove(old)
        old = None
    if old is None:
        new = Shapes(ndim=ndim, name="1/e ellipse", opacity=1, **placing)
        old = add_quietly(viewer, new)
    assert old is not None
    old.metadata.update(metadata)
    place(old, placing)
    semi_axes = findings.ellipse()
    outlines = []
    if semi_axes is not None:
        corners = np.zeros((4, ndim))
        signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        columns = [axis - grid.axes[0] for axis in grid.axes]
        corners[:, columns] = signs @ semi_axes / findings.patch.steps
        outlines = [corners]
    width = findings.core_width / findings.patch.steps.min() / 140
    old.current_edge_width = width
    old.current_edge_color, old.current_face_color = "#ffd400", "transparent"
    old.data = [(corners, "ellipse") for corners in outlines]
    old.editable = False
    return old


def arrange_analysis(
    viewer: ViewerModel, selection: Selection, layers: dict[str, Layer]
) -> None:
    show_side_by_side(
        viewer, [(selection.layer, selection.roi), *cells_of(layers.values())]
    )


def cells_of(layers: Collection[Layer]) -> list[Cell]:
    """The cells of one analysis, in the order of the paper's Figure 1."""
    by_kind = {kind_of(layer): layer for layer in layers}
    return [
        (by_kind[kind], by_kind.get("ellipse") if kind == "covariance" else None)
        for kind in ANALYSIS
        if kind in by_kind and kind != "ellipse"
    ]


def look_at_core(viewer: ViewerModel, analysed: Analysed) -> None:
    _look(viewer, analysed.selection, [analysed.findings.core_width] * 2)


def look_at_region(viewer: ViewerModel, analysed: Analysed) -> None:
    patch = analysed.findings.patch
    _look(viewer, analysed.selection, 1.3 * (patch.steps * patch.shape)[-2:])


def _look(viewer: ViewerModel, selection: Selection, size: Any) -> None:
    grid = selection.grid
    if selection.volume:
        slice_to(viewer, grid.frame, selection.centre)
    if (
        selection.blank.spacing is None
    ):  # the size is in pixels, and the world may not be
        size = size * np.linalg.norm(grid.frame.linear[:, -2:], axis=0)
    look_at(viewer, grid.frame, selection.centre, np.asarray(size))
