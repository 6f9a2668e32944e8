"""From an image to its palette and statistics."""

from dataclasses import replace

import numpy as np

from napari_texton.base.arrays import Array, Shape, describe_shape
from napari_texton.base.memory import require_memory
from napari_texton.base.threads import serial_blas
from napari_texton.fourier.analysis import periodic_smooth
from napari_texton.fourier.shading import residual_and_mean
from napari_texton.wavelet.layout import PER_CHANNEL, Layout, Statistics
from napari_texton.wavelet.palette import GREY, Palette
from napari_texton.wavelet.pyramid import Pyramid
from napari_texton.wavelet.statistics import measure

_BYTES_PER_COEFFICIENT = 85


def fitted_layout(layout: Layout, shape: Shape, exact: bool) -> Layout:
    """`layout` with the scales that fit in `shape`: all of them, if `exact`."""
    if len(shape) != 2:
        raise ValueError(
            "Wavelet synthesis needs a 2D image, and this one is "
            f"{describe_shape(shape)}. Take one slice of a volume, give channel_axis "
            "for a colour image, or use random phase noise."
        )
    room, needed = layout.scales_within(shape), layout.scales if exact else 1
    if room < needed:
        raise ValueError(
            f"The image, {describe_shape(shape)}, is too small for {needed} wavelet "
            f"scale(s): each side needs {layout.smallest_side(needed)} pixels. Take a "
            "larger region" + (f", or at most {room} scale(s)." if room else ".")
        )
    return replace(layout, scales=room)


def fit_texture(
    channels: Array, layout: Layout, periodize: bool, degree: int
) -> tuple[Palette, Statistics]:
    """Measure checked `channels`, less their shading of `degree`."""
    shape = channels.shape[1:]
    require_memory(
        channels.size * layout.orientations * _BYTES_PER_COEFFICIENT,
        f"A wavelet model of an image of {describe_shape(shape)}",
        "Take a smaller region of it.",
    )
    with serial_blas():
        residual, mean = residual_and_mean(channels.astype(np.float64), degree)
        if periodize and not _needs_no_smoothing(residual):
            residual, _ = periodic_smooth(residual, channel_axis=0)
        palette = Palette.of(residual, mean)
        if not palette.components:
            shapes = layout.shapes(0)
            return palette, {key: np.zeros(shapes[key]) for key in shapes}
        standard = palette.standardised(residual)
        pyramid = Pyramid(shape, layout.scales, layout.orientations)
        statistics = measure(palette.to_components(standard), palette, pyramid, layout)
        if layout.per_channel:
            statistics |= _of_each_channel(standard, pyramid, layout)
    return palette, statistics


def _needs_no_smoothing(channels: Array) -> bool:
    """Whether the periodic component would add shading instead of removing false edges.

    That is so for stripes and the like, whose jump between opposite borders is no
    larger than those between some of their own lines, and for an image of two levels.
    """
    ends = (reduce(channels, (1, 2), keepdims=True) for reduce in (np.min, np.max))
    if np.logical_or(*(channels == end for end in ends)).all():
        return True
    for axis, along in ((1, 2), (2, 1)):
        jumps = np.abs(channels - np.roll(channels, 1, axis)).sum(axis=(0, along))
        if jumps[0] > 1.001 * jumps[1:].max():
            return False
    return True


def _of_each_channel(standard: Array, pyramid: Pyramid, layout: Layout) -> Statistics:
    grey = replace(layout, channels=1)
    each = [measure(channel[None], GREY, pyramid, grey) for channel in standard]
    return {
        (PER_CHANNEL + name, scale): np.stack([found[name, scale] for found in each])
        for name, scale in each[0]
    }
