"""Sample a model or fill a hole: the grid, the starting noise and the units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from napari_texton.base.arrays import Array, Mask, Shape, describe_shape, float_type
from napari_texton.base.memory import require_memory
from napari_texton.base.progress import report
from napari_texton.base.threads import serial_blas
from napari_texton.wavelet.canvas import Canvas
from napari_texton.wavelet.constraint import Constraint
from napari_texton.wavelet.layout import Layout, Statistics
from napari_texton.wavelet.palette import Palette
from napari_texton.wavelet.pyramid import Pyramid
from napari_texton.wavelet.sweep import Target
from napari_texton.wavelet.synthesis import Control, synthesize

_SMALLEST_TILE = 8
_BYTES_PER_COEFFICIENT = 160


@dataclass(frozen=True, eq=False)
class Run:
    """A model, and the options of one synthesis from it."""

    layout: Layout
    palette: Palette
    statistics: Statistics
    rng: np.random.Generator
    control: Control


def sample(run: Run, shape: Shape, dtype: DTypeLike) -> Array:
    """New channels of `shape`."""
    roomy = run.layout.smallest_side(run.layout.scales)
    grid = tuple(side if side >= _SMALLEST_TILE else roomy for side in shape)
    _require_room(run, grid)

    def finish(standard: Array) -> Array:
        cropped = standard[:, : shape[0], : shape[1]]
        return run.palette.in_image_units(cropped).astype(dtype)

    return _synthesize(run, grid, None, finish)


def fill(run: Run, channels: Array, hole: Mask) -> Array:
    """A float copy of `channels`, with new pixels in `hole`."""
    dtype = float_type(channels.dtype)
    if not hole.any():
        report(run.control.progress, 1)
        return channels.astype(dtype)
    canvas, palette = Canvas(hole, run.layout), run.palette
    _require_room(run, canvas.shape)
    window = (slice(None), *canvas.window)
    residual = np.where(canvas.hole, 0, channels[window] - palette.mean[:, None, None])
    known = canvas.padded(palette.to_components(palette.standardised(residual)))
    with serial_blas():
        constraint = Constraint(known, canvas.free)

    def finish(standard: Array) -> Array:
        result = channels.astype(dtype)
        made = palette.in_image_units(canvas.cropped(standard))
        np.copyto(result[window], made, where=canvas.hole)
        return result

    return _synthesize(run, canvas.shape, constraint, finish)


def _synthesize(
    run: Run,
    shape: Shape,
    constraint: Constraint | None,
    finish: Callable[[Array], Array],
) -> Array:
    """Iterate on the grid `shape`; `finish` makes standardised channels a result."""
    control = run.control

    def show(standard: Array, error: float) -> None:
        if control.preview is not None:
            control.preview(finish(standard), error)

    report(control.progress, 0)
    if not run.palette.components:
        flat = np.zeros((len(run.palette.mean), *shape))
        show(flat, 0.0)
        report(control.progress, 1)
        return finish(flat)
    layout = replace(run.layout, scales=max(1, run.layout.scales_within(shape)))
    statistics = {key: run.statistics[key] for key in layout.axes()}
    pyramid = Pyramid(shape, layout.scales, layout.orientations)
    target = Target(statistics, layout, run.palette, pyramid)
    start = run.rng.standard_normal((run.palette.components, *shape), np.float32)
    shown = control if control.preview is None else replace(control, preview=show)
    with serial_blas():
        standard = synthesize(target, start, constraint, shown)
    return finish(standard)


def _require_room(run: Run, shape: Shape) -> None:
    bands = len(run.palette.mean) * run.layout.orientations
    require_memory(
        math.prod(shape) * bands * _BYTES_PER_COEFFICIENT,
        f"A wavelet synthesis of {describe_shape(shape)}",
        "Ask for a smaller one: it tiles without seams.",
    )
