"""The pixels of an image that a shape or a label covers."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from napari_texton.base.arrays import Array, Box, Mask, Shape, bounding_box
from napari_texton.base.memory import require_memory
from napari_texton.viewer.geometry import Frame, full_data

Cover = tuple[Box, Mask | None]
"""A box of the image, and which of its pixels count; None for all."""

AREAS = ("rectangle", "ellipse", "polygon")
# An outline that passes through pixel centres must not depend on rounding.
_DECIMALS = 6


@dataclass(frozen=True)
class Grid:
    """The slice or volume of an image layer that regions are cut from."""

    frame: Frame
    axes: tuple[int, ...]
    """The layer's axes that span it, rising."""
    plane: tuple[int, ...]
    """The two of them that are on view."""
    at: Array
    """An index of the layer, which fixes the other axes."""
    shape: Shape

    @property
    def fixed(self) -> dict[int, int]:
        """The index on each of the layer's other axes."""
        return {k: int(at) for k, at in enumerate(self.at) if k not in self.axes}

    def index(self, box: Box) -> tuple[Any, ...]:
        """What selects `box` from the layer's data."""
        sides = dict(zip(self.axes, box, strict=True))
        return tuple(sides.get(axis, int(at)) for axis, at in enumerate(self.at))

    def point(self, position: Array) -> Array:
        """A position in the grid as an index of the layer."""
        point = self.at.astype(float)
        point[list(self.axes)] = position
        return point


@dataclass(frozen=True)
class ShapeOutline:
    """A shape, which in a volume goes through all slices."""

    kind: str
    vertices: Array
    frame: Frame

    def cover(self, grid: Grid) -> Cover | None:
        points = grid.frame.points_from(self.frame, self.vertices, grid.at)
        points = points[:, list(grid.plane)].round(_DECIMALS)
        sizes = np.array([grid.shape[grid.axes.index(axis)] for axis in grid.plane])
        start = np.ceil(points.min(axis=0)).clip(0, sizes).astype(int)
        stop = (np.floor(points.max(axis=0)) + 1).clip(0, sizes).astype(int)
        require_memory(
            np.prod(stop - start, dtype=float) * 24, "The region", "Draw a smaller one."
        )
        rows, columns = map(np.arange, start, stop)
        inside = _in_ellipse if self.kind == "ellipse" else _in_polygon
        mask = inside(points, rows, columns)
        if not mask.any():
            return None
        tight = bounding_box(mask)
        box = [slice(0, size) for size in grid.shape]
        for axis, first, side in zip(grid.plane, start.tolist(), tight, strict=True):
            box[grid.axes.index(axis)] = slice(first + side.start, first + side.stop)
        if mask[tight].all():
            return tuple(box), None
        through = tuple(
            slice(None) if axis in grid.plane else None for axis in grid.axes
        )
        return tuple(box), np.broadcast_to(mask[tight][through], box_shape(tuple(box)))


@dataclass(frozen=True)
class LabelOutline:
    data: Any
    value: int
    frame: Frame

    def cover(self, grid: Grid) -> Cover | None:
        return cover_of(labels_on(grid, self.data, self.frame) == self.value)


def cover_of(mask: Mask) -> Cover | None:
    if not mask.any():
        return None
    box = bounding_box(mask)
    return box, None if mask[box].all() else mask[box]


def labels_on(grid: Grid, data: Any, frame: Frame) -> Array:
    """The label under the centre of each pixel of `grid`; 0 outside the labels."""
    require_memory(
        np.prod(grid.shape, dtype=float) * 10,
        "The image under the labels",
        "Mark the region with a shape instead.",
    )
    count = len(grid.axes)
    points = np.array([grid.point(row) for row in np.eye(count + 1, count, k=-1)])
    origin, *ends = frame.points_from(grid.frame, points, np.zeros(frame.ndim))
    slopes = (np.array(ends) - origin).round(12)
    along = np.ix_(*map(np.arange, grid.shape))
    indices, box, inside = [], [], np.ones((1,) * count, bool)
    for axis, size in enumerate(data.shape):
        terms = zip(slopes[:, axis], along, strict=True)
        position = origin[axis] + sum(slope * ramp for slope, ramp in terms if slope)
        index = np.floor(np.round(position, _DECIMALS) + 0.5).astype(np.intp)
        inside = inside & (index >= 0) & (index < size)
        index = index.clip(0, size - 1)
        box.append(slice(index.min(), index.max() + 1))  # lazy labels load only this
        indices.append(index - index.min())
    found = np.asarray(data[tuple(box)])[tuple(indices)]
    return np.broadcast_to(np.where(inside, found, 0), grid.shape)


def box_shape(box: Box) -> Shape:
    return tuple(side.stop - side.start for side in box)


def outline_of(roi: Layer, region: int) -> ShapeOutline | LabelOutline:
    """One shape or label of `roi`, as it is now."""
    if isinstance(roi, Labels):
        return LabelOutline(full_data(roi), region, Frame.of(roi))
    if not -roi.nshapes <= region < roi.nshapes:
        raise ValueError(
            f"“{roi.name}” has {roi.nshapes} shapes, counted from 0, so there is no "
            f"shape {region}."
        )
    kind = roi.shape_type[region]
    if kind not in AREAS:
        raise ValueError(
            f"Shape {region} of “{roi.name}” is a {kind}, which has no inside. Draw a "
            "rectangle, an ellipse or a polygon."
        )
    return ShapeOutline(kind, np.array(roi.data[region], float), Frame.of(roi))


def current_region(roi: Layer) -> int:
    """The selected label or shape, else the last shape drawn."""
    if isinstance(roi, Labels):
        if roi.selected_label == 0:
            raise ValueError(
                f"Label 0 of “{roi.name}” is the background. Select another label."
            )
        return int(roi.selected_label)
    if not roi.nshapes:
        raise ValueError(f"“{roi.name}” has no shape yet. Draw a region on the image.")
    candidates = itertools.chain(
        sorted(roi.selected_data, reverse=True), areas_of(roi)[::-1], [roi.nshapes - 1]
    )
    return int(next(index for index in candidates if index < roi.nshapes))


def areas_of(roi: Shapes) -> list[int]:
    return [index for index, kind in enumerate(roi.shape_type) if kind in AREAS]


def _in_polygon(vertices: Array, rows: Array, columns: Array) -> Mask:
    """The even-odd rule. Top and left edges count, bottom and right ones do not.

    So a rectangle from 10 to 20 covers 10:20, and neighbours share no pixel, which
    scikit-image's polygon, counting both edges, would not give.
    """
    crossings = np.zeros((len(rows), len(columns) + 1), np.uint8)
    for (y0, x0), (y1, x1) in zip(vertices, np.roll(vertices, -1, 0), strict=True):
        (crossed,) = np.nonzero((y0 <= rows) != (y1 <= rows))
        x = x0 + (rows[crossed] - y0) * (x1 - x0) / (y1 - y0 or 1)
        crossings[crossed, np.searchsorted(columns, x.round(_DECIMALS))] ^= 1
    return np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1].view(bool)


def _in_ellipse(corners: Array, rows: Array, columns: Array) -> Mask:
    """napari keeps an ellipse as the corners of the parallelogram around it."""
    centre = corners.mean(axis=0)
    semi_axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    if abs(np.linalg.det(semi_axes)) < 1e-9:
        return np.zeros((len(rows), len(columns)), bool)
    (a, b), (c, d) = np.linalg.inv(semi_axes)
    y, x = rows[:, None] - centre[0], columns - centre[1]
    return (a * y + c * x) ** 2 + (b * y + d * x) ** 2 <= 1 + 1e-9
