"""From an image to its palette and statistics."""

import numpy as np

from napari_texton.base.arrays import Array, describe_shape
from napari_texton.base.memory import require_memory
from napari_texton.fourier.analysis import periodic_smooth
from napari_texton.fourier.shading import residual_and_mean
from napari_texton.wavelet.blas import serial_blas
from napari_texton.wavelet.layout import Layout, Statistics
from napari_texton.wavelet.palette import Palette
from napari_texton.wavelet.pyramid import Pyramid
from napari_texton.wavelet.statistics import measure

_BYTES_PER_COEFFICIENT = 80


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
        if periodize:
            residual, _ = periodic_smooth(residual, channel_axis=0)
        palette = Palette.of(residual, mean)
        if not palette.components:
            shapes = layout.shapes(len(channels), 0)
            return palette, {key: np.zeros(shapes[key]) for key in shapes}
        components = palette.to_components(palette.standardised(residual))
        pyramid = Pyramid(shape, layout.scales, layout.orientations)
        return palette, measure(components, palette, pyramid, layout)
