"""Fill holes by conditional simulation (Galerne and Leclaire's kriging).

A free draw of the texture is corrected by the best linear guess of its difference from
the image, made from the known pixels around the hole.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_texton.base.arrays import (
    Array,
    Mask,
    Shape,
    bounding_box,
    describe_shape,
    float_type,
    per_channel,
)
from napari_texton.base.memory import require_memory
from napari_texton.base.progress import Progress, report, stage
from napari_texton.gaussian.conditioning import Conditioner
from napari_texton.gaussian.energy import (
    deviations,
    energy,
    mix_channels,
    principal_axes,
)
from napari_texton.gaussian.kernels import total_covariance
from napari_texton.gaussian.sampling import draw

# The known pixels within this many of a hole are used: they screen off the others.
_RIM = 3
# Holes further apart than this are filled one by one, however large the kernel.
_FAR = 32
_BYTES_FOR_A_PIXEL, _BYTES_FOR_A_RIM_PIXEL = 64.0, 1000.0


class _Patch(NamedTuple):
    """Holes that are filled together, in a box that holds their rim."""

    box: tuple[slice, ...]
    hole: Mask


class _Component(NamedTuple):
    """A principal colour of the texture, of variance 1 and uncorrelated with others."""

    from_channels: Array
    to_channels: Array
    correlation: Array


def filled(
    channels: Array,
    hole: Mask,
    kernel: Array,
    mean: Array,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Array:
    """A float copy of `channels` with the texture of `kernel` and `mean` in `hole`."""
    report(progress, 0)
    out = channels.astype(float_type(channels.dtype))
    if hole.any():
        kernel = kernel.astype(np.float64)
        level = per_channel(mean, kernel)
        patches = list(_patches(hole, kernel.shape[1:]))
        shapes = np.array([patch.hole.shape for patch in patches])
        components = list(_components(kernel, tuple(shapes.max(axis=0) - 1)))
        shares = np.cumsum([0, *shapes.prod(axis=1)]) / shapes.prod(axis=1).sum()
        for patch, start, stop in zip(patches, shares[:-1], shares[1:], strict=True):
            view = out[(slice(None), *patch.box)]
            rim = _rim(patch.hole, len(kernel))
            seen = view[(slice(None), *rim.T)] - level.reshape(-1, 1)
            texture = draw(kernel, patch.hole.shape, rng)
            _condition(texture, rim, seen, components, stage(progress, start, stop))
            view[:, patch.hole] = (texture + level)[:, patch.hole]
    report(progress, 1)
    return out


def _condition(
    texture: Array,
    rim: Array,
    seen: Array,
    components: list[_Component],
    progress: Progress | None,
) -> None:
    """Correct a free draw, in place, so that it has the values `seen` on `rim`.

    Each principal colour is corrected alone. The model draws all channels from one
    noise, which no real image does, so it would read too much into their differences.
    """
    if len(rim) == 0:
        return
    conditioner = Conditioner(rim, texture.shape[1:])
    missing = seen - texture[(slice(None), *rim.T)]
    for k, component in enumerate(components):
        correction = conditioner.predict(
            component.correlation,
            mix_channels(component.from_channels, seen)[0],
            mix_channels(component.from_channels, missing)[0],
            stage(progress, k / len(components), (k + 1) / len(components)),
        )
        texture += np.multiply.outer(component.to_channels, correction)


def _components(kernel: Array, lags: Shape) -> Iterator[_Component]:
    covariance = energy(kernel)
    scale = deviations(covariance)
    variances, axes = principal_axes(covariance / np.outer(scale, scale))
    lags = tuple(map(min, lags, np.subtract(kernel.shape[1:], 1)))
    for deviation, axis in zip(np.sqrt(variances), axes.T, strict=True):
        projection = (axis / scale / deviation)[np.newaxis]
        correlation = total_covariance(mix_channels(projection, kernel), lags)
        yield _Component(projection, axis * scale * deviation, correlation[np.newaxis])


def _patches(hole: Mask, sides: Shape) -> Iterator[_Patch]:
    """Groups of holes, with at least one empty cell of a coarse grid between them."""
    whole = bounding_box(hole)
    cell = [min(side, _FAR) + 2 * _RIM for side in sides]
    coarse = hole[whole]
    for axis, size in enumerate(cell):
        starts = np.arange(0, coarse.shape[axis], size)
        coarse = np.logical_or.reduceat(coarse, starts, axis)
    labels, _ = ndimage.label(coarse, np.ones((3,) * hole.ndim))
    for label, cells in enumerate(ndimage.find_objects(labels), start=1):
        places = [
            np.arange(w.start + c.start * n, min(w.start + c.stop * n, w.stop))
            for w, c, n in zip(whole, cells, cell, strict=True)
        ]
        owners = [
            (p - w.start) // n for p, w, n in zip(places, whole, cell, strict=True)
        ]
        own = (labels[np.ix_(*owners)] == label) & hole[np.ix_(*places)]
        yield _with_rim(own, [int(p[0]) for p in places], hole.shape)


def _with_rim(own: Mask, corner: list[int], shape: Shape) -> _Patch:
    """The patch of the holes `own`, which lie from `corner` in an image of `shape`."""
    tight = bounding_box(own)
    box, margins = [], []
    for side, at, size in zip(tight, corner, shape, strict=True):
        start, stop = at + side.start, at + side.stop
        before, after = min(_RIM, start), min(_RIM, size - stop)
        box.append(slice(start - before, stop + after))
        margins.append((before, after))
    return _Patch(tuple(box), np.pad(own[tight], margins))


def _rim(hole: Mask, channel_count: int) -> Array:
    """The places of the known pixels near `hole`, in a fixed random order."""
    near = ndimage.maximum_filter(hole, 2 * _RIM + 1, mode="constant") & ~hole
    require_memory(
        math.prod(hole.shape) * channel_count * _BYTES_FOR_A_PIXEL
        + np.count_nonzero(near) * _BYTES_FOR_A_RIM_PIXEL,
        f"A hole that spans {describe_shape(hole.shape)} pixels",
        "Fill a smaller part at a time.",
    )
    return np.random.default_rng(0).permutation(np.argwhere(near))
